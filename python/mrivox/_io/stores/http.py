"""An object on a web server.

fsspec supplies the session and its options. The requests are ours, since its own take any failure
for a missing file, and cannot tell a range from the whole or one version from another.
"""

from __future__ import annotations

import asyncio
import itertools
import re
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from mrivox._base import _core
from mrivox._base.errors import require
from mrivox._io.ranges import Reply, Status
from mrivox._io.stores.stored import CONCURRENT_REQUESTS, StoredObject

T = TypeVar("T")

# In seconds, before each further try.
PAUSES = (0.1, 0.3, 1.0, 3.0)
_LONGEST_PAUSE = 30
_PASSING_FAILURES = {408, 429, 500, 502, 503, 504}
# As much as the core reads first, so that it comes with the status.
_START_BYTES = 4096


class _PassingError(ConnectionError):
    """Worth another try, after `pause` seconds if the server named them."""

    pause = 0


class HttpObject(StoredObject):
    can_be_listed = False
    can_be_moved = False
    _start: Reply = b""

    @property
    def appears_whole(self) -> bool:
        return True

    def listing(self, *, deep: bool = False) -> dict[str, int]:
        raise OSError(f"{self.url}: the folders of a web server cannot be listed")

    def upload(self, source: str) -> None:
        async def put() -> None:
            # A redirect may lead to a page for logging in, which would pass for success.
            with open(source, "rb") as file:
                async with await self._request("PUT", data=file, allow_redirects=False) as response:
                    _require_success(response)

        with self._reporting():
            self._run(lambda: _with_retries(put))

    def _ask_status(self) -> Status:
        # Not HEAD, which a signed URL does not allow.
        status, self._start = self._run(lambda: _with_retries(lambda: self._get(0, _START_BYTES)))
        return status

    def _ask_ranges(self, ranges: Sequence[tuple[int, int]]) -> list[Reply]:
        async def read_all() -> list[Reply]:
            turns = asyncio.Semaphore(CONCURRENT_REQUESTS)
            reads = [asyncio.ensure_future(self._read(*each, turns)) for each in ranges]
            try:
                return await asyncio.gather(*reads)
            finally:
                for read in reads:
                    read.cancel()

        return self._run(read_all)

    async def _read(self, offset: int, size: int, turns: asyncio.Semaphore) -> Reply:
        pieces = [self._start[offset : offset + size]]
        done = len(pieces[0])

        async def more() -> Reply:
            try:
                status, piece = await self._get(offset + done, size - done)
            except FileNotFoundError:
                self._fail_changed()
            if status != self._first_status:
                self._fail_changed()
            if not piece:
                raise _PassingError("the server sent no bytes")
            return piece

        async with turns:
            while done < size:
                pieces.append(await _with_retries(more))
                done += len(pieces[-1])
        return b"".join(pieces) if pieces[0] or len(pieces) > 2 else pieces[-1]

    async def _get(self, offset: int, size: int, *, ranged: bool = True) -> tuple[Status, Reply]:
        """The object's status, and as much of the range as came."""
        wanted = {"Range": f"bytes={offset}-{offset + size - 1}"} if ranged else {}
        async with await self._request("GET", headers=wanted) as response:
            headers = response.headers
            version = headers.get("ETag", "").removeprefix("W/") or headers.get("Last-Modified", "")
            if response.status == 416:  # The object is empty, or has shrunk.
                return Status(0, version), b""
            if response.status == 400 and self.url.is_signed:
                raise PermissionError("the server answered 400, as it may to a wrong signature")
            _require_success(response)
            if response.status != 206:
                whole = await self._whole_body(response)
                if len(whole) > _START_BYTES:
                    self.family.downloads[self.url] = Status(len(whole), version), whole
                return Status(len(whole), version), whole[offset : offset + size]
            sent = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", headers.get("Content-Range", ""))
            if sent is None or int(sent[1]) > offset or not ranged:
                raise OSError(f"the server sent other bytes than those from {offset}")
            if sent[2] != "*":
                early = offset - int(sent[1])
                body = await _first_bytes(response, early + size)
                return Status(int(sent[2]), version), memoryview(body)[early:]
        return await self._get(offset, size, ranged=False)  # Only that tells the size.

    async def _whole_body(self, response: Any) -> Reply:
        body = bytearray()
        async for piece in response.content.iter_any():
            body += piece
            _core.check_size_limit(self.name, what="the download", size=len(body))
        return body

    async def _request(
        self, method: str, headers: dict[str, str] | None = None, **more: Any
    ) -> Any:
        files = self._files
        options = {**files.kwargs, **more, "auto_decompress": False}
        # Ranges count stored bytes, so the server must not compress on the way.
        own = {"Accept-Encoding": "identity", **(headers or {})}
        options["headers"] = {**options.get("headers", {}), **own}
        if "timeout" not in files.client_kwargs:
            # The default limits the whole reply, however large it is.
            timeout = require("aiohttp", "remote").ClientTimeout(sock_connect=30, sock_read=60)
            options.setdefault("timeout", timeout)
        session = await files.set_session()
        return await session.request(method, files.encode_url(self.url.in_full), **options)

    def _run(self, work: Callable[[], Awaitable[T]]) -> T:
        require("aiohttp", "remote")
        # Found here, since `work` runs on fsspec's own thread.
        self._files = self._opened()[0]
        result: T = require("fsspec.asyn", "remote").sync(self._files.loop, work)
        return result


async def _first_bytes(response: Any, size: int) -> bytes:
    """Up to `size` bytes. What came before a connection dropped is kept."""
    pieces, left = [], size
    with suppress(require("aiohttp", "remote").ClientPayloadError):
        while left > 0 and (piece := await response.content.read(left)):
            pieces.append(piece)
            left -= len(piece)
    return b"".join(pieces)


def _require_success(response: Any) -> None:
    if 200 <= response.status < 300:
        return
    answer = f"the server answered {response.status} {response.reason}"
    if response.status in _PASSING_FAILURES:
        error = _PassingError(answer)
        with suppress(ValueError):
            error.pause = min(int(response.headers.get("Retry-After", "")), _LONGEST_PAUSE)
        raise error
    if response.status in (404, 410) and response.method == "GET":
        raise FileNotFoundError(answer)
    raise (PermissionError if response.status in (401, 403) else OSError)(answer)


async def _with_retries(attempt: Callable[[], Awaitable[T]]) -> T:
    aiohttp = require("aiohttp", "remote")
    passing = (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError, asyncio.TimeoutError)
    for tries in itertools.count(1):
        try:
            return await attempt()
        except aiohttp.ClientSSLError as error:
            raise ConnectionError(str(error)) from error
        except aiohttp.ClientResponseError as error:  # Its own text holds the URL's secrets.
            raise OSError(
                f"the reply is unusable: {error.message or type(error).__name__}"
            ) from None
        except (_PassingError, *passing) as error:
            if tries > len(PAUSES):
                reason = str(error) or type(error).__name__
                raise ConnectionError(f"{reason}, at each of {tries} tries") from error
            await asyncio.sleep(max(PAUSES[tries - 1], getattr(error, "pause", 0)))
    raise AssertionError
