"""Keeping `meta` and the added spaces true when an image gets other indices or other values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._base.errors import warn
from mrivox._metadata import labels, measurement_frame, segments, volumes
from mrivox._metadata.components import holds_tensors
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.description import Description
from mrivox._metadata.spaces import tkr_affine
from mrivox._metadata.volume_fields import numbers

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

_DIRECTIONS = ("PhaseEncodingDirection", "SliceEncodingDirection")


def view(
    source: DescribedImage, core: _core.Image, new_to_old: Floats, *, turns_components: bool = False
) -> DescribedImage:
    """`core` is a view whose spatial indices differ from those of `source`."""
    description = _reindexed(source, new_to_old)
    if not turns_components:
        _warn_of_tensors(core, [new_to_old])
    if description.meta:
        _follow_slice_timing(description.meta, source.core, core, new_to_old)
        _follow_directions(description.meta, new_to_old)
        _follow_bvec(description.meta, source.core, core, np.sign(new_to_old[:3, :3]).T)
        segments.follow_view(description.meta, source.core, core, new_to_old)
        if turns_components:
            measurement_frame.follow_components(description.meta, new_to_old)
    return DescribedImage(core, description)


def resampled(
    source: DescribedImage,
    core: _core.Image,
    new_to_old: Sequence[Floats],
    moves: Sequence[Floats],
    *,
    warped: bool = False,
) -> DescribedImage:
    """`new_to_old`, and `moves` if there are any, have one matrix for all volumes or for each.

    If the image was `warped`, they are only the linear part of what moved it.
    """
    description = _reindexed(source, new_to_old[0])
    description.source = None
    description.is_mask = False
    _warn_of_tensors(core, new_to_old, warped)
    meta = description.meta
    meta.pop("SliceTiming", None)
    _follow_directions(meta, None if warped else new_to_old[0])
    if warped or any((move != moves[0]).any() for move in moves[1:]):
        # No one matrix is true of every voxel in every volume.
        description.spaces.clear()
        description.tkr = None
    if meta:
        measurement_frame.follow_moves(meta, moves, warped=warped)
        segments.reindex(meta, None if warped or len(moves) else new_to_old[0])
        if labels.is_marked(source.core) and not labels.is_marked(core):
            segments.drop(meta)
    if "dw_scheme" in meta and (
        warped or any(not np.allclose(m[:3, :3], np.eye(3)) for m in moves)
    ):
        del meta["dw_scheme"]
        warn("dw_scheme holds directions in the world, where the image has turned, and is dropped")
    if "bvec" in meta:
        old_axes, new_axes = (_core.rotation(each.affine)[:3, :3] for each in (source.core, core))
        turns = [_core.rotation(move)[:3, :3] for move in moves] or [np.eye(3)]
        _follow_bvec(meta, source.core, core, new_axes.T @ np.array(turns) @ old_axes)
        if warped:
            warn("a warp turns each voxel in its own way; bvec follows only the linear parts")
    return DescribedImage(core, description)


def new_values(template: DescribedImage, core: _core.Image) -> DescribedImage:
    """`core` holds other values, and takes its metadata from `template`."""
    core.copy_metadata(template.core)
    description = template.description.copy()
    description.source = None
    description.is_mask = False
    if core.grid.shape != template.core.grid.shape:
        description.meta.pop("SliceTiming", None)
    segments.drop_extents(description.meta)
    result = DescribedImage(core, description)
    if core.volume_count != template.core.volume_count:
        volumes.replaced(result, template.core)
    return result


def fsl_signs(core: _core.Image) -> Floats:
    """FSL's vectors are along the voxel axes, with x negated if a file makes those right-handed."""
    mirrored = core.has_orientation and np.linalg.det(core.affine) > 0
    return np.array([[-1.0 if mirrored else 1.0], [1.0], [1.0]])


def bvec_once_oriented(bvec: Floats, core: _core.Image) -> Floats:
    """For a file that states the orientation that `core` only assumes."""
    stated = core.share()
    stated.affine = stated.affine
    return fsl_signs(stated) * bvec + 0.0


def _reindexed(source: DescribedImage, new_to_old: Floats) -> Description:
    description = source.description.copy()
    description.tkr = tkr_affine(source) @ new_to_old
    for name, space in description.spaces.items():
        description.spaces[name] = space._reindexed(new_to_old)
    return description


