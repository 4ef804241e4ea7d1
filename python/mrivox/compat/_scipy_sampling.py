"""scipy's interpolation on the core: its types, its rounding and its edges."""

from __future__ import annotations

import math
import numbers
import operator
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import map_coordinates

import mrivox as mv
from mrivox.compat._library import require
from mrivox.compat._scipy_positions import FARTHEST, Positions

if TYPE_CHECKING:
    from numpy.typing import NDArray

_METHODS = {0: "nearest", 1: "linear", 2: "quadratic", 3: "cubic"}
_EDGES = {
    "constant": "constant",
    "grid-constant": "fill",
    "nearest": "nearest",
    "mirror": "mirror",
    "reflect": "reflect",
    "grid-mirror": "reflect",
}
# Below this, a spline's coefficients fit in float32.
_LARGEST_FLOAT = 1e30
# scipy takes every value through float64, and adds a half to round it.
_LARGEST_INTEGER = 2**52
# scipy's prefilter for "reflect" starts from an approximation, which shows on shorter axes.
_SHORTEST_REFLECTED = 6


class Call:
    """The arguments that scipy's functions share. Raises NotServed before it writes anything."""

    def __init__(
        self,
        source: Any,
        shape: tuple[int, ...],
        output: Any,
        order: int,
        mode: str,
        cval: Any,
        prefilter: bool,
    ) -> None:
        require(isinstance(source, np.ndarray), "the input is another library's array")
        require(source.ndim and source.size and shape and min(shape) > 0, "an array is empty")
        require(operator.index(order) in _METHODS, f"the order is {order}")
        require(mode in _EDGES, f"the mode is {mode!r}")
        require(prefilter or order < 2, "the spline is not prefiltered")
        require(isinstance(cval, numbers.Real), "cval is not a real number")
        if mode in ("reflect", "grid-mirror") and order > 1:
            short = any(1 < length < _SHORTEST_REFLECTED for length in source.shape)
            require(not short, "a spline is reflected along a short axis")
        if mode == "grid-constant" and order > 1:
            # scipy pads with cval in the input's type, and goes on with the true cval further out.
            require(_holds(source.dtype, cval), "the input's type cannot hold cval")
        self._order, self._mode, self._cval = order, mode, float(cval)
        self._result = _output_array(output, source, shape)
        self._source = _as_numbers(source)
        self._out = _as_numbers(self._result)
        if not self._out.dtype.isnative:
            self._out = np.empty_like(self._out, self._out.dtype.newbyteorder("="))
        if self._result.dtype == bool:
            picks_bits = source.dtype == bool and order == 0 and cval in (0, 1)
            require(picks_bits, "scipy truncates to a boolean output")
        self._fill = self._fill_value()

    def on_grid(self, positions: Positions) -> NDArray[Any]:
        source, out, positions = _in_three_axes(self._source, self._out, positions)
        lengths = source.shape[:3]
        affine = positions.affine()
        require(_overlaps(affine, positions.shape, lengths), "the output misses the input")
        outside = list(positions.just_outside(lengths)) if self._mode == "constant" else []
        ties = list(positions.near_ties(lengths)) if self._order == 0 else []
        tied = sum(np.broadcast(*planes).size for planes in ties)
        require(tied <= math.prod(positions.shape) / 2, "rounding decides most of the voxels")
        self._check_values()

        self._image(source).resample(
            mv.Grid(positions.shape, affine),
            # With a transform, the core does not allow for the rounding of affines in files.
            transform=np.eye(4),
            method=_METHODS[self._order],
            edge=_EDGES[self._mode],
            fill=self._fill,
            out=out,
        )
        for voxels in outside:
            out[voxels] = self._fill
        for planes in ties:
            points = np.array([positions.along(axis, planes) for axis in range(3)])
            for volume in np.ndindex(source.shape[3:]):
                out[(*planes, *volume)] = self._picked_by_scipy(source[(..., *volume)], points)
        return self._finished()

    def at_points(self, coordinates: NDArray[Any]) -> NDArray[Any]:
        source = self._source
        require(len(coordinates) == source.ndim <= 3, "there are over three axes")
        require(_is_plain(coordinates.dtype), f"the coordinates are {coordinates.dtype}")
        require(not np.may_share_memory(coordinates, self._result), "the output is the coordinates")
        # Without a prefilter, scipy reads only the voxels that it needs, while we check them all.
        few = self._order < 2 and self._needs_range() and source.size > 200 * self._out.size + 10**5
        require(not few, "there are few points in a large array")
        self._check_values()
        doubtful = self._doubtful_points(coordinates)

        self._image(source).sample(
            np.moveaxis(coordinates, 0, -1),
            _METHODS[self._order],
            edge=_EDGES[self._mode],
            fill=self._fill,
            out=self._out,
        )
        if doubtful is not None and self._order == 0:
            self._out[doubtful] = self._picked_by_scipy(source, coordinates[:, doubtful])
        elif doubtful is not None:
            np.copyto(self._out, self._fill, casting="unsafe", where=doubtful)
        return self._finished()

    def _doubtful_points(self, coordinates: NDArray[Any]) -> NDArray[np.bool_] | None:
        """Those outside under "constant" and, for order 0, those near a tie or an edge."""
        doubtful = None
        for along, length in zip(coordinates, self._source.shape, strict=True):
            low, high = float(along.min()), float(along.max())
            require(low > -FARTHEST and high < FARTHEST, "the points are far away, or not finite")
            found = []
            if self._order == 0 and along.dtype.kind == "f":
                found.append(abs(along - np.rint(along)) > 0.5 - 1e-6)
            if self._mode == "constant" and (low < 0 or high > length - 1):
                found += [along < 0, along > length - 1]
            for each in found:
                doubtful = each if doubtful is None else np.logical_or(doubtful, each, out=doubtful)
        return doubtful

    def _picked_by_scipy(self, source: NDArray[Any], points: NDArray[Any]) -> Any:
        return map_coordinates(source, points, self._out.dtype, 0, self._mode, self._cval)

    def _image(self, source: NDArray[Any]) -> mv.Image:
        """scipy rounds halves away from zero, and the core to even, so a tiny gain tips them."""
        out = self._out.dtype
        if out.kind == "f" or (self._order == 0 and source.dtype.kind != "f"):
            return mv.Image(source, np.eye(4))
        narrow = out.itemsize <= 2 and np.can_cast(source.dtype, np.float32)
        gain = 1 + float(np.finfo(np.float32 if narrow else np.float64).eps)
        return mv.Image(source, np.eye(4), scale=gain)

    def _fill_value(self) -> float:
        if not self._mode.endswith("constant"):
            return 0
        cval, out = self._cval, self._out.dtype
        blends = self._mode == "grid-constant" and self._order > 0
        if out.kind == "f" and not blends and not math.isfinite(cval):
            return cval
        require(
            abs(cval) < (_LARGEST_FLOAT if out.kind == "f" else _LARGEST_INTEGER),
            "cval is huge, or not finite",
        )
        if out.kind == "f" or blends:
            return cval
        limits = np.iinfo(out)
        return min(max(math.trunc(cval + math.copysign(0.5, cval)), limits.min), limits.max)

    def _needs_range(self) -> bool:
        source, out = self._source.dtype, self._out.dtype
        if source.kind != "f":
            return source.itemsize == 8
        return self._order > 0 or not np.can_cast(source, out)

    def _check_values(self) -> None:
        """scipy spreads NaN and infinity further than the core does: a spline, to every voxel."""
        if self._needs_range():
            floats = self._source.dtype.kind == self._out.dtype.kind == "f"
            limit = _LARGEST_FLOAT if floats else _LARGEST_INTEGER
            low, high = float(self._source.min()), float(self._source.max())
            require(-limit < low and high < limit, "some values are huge, or not finite")

    def _finished(self) -> NDArray[Any]:
        if not self._result.dtype.isnative:
            self._result[...] = self._out
        return self._result


