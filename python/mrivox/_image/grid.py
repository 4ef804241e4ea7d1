"""The Grid class."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mrivox._base import _core
from mrivox._base.errors import warn
from mrivox._image.conversion import ImageLike, as_described
from mrivox._metadata.grid import as_shape, as_voxel_size, make_grid
from mrivox._metadata.units import LENGTH_UNITS

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray


class Grid:
    """Three axis lengths and the affine from voxel indices to the world.

    Axes of `shape` beyond the third are ignored, and missing ones have length 1. `unit` is "mm",
    "m", "um" or "unknown", which counts as millimetres. A singular affine raises ValueError.
    """

    __module__ = "mrivox"
    __slots__ = ("_core",)

    def __init__(self, shape: Sequence[int], affine: ArrayLike, unit: str = "unknown") -> None:
        self._core = make_grid(shape, affine, unit)

    @classmethod
    def _from_core(cls, core: _core.Grid) -> Grid:
        grid = cls.__new__(cls)
        grid._core = core
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        """The three spatial lengths."""
        return self._core.shape

    @property
    def affine(self) -> NDArray[np.float64]:
        """The read-only 4×4 from voxel indices to RAS+ world coordinates."""
        return self._core.affine

    @property
    def unit(self) -> str:
        """The unit of world coordinates."""
        return LENGTH_UNITS[self._core.unit]

    def matches(self, other: Grid | ImageLike) -> bool:
        """Whether both have the same voxel centres, allowing for float32 noise and for units."""
        return self._core.matches(core_grid(other))

    def rescale(
        self,
        voxel_size: float | Sequence[float] | None = None,
        shape: Sequence[int] | None = None,
        *,
        align: str = "center",
    ) -> Grid:
        """The same axes with other voxels.

        A size or a shape alone keeps the field of view, as nearly as whole voxels can, and gives
        the grid that `Image.resample` does. Both together set the field of view.

        Args:
            voxel_size: One number or three.
            shape: The new length of each axis.
            align: "center" keeps the grid's centre in place, and "first" that of its first voxel.
        """
        if align not in ("center", "first"):
            raise ValueError(f"align must be one of center, first; got {align!r}")
        core = self._core.rescale(
            None if voxel_size is None else as_voxel_size(self._core, voxel_size),
            None if shape is None else as_shape(self._core, shape),
            keep_first=align == "first",
        )
        return self._from_core(core)

    def reorient(self, orientation: str | Grid | ImageLike) -> Grid:
        """The same voxel centres, with indices that grow in the given directions.

        `orientation` is three letters such as "LIA", or an image or grid whose orientation to take.
        """
        return self._from_core(self._core.reorient(orientation_letters(orientation)))

    def upright(self, voxel_size: float | Sequence[float] | None = None) -> Grid:
        """The smallest grid along the world's axes (RAS) that spans these voxel centres.

        `voxel_size` is one number, or three along x, y and z. By default, each axis takes the size
        of the axis nearest to it.
        """
        nearest = self._core.reorient("RAS")
        sizes = None if voxel_size is None else as_voxel_size(nearest, voxel_size)
        return self._from_core(self._core.upright(sizes))

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.shape, self.affine.tolist(), self.unit)

    def __repr__(self) -> str:
        return f"Grid({self.shape}, {self.affine.tolist()}, {self.unit!r})"


def core_grid(value: Grid | ImageLike) -> _core.Grid:
    return value._core if isinstance(value, Grid) else as_described(value).core.grid


def core_target(value: Grid | ImageLike) -> _core.Grid | _core.Image:
    """As a target, an image gives more than its grid: both transforms, and their codes."""
    return value._core if isinstance(value, Grid) else as_described(value).core


def orientation_letters(orientation: str | Grid | ImageLike) -> str:
    if isinstance(orientation, str):
        is_path = len(orientation) > 3 and ("." in orientation or os.path.exists(orientation))
        if not is_path:
            return orientation
    target = core_target(orientation)
    if isinstance(target, _core.Image) and not target.has_orientation:
        warn("the image to match records no orientation, so left and right are a guess")
    return _core.orientation(target.affine)
