"""Opening an image behind a URL: by ranges if the core knows its format, and else from a copy."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mrivox._base import _core
from mrivox._base.errors import FormatError, UnknownFormatError, warn
from mrivox._base.urls import Url
from mrivox._io import formats, names, places, registry
from mrivox._io.remote.copies import downloaded
from mrivox._io.stores import StoredObject, object_at
from mrivox._metadata.described import DescribedImage

Loaded = tuple[DescribedImage, "_core.Image | None"]


def read(url: Url, format: str | None, read_from: Callable[[Any], Loaded]) -> Loaded:
    """`read_from` takes a path, or a source of ranges."""
    stored = object_at(url)
    try:
        loaded = None
        if format != "mriimage":
            # What is not there may be a folder.
            with suppress(UnknownFormatError, FileNotFoundError):
                loaded = read_from(stored)
        if loaded is None:
            loaded = _read_copy(stored, format, read_from)
        elif stored.family.downloads:
            loaded[0].core.load_data()
    except FormatError as error:
        if not stored.family.forbidden:
            raise
        raise FormatError(f"{error}; {places.forbidden_note(stored.family.forbidden[0])}") from None
    finally:
        stored.family.downloads.clear()
    image = loaded[0]
    extras = registry.FORMATS[image.source.format].extras
    refused = dict.fromkeys(stored.family.forbidden)
    warn(*(places.forbidden_note(each) for each in refused if names.split(each).kind in extras))
    had_mat = image.source.format == "analyze" and image.core.has_orientation
    image.description.source = image.source._replace(path=None, url=url, had_mat=had_mat)
    return loaded


def _read_copy(
    stored: StoredObject, format: str | None, read_from: Callable[[Any], Loaded]
) -> Loaded:
    companions = [each for each in names.companions(stored.url) if isinstance(each, Url)]
    with downloaded(stored, companions) as path:
        for name in [format] if format else formats.recognising(Path(path)):
            if registry.format_named(name).needs_neighbors:
                raise FormatError(
                    f"{stored.url}: {name} is read along with other files of its folder or "
                    "session, so copy those to this machine first"
                )
        loaded = read_from(path)
        loaded[0].core.load_data()
    return loaded
