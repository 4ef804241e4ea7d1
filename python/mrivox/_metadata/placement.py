"""Where other programs put the voxels of an image, which is not always where its affine does.

An image is taken to be a NIfTI file with its header, unless it came from an ANALYZE file.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrivox._metadata.described import DescribedImage
from mrivox._metadata.spaces import tkr_affine

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    Floats = NDArray[np.float64]

# In voxels. A quaternion of float32 can put the far corner of an image a hundredth of one out.
NEGLIGIBLE = 0.05


class Placement(NamedTuple):
    # From voxel indices to the program's coordinates.
    affine: Floats
    # Why the program may have chosen otherwise; blank if that is certain.
    doubt: str = ""


def affine_of(axes: ArrayLike, origin: ArrayLike = 0) -> Floats:
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = axes, origin
    return affine


def unit_axes(affine: Floats) -> Floats:
    return np.asarray(affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0))


def voxels_apart(first: Floats, second: Floats, image: DescribedImage) -> float:
    """The most that two affines disagree about a voxel, counted in the smallest voxel size."""
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * np.subtract(image.core.grid.shape, 1)
    change = (first - second)[:3]
    distances = np.linalg.norm(corners @ change[:, :3].T + change[:, 3], axis=1)
    return float(distances.max() / np.linalg.norm(first[:3, :3], axis=0).min())


def has_new_grid(image: DescribedImage) -> bool:
    """Whether it was reoriented, cropped or resampled. It then keeps the earlier tkr space."""
    if image.description.tkr is None:
        return False
    if not np.allclose(image.description.tkr, tkr_affine(DescribedImage(image.core)), atol=1e-3):
        return True
    # A crop about the centre leaves that space as it was.
    native, shape = image.native_header, image.core.grid.shape
    if image.source.format in ("nifti", "analyze"):
        lengths = native["dim"][1 : native["dim"][0] + 1]
        return any(old > new for old, new in zip(lengths, shape, strict=False))
    return image.source.format == "mgh" and tuple(native["dims"][:3]) != shape


def is_analyze(image: DescribedImage) -> bool:
    """False once an affine has been assigned, which only a NIfTI file would pass on."""
    path = image.source.path
    if image.source.format != "analyze":
        return False
    if not image.core.has_orientation or image.source.had_mat:
        return True
    return path is not None and Path(re.sub(r"(?i)\.(hdr|img)(\.gz)?$", ".mat", str(path))).exists()


def coded_forms(image: DescribedImage) -> tuple[Floats | None, Floats | None]:
    """The qform and the sform, where they are usable. That of SPM's .mat file is in no header."""
    if is_analyze(image):
        return None, None
    qform, sform = (
        form if form is not None and np.isfinite(form).all() and np.linalg.det(form) else None
        for form in (image.core.qform, image.core.sform)
    )
    return qform, sform


def usual_form(image: DescribedImage) -> Floats | None:
    """The sform, or else the qform, whichever `xform` chose."""
    if is_analyze(image) or not image.core.has_orientation:
        return None
    core = image.core.share()
    core.prefers_qform = False
    return core.affine


def signed_pixdim(image: DescribedImage) -> Floats:
    """The steps along all seven axes as the reference library reads them: 1 if zero or absent."""
    steps = np.array(image.core.header_values()["pixdim"][1:])
    if is_analyze(image) and not has_new_grid(image):
        steps[:3] = image.native_header["pixdim"][1:4]  # A .mat file replaces these.
    return np.where(np.isfinite(steps) & (steps != 0), steps, 1)
