"""Bytes that the core reads a range at a time, through Python."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import IO, Any, NamedTuple, Protocol, TypeAlias

Reply: TypeAlias = "bytes | bytearray | memoryview"
_DECOMPRESSORS = {"gzip", "bz2", "lzma", "zipfile", "compression", "backports", "zstandard"}


class Status(NamedTuple):
    size: int
    # Differs whenever the bytes do. Blank if nothing says.
    version: str = ""


class RangeSource(Protocol):
    """As `mrivox::RangeSource`. A range is an offset and a size."""

    name: str
    file_name: str

    def status(self) -> Status | None: ...
    def read(self, ranges: Sequence[tuple[int, int]]) -> list[Reply]: ...
    def sibling(self, file_name: str) -> RangeSource | None: ...


def seeks_cheaply(file: Any) -> bool:
    """A decompressor claims to seek, even over a pipe, and does it by reading."""
    classes = (*type(file).__mro__, *type(getattr(file, "raw", None)).__mro__)
    if any(each.__module__.partition(".")[0] in _DECOMPRESSORS for each in classes):
        return False
    try:
        return not isinstance(file, io.TextIOBase) and bool(file.seekable())
    except AttributeError:  # Also from a member of a tar stream.
        return False


class OpenFile:
    """A seekable file object, from its present position on."""

    name = "<bytes>"
    file_name = ""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._begin = file.tell()
        file.seek(0, io.SEEK_END)
        self._end = file.tell()

    def status(self) -> Status:
        return Status(max(self._end - self._begin, 0))

    def read(self, ranges: Sequence[tuple[int, int]]) -> list[Reply]:
        return [self._read(*each) for each in ranges]

    def sibling(self, file_name: str) -> None:
        return None

    def release(self) -> None:
        """Leaves the file at its end, as reading all of it would."""
        file, self._file = self._file, io.BytesIO()
        file.seek(self._end)

    def _read(self, offset: int, size: int) -> Reply:
        self._file.seek(self._begin + offset)
        content = bytearray()
        # An unbuffered file may give only part.
        while len(content) < size and (piece := self._file.read(size - len(content))):
            content += piece
        return content
