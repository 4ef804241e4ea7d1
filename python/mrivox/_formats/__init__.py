"""The formats that are written in Python."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mrivox._errors import FormatError

if TYPE_CHECKING:
    from mrivox._image import Image


def read(path: str, format: str | None, core_verdict: str, options: dict[str, Any]) -> Image:
    """`core_verdict` says why the core declined the file, and which formats it tried."""
    if format is not None:
        raise ValueError(f"unknown format {format!r}")
    raise FormatError(core_verdict) from None


def writes(path: str, format: str | None) -> bool:
    """Whether a save with this name and format is for one of these formats."""
    return False


def write(image: Image, path: str, format: str | None, options: dict[str, Any]) -> None:
    """`options` holds `dtype` if the user gave one, and the format's own options."""
    raise ValueError(f"unknown format {format!r}")
