"""Opening an image behind a URL: by ranges if the core knows its format, and else from a copy."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mrivox._base import _core
from mrivox._base.errors import FormatError, UnknownFormatError
from mrivox._base.limits import check_limit
from mrivox._base.urls import Url
from mrivox._io import formats, names, places, registry
from mrivox._io.formats.dicom.files import starts_as_dicom
from mrivox._io.formats.ge.genesis import is_genesis
from mrivox._io.remote.copies import copies_beside, download_all, stand_in, within
from mrivox._io.stores import StoredObject, object_at
from mrivox._metadata.described import DescribedImage

Loaded = tuple[DescribedImage, "_core.Image | None"]
_FILES_TO_SNIFF = 16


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
        raise FormatError(
            f"{error}; {places.forbidden_note(stored.family.forbidden[:1])}"
        ) from None
    finally:
        stored.family.downloads.clear()
    image = loaded[0]
    extras = registry.FORMATS[image.source.format].extras
    places.warn_of_forbidden(
        url for url in stored.family.forbidden if names.split(url).kind in extras
    )
    had_mat = image.source.format == "analyze" and image.core.has_orientation
    image.description.source = image.source._replace(path=None, url=url, had_mat=had_mat)
    return loaded


def _read_copy(
    stored: StoredObject, format: str | None, read_from: Callable[[Any], Loaded]
) -> Loaded:
    with stand_in(stored.url) as path:
        if (
            stored.status() is None
            and stored.can_be_listed
            and (sizes := stored.listing(deep=True))
        ):
            _require_slices(stored, sizes)
            download_all({within(path, name, stored.url): stored.child(name) for name in sizes})
        else:
            download_all(
                {**copies_beside(path, stored, names.companions(stored.url)), path: stored}
            )
        for name in [format] if format else formats.recognising(Path(path)):
            if registry.format_named(name).needs_neighbors:
                raise FormatError(
                    f"{stored.url}: {name} is read along with other files of its folder or "
                    "session, so copy those to this machine first"
                )
        loaded = read_from(path)
        loaded[0].core.load_data()
    return loaded


def _require_slices(folder: StoredObject, sizes: dict[str, int]) -> None:
    """A URL that merely lacks its file name must not fetch a whole study."""
    check_limit(folder.name, sum(sizes.values()))
    if sizes.keys() & {"resolution", "vsize", "parameters"}:  # Those of MRIimage.
        return
    for name in list(sizes)[:: math.ceil(len(sizes) / _FILES_TO_SNIFF)]:
        file = folder.child(name)
        if (status := file.status()) and status.size:
            start = bytes(file.read([(0, min(status.size, 4096))])[0])
            if starts_as_dicom(start) or is_genesis(start):
                return
    raise FormatError(f"{folder.name}: it is a folder, and not one of DICOM, GE or MRIimage slices")
