"""What the name of a file says, by the registry: its format, and the files that go with it."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from mrivox._base import _core
from mrivox._base.urls import Url
from mrivox._io import places
from mrivox._io.registry import COMPRESSIONS, FORMATS, SIDECAR_SUFFIXES, WITH_TEXT_HEADER


class FileName(NamedTuple):
    """A path taken apart, as it is spelled: "/data/brain", ".nii" and ".GZ"."""

    stem: str
    suffix: str
    compression: str

    @property
    def kind(self) -> str:
        """The suffix as the registry spells it."""
        return self.suffix.lower()

    @property
    def format(self) -> str | None:
        """The format that this suffix chooses when saving."""
        return next((name for name, each in FORMATS.items() if self.kind in each.suffixes), None)

    @property
    def is_written_by_core(self) -> bool:
        if self.format is None or FORMATS[self.format].module:
            return False
        if self.compression.lower() == ".zst":
            return self.kind == ".nii"
        compressions = ("",) if self.format in WITH_TEXT_HEADER else ("", ".gz")
        return self.compression.lower() in compressions


def absolute(path: str | os.PathLike[str]) -> str:
    """As `os.path.abspath`, but ".." after a linked folder leads where the system takes it.

    A link to the file itself is not followed: git-annex keeps sidecars beside the link.
    """
    if isinstance(path, Url):
        return path
    name = os.fspath(path)
    if ".." in name and (parts := re.split(r"(?<=[/\\]\.\.)(?=[/\\]|$)", name))[1:]:
        name = os.path.realpath("".join(parts[:-1])) + parts[-1]
    return os.path.abspath(name)


def is_descriptor(path: str | os.PathLike[str]) -> bool:
    """Whether the name stands for an open stream, and so has no folder of its own."""
    return re.fullmatch(r"/dev/std(in|out|err)|/(dev|proc/.+)/fd/\d+", absolute(path)) is not None


def split(path: str | os.PathLike[str], format: str | None = None) -> FileName:
    """The stem is absolute. That of a folder, or of an image whose `format` makes one, is all."""
    name = absolute(path)
    if isinstance(name, Url) and name.endswith("/"):
        return FileName(name.renamed(name[:-1]), "", "")
    if (format in FORMATS and FORMATS[format].is_folder) or os.path.isdir(name):
        return FileName(name, "", "")
    rest, compression = os.path.splitext(name)
    if compression.lower() not in COMPRESSIONS:
        rest, compression = name, ""
    stem, suffix = os.path.splitext(rest)
    return FileName(name.renamed(stem) if isinstance(name, Url) else stem, suffix, compression)


def sidecars(path: str | os.PathLike[str], format: str | None = None) -> list[str]:
    stem = split(path, format).stem
    return [stem + suffix for suffix in SIDECAR_SUFFIXES]


def is_header(path: str) -> bool:
    """Whether the name is that of a header whose voxels are in another file."""
    kind = split(path).kind
    return any(each.halves[:1] == (kind,) for each in FORMATS.values())


def companions(path: str) -> list[str]:
    """The other files that loading `path` may read, apart from sidecars."""
    name = split(path)
    if name.format in WITH_TEXT_HEADER:
        return _data_files(path)
    suffixes = []
    for format in FORMATS.values():
        if name.kind in format.halves and not format.has_text_header:
            others = format.halves[1:] if name.kind == format.halves[0] else format.halves[:1]
            ends = ("", *COMPRESSIONS, *map(str.upper, COMPRESSIONS))
            for spell in str.lower, str.upper:
                suffixes += [spell(half) + end for half in others for end in ends]
                suffixes += map(spell, format.extras)
    return [name.stem + suffix for suffix in dict.fromkeys(suffixes)]


def _data_files(header: str) -> list[str]:
    """A header that cannot be read names none. Nor is a pipe read, which would use it up."""
    try:
        named = _core.data_files(places.for_core(header)) if places.is_file(header) else []
    except (OSError, ValueError):
        return []
    return [absolute(places.child(places.parent(header), each)) for each in named]


def written(path: str, format: str | None) -> list[str]:
    """The files that saving to `path` may write, apart from sidecars."""
    name = split(path, format)
    chosen = FORMATS.get(format or name.format or "")
    if chosen is None or name.kind not in chosen.halves:
        return [path]
    if chosen.has_text_header:
        return [path, *(name.stem + half for half in chosen.halves[1:])]
    spell = str.lower if name.suffix == name.kind else str.upper
    halves = [spell(half) + name.compression for half in chosen.halves if half != name.kind]
    return [path, *(name.stem + suffix for suffix in (*halves, *map(spell, chosen.extras)))]


def namesakes(path: str) -> list[str]:
    """The other images that have the stem of `path`, and so share its sidecars."""
    name = split(path)
    own = {absolute(path), *companions(path)}
    if name.kind in FORMATS["nifti"].halves:
        own.update(name.stem + name.suffix + end for end in ("", *COMPRESSIONS))
    suffixes = {suffix for format in FORMATS.values() for suffix in format.suffixes}
    others = {name.stem + suffix + end for suffix in suffixes for end in ("", *COMPRESSIONS)}
    return sorted(filter(places.is_file, others - own))
