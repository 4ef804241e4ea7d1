"""The progress bar. It counts the volumes of a single input, or else the inputs."""

from __future__ import annotations

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from mrivox._cli import report

_SECONDS_BETWEEN_DRAWINGS = 0.1


class _Bar:
    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        self._finished = 0
        # How much has been read of each input that is under way.
        self._shares: dict[str, float] = {}
        self._passes = 0
        self._start = time.monotonic()
        self._drawn_at: float | None = None
        self._lock = threading.Lock()
        if inputs > 1:
            self._draw_inputs()

    def finish(self, source: str) -> None:
        with self._lock:
            self._finished += 1
            self._shares.pop(source, None)
            if self._inputs > 1:
                self._draw_inputs()

    def advance(self, source: str, done: int, total: int) -> None:
        """`done` starts from 0 in each pass over the volumes."""
        with self._lock:
            now = time.monotonic()
            # It is not known how many passes there will be, and the bar is not to go back.
            self._shares[source] = max(done / total, self._shares.get(source, 0))
            if 0 < done < total and now - (self._drawn_at or 0) < _SECONDS_BETWEEN_DRAWINGS:
                return
            if self._inputs > 1:
                self._draw_inputs()
                return
            if done == 0:
                self._passes += 1
                self._start = now
            which = f", pass {self._passes}" if self._passes > 1 else ""
            self._draw(done, total, f"{done}/{total} volumes{which}", room=50)

    def erase(self) -> None:
        if self._drawn_at is not None:
            report.draw("")

    def _draw_inputs(self) -> None:
        done = self._finished + sum(self._shares.values())
        self._draw(done, self._inputs, f"{self._finished}/{self._inputs}", room=30)

    def _draw(self, done: float, total: int, text: str, *, room: int) -> None:
        """`room` is kept free for the text, so that the bar's width does not change with it."""
        self._drawn_at = time.monotonic()
        if 0 < done < total:
            left = (self._drawn_at - self._start) * (total / done - 1)
            minutes, seconds = divmod(round(left), 60)
            text += f", {minutes}:{seconds:02} left"
        columns = _columns()
        width = min(40, max(columns - room, columns // 5, 1))
        report.draw(f"[{'#' * int(width * done / total):<{width}}] {text}"[: columns - 1])


_shown: _Bar | None = None


@contextmanager
def of_inputs(count: int) -> Iterator[Callable[[str], None]]:
    """Gives a function to call with each input as it ends. The bar is drawn only on a terminal."""
    global _shown
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield lambda _: None
        return
    bar = _shown = _Bar(count)
    try:
        yield bar.finish
    finally:
        _shown = None
        bar.erase()


def of_volumes(source: str) -> Callable[[int, int], None]:
    """A function to call with how many of an input's volumes are done, and how many there are."""
    return (lambda *_: None) if _shown is None else partial(_shown.advance, source)


def _columns() -> int:
    # Standard output, which shutil asks, may be a pipe that takes the image.
    with suppress(OSError, ValueError):
        if (
            "COLUMNS" not in os.environ
            and (size := os.get_terminal_size(sys.stderr.fileno())).columns
        ):
            return size.columns
    return shutil.get_terminal_size().columns
