"""Handing points of any shape and strides to the core, which takes three axes of them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base.arguments import as_points
from mrivox._metadata.grid import fewest_axes
from mrivox._metadata.spaces import map_points

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from mrivox._metadata.described import DescribedImage


def as_positions(image: DescribedImage, points: ArrayLike, space: str) -> NDArray[Any]:
    """float32 or float64 with three coordinates, as voxel positions unless `space` is "world"."""
    array = np.asarray(points)
    given = array.shape[-1] if array.ndim else 3
    if space == "voxel" and fewest_axes(image.core) <= given < 3:
        array = np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, 3 - given)])
    if space not in ("voxel", "world"):
        return map_points(image, array, space, "voxel")
    return array if array.dtype == np.float32 and array.shape[-1:] == (3,) else as_points(array)


def three_lengths(leading: tuple[int, ...], *arrays: NDArray[Any]) -> list[int] | None:
    """Three lengths that the arrays' `leading` axes can take without a copy, if there are any."""
    if len(leading) == 3 and leading[2] >= 32 and min(leading) >= 8:
        return list(leading)  # If they are a bent grid, the core is quicker by blocks of it.
    if 0 in leading or all(array.flags.c_contiguous for array in arrays):
        return [1, 1, math.prod(leading)]
    lengths: list[int] = []
    before = None
    for axis, length in enumerate(leading):
        if length == 1:
            continue
        if before is not None and all(
            a.strides[before] == a.strides[axis] * length for a in arrays
        ):
            lengths[-1] *= length
        else:
            lengths.append(length)
        before = axis
    return [1, 1, 1, *lengths][-3:] if len(lengths) <= 3 else None


def for_core(array: NDArray[Any], leading: int, lengths: list[int]) -> NDArray[Any]:
    """The core's first axis is its fastest, as numpy's last is."""
    return array.reshape(*lengths, *array.shape[leading:]).swapaxes(0, 2)
