"""The state that the pickle of an image holds.

It has only built-in and numpy values, and every version that was ever released must keep working.
"""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from mrivox._base import _core, urls
from mrivox._io import places
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.description import Description, Source
from mrivox._metadata.space import Space

# The second adds a URL. Other images keep to the first, which earlier releases can read too.
_VERSION, _VERSION_WITH_URL = 1, 2
_PLAIN = ("meta", "display", "params", "tkr", "is_mask", "read_sidecar", "chose_volumes")


def state_of(image: DescribedImage) -> tuple[int, dict[str, Any]]:
    core = image.core.share()  # Another thread may replace or drop the voxels meanwhile.
    description = image.description
    state = {
        "header": core.header_values(),
        "affine": core.affine.tolist(),
        "prefers_qform": core.prefers_qform,
        "extensions": core.extensions,
        "scaling": (core.scale, core.offset),
        "info": dict(description.info),
        "spaces": {name: space._state() for name, space in description.spaces.items()},
        **{name: getattr(description, name) for name in _PLAIN},
    }
    source = image.source
    path = None if source.path is None else os.fspath(source.path)
    version = _VERSION
    if source.url is not None:
        version = _VERSION_WITH_URL
        # Credentials go along only if the voxels are still to be fetched.
        state["url"] = (
            (str(source.url), {}) if core.loaded else (source.url.in_full, dict(source.url.options))
        )
        state["had_mat"] = source.had_mat
    if core.has_data and source.place is None:
        core.load_data()  # From a compiled module's own source, which no other process can find.
    if core.has_data and not core.loaded:
        state["file"] = (path, source.format, source.byteorder, _core.reference_to(core))
        state["allows_outside"] = description.allows_outside
        return version, state
    if source.format:
        state["source"] = (path, source.format, source.byteorder, image.native_header)
    if core.has_data:
        state["voxels"] = _in_memory_order(core.array())
    else:
        state["empty"] = (core.shape, core.dtype)
    return version, state


def _in_memory_order(array: Any) -> tuple[Any, list[int], list[int]]:
    """A contiguous array, which protocol 5 passes without a copy, and how to view it as before."""
    flipped = [axis for axis, stride in enumerate(array.strides) if stride < 0]
    order = sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis]))
    return np.ascontiguousarray(np.flip(array, tuple(flipped)).transpose(order)), order, flipped


def from_state(version: int, state: dict[str, Any]) -> DescribedImage:
    from pathlib import Path

    if version not in (_VERSION, _VERSION_WITH_URL):
        raise ValueError(f"this pickle has version {version}, and needs a newer mrivox")
    url = urls.parsed(*state["url"]) if "url" in state else None
    core = _restore_voxels(state, url)
    core.set_scaling(*state["scaling"])
    core.restore_header(state["header"])
    core.prefers_qform = state["prefers_qform"]
    core.assume_affine(state["affine"])
    core.extensions = state["extensions"]
    description = Description({})
    for name in _PLAIN:
        setattr(description, name, state[name])
    description.allows_outside = state.get("allows_outside", False)
    description.info.update(state["info"])
    description.spaces = {name: Space(**each) for name, each in state["spaces"].items()}
    if "source" in state:
        path, *rest = state["source"]
        description.source = Source(None if path is None else Path(path), *rest)
    image = DescribedImage(core, description)
    if isinstance(url, urls.Url):
        description.source = image.source._replace(url=url, had_mat=state["had_mat"])
    return image


def _restore_voxels(state: dict[str, Any], url: str | None) -> _core.Image:
    if "voxels" in state:
        array, order, flipped = state["voxels"]
        return _core.Image.wrap(np.flip(array.transpose(np.argsort(order)), flipped))
    if "empty" in state:
        return _core.Image.header_only(*state["empty"])
    path, format, byteorder, reference = state["file"]
    big = byteorder == "big" if format == "mriimage" else None
    outside = state.get("allows_outside", False)
    core = _core.load(
        places.for_core(url or path), format=format, big_endian=big, allow_outside=outside
    )[0]
    _core.follow_reference(core, reference, name=url or path)
    return core


def deep_copy(image: DescribedImage) -> DescribedImage:
    core = image.core.share()
    if core.loaded:
        core = core.copy()
    elif core.has_data:  # It gets storage of its own, still unread.
        _core.follow_reference(core, _core.reference_to(core), name="")
    return image.derive(core)
