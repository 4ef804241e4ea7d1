"""Shared by the readers of surfaces and of alignments."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager

from mrivox._errors import FileWarning, FormatError, printable, warn


def file_name(path: str | os.PathLike[str]) -> str:
    return printable(os.fsdecode(path))


def warn_about(path: str | os.PathLike[str], message: str) -> None:
    warn(f"{file_name(path)}: {message}")


@contextmanager
def parsing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turns whatever a parser raises into a FormatError that names the file.

    Other libraries' parsers fail in many ways, including OSError with no error number.
    """
    try:
        yield
    except (FormatError, ImportError, MemoryError, FileWarning):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise
        cause = printable(str(error))[:300]
        if not isinstance(error, ValueError):
            cause = f"the file is damaged ({type(error).__name__}: {cause})"
        raise FormatError(f"{file_name(path)}: {cause}") from error


def parse_numbers(text: str, where: str, count: int | None = None) -> list[float]:
    """Finite numbers between blanks. Raises ValueError, which says `where` they were."""
    numbers = [_number(word, where) for word in text.split()]
    if count is not None and len(numbers) != count:
        raise ValueError(f"{where} has {len(numbers)} numbers, not {count}")
    return numbers


def _number(word: str, where: str) -> float:
    try:
        # Some builds of FSL write hexadecimal.
        number = float.fromhex(word) if "0x" in word else float(word)
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        hint = "; use blanks between numbers, and a decimal point" if "," in word else ""
        raise ValueError(f"{where} has {word[:40]!r} in place of a finite number{hint}")
    return number
