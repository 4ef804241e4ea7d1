"""The formats that are written in Python. The registry lists them.

A format's module is imported when it is first needed. It has `recognises(path, start)`, where
`start` is the first bytes of the file (none for a folder), `read(path, *, options)` and perhaps
`write(image, path, *, options)`.
"""

from __future__ import annotations

import importlib
import os
import stat
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mrivox._base.errors import FormatError
from mrivox._io import registry
from mrivox._io.formats.reading import start_of
from mrivox._metadata.described import DescribedImage


def read(
    path: str, format: str | None, core_verdict: str, options: dict[str, Any]
) -> DescribedImage:
    """`core_verdict` says why the core declined the file, and which formats it tried."""
    if format is not None:
        registry.format_named(format)
    location = Path(path).absolute()
    mode = os.stat(path).st_mode
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise FormatError(core_verdict or f"{path}: {format} needs a file or a folder") from None
    name = format or _detect(location, core_verdict)
    reader = _module(name).read
    _check_options(name, reader, options)
    # Damaged headers hold infinities and NaN, which the readers' own checks report.
    with np.errstate(all="ignore"):
        image: DescribedImage = reader(location, **options)
    return image


def write(image: DescribedImage, path: str, format: str, options: dict[str, Any]) -> None:
    """`options` holds `dtype` if the user gave one, and the format's own options."""
    if registry.format_named(format).new_suffix is None:
        written = ", ".join(registry.WRITTEN)
        raise ValueError(f"{format} is read but not written; choose from {written}")
    writer = _module(format).write
    _check_options(format, writer, options)
    writer(image, Path(path).absolute(), **options)


def recognising(path: Path) -> list[str]:
    """The formats that take this file or folder for one of theirs."""
    start = b"" if path.is_dir() else start_of(path)
    possible = (
        name for name in registry.IN_PYTHON if start.startswith(registry.FORMATS[name].magic)
    )
    return [name for name in possible if _module(name).recognises(path, start)]


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{registry.FORMATS[name].module}")


def _detect(path: Path, core_verdict: str) -> str:
    found = recognising(path)
    if len(found) == 1:
        return found[0]
    if found:
        message = f"{path}: this could be {' or '.join(found)}; choose with format="
    else:
        joint = ", " if "; tried " in core_verdict else "; also tried "
        message = core_verdict + joint + ", ".join(registry.IN_PYTHON)
    raise FormatError(message) from None


def _check_options(name: str, function: Callable[..., Any], options: dict[str, Any]) -> None:
    known = function.__kwdefaults__ or {}
    if unknown := options.keys() - known.keys():
        choice = f"; it takes {', '.join(known)}" if known else ""
        raise TypeError(f"the format {name} takes no option {min(unknown)!r}{choice}") from None
