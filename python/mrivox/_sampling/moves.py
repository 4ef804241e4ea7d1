"""What a `transform` argument may be: one matrix, one for each volume, or a warp."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mrivox._base.arguments import as_affine
from mrivox._base.errors import warn
from mrivox._metadata import labels

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from mrivox._base import _core
    from mrivox._core import warp


class WarpHandle:
    """The state of a `Warp`. It lets the layers below recognise one without importing it."""

    __slots__ = ("_core", "_modulates")
    _core: warp.Warp
    _modulates: bool


def as_matrices(transform: ArrayLike, what: str = "transform") -> list[NDArray[np.float64]]:
    if isinstance(transform, list | tuple) and any(isinstance(t, WarpHandle) for t in transform):
        raise TypeError("a list has one matrix for each volume; join a chain with @, as in a @ b")
    array = np.asarray(transform)
    if array.ndim not in (2, 3) or array.shape[-2:] != (4, 4) or array.size == 0:
        problem = f"{what} must be shaped (4, 4) or (T, 4, 4); got"
        if isinstance(transform, str | os.PathLike):
            raise ValueError(f"{problem} a path, which load_transform reads")
        is_field = array.ndim > 3 and array.shape[-1] == 3
        advice = "; load_transform or Warp makes a warp of a field" if is_field else ""
        raise ValueError(f"{problem} {array.shape}{advice}")
    return [as_affine(matrix) for matrix in array.reshape(-1, 4, 4)]


def warn_if_modulated(
    transform: ArrayLike | WarpHandle | None, image: _core.Image, method: str | Sequence[str]
) -> None:
    """One volume whose values are picked is most likely a mask or an atlas that is not marked."""
    if not isinstance(transform, WarpHandle) or not transform._modulates:
        return
    picks = set([method] if isinstance(method, str) else method) <= {"nearest", "heaviest"}
    if picks and image.volume_count == 1 and not labels.is_marked(image):
        warn(
            "the field map's modulation scales the values, which spoils a mask or labels; for"
            " those, pass modulate=False"
        )


def split(
    transform: ArrayLike | WarpHandle | None,
) -> tuple[list[NDArray[np.float64]], warp.Warp | None]:
    """The matrices, or else the warp."""
    if isinstance(transform, WarpHandle):
        return [], transform._core
    return ([] if transform is None else as_matrices(transform)), None
