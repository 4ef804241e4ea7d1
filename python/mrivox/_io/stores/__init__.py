"""Files behind a URL, through fsspec. Nothing here is imported until a URL is used."""

from __future__ import annotations

from mrivox._base.urls import Url
from mrivox._io.stores.http import HttpObject
from mrivox._io.stores.stored import StoredObject

__all__ = ["StoredObject", "object_at"]


def object_at(url: Url) -> StoredObject:
    is_chained = "::" in url.partition("://")[0]
    return HttpObject(url) if url.is_http and not is_chained else StoredObject(url)
