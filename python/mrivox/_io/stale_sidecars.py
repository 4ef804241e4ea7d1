"""Warning when a save leaves, or replaces, a sidecar that says something else."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np

from mrivox._base import _core
from mrivox._base.errors import FormatError
from mrivox._io import bids, names, places, sidecar
from mrivox._io.registry import SIDECAR_SUFFIXES
from mrivox._metadata.described import DescribedImage


def notes(image: DescribedImage | None, stem: str, written: Collection[str] = ()) -> list[str]:
    """For a save that writes the sidecars `written`. Without an `image`, all others are stale."""
    found = []
    exist = places.which_exist([stem + suffix for suffix in SIDECAR_SUFFIXES])
    present = list(compress(SIDECAR_SUFFIXES, exist))
    replaces_json = ".json" in present and ".json" in written
    if image is not None and replaces_json and not image.description.read_sidecar:
        dropped = [key for key in _fields_or_none(stem + ".json") or () if key not in image.meta]
        if dropped:
            found.append(f"{stem}.json was replaced, and no longer has {', '.join(dropped)}")
    left = [suffix for suffix in present if suffix not in written]
    if left and (image is None or not _still_described(image, stem, left)):
        found += [
            f"{stem}{suffix} was left as it is, and may not describe the image saved beside it"
            for suffix in left
        ]
    if image is not None and (false := _falsely_inherited(image, stem, written)):
        found.append(
            f"{stem} inherits {', '.join(false)} in its data set, which may not describe the image"
        )
    return found


def _falsely_inherited(image: DescribedImage, stem: str, written: Collection[str]) -> list[str]:
    """A sidecar can overrule an inherited field, but cannot take it away."""
    if not image.has_description or not image.description.inherits_sidecars:
        return []
    if image.description.true_sidecars == stem:
        return []
    inherited: dict[str, Any] = {}
    with suppress(FormatError, OSError):
        for path in bids.applicable(stem)[0]:
            if path.endswith(".json") and path != stem + ".json":
                inherited.update(_fields_or_none(path) or {})
    overrules = ".json" in written or places.is_file(stem + ".json")
    return [
        key
        for key, value in inherited.items()
        if key not in image.meta
        or (
            not overrules and sidecar.encode({key: value}) != sidecar.encode({key: image.meta[key]})
        )
    ]


def _fields_or_none(path: str) -> dict[str, Any] | None:
    try:
        return sidecar.read_json(path)
    except (FormatError, OSError):
        return None


def _still_described(image: DescribedImage, stem: str, suffixes: list[str]) -> bool:
    core, path = image.core, image.source.place
    if image.description.true_sidecars == stem:
        return True
    try:
        if image.description.read_sidecar:
            found = sidecar.encode(sidecar.read(stem, core.volume_count))
            wanted = sidecar.encode(image.meta)
            return all(found.get(suffix) == wanted.get(suffix) for suffix in suffixes)
        # The sidecar was never read, so it holds only if this is its own image, laid out as before.
        if path is None or names.split(path).stem != stem or image.description.chose_volumes:
            return False
        old = _core.load(places.for_core(path), prefer_qform=core.prefers_qform)[0]
        return old.shape == core.shape and bool(np.allclose(old.affine, core.affine))
    except (ValueError, TypeError, OSError):
        return False
