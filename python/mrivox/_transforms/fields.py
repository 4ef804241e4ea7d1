"""Warps that are stored as images: telling whose convention one follows, and reading it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mrivox._base.parsing import warn_about
from mrivox._io import names
from mrivox._io.load import load
from mrivox._io.registry import ZSTD_MAGIC
from mrivox._metadata import measurement_frame
from mrivox._metadata.itk_placement import DISPLACEMENT, ITK_FORMATS, VECTOR
from mrivox._transforms import coordinates, fnirt, itk, marks
from mrivox._transforms.alignment import Deformation, Pair, check_format, inverse
from mrivox._transforms.tool_fields import ToolChain, ToolField, header_of, header_on

if TYPE_CHECKING:
    from mrivox._metadata.described import DescribedImage
    from mrivox._transforms.alignment import Floats
    from mrivox._transforms.warp import Warp

# AFNI extends a field beyond its grid, and may have put the linear alignment into it.
_CONVENTIONS = {
    "itk": (coordinates.ITK, "displacements"),
    "afni": (coordinates.AFNI, "displacements_with_affine"),
    "spm": (coordinates.SPM, "positions"),
    "fsl-relative": (coordinates.FSL, "displacements_with_affine"),
    "fsl-absolute": (coordinates.FSL, "positions"),
}
_FREESURFER_EXTENSION = 14


def is_image(path: str, head: bytes) -> bool:
    is_nifti = head[344:348] in (b"n+1\0", b"ni1\0") or head[4:8] in (b"n+2\0", b"ni2\0")
    name = names.split(path)
    has_suffix = (
        name.kind in (".hdr", ".img", ".head", ".brik", ".mgh") or name.format in ITK_FORMATS
    )
    return is_nifti or has_suffix or head.startswith((b"\x1f\x8b", b"NRRD0", *ZSTD_MAGIC))


def read(path: str, format: str | None) -> Deformation:
    image = load(path)
    _check_intent(image, format)
    check_format(format, "an image", "fsl", *_CONVENTIONS)
    _check_shape(image, format)
    if image.header.intent_code in marks.SPLINE_ORDERS:
        check_format(format, "a file of FNIRT's coefficients", "fsl", "fsl-relative")
        return fnirt.read_coefficients(path, image)
    name = _convention(path, image, format)
    tool, kind = _CONVENTIONS[name]
    rank = image.core.shape[-1]
    header = header_of(image, rank)
    if name == "itk" and image.header.intent_code == DISPLACEMENT:
        # NIfTI defines these to be in RAS, and ITK turns them as it reads them.
        # It does not read one of four axes, such as `Warp.to_image` gives.
        tool = coordinates.ITK_IN_RAS if image.core.ndim == 5 else coordinates.WORLD
    placed, doubt = tool.place(header)
    chain = ToolChain(path, tool, lambda: [ToolField(image, placed, kind)], header)
    if tool is coordinates.FSL:
        return fnirt.read_field(path, chain, header)
    if doubt:
        warn_about(path, f"{doubt}, so check the alignment")

    def to_world(pair: Pair) -> Warp:
        if name == "afni" and pair.source is None:
            warn_about(path, "AFNI's warp is wrong for an oblique image; pass source")
        if rank == 2:
            itk.warn_unless_axial(pair)
        return chain.to_world(pair)

    affine = inverse(tool.from_ras) @ placed
    return Deformation(to_world, header_on(header.core.grid.shape, affine, header))


def _check_intent(image: DescribedImage, format: str | None) -> None:
    """Refuse what would be misread. A named format overrules marks that may have been inherited."""
    intent = image.header.intent_code
    if intent in fnirt.REFUSED:
        raise ValueError(fnirt.REFUSED[intent])
    if format is not None:
        return
    if intent not in (0, DISPLACEMENT, VECTOR, marks.FSL_FIELD, *marks.SPLINE_ORDERS):
        raise ValueError(f"this image is not a warp: its intent_code is {intent}")
    if (kind := image.meta.get("ComponentKind", "2-vector")) not in ("2-vector", "3-vector"):
        raise ValueError(f"this image is not a warp: its components are of the kind {kind}")
    if measurement_frame.KEY in image.meta:
        raise ValueError(
            "its space or measurement frame says that the vectors are not in LPS, but ITK takes"
            " them to be; to read it as ITK does, give the format 'itk'"
        )
    if image.core.shape[-1] in (2, 3) and image.core.ndim > 3 and (tool := _other_tool(image)):
        raise ValueError(f"{tool} wrote this image, and its warps are not read")


def _other_tool(image: DescribedImage) -> str | None:
    header = image.header
    if header.intent_name == "NREG_TRANS":
        return "NiftyReg"
    if header.intent_code == 0 and header.descrip.startswith("MRtrix"):
        return "MRtrix"
    by_freesurfer = header.descrip.startswith("FreeSurfer") or any(
        code == _FREESURFER_EXTENSION for code, _ in image.core.extensions
    )
    if image.source.format == "mgh" or (by_freesurfer and header.intent_code == DISPLACEMENT):
        return "FreeSurfer"
    return None


def _check_shape(image: DescribedImage, format: str | None) -> None:
    shape = image.core.shape
    is_itk = format == "itk" or (format is None and marks.convention(image) == "itk")
    if shape[3:] not in ((3,), (1, 3)) and not (is_itk and shape[2:] == (1, 1, 2)):
        raise ValueError(
            f"this image is not a warp: its shape is {shape}, not (x, y, z, 3), (x, y, z, 1, 3)"
            " or, from ITK, (x, y, 1, 1, 2)"
        )
    if image.core.dtype.kind not in "iuf":
        raise ValueError(f"this image is not a warp: it holds {image.core.dtype}, not real numbers")


def _convention(path: str, image: DescribedImage, format: str | None) -> str:
    marked = marks.convention(image)
    if marked and marked.startswith(format or ""):
        return marked
    name = format if format is not None and format in _CONVENTIONS else _guess(image, format)
    if marked not in (None, name):
        warn_about(path, f"it is read as {name!r}, but its header is that of {marked!r}")
    elif name != format:
        choices = ", ".join(each for each in _CONVENTIONS if each.startswith(format or ""))
        warn_about(
            path,
            f"the header does not say which convention this warp follows, so it is taken to be"
            f" {name!r}; pass as format one of {choices}",
        )
    return name


def _guess(image: DescribedImage, format: str | None) -> str:
    """Of these tools, only FSL puts the components of a NIfTI file on the fourth axis."""
    if format != "fsl" and image.source.format in ITK_FORMATS:
        return "itk"
    if format == "fsl" or (image.core.ndim == 4 and image.source.format != "afni"):
        is_absolute = _holds_positions(image, coordinates.FSL.place(image).affine)
        return "fsl-absolute" if is_absolute else "fsl-relative"
    if _holds_positions(image, coordinates.SPM.place(image).affine):
        return "spm"
    return "itk" if marks.afni_labels(image) is None else "afni"


def _holds_positions(image: DescribedImage, placed: Floats) -> bool:
    """Whether the vectors keep lengths better as positions than as displacements.

    FSL's own test, by their variance, fails where the two images are stored in different orders.
    """
    shape = image.core.grid.shape
    some = tuple(slice(0, length, 1 + length // 32) for length in shape)
    vectors = image.values()[some].reshape(-1, 3)
    known = np.isfinite(vectors).all(axis=1)
    axes = np.flatnonzero(np.greater(shape, 1))
    steps = placed[:3, axes]
    sizes = np.linalg.norm(steps, axis=0)
    along = np.mgrid[some].reshape(3, -1).T[known][:, axes] * sizes
    design = np.column_stack([along, np.ones(len(along))])
    slopes = np.linalg.lstsq(design, vectors[known], rcond=None)[0][:-1].T
    return _stretch(slopes) < _stretch(slopes + steps / sizes)


def _stretch(matrix: Floats) -> float:
    """0 for a rotation, and large for what flattens or inflates."""
    factors = np.linalg.svd(matrix, compute_uv=False)
    return float(abs(np.log(factors + 1e-9)).sum())
