"""Positions midway between two voxels, where a library's own rounding error picks the voxel.

Halving or doubling a voxel size puts whole planes there. Where each axis of the source follows one
axis of the result, the library's choice for a line of voxels holds for every line.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox.compat._library import require

if TYPE_CHECKING:
    from numpy.typing import NDArray

# In voxels. This covers float32 arithmetic, and what the core takes for the rounding in a file.
_NEAR = 1e-3
_SNAP = 2**-30  # The core takes a position this close to a tie for one.
_PROBES = 8192

VARIES = "rounding error picks the nearest voxel, and differs from line to line"


@dataclass(frozen=True)
class SourceAxis:
    """Where the result's voxels lie along one axis of the source."""

    follows: int  # The axis of the result that moves furthest along this one.
    positions: NDArray[np.float64]  # Of the first line along that axis.
    drift: float  # How far from those the other lines lie, at most.

    @property
    def has_ties(self) -> bool:
        return self.drift < _NEAR and self._clearance() < 2 * _NEAR

    @property
    def is_clear(self) -> bool:
        """Whether every line picks the same voxels, whatever the error of float64 arithmetic."""
        return self._clearance() > self.drift + _SNAP

    def nearest(self) -> NDArray[np.intp]:
        """The voxels that the core picks."""
        return np.floor(self.positions + 0.5 + _SNAP).astype(np.intp)

    def touches_edge(self, length: int) -> bool:
        """Whether a plane of the result lies on the outer face of the first or last voxel."""
        distances = abs(self.positions[:, None] - [-0.5, length - 0.5])
        return self.drift < _NEAR and bool(distances.min() <= self.drift + 1e-6)

    def _clearance(self) -> float:
        return float(abs(self.positions % 1 - 0.5).min())


def source_axes(matrix: NDArray[np.float64], shape: Sequence[int]) -> list[SourceAxis]:
    """`matrix` takes an index of a result of this shape to a position in the source."""
    axes = []
    for *steps, start in matrix[:-1]:
        follows = int(np.argmax(np.abs(steps)))
        reach = np.abs(steps) * (np.array(shape) - 1)
        positions = start + steps[follows] * np.arange(shape[follows])
        axes.append(SourceAxis(follows, positions, float(np.delete(reach, follows).sum())))
    return axes


def require_separable(axes: Sequence[SourceAxis]) -> None:
    each_follows_its_own = len({axis.follows for axis in axes}) == len(axes)
    lines_agree = all(axis.drift == 0 or axis.is_clear for axis in axes)
    require(each_follows_its_own and lines_agree, VARIES)


def require_rare_ties(matrix: NDArray[np.float64], shape: Sequence[int]) -> None:
    """A turn of 45° or a shear of a half scatters ties, which no one line would show."""
    voxels = np.random.default_rng(0).integers(shape, size=(_PROBES, len(shape)))
    positions = matrix[:-1, :-1] @ voxels.T + matrix[:-1, -1:]
    is_tied = abs(positions - np.floor(positions) - 0.5) < 1e-5
    require(is_tied.any(axis=0).mean() < 1e-3, VARIES)


def gather(
    source: NDArray[Any], indices: Sequence[NDArray[np.intp]], follows: Sequence[int]
) -> NDArray[Any]:
    """The voxels at `indices`, one array for each axis after the channels; zero beyond the edge.

    Each axis of the source becomes the axis of the result that it `follows`.
    """
    slow_to_fast = np.argsort([-abs(stride) for stride in source.strides[1:]])
    result = source.transpose(0, *(slow_to_fast + 1))
    # The fastest axis is the dearest, so it is done while the array is at its smallest.
    steps = [(place, indices[axis]) for place, axis in enumerate(slow_to_fast, start=1)]
    shrinking = [(place, chosen) for place, chosen in steps if len(chosen) <= result.shape[place]]
    growing = [(place, chosen) for place, chosen in steps if len(chosen) > result.shape[place]]
    for place, chosen in shrinking + growing[::-1]:
        is_outside = (chosen < 0) | (chosen >= result.shape[place])
        result = result.take(chosen, place, mode="clip")
        np.moveaxis(result, place, 0)[is_outside] = 0
    order = np.argsort([follows[axis] for axis in slow_to_fast])
    return np.ascontiguousarray(result.transpose(0, *(order + 1)))
