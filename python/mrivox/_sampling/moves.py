"""What a `transform` argument may be: one matrix, one for each volume, or a warp."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mrivox._base.arguments import as_affine

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from mrivox._core import warp


class WarpHandle:
    """The state of a `Warp`. It lets the layers below recognise one without importing it."""

    __slots__ = ("_core",)
    _core: warp.Warp


def as_matrices(transform: ArrayLike, what: str = "transform") -> list[NDArray[np.float64]]:
    array = np.asarray(transform)
    if array.ndim not in (2, 3) or array.shape[-2:] != (4, 4) or array.size == 0:
        raise ValueError(f"{what} must be shaped (4, 4) or (T, 4, 4); got {array.shape}")
    return [as_affine(matrix) for matrix in array.reshape(-1, 4, 4)]


def split(
    transform: ArrayLike | WarpHandle | None,
) -> tuple[list[NDArray[np.float64]], warp.Warp | None]:
    """The matrices, or else the warp."""
    if isinstance(transform, WarpHandle):
        return [], transform._core
    return ([] if transform is None else as_matrices(transform)), None