def _keeps_axes(new_to_old: Floats | None) -> bool:
    return all(_new_axis(axis, new_to_old) == (axis, False) for axis in range(3))


def _warn_of_tensors(core: _core.Image, new_to_old: Sequence[Floats], warped: bool = False) -> None:
    if holds_tensors(core) and (warped or not all(map(_keeps_axes, new_to_old))):
        warn(
            "the voxels hold tensors, and the axes have turned but their components have not; "
            "reorient turns them with vectors=True"
        )


def parse_direction(value: Any) -> tuple[int, bool] | None:
    if value not in ("i", "j", "k", "i-", "j-", "k-"):
        return None
    return "ijk".index(value[0]), value.endswith("-")


def _new_axis(old_axis: int, new_to_old: Floats | None) -> tuple[int, bool] | None:
    """The new axis that runs along an old one, and whether it runs the other way.

    Without a matrix, as under a warp, none does.
    """
    if new_to_old is None:
        return None
    steps = _core.inverse(new_to_old)[:3, old_axis]
    axis = int(np.argmax(abs(steps)))
    if abs(steps[axis]) < 0.999 * np.linalg.norm(steps):
        return None
    return axis, bool(steps[axis] < 0)


def _follow_directions(meta: dict[str, Any], new_to_old: Floats | None) -> None:
    if "pe_scheme" in meta and not _keeps_axes(new_to_old):
        del meta["pe_scheme"]
        warn("pe_scheme holds directions along axes that have turned, and is dropped")
    for key in _DIRECTIONS:
        direction = parse_direction(str(meta.get(key)))
        if direction is None:
            continue
        moved = _new_axis(direction[0], new_to_old)
        if moved is None:
            del meta[key]
            continue
        # Beside SliceTiming, the sign says only which way that list runs, and the list was turned.
        keeps_sign = key == "SliceEncodingDirection" and "SliceTiming" in meta
        negative = direction[1] if keeps_sign else direction[1] != moved[1]
        meta[key] = "ijk"[moved[0]] + ("-" if negative else "")
    if "PhaseEncodingAxis" in meta and (axis := parse_direction(str(meta["PhaseEncodingAxis"]))):
        # dcm2niix writes this where it does not know the sign.
        del meta["PhaseEncodingAxis"]
        if moved := _new_axis(axis[0], new_to_old):
            meta["PhaseEncodingAxis"] = "ijk"[moved[0]]


def _follow_slice_timing(
    meta: dict[str, Any], source: _core.Image, view: _core.Image, new_to_old: Floats
) -> None:
    times = numbers(meta.get("SliceTiming"))
    if times is None:
        return
    stated = parse_direction(str(meta.get("SliceEncodingDirection")))
    axis, backwards = stated or ((source.header_values()["dim_info"] >> 4 & 3 or 3) - 1, False)
    new_axis = int(np.argmax(abs(new_to_old[axis, :3])))
    if stated is None and (axis, new_axis) != (2, 2):
        meta["SliceEncodingDirection"] = "ijk"[axis]
    if times.shape != (source.grid.shape[axis],):
        # Not one time for each slice, so there is no telling which entries belong to which.
        if new_to_old[axis, new_axis] != 1 or view.grid.shape[new_axis] != source.grid.shape[axis]:
            del meta["SliceTiming"]
        return
    order = -1 if backwards else 1
    kept = new_to_old[axis, 3] + new_to_old[axis, new_axis] * np.arange(view.grid.shape[new_axis])
    if kept.min() < 0 or kept.max() >= len(times):
        del meta["SliceTiming"]  # The added slices were never acquired.
        return
    meta["SliceTiming"] = times[::order][kept.astype(int)][::order].tolist()


def _follow_bvec(meta: dict[str, Any], old: _core.Image, new: _core.Image, turns: Floats) -> None:
    """`turns` takes vectors from the old voxel axes to the new: one 3×3, or one for each volume."""
    if "bvec" not in meta:
        return
    vectors = numbers(meta["bvec"])
    if vectors is not None and old.volume_count != 3 and vectors.shape == (old.volume_count, 3):
        vectors = vectors.T
    if vectors is None or vectors.shape != (3, old.volume_count):
        raise ValueError(f"meta['bvec'] must have shape (3, {old.volume_count})")
    turned = (turns @ (fsl_signs(old) * vectors).T[:, :, None])[:, :, 0].T
    meta["bvec"] = fsl_signs(new) * turned + 0.0
