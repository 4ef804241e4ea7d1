"""The content of a gzip, bzip2 or Zstandard file, unpacked only as far as it is asked for."""

from __future__ import annotations

import bz2
import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from mrivox._base.errors import FormatError
from mrivox._base.limits import BEST_RATIO, check_limit
from mrivox._base.parsing import parsing
from mrivox._io import zstd
from mrivox._io.formats.reading import HEADER_ALLOWANCE, start_of
from mrivox._io.registry import BZIP2_MAGIC, ZSTD_MAGIC

_PIECE_BYTES = 1 << 19  # Larger pieces leave the cache before they are copied.
# More than one block of bzip2 can unpack to. Its checksum is tested at its end.
_BZIP2_BLOCK_BYTES = 48 << 20


def is_compressed(start: bytes) -> bool:
    return start.startswith((b"\x1f\x8b\x08", *BZIP2_MAGIC, *ZSTD_MAGIC))


def unpacked_start(path: Path, start: bytes) -> bytes:
    """The first bytes of a compressed file's content; `start` for any other file."""
    if not is_compressed(start):
        return start
    try:
        with parsing(path), _open(path) as stream:
            return stream.read(4096)
    except FormatError:
        return start


class Unpacked(io.RawIOBase):
    """A seekable file. Memory follows what the stream really holds, whatever size is asked for."""

    def __init__(self, path: Path, stream: IO[bytes]) -> None:
        self._path, self._stream = path, stream
        self._content = bytearray()
        self._position = 0

    def first(self, size: int) -> bytearray:
        """All that has been unpacked: `size` bytes or more, unless the stream ends first."""
        with parsing(self._path, "a compressed file"):
            while (missing := size - len(self._content)) > 0 and (
                piece := self._stream.read(min(missing, _PIECE_BYTES))
            ):
                self._content += piece
                check_limit(self._path, len(self._content) - HEADER_ALLOWANCE)
        return self._content

    def read(self, size: int = -1, /) -> bytes:
        if size < 0:
            raise ValueError(f"it declares a size of {size} bytes")
        piece = bytes(self.first(self._position + size)[self._position : self._position + size])
        self._position += len(piece)
        return piece

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence != io.SEEK_SET or offset < 0:
            raise ValueError(f"it refers to byte {offset}")
        self._position = offset
        return offset

    def tell(self) -> int:
        return self._position


@contextmanager
def unpacking(path: Path) -> Iterator[Unpacked]:
    """At the end of the block, what was read is verified against the stream's checksums."""
    with _open(path) as stream:
        yield Unpacked(path, stream)
        # Nothing more is kept. A gzip file ends within this, and the others may go on for ever.
        left = max(BEST_RATIO * path.stat().st_size, _BZIP2_BLOCK_BYTES)
        with parsing(path, "a compressed file"):
            while left >= 0 and (piece := stream.read(_PIECE_BYTES)):
                left -= len(piece)


def _open(path: Path) -> IO[bytes]:
    start = start_of(path)
    codec: Any = gzip
    if start.startswith(BZIP2_MAGIC):
        codec = bz2
    elif start.startswith(ZSTD_MAGIC):
        codec = zstd.library()
    stream: IO[bytes] = codec.open(path)
    return stream
