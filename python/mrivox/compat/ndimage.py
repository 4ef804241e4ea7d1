"""`scipy.ndimage`, with four of its interpolating functions on mrivox's kernels.

Any call that the kernels cannot serve goes to scipy, and any other name is scipy's own.
"""

from __future__ import annotations

import operator
import os
import warnings
from functools import partial
from typing import Any

import numpy as np
import scipy.ndimage

# Taken now, so that a program may put our functions in their places.
from scipy.ndimage import affine_transform as _affine_transform
from scipy.ndimage import map_coordinates as _map_coordinates
from scipy.ndimage import shift as _shift
from scipy.ndimage import zoom as _zoom

from mrivox.compat import _library
from mrivox.compat._scipy_positions import Positions
from mrivox.compat._scipy_sampling import Call

__all__ = ["affine_transform", "map_coordinates", "shift", "zoom"]

__getattr__ = partial(_library.borrowed, scipy.ndimage)

_REFUSALS = (TypeError, ValueError, OverflowError)


def map_coordinates(
    input: Any,
    coordinates: Any,
    output: Any = None,
    order: int = 3,
    mode: str = "constant",
    cval: Any = 0.0,
    prefilter: bool = True,
) -> Any:
    """Interpolate an array at given coordinates.

    The arguments and errors are those of `scipy.ndimage.map_coordinates`.

    Returns:
        An array with the value at each point.

    Example:
        >>> from mrivox.compat import ndimage
        >>> ramp = np.arange(12.0).reshape(4, 3)
        >>> ndimage.map_coordinates(ramp, [[0.5, 2], [0.5, 1]], order=1).tolist()
        [2.0, 7.0]
    """
    input, coordinates = _as_array(input), _as_array(coordinates)
    with _library.attempt("map_coordinates", *_REFUSALS):
        _library.require(isinstance(coordinates, np.ndarray), "the coordinates are not numpy's")
        call = Call(input, coordinates.shape[1:], output, order, mode, cval, prefilter)
        return call.at_points(coordinates)
    return _map_coordinates(input, coordinates, output, order, mode, cval, prefilter)


def affine_transform(
    input: Any,
    matrix: Any,
    offset: Any = 0.0,
    output_shape: Any = None,
    output: Any = None,
    order: int = 3,
    mode: str = "constant",
    cval: Any = 0.0,
    prefilter: bool = True,
) -> Any:
    """Resample an array, so that the output's `index` shows `matrix @ index + offset`.

    The arguments and errors are those of `scipy.ndimage.affine_transform`.

    Returns:
        The resampled array.

    Example:
        >>> from mrivox.compat import ndimage
        >>> ndimage.affine_transform([0.0, 10, 20, 30], [[0.5]], offset=1, order=1).tolist()
        [10.0, 15.0, 20.0, 25.0]
    """
    input = _as_array(input)
    with _library.attempt("affine_transform", *_REFUSALS):
        given = isinstance(output, np.ndarray)
        if output_shape is None:
            shape = np.shape(output if given else input)
        else:
            _library.require(not given or isinstance(output_shape, tuple), "scipy wants a tuple")
            shape = tuple(operator.index(output_shape[axis]) for axis in range(len(output_shape)))
        call = Call(input, shape, output, order, mode, cval, prefilter)
        _library.require(len(shape) == input.ndim, "the output has another number of axes")
        return call.on_grid(_affine_positions(shape, matrix, offset))
    return _affine_transform(
        input, matrix, offset, output_shape, output, order, mode, cval, prefilter
    )


