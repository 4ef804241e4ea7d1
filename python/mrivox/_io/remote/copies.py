"""Temporary local copies, for the readers and writers that need a real file."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import compress

from mrivox._base.errors import FormatError, calling
from mrivox._base.urls import Url
from mrivox._io.stores.stored import CONCURRENT_REQUESTS, StoredObject


@contextmanager
def stand_in(url: Url) -> Iterator[str]:
    """A path in an empty folder that has the URL's file name. Messages give the URL for it."""
    with tempfile.TemporaryDirectory(prefix="mrivox-") as folder:
        folder = os.path.realpath(folder)
        with calling(folder + os.sep, url.renamed(url.rstrip("/")).sibling("")):
            yield within(folder, url.file_name or "image", url)


def copies_beside(path: str, stored: StoredObject, urls: Iterable[str]) -> dict[str, StoredObject]:
    """Those `urls` of the object's folder that exist, by the place of each beside `path`."""
    beside = [stored.sibling(url.file_name) for url in urls if isinstance(url, Url)]
    with ThreadPoolExecutor(CONCURRENT_REQUESTS) as pool:
        found = list(compress(beside, pool.map(StoredObject.status, beside)))
    return {within(os.path.dirname(path), each.file_name, each.url): each for each in found}


def download_all(copies: dict[str, StoredObject]) -> None:
    def download(path: str) -> None:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        copies[path].download(path)

    if len(copies) == 1:  # On this thread, Ctrl-C is noticed at once.
        return download(*copies)
    with ThreadPoolExecutor(CONCURRENT_REQUESTS) as pool:
        list(pool.map(download, copies))


def within(folder: str, name: str, url: Url) -> str:
    """A store allows names, such as "../x", that would lead out of a local folder."""
    path = os.path.normpath(os.path.join(folder, name))
    if not path.startswith(folder + os.sep) or "\0" in name:
        raise FormatError(f"{url}: {name!r} is not a possible name for a file")
    return path
