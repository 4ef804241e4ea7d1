"""Checks and conversions for arguments that many functions take."""

from __future__ import annotations

import operator
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import urls

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike, NDArray


def thread_count(threads: int | None) -> int:
    """The count for the core, where 0 means the default."""
    if threads is None:
        return 0
    count = operator.index(threads)
    if count < 1:
        raise ValueError(f"threads must be at least 1, not {count}")
    return min(count, 1 << 16)


def as_path(path: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None) -> str:
    """A `Url` if it is one, and otherwise with a leading ~ expanded, as in nibabel."""
    name = urls.parsed(os.fsdecode(path), storage_options)
    return os.path.expanduser(name) if name.startswith("~") else name


def as_points(points: ArrayLike) -> NDArray[np.float64]:
    array = np.asarray(points, dtype=np.float64)
    if array.ndim == 0 or array.shape[-1] != 3:
        raise ValueError(f"points must have shape (..., 3), not {array.shape}")
    return array


def as_affine(matrix: ArrayLike) -> NDArray[np.float64]:
    array = np.asarray(matrix, dtype=np.float64)
    if array.shape != (4, 4):
        raise ValueError(f"an affine has shape (4, 4), not {array.shape}")
    return array


def trimmed(shape: Sequence[int]) -> tuple[int, ...]:
    """Without its last axes of length 1, which change neither the voxels nor their order."""
    lengths = list(shape)
    while lengths and lengths[-1] == 1:
        lengths.pop()
    return tuple(lengths)


def stored_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """The type in which an image keeps values of `dtype`."""
    resolved = np.dtype(dtype)
    if resolved.kind == "b":
        return np.dtype(np.uint8)
    if resolved.kind == "f" and resolved.itemsize == 2:
        return np.dtype(np.float32)
    return resolved if resolved.isnative else resolved.newbyteorder("=")


def storable(array: ArrayLike) -> NDArray[Any]:
    """`array` itself, unless its type or byte order forces a copy."""
    if isinstance(array, np.ma.MaskedArray) and np.ma.is_masked(array):
        raise TypeError("an image has no mask of its own; pass array.filled(value)")
    values = np.asarray(array)
    if values.dtype.kind == "b":
        return values.view(np.uint8)
    return values.astype(stored_dtype(values.dtype), copy=False)


def same_voxels(first: Sequence[int], second: Sequence[int]) -> bool:
    """Whether two shapes differ only in axes of length 1 that are last, or are not spatial."""
    one, other = (
        trimmed([*shape[:3], *(n for n in shape[3:] if n != 1)]) for shape in (first, second)
    )
    return one == other
