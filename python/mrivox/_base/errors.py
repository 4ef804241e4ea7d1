"""The package's errors and warnings."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType, ModuleType


class FormatError(ValueError):
    """A file is damaged, is in no known format, or has changed since it was opened.

    The message names the file and says what is wrong with it. This is a kind of `ValueError`.

    Example:
        >>> mv.load(b"not an image")
        Traceback (most recent call last):
        mrivox.FormatError: <bytes>: not a known format; tried nifti, ...
    """

    __module__ = "mrivox"

    def __str__(self) -> str:
        return printable(super().__str__())


class UnknownFormatError(FormatError):
    """No format of the core recognises the file, so the Python formats may be tried."""


class TooLargeError(FormatError, MemoryError):
    """A parser ran out of memory, which damage can cause as well as a large file."""


class FileWarning(UserWarning):
    """Warns that mrivox had to guess, or had to leave something out, in a way that may matter.

    For instance, a file records no orientation, or a format cannot hold some of the metadata. An
    ordinary file draws no warning. To refuse every guess, turn the warning into an error.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", mv.FileWarning)
        ...     mv.Image(np.zeros((4, 4, 4))).reorient("LAS")
        Traceback (most recent call last):
        mrivox.FileWarning: the image records no orientation; ...
    """

    __module__ = "mrivox"


# The names that users know, by those of the temporary folders that stand in for them.
_known_names: dict[str, str] = {}


@contextmanager
def calling(temporary_name: str, known_name: str) -> Iterator[None]:
    """Within the block, warnings and errors give the name that the user knows."""
    _known_names[temporary_name] = known_name
    try:
        yield
    except (ValueError, OSError) as error:
        error.args = tuple(as_known(each) if isinstance(each, str) else each for each in error.args)
        if isinstance(error, OSError) and isinstance(error.filename, str):
            error.filename = as_known(error.filename)
        raise
    finally:
        del _known_names[temporary_name]


def as_known(text: str) -> str:
    for names in _known_names.copy().items():
        text = text.replace(*names)
    return text


def warn(*messages: str) -> None:
    """Issue each as a FileWarning, attributed to the first caller outside the package."""
    if not messages:
        return
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    for message in messages:
        warnings.warn(printable(as_known(message)), FileWarning, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs {module.partition('.')[0]}: pip install 'mrivox[{extra}]'",
            name=error.name,
        ) from error


def printable(text: str) -> str:
    """`text` with control characters escaped, so that it cannot act on a terminal."""
    if text.isprintable():
        return text
    return "".join(
        each if each.isprintable() else each.encode("unicode_escape").decode() for each in text
    )
