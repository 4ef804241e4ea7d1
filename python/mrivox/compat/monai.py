"""Drop-ins for MONAI's NIfTI reader and writer and its Spacing, with MONAI's numbers."""

from __future__ import annotations

from functools import wraps
from typing import Any

from mrivox._base.errors import require

require("monai", "monai")

from monai import data, transforms
from monai.data.utils import correct_nifti_header_if_necessary
from monai.utils import ensure_tuple

from mrivox.compat import nibabel
from mrivox.compat._monai_resampling import SpatialResample
from mrivox.compat._tensors import in_c_order

__all__ = ["Reader", "Spacing", "Spacingd", "Writer"]


class Reader(data.NibabelReader):
    """MONAI's `NibabelReader`, with the voxels read by mrivox. Give it to `LoadImage`."""

    def read(self, data: Any, **kwargs: Any) -> Any:
        """A nibabel image for one path, or a list of them for several."""
        if self.to_gpu:
            return super().read(data, **kwargs)
        self.filenames = ensure_tuple(data)
        images = [
            correct_nifti_header_if_necessary(nibabel.load(name, **self.kwargs | kwargs))
            for name in self.filenames
        ]
        return images if len(images) > 1 else images[0]

    def _get_array_data(self, img: Any, filename: Any) -> Any:
        array = super()._get_array_data(img, filename)
        return array if self.to_gpu else in_c_order(array)


class Writer(data.NibabelWriter):
    """MONAI's `NibabelWriter`, with the file written by mrivox. Give it to `SaveImage`."""

    def write(self, filename: Any, verbose: bool = False, **obj_kwargs: Any) -> None:
        """Save what `set_data_array` and `set_metadata` were given."""
        data.ImageWriter.write(self, filename, verbose=verbose)
        image = self.create_backend_obj(
            self.data_obj, affine=self.affine, dtype=self.output_dtype, **obj_kwargs
        )
        affine = image.affine.copy()
        image.set_sform(affine, code="scanner")
        image.set_qform(affine, code="scanner")
        self.data_obj: Any = image
        nibabel.save(image, filename)


class Spacing(transforms.Spacing):
    """MONAI's `Spacing`, with the same arguments. It and its inverse run on mrivox's kernels."""

    @wraps(transforms.Spacing.__init__)  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _replace_resampler(self)


class Spacingd(transforms.Spacingd):
    """MONAI's `Spacingd`, with the same arguments. It and its inverse run on mrivox's kernels."""

    @wraps(transforms.Spacingd.__init__)  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _replace_resampler(self.spacing_transform)


def _replace_resampler(spacing: Any) -> None:
    theirs = spacing.sp_resample
    spacing.sp_resample = SpatialResample(
        theirs.mode, theirs.padding_mode, theirs.align_corners, theirs.dtype, theirs.lazy
    )
