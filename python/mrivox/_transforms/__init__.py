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
    """Read an alignment or a warp that another tool has saved.

    Whatever the tool's own convention, the result moves the source onto the target, so it goes
    straight into `source.resample(target, transform=...)`. To apply one file after another, load
    each and join them with `@`, with the first on the right.

    Tools do not always place an image where its affine says. mrivox allows for that if you pass
    both images, so pass them whenever you can. FreeSurfer's LTA files and ITK's binary files need
    the `transforms` extra.

    Args:
        path: The file. For motion correction, with a matrix for each volume of a series, it may
            also be a list of files, or a folder of MCFLIRT's `MAT_` files.
        source: The image that moves, as an image, a path or a `Grid`. It must be on the grid that
            the tool saw, before any cropping or reorienting. Its voxels are not read. FSL's warp
            fields need it.
        target: The image that stays in place, given in the same way. FLIRT's matrices, FNIRT's
            coefficients and `register.dat` need both images, and so do AFNI's matrices if either
            image is oblique. For motion correction, the default is `source`.
        format: The convention of the file. For a matrix, it is "fsl", "freesurfer", "itk", "afni",
            "minc", "mrtrix", "niftyreg" or "greedy". A plain matrix in RAS+ millimetres is "world"
            if it goes from the source to the target, and "world-inverse" if it goes the other way.
            For a warp, it is "itk", "afni", "spm", "fsl", "fsl-relative" or "fsl-absolute". By
            default, the format is recognised from the content, and a file with nothing but a 4×4
            matrix is taken to be FLIRT's.

    Returns:
        A 4×4 matrix from the source's RAS+ world to the target's, an array shaped (T, 4, 4) with a
        matrix for each volume, or a `Warp`.

    Raises:
        FormatError: A file is damaged, is not recognised, or is not in the format that you named.
        ValueError: The format is unknown or needs an image that you did not give, or a list of
            files has a warp in it.
        OSError: A file is missing or cannot be read.
        ModuleNotFoundError: The file needs the `transforms` extra, which is not installed.

    Warns:
        FileWarning: The convention of a warp, or the place where the tool put an image, had to be
            guessed.

    Example:
        >>> scan = mv.load(mv.example_path())
        >>> np.savetxt("flirt.mat", [[1, 0, 0, 4], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
        >>> move = mv.load_transform("flirt.mat", source=scan, target=scan)
        >>> print(move[0, 3].round(3))  # FSL's x grows to the left in this scan
        -4.0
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
