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
    """The positions of an image's voxels, without any values.

    A grid is three axis lengths and an affine. It serves as a target for `Image.resample`, and
    `Image.grid` gives an image's own. A grid never changes, so its methods give new ones. Compare
    two grids with `matches`.

    Args:
        shape: The length of each axis. Axes beyond the third are ignored, and missing ones have
            length 1.
        affine: The 4×4 matrix from voxel indices to RAS+ world coordinates.
        unit: The unit of the world coordinates, which is "mm", "m", "um" or "unknown". An unknown
            unit counts as millimetres.

    Raises:
        ValueError: A length is less than 1, `affine` is not an invertible 4×4 affine, or `unit` is
            not one of those names.

    Example:
        >>> affine = [[-2, 0, 0, 90], [0, 2, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1]]
        >>> grid = mv.Grid((91, 109, 91), affine, "mm")
        >>> mv.load(mv.example_path()).resample(grid).shape
        (91, 109, 91, 2)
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
        """The lengths of the three spatial axes."""
        return self._core.shape

    @property
    def affine(self) -> NDArray[np.float64]:
        """The 4×4 matrix from voxel indices to RAS+ world coordinates. The array is read-only."""
        return self._core.affine

    @property
    def unit(self) -> str:
        """The unit of the world coordinates, which is "mm", "m", "um" or "unknown"."""
        return LENGTH_UNITS[self._core.unit]

    def matches(self, other: Grid | ImageLike) -> bool:
        """Say whether another grid has the same voxels, in the same places and the same order.

        The comparison allows for the rounding of affines to float32 in files, and converts between
        length units.

        Args:
            other: A grid, or an image or a path whose grid to compare. Its voxels are not read.

        Returns:
            True if the grids match.

        Raises:
            TypeError: `other` is not a grid, an image or a path.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.grid.matches(img.volume(0)), img.grid.matches(img.reorient("RAS"))
            (True, False)
        """
        return self._core.matches(core_grid(other))

    def rescale(
        self,
        voxel_size: float | Sequence[float] | None = None,
        shape: Sequence[int] | None = None,
        *,
        align: str = "center",
    ) -> Grid:
        """Make a grid with the same axis directions, but with another voxel size or shape.

        If you give only a voxel size or only a shape, the field of view is kept as nearly as whole
        voxels allow. That is the grid that `Image.resample` uses for the same argument. If you give
        both, they set a new field of view.

        Args:
            voxel_size: The new voxel size in the grid's unit, as one number or three.
            shape: The new length of each axis.
            align: What stays in place. With "center" it is the centre of the grid, and with "first"
                it is the centre of the first voxel.

        Returns:
            The new grid.

        Raises:
            ValueError: Neither a voxel size nor a shape is given, one of them is not positive or
                has the wrong number of elements, or `align` is unknown.

        Example:
            >>> grid = mv.Grid((100, 100, 60), np.eye(4))
            >>> grid.rescale(2).shape
            (50, 50, 30)
            >>> grid.rescale(shape=(25, 25, 20)).affine.diagonal().tolist()
            [4.0, 4.0, 3.0, 1.0]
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
        """Flip and swap the axes, so that the indices grow in the given directions.

        Args:
            orientation: Three letters such as "LIA", as for `Image.reorient`. It may also be an
                image, a path or a grid whose orientation to take.

        Returns:
            A grid with the same voxel centres, in another order.

        Raises:
            ValueError: The letters are not an orientation.

        Example:
            >>> mv.Grid((10, 20, 30), np.eye(4)).reorient("LIA").shape
            (10, 30, 20)
        """
        return self._from_core(self._core.reorient(orientation_letters(orientation)))

    def upright(self, voxel_size: float | Sequence[float] | None = None) -> Grid:
        """Make a grid that covers this one, and whose axes run along those of the world.

        Resample onto it to take the tilt out of an oblique scan, or the shear out of an affine.

        Args:
            voxel_size: The new voxel size, as one number, or as three along the world's x, y and z.
                By default, each new axis takes the size of the old axis that is nearest to it.

        Returns:
            The smallest such grid that spans this grid's voxel centres. Its orientation is RAS.

        Raises:
            ValueError: The voxel size is not positive, or has the wrong number of elements.

        Example:
            >>> oblique = mv.load(mv.example_path()).grid
            >>> straight = oblique.upright(2)
            >>> straight.shape, straight.affine.diagonal().tolist()
            ((128, 99, 42), [2.0, 2.0, 2.0, 1.0])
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
