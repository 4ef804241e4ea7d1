"""Single NIfTI and MGH files in bzip2 or Zstandard, which the core reads once unpacked."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mrivox._base import _core
from mrivox._base.errors import FormatError
from mrivox._base.parsing import fail
from mrivox._io import core_formats, names
from mrivox._io.formats.building import set_source
from mrivox._io.formats.compressed import unpacking
from mrivox._io.formats.through_nibabel import minc
from mrivox._io.registry import FORMATS
from mrivox._metadata.described import DescribedImage

_START_BYTES = 4 << 20


def recognises(path: Path, start: bytes) -> bool:
    is_afni = names.split(path).kind in FORMATS["afni"].halves
    return not is_afni and not minc.recognises(path, start)


def read(path: Path) -> DescribedImage:
    with unpacking(path) as unpacked:
        content = unpacked.first(_START_BYTES)
        with _as_content_of(path):
            declared = _core.declared_size(content)
        # A little more is kept, since the size of a file can settle a doubtful header.
        content = unpacked.first(declared + _START_BYTES)
    with _as_content_of(path):
        image, _ = core_formats.read(memoryview(content))
    source = image.source
    return set_source(image, path, source.format, source.byteorder, image.native_header)


@contextmanager
def _as_content_of(path: Path) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        fail(path, f"once decompressed, {str(error).removeprefix('<bytes>: ')}")