def shift(
    input: Any,
    shift: Any,
    output: Any = None,
    order: int = 3,
    mode: str = "constant",
    cval: Any = 0.0,
    prefilter: bool = True,
) -> Any:
    """Move the contents of an array by `shift` voxels.

    The arguments and errors are those of `scipy.ndimage.shift`.

    Returns:
        The shifted array.

    Example:
        >>> from mrivox.compat import ndimage
        >>> ndimage.shift([10.0, 20, 30, 40], 0.5, order=1, mode="nearest").tolist()
        [10.0, 15.0, 25.0, 35.0]
    """
    input = _as_array(input)
    with _library.attempt("shift", *_REFUSALS):
        call = Call(input, np.shape(input), output, order, mode, cval, prefilter)
        back = np.array([-each for each in _for_each_axis(shift, input.ndim)], np.float64)
        return call.on_grid(Positions(input.shape, np.eye(input.ndim), back, np.zeros(input.ndim)))
    return _shift(input, shift, output, order, mode, cval, prefilter)


def zoom(
    input: Any,
    zoom: Any,
    output: Any = None,
    order: int = 3,
    mode: str = "constant",
    cval: Any = 0.0,
    prefilter: bool = True,
    *,
    grid_mode: bool = False,
) -> Any:
    """Resize an array, so that its lengths are multiplied by `zoom`.

    The arguments and errors are those of `scipy.ndimage.zoom`.

    Returns:
        The resized array.

    Example:
        >>> from mrivox.compat import ndimage
        >>> ndimage.zoom([0.0, 30.0], 2, order=1).round(3).tolist()
        [0.0, 10.0, 20.0, 30.0]
    """
    input = _as_array(input)
    with _library.attempt("zoom", *_REFUSALS):
        factors = _for_each_axis(zoom, np.ndim(input))
        _library.require(any(each != 1 for each in factors), "it is only a copy")
        shape = tuple(round(n * each) for n, each in zip(np.shape(input), factors, strict=True))
        call = Call(input, shape, output, order, mode, cval, prefilter)
        # The two grids share either their outer edges or their outer centres.
        ends, half = (0, 0.5) if grid_mode else (1, 0.0)
        steps = [
            (old - ends) / (new - ends) if new > ends else 1.0
            for old, new in zip(input.shape, shape, strict=True)
        ]
        halves = np.full(input.ndim, half)
        result = call.on_grid(Positions(shape, np.diag(steps), halves, -halves))
        if grid_mode and mode == "constant":
            warnings.warn(
                "It is recommended to use mode = grid-constant instead of constant when grid_mode "
                "is True.",
                stacklevel=2,
            )
        return result
    return _zoom(input, zoom, output, order, mode, cval, prefilter, grid_mode=grid_mode)


def _as_array(value: Any) -> Any:
    """Once, since it may read a file. If so set, scipy answers other libraries' arrays in kind."""
    is_foreign = hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray)
    return value if is_foreign and os.environ.get("SCIPY_ARRAY_API") else np.asarray(value)


def _for_each_axis(value: Any, count: int) -> list[Any]:
    array = np.asarray(value)
    fits = array.dtype.kind in "iuf" and array.shape in ((), (count,))
    _library.require(fits and np.isfinite(array).all(), "an argument is not a number for each axis")
    # The caller's own numbers, because their types decide how products round.
    return list(value) if array.ndim else [value] * count


def _affine_positions(shape: tuple[int, ...], matrix: Any, offset: Any) -> Positions:
    count = len(shape)
    matrix = np.asarray(matrix, np.float64)
    if matrix.shape == (count + 1, count + 1):
        _library.require(np.array_equal(matrix[-1], np.eye(count + 1)[-1]), "the last row is wrong")
        matrix = matrix[:-1]
    if matrix.shape == (count, count + 1):
        matrix, offset = matrix[:, :-1], matrix[:, -1]
    offset = np.array(_for_each_axis(offset, count), np.float64)
    _library.require(np.isfinite(matrix).all(), "the matrix is not finite")
    if matrix.shape == (count,):
        _library.require(matrix.all(), "the matrix is singular")
        return Positions(shape, np.diag(matrix), offset / matrix, np.zeros(count))
    _library.require(matrix.shape == (count, count), "the matrix does not fit")
    return Positions(shape, matrix, np.zeros(count), offset)
