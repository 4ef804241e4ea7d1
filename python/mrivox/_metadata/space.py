"""A coordinate system for the voxels of an image."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._base.arguments import as_affine, as_points
from mrivox._base.errors import require

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    Floats = NDArray[np.float64]


class Space:
    """A coordinate system for the voxels of an image, such as AC-PC or an atlas's coordinates.

    Add one to `Image.spaces` under a name, and then give that name to `Image.map_points` or
    `Image.sample`. A space never changes once it is made.

    Define it either by an affine or, if the mapping is not linear, by a table of corresponding
    points. Points between the rows of a table are interpolated linearly, and points outside them
    become NaN. Using a table needs the `spaces` extra.

    Args:
        affine: The 4×4 matrix from voxel indices to this space's coordinates.
        indices: The voxel indices of the table's points, shaped (N, 3).
        coordinates: The coordinates of the same points in this space, shaped (N, 3).
        units: The name of the coordinates' unit. It is only a label.
        labels: The direction in which each of the three coordinates grows, such as "L→R".

    Raises:
        TypeError: The arguments are not either an affine alone or both halves of a table.
        ValueError: `affine` is not an invertible 4×4 affine, the table has the wrong shape or is
            not finite, or there are not three labels.

    Example:
        >>> img = mv.zeros((10, 10, 10), affine=np.eye(4))
        >>> acpc = np.eye(4)
        >>> acpc[:3, 3] = -5, -6, -4
        >>> img.spaces["ACPC"] = mv.Space(acpc, labels=("L→R", "PC→AC", "I→S"))
        >>> img.map_points([0, 0, 0], "ACPC", "voxel").tolist()
        [5.0, 6.0, 4.0]
    """

    __module__ = "mrivox"
    __slots__ = ("_affine", "_coordinates", "_indices", "_labels", "_shape", "_units")

    def __init__(
        self,
        affine: ArrayLike | None = None,
        *,
        indices: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        units: str = "mm",
        labels: Sequence[str] = ("", "", ""),
    ) -> None:
        self._affine: Floats | None = None
        self._indices = self._coordinates = np.empty((0, 3))
        if affine is not None and indices is None and coordinates is None:
            _core.inverse(as_affine(affine))
            self._affine = _frozen(affine)
        elif affine is None and indices is not None and coordinates is not None:
            self._indices, self._coordinates = _table(indices, coordinates)
        else:
            raise TypeError("a space takes either an affine, or both indices and coordinates")
        if len(labels) != 3:
            raise ValueError(f"a space has three direction labels, not {len(labels)}")
        self._units = str(units)
        self._labels = tuple(str(label) for label in labels)
        self._shape: tuple[int, ...] | None = None

    @property
    def affine(self) -> Floats | None:
        """The read-only 4×4 matrix from voxel indices to this space, or None for a table."""
        return self._affine

    @property
    def indices(self) -> Floats | None:
        """The voxel indices of the table's points, shaped (N, 3), or None if there is no table."""
        return self._indices if self._affine is None else None

    @property
    def coordinates(self) -> Floats | None:
        """The coordinates of the table's points, shaped (N, 3), or None if there is no table."""
        return self._coordinates if self._affine is None else None

    @property
    def units(self) -> str:
        """The name of the coordinates' unit, such as "mm"."""
        return self._units

    @property
    def labels(self) -> tuple[str, ...]:
        """The direction in which each coordinate grows, or an empty string where it is unknown.

        Example:
            >>> mv.load(mv.example_path()).spaces["voxel"].labels
            ('R→L', 'P→A', 'I→S')
        """
        return self._labels

    @property
    def bounds(self) -> Floats | None:
        """The least and the greatest coordinates in this space, as an array shaped (2, 3).

        They are those of the image's voxel centres or, for a table, of its points. A space that is
        defined by an affine knows its image only if you take it from `Image.spaces`, and otherwise
        this is None.

        Example:
            >>> img = mv.zeros((10, 10, 5), affine=np.diag([2, 2, 3, 1]))
            >>> img.spaces["world"].bounds.tolist()
            [[0.0, 0.0, 0.0], [18.0, 18.0, 12.0]]
        """
        points = self._coordinates
        if self._affine is not None:
            if self._shape is None:
                return None
            corners = list(itertools.product(*((0, length - 1) for length in self._shape)))
            points = self._from_voxels(as_points(corners))
        return np.array([points.min(axis=0), points.max(axis=0)])

    def _from_voxels(self, points: Floats) -> Floats:
        if self._affine is None:
            return _interpolate(self._indices, self._coordinates, points)
        return _core.apply_affine(self._affine, points)

    def _to_voxels(self, points: Floats) -> Floats:
        if self._affine is None:
            return _interpolate(self._coordinates, self._indices, points)
        return _core.apply_affine(_core.inverse(self._affine), points)

    def _reindexed(self, new_to_old: Floats) -> Space:
        state = self._state()
        if self._affine is None:
            state["indices"] = _core.apply_affine(_core.inverse(new_to_old), self._indices)
        else:
            state["affine"] = self._affine @ new_to_old
        return Space(**state)

    def _state(self) -> dict[str, Any]:
        """The arguments that make this space again."""
        state: dict[str, Any] = {"units": self._units, "labels": self._labels}
        if self._affine is None:
            return {**state, "indices": self._indices, "coordinates": self._coordinates}
        return {**state, "affine": self._affine}

    def __getstate__(self) -> dict[str, Any]:
        return self._state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Space.__init__(self, **state)

    def __repr__(self) -> str:
        mapping = f"table of {len(self._indices)}" if self._affine is None else "affine"
        return f"<Space: {mapping}, units {self._units!r}, labels {self._labels}>"


def _frozen(values: ArrayLike) -> Floats:
    array = np.array(values, dtype=np.float64)
    array.setflags(write=False)
    return array


def _table(indices: ArrayLike, coordinates: ArrayLike) -> tuple[Floats, Floats]:
    known, mapped = _frozen(indices), _frozen(coordinates)
    if known.shape != mapped.shape or known.shape[1:] != (3,) or len(known) == 0:
        raise ValueError(
            f"indices and coordinates must both be (N, 3), not {known.shape} and {mapped.shape}"
        )
    if not (np.isfinite(known).all() and np.isfinite(mapped).all()):
        raise ValueError("a space's table must hold finite numbers")
    return known, mapped


def _interpolate(known: Floats, values: Floats, points: Floats) -> Floats:
    flat = points.reshape(-1, 3)
    distance, row = require("scipy.spatial", "spaces").KDTree(known).query(np.nan_to_num(flat))
    listed = (distance < 1e-9) & np.isfinite(flat).all(axis=1)
    mapped = np.full(flat.shape, np.nan)
    mapped[listed] = values[row[listed]]
    # A table that encloses no volume, such as one of a flat sheet, has no inside to interpolate.
    if not listed.all() and np.linalg.matrix_rank(known - known[0]) == 3:
        interpolator = require("scipy.interpolate", "spaces").LinearNDInterpolator(known, values)
        mapped[~listed] = interpolator(flat[~listed])
    return mapped.reshape(points.shape)
