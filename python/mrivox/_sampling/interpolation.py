"""Interpolating one image by one method, at points or onto a grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._base.arguments import as_affine, as_points, thread_count
from mrivox._base.errors import warn
from mrivox._metadata import follow, labels
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.grid import as_shape, as_voxel_size, fewest_axes
from mrivox._metadata.spaces import map_points
from mrivox._sampling.options import as_edge, as_fill, as_method

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike, NDArray

_BLENDED_LABELS = "the image is marked as labels, which this method blends into other numbers"
_LABEL_ADVICE = "use the method label or nearest"


class Interpolation:
    """With `prefilter`, a spline's coefficients are computed now, for repeated calls."""

    __slots__ = ("_blends_labels", "_core", "_image")

    def __init__(
        self,
        image: DescribedImage,
        method: str,
        *,
        prefilter: bool = False,
        threads: int | None = None,
    ) -> None:
        self._image = image
        chosen = as_method(method)
        self._blends_labels = labels.is_marked(image.core) and chosen.blends
        self._core = _core.sampling.Sampler(
            image.core, chosen, prefilter=prefilter, threads=thread_count(threads)
        )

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
        threads: int | None,
    ) -> Any:
        """See `Image.sample`."""
        positions = _positions(self._image, points, space)
        if self._blends_labels:
            warn(f"{_BLENDED_LABELS}; {_LABEL_ADVICE}")
        values, inside = self._core.sample(
            np.require(positions.reshape(-1, 3), requirements=["C", "A"]),
            space=_core.sampling.Space.world if space == "world" else _core.sampling.Space.voxel,
            fill=as_fill(fill),
            edge=as_edge(edge),
            raw=bool(raw),
            weights=weights,
            threads=thread_count(threads),
        )
        values = values.reshape(positions.shape[:-1] + values.shape[3:])
        return (values, inside.reshape(positions.shape[:-1])) if return_inside else values

    def onto(
        self,
        target: _core.Image | _core.Grid | None,
        *,
        voxel_size: float | Sequence[float] | None,
        shape: Sequence[int] | None,
        transform: ArrayLike | None,
        fill: float,
        edge: str,
        dtype: DTypeLike | None,
        antialias: bool,
        threads: int | None,
    ) -> DescribedImage:
        """See `Image.resample`."""
        image = self._image
        moves = [] if transform is None else _matrices(transform)
        core, new_to_old, overlaps, blended = self._core.resample(
            image=target if isinstance(target, _core.Image) else None,
            grid=target if isinstance(target, _core.Grid) else None,
            voxel_size=None if voxel_size is None else as_voxel_size(image.core, voxel_size),
            shape=None if shape is None else as_shape(image.core, shape),
            transform=moves,
            fill=as_fill(fill),
            edge=as_edge(edge),
            dtype=None if dtype is None else np.dtype(dtype).newbyteorder("="),
            antialias=bool(antialias),
            threads=thread_count(threads),
        )
        warn(*_doubts(image.core, target, overlaps))
        if blended and self._blends_labels:
            labels.drop_tables(core)
            warn(f"{_BLENDED_LABELS}, so the result is not marked so; {_LABEL_ADVICE}")
        result = follow.resampled(image, core, new_to_old, moves)
        if dtype is None and core.dtype == image.core.dtype and fill in (0, 1):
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


def _positions(image: DescribedImage, points: ArrayLike, space: str) -> NDArray[np.float64]:
    """The points with three coordinates, as voxel positions unless `space` is "world"."""
    array = np.asarray(points)
    given = array.shape[-1] if array.ndim else 3
    if space == "voxel" and fewest_axes(image.core) <= given < 3:
        array = np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, 3 - given)])
    if space in ("voxel", "world"):
        return as_points(array)
    return map_points(image, array, space, "voxel")


def _matrices(transform: ArrayLike) -> list[NDArray[np.float64]]:
    array = np.asarray(transform)
    if array.ndim not in (2, 3) or array.shape[-2:] != (4, 4) or array.size == 0:
        raise ValueError(f"transform must be shaped (4, 4) or (T, 4, 4); got {array.shape}")
    return [as_affine(matrix) for matrix in array.reshape(-1, 4, 4)]
