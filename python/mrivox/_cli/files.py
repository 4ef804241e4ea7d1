"""Which files make up an image, and which may be written."""

from __future__ import annotations

import os
from collections.abc import Iterable

from mrivox import _sidecar

# The suffix of a header, and that of its voxels.
_PAIRS = {".hdr": ".img", ".head": ".brik", ".par": ".rec"}
_OTHER_HALF = {**_PAIRS, **{voxels: header for header, voxels in _PAIRS.items()}}
_OTHER_HALF.update({".bshort": ".hdr", ".bfloat": ".hdr"})

Identity = tuple[int, int]


def split_name(path: str) -> tuple[str, str]:
    """The absolute path as a stem and a suffix, such as ".nii.gz"."""
    stem = _sidecar.stem_of(path)
    return stem, os.path.abspath(path)[len(stem) :]


def kind_of(path: str) -> str:
    """The suffix, in lower case and without ".gz"."""
    return split_name(path)[1].lower().removesuffix(".gz")


def sidecars(path: str, format: str | None = None) -> list[str]:
    stem = os.path.abspath(path) if format == "mriimage" else split_name(path)[0]
    return [stem + suffix for suffix in _sidecar.SUFFIXES]


def written(path: str, format: str | None) -> list[str]:
    """The files that saving to `path` may write, apart from sidecars."""
    kind = kind_of(path)
    if kind not in (".hdr", ".img") or format == "mriimage":
        return [path]
    stem, suffix = split_name(path)
    spell = str.lower if suffix.startswith(kind) else str.upper
    names = [path, stem + spell(_OTHER_HALF[kind]) + suffix[len(kind) :]]
    return [*names, stem + spell(".mat")] if format == "analyze" else names


def read(path: str) -> list[str]:
    """The files that loading `path` may read, apart from sidecars."""
    kind = kind_of(path)
    if kind not in _OTHER_HALF:
        return [path]
    stem = split_name(path)[0]
    halves = [_OTHER_HALF[kind], _OTHER_HALF[kind].upper()]
    suffixes = [half + gz for half in halves for gz in ("", ".gz", ".GZ")]
    if kind in (".hdr", ".img"):
        suffixes += [".mat", ".MAT"]
    return [path, *(stem + suffix for suffix in suffixes)]


def distinct_images(paths: list[str]) -> list[str]:
    """Without repeats, and without the halves and sidecars of others, as `folder/*` lists them."""
    by_place = {os.path.abspath(path): path for path in paths}
    parts = set()
    for place in by_place:
        kind = kind_of(place)
        if kind not in _sidecar.SUFFIXES:
            parts.update(sidecars(place))
        if kind in _PAIRS:
            parts.update(read(place)[1:])
    return [path for place, path in by_place.items() if place not in parts]


def identity(path: str) -> Identity | None:
    """The same for every name of one file; None if there is no such file."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def identities(paths: Iterable[str]) -> set[Identity]:
    return {found for path in paths if (found := identity(path))}


def inputs(paths: Iterable[str | None]) -> set[Identity]:
    """All the files of these inputs, with their sidecars."""
    return identities(name for path in paths if path for name in read(path) + sidecars(path))


def require_free(paths: Iterable[str], force: bool, needed: set[Identity]) -> None:
    """Raise unless all of `paths` may be written. Even `force` spares the `needed` files."""
    for path in paths:
        if identity(path) in needed:
            raise FileExistsError(f"{path} belongs to an input, and would be overwritten")
        holds_data = os.path.isfile(path) or (os.path.isdir(path) and os.listdir(path))
        if holds_data and not force:
            raise FileExistsError(f"{path} exists; --force replaces it")
