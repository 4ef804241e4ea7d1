"""Where scipy looks in the source for each voxel of a grid, to the last bit.

The core takes a position that is within rounding of an edge or of a tie to lie on it, and scipy
does not. The results jump at those places, so the voxels that lie there are found here.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import affine_transform

from mrivox.compat._library import require

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Indices = tuple[NDArray[np.intp], ...]

# In voxels. For `nearest`, the core moves a grid by up to this much to put it on exact ties.
_TIE_REACH = 1e-3
# Beyond these, float64's rounding is no longer far below what the core takes for an edge.
FARTHEST = 1e6
_SHORTEST_STEP = 1e-6


@dataclass
class Positions:
    """The voxel at `index` of a grid of `shape` looks at `after + matrix @ (index + before)`."""

    shape: tuple[int, ...]
    matrix: NDArray[np.float64]
    before: NDArray[np.float64]
    after: NDArray[np.float64]

    def leaves_alone(self, axis: int) -> bool:
        unit = np.eye(len(self.shape))[axis]
        return bool(
            np.array_equal(self.matrix[axis], unit)
            and np.array_equal(self.matrix[:, axis], unit)
            and self.before[axis] + self.after[axis] == 0
        )

    def of_axes(self, axes: Sequence[int]) -> Positions:
        """Of up to three axes. Axes of length 1 make up the three."""
        matrix, before, after = np.eye(3), np.zeros(3), np.zeros(3)
        count = len(axes)
        matrix[:count, :count] = self.matrix[np.ix_(axes, axes)]
        before[:count], after[:count] = self.before[axes], self.after[axes]
        shape = (*(self.shape[axis] for axis in axes), 1, 1)[:3]
        return Positions(shape, matrix, before, after)

    def affine(self) -> NDArray[np.float64]:
        steps = abs(self.matrix)
        reach = abs(self.after) + steps @ (abs(self.before) + self.shape)
        require(reach.max() < FARTHEST, "the positions are far away, or not finite")
        require(steps.max(axis=1).min() > _SHORTEST_STEP, "the matrix is singular")
        affine = np.eye(4)
        affine[:3, :3] = self.matrix
        affine[:3, 3] = self.after + self.matrix @ self.before
        return affine

    def along(self, axis: int, index: Sequence[Any]) -> NDArray[np.float64]:
        """One coordinate of these voxels, summed in the order in which scipy sums it."""
        x, y, z = ((index[n] + self.before[n]) * self.matrix[axis, n] for n in range(3))
        after = self.after[axis]
        return np.asarray(after + x + y + z if _starts_from_offset() else x + y + z + after)

    def just_outside(self, lengths: Sequence[int]) -> Iterator[Indices]:
        """Voxels outside [0, n - 1], among them all that only rounding puts there."""
        for axis in self._inexact_axes():
            crossing = int(abs(self.matrix[axis]).argmax())
            lines = self._all_but(crossing, [0])
            starts = self.along(axis, lines)
            for face, outwards in (0, -1), (lengths[axis] - 1, 1):
                # Of each line of voxels that crosses the face, only the closest can be in doubt.
                closest = np.rint((face - starts) / self.matrix[axis, crossing])
                index = list(lines)
                index[crossing] = closest.clip(0, self.shape[crossing] - 1).astype(np.intp)
                beyond = (self.along(axis, index) - face) * outwards
                if _fuses_products():
                    require(abs(beyond).min() > 1e-9, "this build of scipy rounds in its own way")
                found = (beyond > 0) & (beyond <= _TIE_REACH)
                if found.any():
                    yield tuple(np.broadcast_to(each, found.shape)[found] for each in index)

    def near_ties(self, lengths: Sequence[int]) -> Iterator[Indices]:
        """Planes of voxels that lie midway between two of the source's, and may not round up."""
        for axis in self._inexact_axes():
            spans = abs(self.matrix[axis]) * (np.array(self.shape) - 1)
            crossing = int(spans.argmax())
            sideways = np.delete(spans, crossing).sum()
            if sideways > _TIE_REACH:
                continue
            line = np.eye(3)[crossing, :, None] * np.arange(self.shape[crossing])
            positions = self.along(axis, list(line))
            past_tie = positions - (np.floor(positions) + 0.5)
            doubtful = abs(past_tie) <= _TIE_REACH + sideways
            if _fuses_products():
                require(not doubtful.any(), "this build of scipy rounds in its own way")
            if sideways == 0:
                doubtful &= (past_tie < 0) | (positions < 0) | (positions > lengths[axis] - 1)
            if doubtful.any():
                yield self._all_but(crossing, np.flatnonzero(doubtful))

    def _inexact_axes(self) -> list[int]:
        terms = np.column_stack([self.matrix, self.matrix * self.before, self.after])
        return [axis for axis in range(3) if (terms[axis] % 1).any() or self.before[axis] % 1]

    def _all_but(self, axis: int, chosen: Any) -> Indices:
        ranges = [chosen if each == axis else np.arange(n) for each, n in enumerate(self.shape)]
        return np.ix_(*ranges)


@cache
def _starts_from_offset() -> bool:
    """Whether scipy adds the offset first, as 1.17 does, or last, as 1.15 does."""
    # Each step alone is lost when added to 1. Their sum is not, and leads outside.
    steps = [[1e-16, 1e-16], [0, 0]]
    return bool(affine_transform(np.ones((2, 2)), steps, (1, 0), order=0)[1, 1])


@cache
def _fuses_products() -> bool:
    """Whether scipy was compiled to multiply and add with one rounding, which numpy cannot do."""
    # The last position is 0 if the product is rounded, and just below 0 if it is not.
    return not affine_transform(np.ones(2), [[0.1]], -(3 * 0.1), (4,), order=0)[3]
