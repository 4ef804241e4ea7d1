"""Interpolating one image by one method, at points or onto a grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._base.arguments import thread_count
from mrivox._base.errors import warn
from mrivox._metadata import follow, labels, volumes
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.grid import as_shape, as_voxel_size
from mrivox._sampling import moves
from mrivox._sampling.options import as_axis_methods, as_edge, as_fill
from mrivox._sampling.points import as_positions, for_core, three_lengths

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike, NDArray

_BLENDED_LABELS = "the image is marked as labels, which this method blends into other numbers"
_LABEL_ADVICE = "use the method majority, label or nearest"


class Interpolation:
    """With `prefilter`, a spline's coefficients are computed now, for repeated calls."""

    __slots__ = ("_blends_labels", "_core", "_image", "_method")

    def __init__(
        self,
        image: DescribedImage,
        method: str | Sequence[str],
        *,
        prefilter: bool = False,
        threads: int | None = None,
    ) -> None:
        self._image, self._method = image, method
        self._core = _core.sampling.Sampler(
            image.core, as_axis_methods(method), prefilter=prefilter, threads=thread_count(threads)
        )
        self._blends_labels = labels.is_marked(image.core) and self._core.blends

    def at_points(
        self,
        points: ArrayLike,
        *,
        space: str,
        fill: float,
        edge: str,
        raw: bool,
        weights: _core.Image | None,
        return_inside: bool,
        clip: bool,
        out: NDArray[Any] | None,
        threads: int | None,
    ) -> Any:
        """See `Image.sample`."""
        positions = as_positions(self._image, points, space)
        leading = positions.shape[:-1]
        if out is not None and out.shape != (shape := leading + self._core.further_shape()):
            raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")
        if self._blends_labels:
            warn(f"{_BLENDED_LABELS}; {_LABEL_ADVICE}")
        place = out
        lengths = three_lengths(leading, positions, *([] if out is None else [out]))
        if lengths is None:
            lengths = [1, 1, positions.size // 3]
            place = None if out is None else np.empty(out.shape, out.dtype)
        values, inside = self._core.sample(
            for_core(positions, len(leading), lengths),
            space=_core.sampling.Space.world if space == "world" else _core.sampling.Space.voxel,
            fill=as_fill(fill),
            edge=as_edge(edge),
            raw=bool(raw),
            weights=weights,
            clip=bool(clip),
            out=None
            if place is None or place.size == 0
            else _core.Image.wrap(for_core(place, len(leading), lengths)),
            wants_inside=bool(return_inside),
            threads=thread_count(threads),
        )
        if out is None:
            out = values.swapaxes(0, 2).reshape(leading + values.shape[3:])
        elif place is not out:
            out[...] = place
        return (out, inside.reshape(leading)) if return_inside else out

    def onto(
        self,
        target: _core.Image | _core.Grid | None,
        *,
        voxel_size: float | Sequence[float] | None,
        shape: Sequence[int] | None,
        transform: ArrayLike | moves.WarpHandle | None,
        fill: float,
        edge: str,
        dtype: DTypeLike | None,
        antialias: bool,
        threads: int | None,
        clip: bool = False,
        out: _core.Image | None = None,
    ) -> DescribedImage:
        image = self._image
        matrices, warp = moves.split(transform)
        core, new_to_old, linear_moves, warped, overlaps, blended = self._core.resample(
            image=target if isinstance(target, _core.Image) else None,
            grid=target if isinstance(target, _core.Grid) else None,
            voxel_size=None if voxel_size is None else as_voxel_size(image.core, voxel_size),
            shape=None if shape is None else as_shape(image.core, shape),
            transform=matrices,
            warp=warp,
            fill=as_fill(fill),
            edge=as_edge(edge),
            dtype=None if dtype is None else np.dtype(dtype).newbyteorder("="),
            antialias=bool(antialias),
            clip=bool(clip),
            out=out,
            half_scores=False,
            nearest_or_smaller=False,
            threads=thread_count(threads),
        )
        warn(*_doubts(image.core, target, overlaps))
        moves.warn_if_modulated(transform, image.core, self._method)
        if blended and self._blends_labels:
            labels.drop_tables(core)
            warn(f"{_BLENDED_LABELS}, so the result is not marked so; {_LABEL_ADVICE}")
        result = follow.resampled(image, core, new_to_old, linear_moves, warped=warped)
        if core.ndim < image.core.ndim > 3:  # The classes have become labels.
            volumes.replaced(result, image.core)
            result.meta.pop("Units", None)
        elif dtype is None and out is None and core.dtype == image.core.dtype and fill in (0, 1):
            result.description.is_mask = image.description.is_mask
        return result


def _doubts(
    source: _core.Image,
    target: _core.Image | _core.Grid | None,
    overlaps: bool,
) -> list[str]:
    notes = []
    if isinstance(target, _core.Image) and source.has_orientation != target.has_orientation:
        lacking = "target" if source.has_orientation else "image"
        notes.append(f"the {lacking} records no orientation, so left and right are a guess")
    if not overlaps:
        notes.append(
            "the target does not overlap the image: check the two affines and any transform"
        )
    return notes
