"""The table of the formats that are written in Python.

A format's module is imported when it is first needed. It has `recognises(path, start)`, where
`start` is the first bytes of the file (none for a folder), `read(path, *, options)` and perhaps
`write(image, path, *, options)`.
"""

from __future__ import annotations

import importlib
import os
import stat
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox import _core
from mrivox._errors import FormatError

if TYPE_CHECKING:
    from collections.abc import Callable
    from pathlib import Path
    from types import ModuleType

    from mrivox._image import Image

# Each name, and whether the format is written as well as read.
FORMATS = {
    "dicom": False,
    "ge": False,
    "pmag": False,
    "vanatomy": False,
    "fsfast": False,
    "mrstruct": True,
    "inplane": True,
    "tseries": True,
    "coranal": False,
    "map": False,
    "afni": False,
    "minc": False,
    "parrec": False,
    "ecat": False,
    "picture": False,
    "bzip2": False,
}


def read(path: str, format: str | None, core_verdict: str, options: dict[str, Any]) -> Image:
    """`core_verdict` says why the core declined the file, and which formats it tried."""
    from pathlib import Path

    if format is not None and format not in FORMATS:
        raise ValueError(_unknown(format))
    location = Path(path).absolute()
    mode = os.stat(path).st_mode
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise FormatError(core_verdict or f"{path}: {format} needs a file or a folder") from None
    name = format or _detect(location, core_verdict)
    reader = _module(name).read
    _check_options(name, reader, options)
    # Damaged headers hold infinities and NaN, which the readers' own checks report.
    with np.errstate(all="ignore"):
        image: Image = reader(location, **options)
    return image


def writes(path: str, format: str | None) -> bool:
    """Whether a save with this name and format is for one of these formats."""
    return path.lower().endswith(".mat") if format is None else format not in _core.formats


def write(image: Image, path: str, format: str | None, options: dict[str, Any]) -> None:
    """`options` holds `dtype` if the user gave one, and the format's own options."""
    from pathlib import Path

    name = "mrstruct" if format is None else format
    if name not in FORMATS:
        raise ValueError(_unknown(name))
    if not FORMATS[name]:
        written = [*_core.formats, *(each for each in FORMATS if FORMATS[each])]
        raise ValueError(f"{name} is read but not written; choose from {', '.join(written)}")
    writer = _module(name).write
    _check_options(name, writer, options)
    writer(image, Path(path).absolute(), **options)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")


def _unknown(format: str) -> str:
    return f"unknown format {format!r}; choose from {', '.join([*_core.formats, *FORMATS])}"


def _detect(path: Path, core_verdict: str) -> str:
    from mrivox._formats._reading import start_of

    start = b"" if path.is_dir() else start_of(path)
    found = [name for name in FORMATS if _module(name).recognises(path, start)]
    if len(found) == 1:
        return found[0]
    if found:
        message = f"{path}: this could be {' or '.join(found)}; choose with format="
    else:
        joint = ", " if "; tried " in core_verdict else "; also tried "
        message = core_verdict + joint + ", ".join(FORMATS)
    raise FormatError(message) from None


def _check_options(name: str, function: Callable[..., Any], options: dict[str, Any]) -> None:
    known = function.__kwdefaults__ or {}
    if unknown := options.keys() - known.keys():
        choice = f"; it takes {', '.join(known)}" if known else ""
        raise TypeError(f"the format {name} takes no option {min(unknown)!r}{choice}") from None
