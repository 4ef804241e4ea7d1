"""Other tools' alignments, as the matrices and warps that `resample` takes."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrivox._base import _core
from mrivox._base.errors import FormatError
from mrivox._base.parsing import file_name, parsing
from mrivox._image.conversion import as_described
from mrivox._image.grid import Grid
from mrivox._image.image import Image
from mrivox._transforms.alignment import Alignment, Deformation, Pair, check_format

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mrivox._image.conversion import ImageLike
    from mrivox._metadata.described import DescribedImage
    from mrivox._transforms.warp import Warp

_OF_BARE_NUMBERS = ("fsl", "afni", "mrtrix", "niftyreg", "greedy", "world", "world-inverse")
FORMATS = ("itk", "freesurfer", "minc", *_OF_BARE_NUMBERS, "fsl-relative", "fsl-absolute", "spm")


def load_transform(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    source: Grid | ImageLike | None = None,
    target: Grid | ImageLike | None = None,
    *,
    format: str | None = None,
) -> NDArray[np.float64] | Warp:
    """Read a linear alignment or a warp, for `source.resample(target, transform=...)`.

    The alignment is applied as its tool placed the two images, which is not always by their
    affines, so pass both if you can. An LTA and ITK's binary files need the extra "transforms".

    Args:
        path: A file or, for a matrix for each volume of a series, a list of files or a folder of
            MCFLIRT's MAT_ files. To apply one file after another, join the results with `@`.
        source: The image that moves, on the grid that the tool saw. Its voxels are not read.
        target: The image that stays. FLIRT, FNIRT's coefficients and register.dat need both images,
            and so does AFNI if either is oblique. FSL's fields need `source`. For a series,
            `target` defaults to `source`.
        format: "fsl", "freesurfer", "itk", "afni", "minc", "mrtrix", "niftyreg" or "greedy"; or,
            for a matrix between the images' own worlds in RAS+ millimetres, "world" (source to
            target) or "world-inverse". A warp is "itk", "afni", "spm", "fsl", "fsl-relative" or
            "fsl-absolute". By default it is told from the content: a bare 4×4 is taken to be
            FLIRT's, and a field whose header does not settle its convention draws a FileWarning.

    Returns:
        A 4×4 from the source's RAS+ world to the target's, (T, 4, 4) for a series, or a `Warp`.

    Raises:
        FormatError: If a file is damaged, is not recognised, or is not of `format`.
        ValueError: If the format is unknown or needs an image that was not given, or a list has a
            warp in it.
    """
    return read_transform(path, format).between(source, target)


class TransformFiles(NamedTuple):
    """What was read, before it is placed between two images. Threads may share it."""

    content: list[Alignment] | Deformation
    is_list: bool

    @property
    def target(self) -> Image | None:
        """A header on the grid that it leads to, if it records one, as LTAs and fields do."""
        if isinstance(self.content, Deformation):
            header = self.content.target
        else:
            header = None if self.is_list else described_or_none(self.content[0].target)
        return None if header is None else Image._around(header.derive(header.core.share()))

    def between(
        self, source: Grid | ImageLike | None, target: Grid | ImageLike | None
    ) -> NDArray[np.float64] | Warp:
        moving, fixed = described_or_none(source), described_or_none(target)
        if isinstance(self.content, Deformation):
            return self.content.to_world(Pair(moving, fixed))
        is_series = self.is_list or len(self.content[0].matrices) > 1
        pair = Pair(moving, moving if fixed is None and is_series else fixed)
        result = np.concatenate([each.to_world(each.matrices, pair) for each in self.content])
        if pair.target is not None:
            result[:, :3, 3] /= pair.target.core.grid.mm_per_unit
        result[:, 3] = 0, 0, 0, 1
        return result if is_series else result[0]


def read_transform(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], format: str | None
) -> TransformFiles:
    if format is not None and format not in FORMATS:
        raise ValueError(f"unknown transform format {format!r}; choose from {', '.join(FORMATS)}")
    is_list = not isinstance(path, str | bytes | os.PathLike) or os.path.isdir(path)
    alignments = []
    for file in _files(path):
        content = _read(file, format)
        if isinstance(content, Alignment):
            alignments.append(content)
        elif is_list:
            raise ValueError(
                f"{file_name(file)} is a warp, but a list of files has one matrix for each volume;"
                " load each file by itself and join them with @, as in warp @ matrix"
            )
        else:
            return TransformFiles(content, is_list)
    return TransformFiles(alignments, is_list)


def described_or_none(value: Grid | ImageLike | None) -> DescribedImage | None:
    if not isinstance(value, Grid):
        return None if value is None else as_described(value)
    image = Image.header_only(value.shape, np.uint8, value.affine)
    image.units = (value.unit, "unknown")
    return image._described


def _files(path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> list[str]:
    if not isinstance(path, str | bytes | os.PathLike):
        files = [os.fsdecode(each) for each in path]
        if not files:
            raise ValueError("the list of transforms is empty")
        return files
    name = os.fsdecode(path)
    if not os.path.isdir(name):
        return [name]
    found = (re.fullmatch(r"MAT_([0-9]+)", each) for each in os.listdir(name))
    numbered = sorted((int(match[1]), match[0]) for match in found if match)
    if not numbered:
        raise FormatError(
            f"{file_name(name)}: the folder has no MAT_0000 from MCFLIRT; pass a list of files"
        )
    for expected, (number, each) in enumerate(numbered):
        if number != expected:
            raise FormatError(f"{file_name(name)}: volume {expected} would get the matrix {each}")
    return [os.path.join(name, each) for _, each in numbered]


def _read(path: str, format: str | None) -> Alignment | Deformation:
    from mrivox._transforms import fields, itk

    with parsing(path):
        with open(path, "rb") as file:
            head = file.read(512)
        if content := itk.read_binary(path, head):
            check_format(format, "an ITK transform", "itk")
        elif fields.is_image(path, head):
            content = fields.read(path, format)
        else:
            content = _read_text(path, format)
        if isinstance(content, Deformation):
            return content
        for matrix in content.matrices:
            # Tools that work in float32 leave rounding in the last row.
            if np.allclose(matrix[3], [0, 0, 0, 1], atol=1e-5):
                matrix[3] = 0, 0, 0, 1
            _core.inverse(matrix)  # Refuses what is not an affine.
    return content


def _read_text(path: str, format: str | None) -> Alignment | Deformation:
    from mrivox._transforms import freesurfer, itk, matrices, xfm

    text = _core.read_text(path)
    contents = (" ".join(line.partition("#")[0].split()) for line in text.split("\n"))
    lines = {f"line {number}": line for number, line in enumerate(contents, 1) if line}
    if not lines:
        raise ValueError("the file holds no matrix")
    first = next(iter(lines.values()))
    if first.startswith("Transform:"):
        check_format(format, "an ITK transform", "itk")
        return itk.read_text(path, lines)
    if first.startswith(xfm.FIRST_LINE):
        check_format(format, "an MNI transform", "minc", "freesurfer")
        return xfm.read(path, lines, format)
    if re.match(r"type ?=", first):
        check_format(format, "an LTA", "freesurfer")
        return freesurfer.read_lta(path, lines)
    if freesurfer.is_register_dat(lines):
        check_format(format, "a register.dat", "freesurfer")
        return freesurfer.read_register_dat(path, lines)
    if not re.match(r"[-+.0-9]", first):
        raise ValueError(f"not an alignment of any known format: it starts with {first[:40]!r}")
    check_format(format, "a table of numbers", *_OF_BARE_NUMBERS)
    return matrices.read(path, text, lines, format)
