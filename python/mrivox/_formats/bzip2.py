"""Single NIfTI and MGH files compressed with bzip2, which the core reads once they are unpacked."""

from __future__ import annotations

from pathlib import Path

from mrivox._errors import FormatError
from mrivox._formats import minc
from mrivox._formats._building import set_source
from mrivox._formats._reading import content_of, fail
from mrivox._image import Image
from mrivox._load import load


def recognises(path: Path, start: bytes) -> bool:
    is_afni = path.name.lower().endswith(".brik.bz2")
    return start.startswith(b"BZh") and not is_afni and not minc.recognises(path, start)


def read(path: Path) -> Image:
    content = content_of(path, compressed=True)
    try:
        image = load(content)
    except FormatError as error:
        fail(path, f"once decompressed, {str(error).removeprefix('<bytes>: ')}")
    return set_source(image, path, image.format or "", image.byteorder, image.native_header)
