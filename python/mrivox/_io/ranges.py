"""Bytes that the core reads a range at a time, through Python."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import IO, NamedTuple, Protocol, TypeAlias

Reply: TypeAlias = "bytes | bytearray | memoryview"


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
