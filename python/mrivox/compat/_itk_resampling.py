"""What ITK's ResampleImageFilter gives, for a library that resamples through SimpleITK."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import SimpleITK as sitk

from mrivox.compat._library import require
from mrivox.compat._tensors import require_finite, resample_into
from mrivox.compat._ties import (
    VARIES,
    SourceAxis,
    gather,
    require_rare_ties,
    require_separable,
    source_axes,
)

if TYPE_CHECKING:
    from numpy.typing import NDArray

_Numbers = Sequence[float]
_SLAB_BYTES = 16 << 20


class Geometry(sitk.Image):
    """A SimpleITK image that states a size, but holds one voxel."""

    def __init__(
        self, size: Sequence[int], origin: _Numbers, spacing: _Numbers, direction: _Numbers
    ) -> None:
        super().__init__([1, 1, 1], sitk.sitkUInt8)
        self._size = tuple(size)
        self.SetOrigin(origin)
        self.SetSpacing(spacing)
        self.SetDirection(direction)

    def GetSize(self) -> tuple[int, ...]:
        return self._size

    def to_world(self) -> NDArray[np.float64]:
        affine = np.eye(4)
        affine[:3, :3] = np.reshape(self.GetDirection(), (3, 3)) * self.GetSpacing()
        affine[:3, 3] = self.GetOrigin()
        return affine


def resample_as_itk(
    source: NDArray[Any], old: Geometry, new: Geometry, method: str
) -> NDArray[Any]:
    """`source` is shaped (C, X, Y, Z), and its type is kept."""
    truncates = source.dtype.kind in "iu" and method != "nearest"
    require(not truncates or method == "linear", "rounding error decides how a spline is truncated")
    require(min(new.GetSize()) > 0, "the result is empty")
    matrix = np.asarray(np.linalg.solve(old.to_world(), new.to_world()), np.float64)
    on_centres = np.allclose(matrix, matrix.round(), rtol=0, atol=1e-9)
    require(not (truncates and on_centres), "rounding error decides how each voxel is truncated")
    # Even with nearest, ITK turns infinity into the largest number.
    require_finite(source)
    axes = source_axes(matrix, new.GetSize())
    if method == "nearest":
        if any(axis.has_ties for axis in axes):
            require_separable(axes)
            indices = [
                axis.nearest() if axis.is_clear else _picked(old, new, number, axis)
                for number, axis in enumerate(axes)
            ]
            return gather(source, indices, [axis.follows for axis in axes])
        require_rare_ties(matrix, new.GetSize())
    else:
        for number, axis in enumerate(axes):
            _require_same_edge(old, new, number, axis)
    out = np.empty((len(source), *new.GetSize()), source.dtype)
    if truncates:
        _truncate_into(out, source, matrix)
    else:
        resample_into(out, source, matrix, method, "extend")
    return out


def _truncate_into(out: NDArray[Any], source: NDArray[Any], matrix: NDArray[np.float64]) -> None:
    """In float64, since the least error below a whole number loses one."""
    depth = max(1, _SLAB_BYTES // (8 * out[:, 0].size))
    values = np.empty(out[:, :depth].shape)
    for first in range(0, out.shape[1], depth):
        part = out[:, first : first + depth]
        exact, moved = values[:, : part.shape[1]], matrix.copy()
        moved[:, 3] = matrix @ (first, 0, 0, 1)
        resample_into(exact, source, moved, "linear", "extend")
        # A whole number that came out a little short must stay whole.
        np.multiply(exact, 1 + 1e-12, out=part, casting="unsafe")


def _picked(old: Geometry, new: Geometry, number: int, axis: SourceAxis) -> NDArray[np.intp]:
    """The voxels that ITK picks along one axis, found by giving it a row of their numbers."""
    # ITK goes by way of the world, so the axes keep apart only if its matrices have exact zeros.
    from_world = list(map(old.TransformPhysicalPointToContinuousIndex, old.GetOrigin() + np.eye(3)))
    require(np.count_nonzero(from_world) == np.count_nonzero(new.GetDirection()) == 3, VARIES)
    length = old.GetSize()[number]
    shape = [length if each == number else 1 for each in range(3)]
    row = sitk.GetImageFromArray(np.arange(1, length + 1, dtype=np.int32).reshape(shape[::-1]))
    row.SetOrigin(old.GetOrigin())
    row.SetSpacing(old.GetSpacing())
    row.SetDirection(old.GetDirection())
    picked = sitk.Resample(
        row,
        size=[len(axis.positions) if each == axis.follows else 1 for each in range(3)],
        interpolator=sitk.sitkNearestNeighbor,
        outputOrigin=np.where(old.to_world()[:3, number], new.GetOrigin(), old.GetOrigin()),
        outputSpacing=new.GetSpacing(),
        outputDirection=new.GetDirection(),
    )
    return np.asarray(sitk.GetArrayFromImage(picked).ravel(), np.intp) - 1


def _require_same_edge(old: Geometry, new: Geometry, number: int, axis: SourceAxis) -> None:
    """ITK and the core must agree on which planes lie outside the source, and so are zero."""
    length = old.GetSize()[number]
    if axis.touches_edge(length):
        ours = axis.nearest()
        agree = np.array_equal((ours >= 0) & (ours < length), _picked(old, new, number, axis) >= 0)
        require(agree, "rounding error puts a plane on the other side of the edge")
