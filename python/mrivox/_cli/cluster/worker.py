"""The task that a Dask worker runs: it hands a ticket to a child process, and waits."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress

from mrivox._cli.cluster.child import UnfitWorkerError
from mrivox._cli.report import Outcome

# A child is kept for the next job, since it has loaded the references and transforms.
_IDLE_SECONDS = 5
# The worker's own search path, so that the child has the same mrivox.
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; import mrivox._cli.cluster.child as c; c.main()"

_lock = threading.Lock()
_idle: list[_Child] = []


def run(setup: bytes, threads: int, ticket: bytes) -> Outcome | None:
    """`setup` and `ticket` are pickles. Raises ChildProcessError if the child dies."""
    child = _take_idle(setup) or _Child(setup, threads)
    answer = child.ask(ticket)
    if isinstance(answer, UnfitWorkerError):
        child.stop()
    else:
        child.rest()
    if isinstance(answer, Exception):
        raise answer
    return answer


def _take_idle(setup: bytes) -> _Child | None:
    with _lock:
        child = next((each for each in reversed(_idle) if each.setup == setup), None)
        if child is not None:
            _idle.remove(child)
            child.timer.cancel()
        return child


class _Child:
    timer: threading.Timer

    def __init__(self, setup: bytes, threads: int) -> None:
        self.setup = self._unsent = setup
        counts = ("MRIVOX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(counts, str(threads)),
        )

    def ask(self, ticket: bytes) -> Exception | Outcome | None:
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(self._unsent + ticket)
            self._process.stdin.flush()
            self._unsent = b""
            reply: Exception | Outcome | None = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self.stop()
            how = f"died of signal {-status}" if status < 0 else f"ended with status {status}"
            raise ChildProcessError(f"the process that worked on it {how}") from None
        return reply

    def rest(self) -> None:
        with _lock:
            self.timer = threading.Timer(_IDLE_SECONDS, self._expire)
            self.timer.daemon = True
            self.timer.start()
            _idle.append(self)

    def stop(self) -> int:
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()
        return self._process.wait()

    def _expire(self) -> None:
        with _lock:
            if self not in _idle:
                return
            _idle.remove(self)
        self.stop()
