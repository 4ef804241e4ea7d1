"""Resampling the arrays of PyTorch's libraries, whose channels come first and last axis is fastest.

A matrix here takes an index of the result to a position in the source.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from mrivox import Grid, Image, get_threads
from mrivox._base import _core
from mrivox._sampling.options import as_axis_methods, as_edge
from mrivox.compat._library import require

if TYPE_CHECKING:
    from numpy.typing import NDArray

_REVERSED = np.ix_([2, 1, 0, 3], [2, 1, 0, 3])


def threads() -> int:
    """No more than PyTorch uses, which is one in a DataLoader's worker."""
    return min(get_threads(), int(torch.get_num_threads()))


def require_plain(tensor: Any) -> None:
    require(tensor.device.type == "cpu", "the tensor is on another device")
    require(not tensor.requires_grad, "the tensor needs a gradient")
    require(tensor.numel(), "the tensor is empty")


def require_finite(array: NDArray[Any]) -> None:
    """Each library treats NaN and infinity in a way of its own."""
    if array.dtype == np.float16:
        # numpy is slow on halves. As integers, those that are not finite are the largest of a sign.
        finite = array.view(np.int16).max() < 0x7C00 and array.view(np.uint16).max() < 0xFC00
    else:
        finite = array.dtype.kind != "f" or np.isfinite([array.min(), array.max()]).all()
    require(finite, "some values are not finite")


def resample_into(
    out: NDArray[Any],
    source: NDArray[Any],
    matrix: NDArray[np.float64],
    method: str,
    edge: str,
    *,
    clip: bool = False,
    round_scores_to_half: bool = False,
    nearest_or_smaller: bool = False,
) -> None:
    """The last three axes of each array are spatial.

    The last two options are nnU-Net's habits: scores are rounded to float16 before the argmax, and
    a tied vote goes to the nearest voxel's label if that is tied, else to the smaller.
    """
    # Image.resample lacks the last two options, and would warn of a slab beyond the source.
    sampler = _core.sampling.Sampler(
        Image(source.T, np.eye(4))._core,
        as_axis_methods(method),
        prefilter=False,
        threads=threads(),
    )
    sampler.resample(
        image=None,
        grid=Grid(out.shape[:-4:-1], matrix[_REVERSED])._core,
        voxel_size=None,
        shape=None,
        transform=[np.eye(4)],  # With one, the core does not allow for rounding in files' affines.
        warp=None,
        fill=0,
        edge=as_edge(edge),
        dtype=None,
        antialias=False,
        clip=clip,
        out=Image(out.T)._core,
        half_scores=round_scores_to_half,
        nearest_or_smaller=nearest_or_smaller,
        threads=threads(),
    )


def in_c_order(array: NDArray[Any]) -> NDArray[Any]:
    """The libraries copy a file's voxels into this order, and take far longer over it."""
    is_storable = array.dtype.isnative and array.dtype.char in "bBhHiIlLfd" and array.size
    return Image(array).to_numpy(order="C", threads=threads()) if is_storable else array
