"""Exchanging images with nibabel."""

from __future__ import annotations

from typing import Any

import numpy as np

from mrivox._base.errors import warn
from mrivox._image.image import Image
from mrivox._io import core_formats, nibabel_objects
from mrivox._io.nibabel_objects import StoredValues, is_nibabel


def from_nibabel(img: Any) -> Image:
    """Convert a nibabel image, with its header, its extensions and its scaling.

    If the nibabel image holds an array in memory, the result shares it. If its voxels are still in
    a file, their stored values are read now, or are mapped if nibabel maps them.

    You rarely need this for an argument, because functions that take an image also take nibabel's.

    Args:
        img: A nibabel image.

    Returns:
        The same image as an `Image`.

    Raises:
        TypeError: `img` is not a nibabel image.

    Example:
        >>> import nibabel as nib
        >>> array = np.zeros((4, 5, 6), np.int16)
        >>> img = mv.from_nibabel(nib.Nifti1Image(array, np.diag([-2, 2, 2, 1])))
        >>> img.orientation, np.shares_memory(img.raw, array)
        ('LAS', True)
    """
    if not is_nibabel(img):
        raise TypeError(f"expected a nibabel image, not {type(img).__name__}")
    return Image._around(nibabel_objects.read(img))


def to_nibabel(image: Image) -> Any:
    import nibabel as nib

    sform = image.sform
    if sform is not None and image.qform is not None and not np.allclose(sform, image.affine):
        # nibabel takes the sform, and would overwrite both transforms and codes to fit the affine.
        image = image.__copy__()
        image.sform = None
    core = core_formats.storable(image._described)
    fields = core.nifti_fields()
    kind = nib.Nifti2Image if fields["sizeof_hdr"] == 540 else nib.Nifti1Image
    header = kind.header_class()
    for name in fields.keys() & set(header.keys()) - {"magic", "vox_offset"}:
        header[name] = fields[name]
    for code, data in core.extensions:
        header.extensions.append(
            nib.nifti1.Nifti1Extension(code, data.rstrip(b"\0") if code == 6 else data)
        )
    voxels: Any = image.raw
    if core.is_scaled:
        voxels = StoredValues(voxels, core.scale, core.offset)
    result = kind(voxels, np.array(image.affine), header)
    if not image.has_orientation and result.header["sform_code"]:
        name = image._described.source.place or "the image"
        warn(
            f"{name} records no orientation, but the nibabel image states "
            f"{image.orientation}, so its left and right are a guess"
        )
    return result
