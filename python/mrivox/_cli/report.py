"""All that goes to standard error: errors and warnings, a line each, and the progress bar."""

from __future__ import annotations

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from mrivox._base.errors import FileWarning, printable
from mrivox._cli.advice import in_flags

_CLEAR_LINE = "\r\x1b[K"
_lock = threading.Lock()
_bar = ""
# See `in_flags`. It is set once the transforms are known.
target_flag = "--like"
# The input that this thread is working on.
_subject: ContextVar[str] = ContextVar("subject", default="")
# Where its lines go, if they have to wait for those of earlier inputs.
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class Outcome(NamedTuple):
    succeeded: bool
    # Whole lines, which have yet to be shown.
    messages: str


def say(kind: str, message: str) -> None:
    message = in_flags(message, target_flag)
    if subject := str(_subject.get()):
        message = message.removeprefix(os.path.join(os.getcwd(), subject) + ": ")
        message = f"{subject}: {message.removeprefix(subject + ': ')}"
    line = f"mrivox: {kind}: {printable(message)}\n"
    if (held := _held.get()) is None:
        _show(line)
    else:
        held.append(line)


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return str(error) or "there is not enough memory"
    if isinstance(error, OSError | ValueError | TypeError | IndexError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def attempt(subject: str, action: Callable[[], object]) -> bool:
    """Whether `action` succeeded. Its error and its warnings are reported as about `subject`."""
    token = _subject.set(subject)
    try:
        action()
    except BrokenPipeError:
        raise
    except Exception as error:
        say("error", explain(error))
        return False
    finally:
        _subject.reset(token)
    return True


def recorded(subject: str, action: Callable[[], object]) -> Outcome:
    """As `attempt`, but nothing is shown yet."""
    lines: list[str] = []
    token = _held.set(lines)
    try:
        succeeded = attempt(subject, action)
    finally:
        _held.reset(token)
    return Outcome(succeeded, "".join(lines))


@contextmanager
def in_order() -> Iterator[Callable[[int, str], None]]:
    """Gives a function to call with each input's position and messages, in any order.

    They are shown by position, so that a log does not depend on which input finished first.
    """
    early: dict[int, str] = {}
    turn = 0

    def tell(position: int, messages: str) -> None:
        nonlocal turn
        early[position] = messages
        while turn in early:
            _show(early.pop(turn))
            turn += 1

    try:
        yield tell
    finally:
        _show("".join(early[position] for position in sorted(early)))


@contextmanager
def reporting_warnings() -> Iterator[None]:
    said = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        key = _subject.get(), str(message)
        if key not in said:
            said.add(key)
            say("warning", str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", FileWarning)
        warnings.showwarning = show
        yield


def _show(lines: str) -> None:
    if lines:
        with _lock:
            _write(f"{_CLEAR_LINE if _bar else ''}{lines}{_bar}")


def draw(bar: str) -> None:
    """The progress bar, which stays below any messages."""
    global _bar
    with _lock:
        _bar = bar
        _write(_CLEAR_LINE + bar)


def _write(text: str) -> None:
    try:
        sys.stderr.write(text)
        sys.stderr.flush()
    except OSError:
        pass  # Nobody is listening, which is no reason to abandon the work.
