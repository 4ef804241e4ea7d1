"""nnU-Net's ways of changing the shape of a (C, Z, Y, X) array while keeping its field of view."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import torch
from batchgenerators.augmentations.utils import resize_segmentation

from mrivox.compat._library import require
from mrivox.compat._tensors import require_finite, resample_into
from mrivox.compat._ties import gather

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array: TypeAlias = NDArray[Any]
    Resize: TypeAlias = Callable[[Array, Array], None]  # Fills the first from the second.

_BLENDS = {1: "linear", 2: "quadratic", 3: "cubic"}
_FLOATS = (np.float16, np.float32, np.float64)
_LABEL_TYPES = (np.int8, np.uint8, np.int16, np.uint16, np.int32, np.int64, np.float32, np.float64)
_SLAB_BYTES = 32 << 20
# Earlier releases of batchgenerators give a voxel to the largest label that has half of the weight.
_LABELS_ARE_VOTED = "seg_tiebreak" in inspect.signature(resize_segmentation).parameters


def resized(
    data: Array, shape: Sequence[int], is_seg: bool, order: int, thick_axis: int | None
) -> Array:
    _require_ordinary(data, shape, _LABEL_TYPES if is_seg else _FLOATS)
    require(order in ((0, 1) if is_seg else (0, *_BLENDS)), f"the order is {order}")
    if order == 0:
        return gather(data, _nearest_voxels(data.shape[1:], shape), range(3))
    require(_LABELS_ARE_VOTED or not is_seg, "this batchgenerators does not vote on labels")
    resize: Resize = _vote if is_seg else partial(_blend, method=_BLENDS[order])
    out = np.empty((len(data), *shape), data.dtype)
    for new, old in zip(out, data, strict=True):
        _apply(resize, new, old, thick_axis)
    return out


def best_classes(logits: Array, shape: Sequence[int], thick_axis: int | None) -> Array:
    """The argmax of `resized` with order 1."""
    _require_ordinary(logits, shape, _FLOATS)
    out = np.empty(shape, np.min_scalar_type(len(logits) - 1))
    _apply(_argmax, out, logits, thick_axis)
    return out


def _require_ordinary(data: Array, shape: Sequence[int], types: Sequence[type]) -> None:
    require(data.ndim == 4 and len(shape) == 3, "there are not three spatial axes")
    require(data.size and min(shape) > 0, "an array is empty")
    require(data.dtype in types, f"the array is {data.dtype}")
    require_finite(data)


def _apply(resize: Resize, out: Array, source: Array, thick_axis: int | None) -> None:
    """Along a thick axis, each slice of the result is the nearest slice, resized by itself."""
    if thick_axis is None:
        resize(out, source)
        return
    out, source = np.moveaxis(out, thick_axis, 0), np.moveaxis(source, thick_axis - 3, -3)
    nearest = _nearest_voxels(source.shape[-3:], out.shape)[0]
    for new, old in enumerate(nearest):
        if new and old == nearest[new - 1]:
            out[new] = out[new - 1]
        else:
            resize(out[new : new + 1], source[..., old : old + 1, :, :])


def _blend(out: Array, source: Array, method: str) -> None:
    if source.dtype == np.float16:
        floats = np.empty(out.shape, np.float32)
        _blend(floats, _widened(source), method)
        torch.from_numpy(out).copy_(torch.from_numpy(floats))
    else:
        matrix = _matrix(source.shape, out.shape)
        resample_into(out, source, matrix, method, "nearest", clip=method != "linear")


def _vote(out: Array, source: Array) -> None:
    """A tie goes to the nearest voxel's label or, if that is not in the tie, to the smallest."""
    matrix = _matrix(source.shape, out.shape)
    resample_into(out, source, matrix, "majority", "nearest", nearest_or_smaller=True)


def _argmax(out: Array, logits: Array) -> None:
    matrix = _matrix(logits.shape[1:], out.shape)
    if logits.dtype != np.float16:
        resample_into(out, logits, matrix, "argmax", "nearest")
        return
    # The core does not read halves, so they are widened a slab at a time.
    positions = _positions(logits.shape[1], len(out))
    depth = max(4, _SLAB_BYTES // (4 * logits[:, 0].size))
    slabs = positions.clip(0).astype(int) // depth
    for slab, first, count in zip(
        *np.unique(slabs, return_index=True, return_counts=True), strict=True
    ):
        matrix[0, 3] = positions[first] - slab * depth
        scores = _widened(logits[:, slab * depth : (slab + 1) * depth + 1])
        part = out[first : first + count]
        resample_into(part, scores, matrix, "argmax", "nearest", round_scores_to_half=True)
        del scores


def _widened(halves: Array) -> Array:
    """PyTorch converts several times faster than numpy, but does not take every array."""
    if halves.flags.writeable and min(halves.strides) >= 0:
        return np.asarray(torch.from_numpy(halves).float())
    return halves.astype(np.float32)


def _positions(old: int, new: int) -> NDArray[np.float64]:
    """In nnU-Net's and scipy's order of operations, so that ties round as theirs do."""
    return old / new * (np.arange(new) + 0.5) - 0.5


def _nearest_voxels(old: Sequence[int], new: Sequence[int]) -> list[NDArray[np.intp]]:
    return [(_positions(*lengths) + 0.5).astype(np.intp) for lengths in zip(old, new, strict=True)]


def _matrix(old: Sequence[int], new: Sequence[int]) -> NDArray[np.float64]:
    steps = np.divide(old, new)
    matrix = np.diag([*steps, 1])
    matrix[:3, 3] = (steps - 1) / 2
    return matrix
