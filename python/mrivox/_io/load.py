"""Opening an image in any format, with its sidecars."""

from __future__ import annotations

import io
import operator
import os
from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any, TypeAlias, TypeVar

from mrivox._base import _core
from mrivox._base.arguments import as_path
from mrivox._base.errors import FormatError, UnknownFormatError, warn
from mrivox._base.urls import Url
from mrivox._io import bids, core_formats, names, registry, sidecar
from mrivox._io.ranges import OpenFile, RangeSource, seeks_cheaply
from mrivox._metadata import sidecar_fields
from mrivox._metadata import volumes as by_volume
from mrivox._metadata.described import DescribedImage

Source: TypeAlias = "str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]"
Origin: TypeAlias = "str | memoryview | RangeSource"
T = TypeVar("T")


def load(
    source: Source,
    *,
    internal: bool = True,
    volumes: int | Iterable[int] | None = None,
    mmap: bool = False,
    format: str | None = None,
    prefer_qform: bool = False,
    sidecars: bool | str = False,
    threads: int = 0,
    storage_options: Mapping[str, Any] | None = None,
    format_options: dict[str, Any] | None = None,
) -> DescribedImage:
    chosen = None if volumes is None else _volume_list(volumes)
    options = format_options or {}

    def read(origin: Origin) -> tuple[DescribedImage, _core.Image | None]:
        """The image and, if volumes were chosen, all of them."""
        try:
            if format is not None and format not in registry.IN_CORE:
                raise UnknownFormatError
            image, whole = core_formats.read(
                origin,
                internal=internal and not isinstance(origin, OpenFile),
                volumes=chosen,
                mmap=mmap,
                format=format or "",
                prefer_qform=prefer_qform,
                big_endian=_is_big_endian(options.get("byteorder")),
                allow_outside=_allows_outside(options),
                threads=threads,
            )
        except UnknownFormatError as unknown:
            if not isinstance(origin, str | memoryview | OpenFile):
                raise
            own = {key: value for key, value in options.items() if key != "allow_outside"}
            image = _read_in_python(origin, format, str(unknown), own)
            whole = image.core
            if prefer_qform:
                whole.prefers_qform = True
            if chosen is not None:
                image = DescribedImage(
                    whole.choose_volumes(chosen, threads=threads), image.description
                )
            return image, whole
        if unknown_options := options.keys() - {"byteorder", "allow_outside"}:
            raise TypeError(f"this format takes no option {min(unknown_options)!r}")
        if options.get("allow_outside"):
            image.description.allows_outside = True
        return image, whole

    if isinstance(source, str | os.PathLike):
        source = as_path(source, storage_options)
    if not isinstance(source, str):
        if sidecars:
            raise ValueError("sidecar=True needs a path")
        image, whole = _read_open(source, read, in_part=chosen is not None)
    elif isinstance(source, Url):
        from mrivox._io.remote import loading  # On first use, to keep `import mrivox` quick.

        image, whole = loading.read(source, format, read)
    else:
        image, whole = read(source)
    if not sidecars and chosen is None:
        return image
    whole = whole or image.core
    # DICOM brings its own fields. Files beside it describe some conversion of it.
    if sidecars and image.source.format != "dicom":
        _read_sidecars(image, whole.volume_count, inherit=sidecars == "bids")
    if chosen is not None:
        by_volume.chosen(image, whole, chosen)
        by_volume.stretch_time(image, image.core, whole)
        if not isinstance(volumes, Iterable):
            return image.derive(image.core.drop_axis(3))
    return image


def _read_open(source: Any, read: Callable[[Origin], T], *, in_part: bool) -> T:
    if not (in_part and seeks_cheaply(source)):
        return read(_content(source))
    file = OpenFile(source)
    try:
        return read(file)
    finally:
        file.release()


def _content(source: Any) -> memoryview:
    if isinstance(source, io.TextIOBase):
        raise TypeError("the file is open as text; open it with mode 'rb'")
    content = source.read() if hasattr(source, "read") else source
    if not isinstance(content, bytes | bytearray | memoryview):
        raise TypeError(f"expected a path, bytes or a binary file, not {type(source).__name__}")
    view = memoryview(content)
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def _volume_list(volumes: int | Iterable[int]) -> list[int]:
    listed = list(volumes) if isinstance(volumes, Iterable) else [volumes]
    if any(type(each).__name__.startswith("bool") for each in listed):
        raise TypeError("volumes takes indices, not a mask; pass numpy.flatnonzero(mask)")
    return [operator.index(each) for each in listed]


def _is_big_endian(byteorder: Any) -> bool | None:
    if byteorder not in (None, "little", "big"):
        raise ValueError(f"byteorder is 'little' or 'big', not {byteorder!r}")
    return None if byteorder is None else bool(byteorder == "big")


def _allows_outside(options: dict[str, Any]) -> bool:
    allowed = options.get("allow_outside", False)
    if allowed not in (True, False):
        raise ValueError(f"allow_outside is true or false, not {allowed!r}")
    return bool(allowed)


def _read_sidecars(image: DescribedImage, volume_count: int, *, inherit: bool) -> None:
    if (path := image.source.place) is not None:
        stem = names.split(path).stem
        files, notes = bids.applicable(stem) if inherit else (sidecar.beside(stem), [])
        meta, guesses = sidecar.read_files(files, volume_count)
        sidecar_fields.adopt(image.description, meta)
        image.description.inherits_sidecars = inherit
        warn(*notes, *guesses)


def _read_in_python(
    origin: str | memoryview | OpenFile,
    format: str | None,
    core_verdict: str,
    options: dict[str, Any],
) -> DescribedImage:
    from mrivox._io import formats  # On first use, to keep `import mrivox` quick.

    if not isinstance(origin, str):
        if format is not None:
            raise ValueError(f"only {', '.join(registry.IN_CORE)} load from memory, not {format!r}")
        start = origin[:4] if isinstance(origin, memoryview) else origin.read([(0, 4)])[0]
        if bytes(start).startswith((*registry.BZIP2_MAGIC, *registry.ZSTD_MAGIC)):
            core_verdict += "; bzip2 and Zstandard are read only from a path, so unpack it first"
        raise FormatError(core_verdict) from None
    return formats.read(origin, format, core_verdict, options)
