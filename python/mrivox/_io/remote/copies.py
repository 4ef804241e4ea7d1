"""Temporary local copies, for the readers and writers that need a real file."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from mrivox._base.errors import FormatError, calling
from mrivox._base.urls import Url
from mrivox._io.stores.stored import CONCURRENT_REQUESTS, StoredObject


@contextmanager
def stand_in(url: Url) -> Iterator[str]:
    """A path in an empty folder that has the URL's file name. Messages give the URL for it."""
    with tempfile.TemporaryDirectory(prefix="mrivox-") as folder:
        folder = os.path.realpath(folder)
        with calling(folder + os.sep, url.parent.child("")):
            yield _within(folder, url.file_name or "image", url)


@contextmanager
def downloaded(stored: StoredObject, companions: Iterable[Url] = ()) -> Iterator[str]:
    """The path of a copy of an object with those `companions` that exist, or of a folder."""
    with stand_in(stored.url) as path:
        if (
            stored.status() is None
            and stored.can_be_listed
            and (inside := stored.listing(deep=True))
        ):
            copies = {_within(path, name, stored.url): stored.child(name) for name in inside}
        else:
            beside = [stored.sibling(url.file_name) for url in companions]
            folder = os.path.dirname(path)
            copies = {
                _within(folder, each.file_name, each.url): each for each in beside if each.status()
            }
            copies[path] = stored
        for copy in copies:
            os.makedirs(os.path.dirname(copy), exist_ok=True)
        if len(copies) == 1:  # On this thread, Ctrl-C is noticed at once.
            _download(copies.popitem())
        else:
            with ThreadPoolExecutor(CONCURRENT_REQUESTS) as pool:
                list(pool.map(_download, copies.items()))
        yield path


def _download(copy: tuple[str, StoredObject]) -> None:
    path, stored = copy
    stored.download(path)


def _within(folder: str, name: str, url: Url) -> str:
    """A store allows names, such as "../x", that would lead out of a local folder."""
    path = os.path.normpath(os.path.join(folder, name))
    if not path.startswith(folder + os.sep) or "\0" in name:
        raise FormatError(f"{url}: {name!r} is not a possible name for a file")
    return path
