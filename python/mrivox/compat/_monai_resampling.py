"""MONAI's SpatialResample, which does the work of its Spacing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from monai import transforms
from monai.config import USE_COMPILED
from monai.data import MetaTensor, get_track_meta
from monai.data.utils import AFFINE_TOL
from monai.networks.layers import AffineTransform
from monai.transforms.spatial.functional import spatial_resample
from monai.transforms.utils import resolves_modes
from monai.utils import LazyAttr, TraceKeys, TransformBackends
from monai.utils.type_conversion import get_equivalent_dtype, get_torch_dtype_from_string

from mrivox.compat._library import attempt, require
from mrivox.compat._tensors import require_finite, require_plain, resample_into
from mrivox.compat._ties import (
    SourceAxis,
    gather,
    require_rare_ties,
    require_separable,
    source_axes,
)

if TYPE_CHECKING:
    from numpy.typing import NDArray

_TORCH_METHODS = {"bilinear": "linear", "nearest": "nearest"}
_TORCH_EDGES = {"zeros": "fill", "border": "nearest"}
_SCIPY_METHODS = {"1": "linear", "2": "quadratic", "3": "cubic"}
# Not "constant", under which rounding error decides whether a plane on the edge is zero.
_SCIPY_EDGES = {"nearest": "nearest", "mirror": "mirror", "grid-constant": "fill"}


class SpatialResample(transforms.SpatialResample):
    """It has MONAI's name, because a tensor's history records it."""

    def __call__(
        self,
        img: Any,
        dst_affine: Any = None,
        spatial_size: Any = None,
        mode: str | int | None = None,
        padding_mode: str | None = None,
        align_corners: bool | None = None,
        dtype: Any = None,
        lazy: bool | None = None,
    ) -> Any:
        settings = (
            self.mode if mode is None else mode,
            self.padding_mode if padding_mode is None else padding_mode,
            self.align_corners if align_corners is None else align_corners,
            get_equivalent_dtype(dtype or self.dtype or img.dtype, torch.Tensor),
        )
        lazy = self.lazy if lazy is None else lazy
        with attempt("Spacing"):
            require(not lazy, "it is lazy")
            _require_ordinary(img)
            return self._on_our_kernels(img, dst_affine, spatial_size, settings)
        return super().__call__(img, dst_affine, spatial_size, *settings, lazy=lazy)

    def inverse(self, data: Any) -> Any:
        """MONAI's own would not come back to this class."""
        done = self.pop_transform(data)
        settings = done[TraceKeys.EXTRA_INFO]
        with self.trace_transform(False):
            return self(
                data,
                settings["src_affine"],
                done[TraceKeys.ORIG_SIZE],
                settings["mode"],
                settings["padding_mode"],
                settings["align_corners"] != TraceKeys.NONE and settings["align_corners"],
                get_torch_dtype_from_string(settings["dtype"]),
            )

    def _on_our_kernels(self, img: Any, dst_affine: Any, spatial_size: Any, settings: Any) -> Any:
        # A lazy call works out the matrix, the shape and the record, and moves no voxels.
        plan = spatial_resample(
            img, dst_affine, spatial_size, *settings, True, {TraceKeys.TRACING: True}
        ).pending_operations[-1]
        matrix, shape = plan[LazyAttr.AFFINE], plan[LazyAttr.SHAPE]
        record = plan[TraceKeys.EXTRA_INFO]
        require(len(shape) == img.ndim - 1, "some axes are not spatial")
        require(min(shape) > 0, "the result is empty")
        # MONAI leaves alone an image that would barely move, by either of two measures.
        src_affine = record["src_affine"].numpy()
        stays = shape == img.shape[1:] and (
            np.allclose(matrix.numpy(), np.eye(len(matrix)), atol=AFFINE_TOL)
            or np.allclose(src_affine, src_affine @ matrix.numpy(), atol=AFFINE_TOL)
        )
        require(not stays, "there is nothing to resample")
        voxels = img.as_tensor() if isinstance(img, MetaTensor) else img
        values = _resampled(voxels, matrix.numpy(), shape, *settings)
        meta = self.track_transform_meta(
            img if isinstance(img, MetaTensor) else MetaTensor(img),
            sp_size=shape,
            affine=matrix,
            extra_info=record,
            orig_size=plan[TraceKeys.ORIG_SIZE],
            transform_info=self.get_transform_info(),
        )
        return MetaTensor(torch.from_numpy(values)).copy_meta_from(meta)


