"""One object, or folder, of any file system that fsspec knows."""

from __future__ import annotations

import errno
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NoReturn

from mrivox._base.errors import FormatError, require
from mrivox._base.limits import check_limit
from mrivox._base.urls import Url, without_secrets
from mrivox._io.ranges import Reply, Status

CONCURRENT_REQUESTS = 16
_REQUEST_BYTES = 4 << 20
# What file systems call a version, with the surest first.
_VERSION_KEYS = (
    *("ETag", "etag", "generation", "md5Hash", "sha", "blob_id", "CRC"),
    *("mtime", "LastModified", "last_modified", "updated", "modify", "created"),
)
# Here an object appears whole or not at all.
_ATOMIC_PROTOCOLS = {"s3", "s3a", "gs", "gcs", "az", "abfs", "abfss"}


@dataclass
class Family:
    """What an object shares with the companions that were found through it."""

    # Of objects that can only be read whole.
    downloads: dict[Url, tuple[Status, Reply]] = field(default_factory=dict)
    # A store that may not be listed answers so for a missing object too.
    forbidden: list[Url] = field(default_factory=list)


class StoredObject:
    """A `RangeSource`. It holds no connection of its own, and serves any thread or process."""

    can_be_listed = True
    can_be_moved = True

    def __init__(self, url: Url, family: Family | None = None) -> None:
        self.url = url
        self.name = without_secrets(url.in_full) if url.is_in_archive else str(url)
        self.file_name = url.file_name
        self.is_companion = family is not None
        self.family = family or Family()
        self._first_status: Status | None = None
        self._file_systems: dict[tuple[int, int], tuple[Any, str]] = {}

    def sibling(self, file_name: str) -> StoredObject:
        return type(self)(self.url.sibling(file_name), self.family)

    def child(self, name: str) -> StoredObject:
        return type(self)(self.url.child(name))

    def require_library(self) -> None:
        with self._reporting():
            self._opened()

    def status(self) -> Status | None:
        """None if there is no such object."""
        if self.url in self.family.downloads:
            return self.family.downloads[self.url][0]
        try:
            with self._reporting():
                status = self._ask_status()
        except FileNotFoundError:
            return None
        except PermissionError:
            if not self.is_companion or self._first_status is not None:
                raise
            self.family.forbidden.append(self.url)
            return None
        self._first_status = self._first_status or status
        return status

    def read(self, ranges: Sequence[tuple[int, int]]) -> list[Reply]:
        with self._reporting():
            if self.url.is_in_archive and self.url not in self.family.downloads:
                # A member may be compressed, and would be unpacked from its start for each range.
                status = self._first_status or self._fail_missing()
                check_limit(self.name, status.size)
                files, path = self._opened()
                self.family.downloads[self.url] = status, files.cat_file(path)
            if self.url not in self.family.downloads:
                return self._ask_ranges(ranges)
        whole = memoryview(self.family.downloads[self.url][1])
        return [whole[offset : offset + size] for offset, size in ranges]

    def download(self, path: str) -> None:
        status = self.status() or self._fail_missing()
        batch = _REQUEST_BYTES * CONCURRENT_REQUESTS
        with open(path, "wb") as file:
            for begin in range(0, status.size, batch):
                end = min(begin + batch, status.size)
                starts = range(begin, end, _REQUEST_BYTES)
                file.writelines(self.read([(at, min(_REQUEST_BYTES, end - at)) for at in starts]))
        if self.status() != status:
            self._fail_changed()

    def listing(self, *, deep: bool = False) -> dict[str, int]:
        """The sizes of the files in this folder, and with `deep` below it, by relative name."""
        with self._reporting():
            files, path = self._opened()
            files.invalidate_cache()
            prefix = path.rstrip("/") + "/" if path else ""
            found = files.find(path, maxdepth=None if deep else 1, detail=True)
        return {
            name.removeprefix(prefix): found[name].get("size") or 0
            for name in sorted(found)
            if name.startswith(prefix) and not name.endswith("/")
        }

    @property
    def appears_whole(self) -> bool:
        """Whether an upload that fails leaves what was there."""
        return self.url.partition("://")[0].lower() in _ATOMIC_PROTOCOLS

    def upload(self, source: str) -> None:
        with self._reporting():
            files, path = self._opened()
            if not self.appears_whole:
                files.makedirs(files._parent(path), exist_ok=True)
            files.put_file(source, path)

    def move_to(self, other: StoredObject) -> None:
        with other._reporting():
            files, path = self._opened()
            # The general `mv` would take "[1]" in a name for a pattern.
            general = require("fsspec", "remote").AbstractFileSystem.mv
            if self.appears_whole or type(files).mv is general:
                files.cp_file(path, other._opened()[1])
                files.rm_file(path)
            else:
                files.mv(path, other._opened()[1])

    def remove(self) -> None:
        with self._reporting():
            files, path = self._opened()
            files.rm_file(path)

    def _opened(self) -> tuple[Any, str]:
        # A connection survives neither fork() nor, in some file systems, use by two threads.
        user = os.getpid(), threading.get_ident()
        if user not in self._file_systems:
            core = require("fsspec.core", "remote")
            try:
                self._file_systems[user] = core.url_to_fs(self.url.in_full, **self.url.options)
            except ImportError as error:
                missing = getattr(error.__cause__, "name", None) or error.name or ""
                if not (package := missing.partition(".")[0]):
                    raise
                raise ModuleNotFoundError(
                    f"{self.url} needs {package}: pip install {package}", name=missing
                ) from error
        return self._file_systems[user]

    def _ask_status(self) -> Status | None:
        files, path = self._opened()
        for each in path, files._parent(path):
            files.invalidate_cache(each)
        info = files.info(path)
        if info["type"] == "directory":
            return None
        version = next((str(info[key]) for key in _VERSION_KEYS if info.get(key)), "")
        return Status(int(info["size"]), version)

    def _ask_ranges(self, ranges: Sequence[tuple[int, int]]) -> list[Reply]:
        files, path = self._opened()
        starts, ends = [at for at, _ in ranges], [at + size for at, size in ranges]
        limit = {"batch_size": CONCURRENT_REQUESTS} if files.async_impl else {}
        replies = files.cat_ranges([path] * len(ranges), starts, ends, **limit)
        for index, (start, size) in enumerate(ranges):
            reply = replies[index]
            if isinstance(reply, BaseException) or not 0 < len(reply) <= size:
                self._explain(reply, size)
            while len(reply) < size:
                more = files.cat_file(path, start=start + len(reply), end=start + size)
                reply += more or self._explain(reply, size)
            replies[index] = reply
        return list(replies)

    def _explain(self, reply: bytes | BaseException, size: int) -> NoReturn:
        if not isinstance(reply, ConnectionError) and self.status() != self._first_status:
            self._fail_changed()
        if isinstance(reply, BaseException):
            raise reply
        raise OSError(f"{len(reply)} bytes came where {size} were asked for")

    def _fail_changed(self) -> NoReturn:
        raise FormatError(f"{self.url}: the file changed after its header was read; load it again")

    def _fail_missing(self) -> NoReturn:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), self.name)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Each store's library has errors of its own, which seldom name the object."""
        try:
            yield
        except (FormatError, ImportError, MemoryError):
            raise
        except FileNotFoundError:
            self._fail_missing()
        except Exception as error:
            text = str(error) or type(error).__name__
            if text.startswith(f"{self.name}: "):
                raise
            kinds = (PermissionError, ConnectionError, TimeoutError)
            kind = next((each for each in kinds if isinstance(error, each)), OSError)
            has_secrets = self.url.login or self.url.tail
            raise kind(f"{self.name}: {without_secrets(text)}") from (
                None if has_secrets else error
            )