def _is_plain(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" or dtype.char in "fd"


def _holds(dtype: np.dtype[Any], value: Any) -> bool:
    if dtype.kind not in "iu":
        return dtype.kind == "f" or value in (0, 1)
    return bool(value == int(value) and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max)


def _as_numbers(array: NDArray[Any]) -> NDArray[Any]:
    numbers = array.view(np.uint8) if array.dtype == bool else array
    require(_is_plain(numbers.dtype), f"an array is {array.dtype}")
    return numbers


def _output_array(output: Any, source: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    if output is None:
        return np.empty(shape, source.dtype.name)
    if isinstance(output, type | np.dtype | str):
        require(not isinstance(output, str) or np.dtype(output) != bool, "the output is 'bool'")
        return np.empty(shape, output)
    require(isinstance(output, np.ndarray), "the output is not numpy's")
    require(output.shape == shape and output.flags.writeable, "the output does not fit")
    require(not np.may_share_memory(output, source), "the output overlaps the input")
    return np.asarray(output)


def _in_three_axes(
    source: NDArray[Any], out: NDArray[Any], positions: Positions
) -> tuple[NDArray[Any], NDArray[Any], Positions]:
    """Views with three axes to interpolate along, and then any that are carried through."""
    axes = list(range(source.ndim))
    if source.ndim <= 3:
        padding = (..., *[None] * (3 - source.ndim))
        return source[padding], out[padding], positions.of_axes(axes)
    idle = [a for a in axes if positions.leaves_alone(a) and source.shape[a] == out.shape[a]]
    require(source.ndim - len(idle) <= 3, "over three axes are interpolated")
    carried = idle[3 - source.ndim :]
    spatial = [axis for axis in axes if axis not in carried]
    order = spatial + carried
    return source.transpose(order), out.transpose(order), positions.of_axes(spatial)


def _overlaps(affine: NDArray[Any], shape: tuple[int, ...], lengths: tuple[int, ...]) -> bool:
    """Whether a point common to both grids turns up. Where there is none, the core would warn."""
    matrix, offset = affine[:3, :3], affine[:3, 3]
    inverse, last = np.linalg.inv(matrix), np.array(lengths) - 1
    wanted = last / 2
    for _ in range(8):
        reached = matrix @ (inverse @ (wanted - offset)).clip(0, np.array(shape) - 1) + offset
        wanted = reached.clip(0, last)
        if abs(reached - wanted).max() < 0.5:
            return True
    return False
