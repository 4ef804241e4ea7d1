"""Reading a NIfTI file's voxels for a library that reads through SimpleITK."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

import SimpleITK as sitk

from mrivox._base import _core
from mrivox._base.arguments import trimmed
from mrivox._base.errors import FormatError
from mrivox._metadata.described import DescribedImage
from mrivox.compat._library import NotServed, require
from mrivox.compat._tensors import require_finite, threads

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LEAST_SLOPE = 1e-15  # ITK takes one below float64's epsilon for none.
_VECTOR_INTENTS = range(1004, 1008)  # Matrices too. ITK goes by these, whatever the shape.


def read_as_itk(path: str | os.PathLike[str]) -> tuple[NDArray[Any], Any]:
    """The voxels that ITK would read, shaped (C, Z, Y, X), and an ImageFileReader for the geometry.

    ITK itself reads the header, so the geometry has exactly its values.
    """
    name = os.fspath(path)
    require(name.endswith((".nii", ".nii.gz")), "the file is not NIfTI")
    header = sitk.ImageFileReader()
    header.SetFileName(name)
    try:
        header.ReadImageInformation()
        # mrivox.load would warn of its guesses, and ITK may guess otherwise.
        core, _, guesses, _ = _core.load(name, format="nifti")
    except (RuntimeError, FormatError, OSError) as error:
        raise NotServed(error) from error
    require(not guesses, "; ".join(guesses))
    is_real = header.GetNumberOfComponents() == 1 and core.dtype.kind in "iuf"
    require(is_real, "the voxels are not real numbers")
    require(min(header.GetSpacing()) > 0, "ITK turns a negative voxel size only with the voxels")
    fields = core.native_header()
    require(fields["intent_code"] not in _VECTOR_INTENTS, "ITK takes the voxels for vectors")
    require(fields["vox_offset"] > fields["sizeof_hdr"], "ITK has its own guess at vox_offset")
    slope, intercept = abs(fields["scl_slope"]), abs(fields["scl_inter"])
    require(
        _LEAST_SLOPE < slope < math.inf or not (core.is_scaled or intercept > 0),
        "ITK has its own reading of a scaling without a slope",
    )
    shape = header.GetSize()
    require(len(shape) in (3, 4) and trimmed(shape) == trimmed(core.shape), f"the shape is {shape}")
    dtype = sitk.GetArrayFromImage(sitk.Image([1, 1], header.GetPixelID())).dtype
    voxels = DescribedImage(core).values(dtype, threads())
    require_finite(voxels)
    return voxels.T.reshape(-1, *shape[2::-1]), header
