"""Drop-ins for TorchIO's reader and its Resample, with TorchIO's numbers."""

from __future__ import annotations

import copy
import os
from typing import Any

import numpy as np

from mrivox._base import errors

errors.require("torchio", "torchio")

import torch
import torchio as tio
from torchio.data.io import (
    check_uint_to_int,
    get_ras_affine_from_sitk,
    get_sitk_metadata_from_ras_affine,
    read_image,
)

from mrivox.compat._itk_reading import read_as_itk
from mrivox.compat._itk_resampling import Geometry, resample_as_itk
from mrivox.compat._library import attempt, require
from mrivox.compat._tensors import in_c_order, require_plain

__all__ = ["Resample", "reader"]

_METHODS = {"nearest": "nearest", "linear": "linear", "bspline": "cubic"}
_TYPES = "uint8", "int8", "int16", "int32", "int64", "float32", "float64"


def reader(path: str | os.PathLike[str]) -> Any:
    """Read an image for TorchIO. Pass this function as the `reader` of a TorchIO image.

    mrivox reads the voxels of NIfTI files, and TorchIO's own reader takes any other file.

    Args:
        path: The file to read.

    Returns:
        The pair that TorchIO's own reader gives, of a tensor shaped (C, X, Y, Z) and a 4×4 affine.

    Raises:
        FormatError: The voxels of a NIfTI file are damaged. Any other error is TorchIO's.

    Example:
        >>> import torchio as tio
        >>> from mrivox.compat.torchio import reader
        >>> tio.ScalarImage(mv.example_path(), reader=reader).shape
        (2, 128, 96, 24)
    """
    with attempt("reader"):
        voxels, header = read_as_itk(path)
        tensor = torch.as_tensor(check_uint_to_int(in_c_order(voxels.transpose(0, 3, 2, 1))))
        return tensor, get_ras_affine_from_sitk(header)
    return read_image(path)


class Resample(tio.Resample):
    """TorchIO's transform to a new voxel size or grid, computed by mrivox.

    The arguments and errors are those of `torchio.Resample`.

    Example:
        >>> import torchio as tio
        >>> from mrivox.compat.torchio import Resample
        >>> coarse = Resample(2)(tio.ScalarImage(tensor=np.ones((1, 8, 8, 8), np.float32)))
        >>> coarse.shape
        (1, 4, 4, 4)
    """

    def apply_transform(self, subject: Any) -> Any:
        """Resample the images of a subject in place. Calling the transform calls this.

        An image that mrivox cannot resample with TorchIO's numbers is left to TorchIO. The
        arguments and errors are those of `torchio.Resample.apply_transform`.

        Returns:
            The same subject.

        Example:
            >>> import torchio as tio
            >>> from mrivox.compat.torchio import Resample
            >>> subject = tio.Subject(t1=tio.ScalarImage(tensor=np.ones((1, 8, 8, 8), np.float32)))
            >>> Resample(2).apply_transform(subject).t1.shape
            (1, 4, 4, 4)
        """
        if self.pre_affine_name is not None:
            self.check_affine_key_presence(self.pre_affine_name, subject)
        target = subject.get(self.target) if isinstance(self.target, str) else self.target
        for name, image in subject.get_images_dict(False, self.include, self.exclude).items():
            if image is target or (self.scalars_only and not isinstance(image, tio.ScalarImage)):
                continue
            with attempt("Resample"):
                self._resample(image, subject)
                continue
            theirs = copy.copy(self)
            theirs.include, theirs.exclude = [name], None
            tio.Resample.apply_transform(theirs, subject)
        return subject

    def _resample(self, image: Any, subject: Any) -> None:
        """The image is changed only once its values are known."""
        is_scalar = isinstance(image, tio.ScalarImage)
        interpolation = self.image_interpolation if is_scalar else self.label_interpolation
        require(interpolation in _METHODS, f"the interpolation is {interpolation}")
        require(not (is_scalar and self.antialias), "ITK's antialiasing is asked for")
        tensor, affine = image.data, image.affine
        require_plain(tensor)
        require(str(tensor.dtype).removeprefix("torch.") in _TYPES, f"the type is {tensor.dtype}")
        if self.pre_affine_name is not None and self.pre_affine_name in image:
            self.check_affine(self.pre_affine_name, image)
            affine = np.asarray(image[self.pre_affine_name]) @ affine
        old = Geometry(image.spatial_shape, *get_sitk_metadata_from_ras_affine(affine))
        plan = self._get_resampler(self.get_sitk_interpolator("nearest"), old, subject, self.target)
        new = Geometry(
            plan.GetSize(),
            plan.GetOutputOrigin(),
            plan.GetOutputSpacing(),
            plan.GetOutputDirection(),
        )
        values = resample_as_itk(tensor.numpy(), old, new, _METHODS[interpolation])
        image.set_data(torch.from_numpy(values))
        image.affine = get_ras_affine_from_sitk(new)
