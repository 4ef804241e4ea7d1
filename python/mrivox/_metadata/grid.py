"""Where voxels lie, apart from what they hold."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from mrivox._base import _core
from mrivox._base.arguments import as_affine, trimmed
from mrivox._metadata.units import LENGTH_UNITS, unit_code

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_T = TypeVar("_T")


def make_grid(shape: Sequence[int], affine: ArrayLike, unit: str = "unknown") -> _core.Grid:
    """Axes beyond the third are ignored, and missing ones have length 1."""
    lengths = [operator.index(length) for length in shape]
    if not lengths:
        raise ValueError("a grid's shape needs at least one axis")
    return _core.Grid([*lengths, 1, 1][:3], as_affine(affine), unit=unit_code(unit, LENGTH_UNITS))


def fewest_axes(owner: _core.Grid | _core.Image) -> int:
    """The spatial axes that arguments must cover. Last ones of length 1 may be left out."""
    return max(len(trimmed(owner.shape[:3])), 1)


def per_axis(
    owner: _core.Grid | _core.Image, what: str, values: list[_T], defaults: Sequence[_T]
) -> list[_T]:
    if not fewest_axes(owner) <= len(values) <= 3:
        raise ValueError(f"{what} needs one number for each spatial axis; got {values}")
    return [*values, *defaults[len(values) :]]


def as_voxel_size(
    owner: _core.Grid | _core.Image, voxel_size: float | Sequence[float]
) -> list[float]:
    sizes = [float(size) for size in np.ravel(voxel_size)]
    return per_axis(owner, "voxel_size", sizes * 3 if len(sizes) == 1 else sizes, owner.voxel_size)


def as_shape(owner: _core.Grid | _core.Image, shape: Sequence[int]) -> list[int]:
    """The three spatial lengths. `shape` may go on to repeat the further axes of an image."""
    lengths = as_integers("shape", shape)
    if len(lengths) > 3 and trimmed(lengths[3:]) == trimmed(owner.shape[3:]):
        del lengths[3:]
    return per_axis(owner, "shape", lengths, (1, 1, 1))


def as_integers(what: str, values: Sequence[int]) -> list[int]:
    try:
        integers = [operator.index(value) for value in values]
    except TypeError:
        raise TypeError(f"{what} must be a sequence of integers; got {values!r}") from None
    if any(abs(integer) >= 2**63 for integer in integers):
        raise ValueError(f"{what} is too large: {values!r}")
    return integers
