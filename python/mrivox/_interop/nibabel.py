"""Exchanging images with nibabel."""

from __future__ import annotations

from typing import Any

import numpy as np

from mrivox._base.errors import warn
from mrivox._image.image import Image
from mrivox._io import core_formats, nibabel_objects
from mrivox._io.nibabel_objects import StoredValues, is_nibabel


def from_nibabel(img: Any) -> Image:
    """An Image with the header, extensions and scaling of a nibabel image.

    An array in memory is shared. A file's stored values are read, or mapped if nibabel maps them.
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