def _require_ordinary(img: Any) -> None:
    require(isinstance(img, torch.Tensor) and not img.is_complex(), "it is not a real tensor")
    require(img.ndim in (3, 4), "there are not two or three spatial axes")
    require_plain(img)
    require(not getattr(img, "pending_operations", None), "operations are pending")
    require(get_track_meta(), "metadata is not tracked")
    require(not USE_COMPILED, "MONAI uses its own compiled kernels")


def _resampled(
    voxels: Any,
    matrix: NDArray[np.float64],
    shape: tuple[int, ...],
    mode: str | int,
    padding_mode: str,
    align_corners: bool,
    dtype: Any,
) -> NDArray[np.float32]:
    method, edge = _method_and_edge(mode, padding_mode, align_corners)
    # MONAI's coordinates, which run from -1 to 1, treat an axis of one voxel specially.
    is_thin = min(*shape, *voxels.shape[1:]) == 1 and (align_corners or isinstance(mode, int))
    require(not is_thin, "an axis has one voxel")
    require(dtype in (torch.float32, torch.float64), f"dtype is {dtype}")
    source = voxels.to(torch.float32).numpy()
    if method == "nearest":
        axes = source_axes(matrix, shape)
        if any(axis.has_ties for axis in axes):
            require_separable(axes)
            padding = resolves_modes(mode, padding_mode)[2]
            pick = AffineTransform(
                mode="nearest", padding_mode=padding, align_corners=align_corners
            )
            indices = [
                _picked(pick, dtype, matrix, number, axis, source.shape[number + 1])
                for number, axis in enumerate(axes)
            ]
            return gather(source, indices, [axis.follows for axis in axes])
        require_rare_ties(matrix, shape)
    else:
        require_finite(source)
    out = np.empty((len(source), *shape), np.float32)
    if len(shape) == 3:
        resample_into(out, source, matrix, method, edge)
    else:
        in_space = np.eye(4)
        in_space[1:, 1:] = matrix
        resample_into(out[:, None], source[:, None], in_space, method, edge)
    return out


def _method_and_edge(mode: str | int, padding_mode: str, align_corners: bool) -> tuple[str, str]:
    """MONAI gives a numbered mode to scipy, and a named one to PyTorch."""
    if isinstance(mode, int):
        require(not align_corners, "a numbered mode has align_corners")
        _, name, padding, _ = resolves_modes(mode, padding_mode, TransformBackends.NUMPY)
        methods, edges = _SCIPY_METHODS, _SCIPY_EDGES
    else:
        _, name, padding, _ = resolves_modes(mode, padding_mode)
        reflection = "mirror" if align_corners else "reflect"
        methods, edges = _TORCH_METHODS, {**_TORCH_EDGES, "reflection": reflection}
    require(str(name) in methods, f"the mode is {mode}")
    require(str(padding) in edges, f"the padding of a numbered mode is {padding_mode}")
    return methods[str(name)], edges[str(padding)]


def _picked(
    pick: Any, dtype: Any, matrix: NDArray[np.float64], number: int, axis: SourceAxis, length: int
) -> NDArray[np.intp]:
    """The voxels that MONAI picks along one axis, found by giving it a row of their numbers."""
    rank = len(matrix) - 1
    row = torch.arange(1, length + 1, dtype=dtype)
    row = row.reshape(1, 1, *(length if each == number else 1 for each in range(rank)))
    along_row = np.zeros_like(matrix)
    along_row[[number, -1]] = matrix[[number, -1]]
    # PyTorch multiplies very small matrices by other code, which rounds differently.
    size = [len(axis.positions) if each == axis.follows else 8 for each in range(rank)]
    picked = pick(row, torch.as_tensor(along_row, dtype=dtype), size)[0, 0]
    line = picked.movedim(axis.follows, 0).flatten(1)[:, 0]
    return np.asarray(line, np.intp) - 1
