"""Sending a command's jobs to a scheduler, and gathering their outcomes."""

from __future__ import annotations

import argparse
import logging
import math
import os
import pickle
import secrets
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from mrivox import __version__
from mrivox._base.errors import require
from mrivox._base.urls import Url
from mrivox._cli.cluster.child import Setup, UnfitWorkerError
from mrivox._cli.cluster.ticket import Ticket
from mrivox._cli.cluster.upload_ticket import UploadTicket
from mrivox._cli.job import Job
from mrivox._cli.report import Outcome, explain, recorded, say

# How long the cluster may have no workers before the user is told.
_QUIET_SECONDS = 10


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client, which prints nothing."""
    distributed = require("dask.distributed", "dask")
    logged = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                client = distributed.Client(address, set_as_default=False, name="mrivox")
            except (OSError, ValueError, TypeError) as error:
                raise OSError(f"cannot reach the scheduler at {address}: {error}") from None
        if any(each.category.__name__ == "VersionMismatchWarning" for each in caught):
            say("warning", "the cluster has other versions of Python or of Dask's packages")
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=5)
    finally:
        logging.disable(logged)


class Dispatcher:
    """`deliver` is given each job's position and outcome, as they come."""

    def __init__(
        self, client: Any, args: argparse.Namespace, deliver: Callable[[int, Outcome], None]
    ) -> None:
        self._client, self._args, self._deliver = client, args, deliver
        umask = os.umask(0o077)
        os.umask(umask)
        # The token keeps a later command from getting a child that has loaded older references.
        shared = vars(args) | {"paths": [], "token": secrets.token_hex(8)}
        self._uploads = isinstance(args.output_dir or args.paths[-1], Url)
        setup = Setup(argparse.Namespace(**shared), os.getcwd(), self._uploads, umask)
        self._setup = pickle.dumps(setup)
        self._task = _checking_version()
        self._out: dict[int, tuple[Ticket | UploadTicket, Any]] = {}
        self._threads = 0
        self._counted = -math.inf
        self._staffed = time.monotonic()

    def run(self, jobs: list[Job], interrupted: Callable[[], bool]) -> None:
        try:
            suspects = self._round(dict(enumerate(jobs)), self._args.jobs, interrupted)
            # Dask blames every task that a dead worker held. Alone, only the guilty one fails.
            suspects = self._round({at: jobs[at] for at in sorted(suspects)}, 1, interrupted)
            for position, error in suspects.items():
                self._fail(position, jobs[position], error)
        finally:
            self._recall()

    def _round(
        self, jobs: dict[int, Job], most: int | None, interrupted: Callable[[], bool]
    ) -> dict[int, Exception]:
        """Returns the jobs under which processes kept dying."""
        waiting = deque(jobs.items())
        suspects = {}
        while (waiting or self._out) and not interrupted():
            # Enough to keep the workers busy, and an adaptive cluster growing. Each has a ticket
            # that a kill of this process would leave behind.
            room = most or 32 + 4 * self._threads
            while waiting and len(self._out) < room and not interrupted():
                self._send(*waiting.popleft())
            done = [position for position, (_, future) in self._out.items() if future.done()]
            for position in done:
                if error := self._receive(position):
                    suspects[position] = error
            if self._out:
                self._count_threads()
            if not done:
                time.sleep(0.01)
        return suspects

    def _send(self, position: int, job: Job) -> None:
        try:
            if not job.is_due():
                return self._deliver(position, Outcome(True, ""))
            ticket = (UploadTicket if self._uploads else Ticket).issue(job)
        except (OSError, ValueError) as error:
            return self._fail(position, job, error)
        arguments = self._setup, self._args.threads or 1, pickle.dumps(ticket)
        try:
            # The retry is for a child that died with its worker, as when a job's time runs out.
            future = self._client.submit(
                self._task, *arguments, key=f"mrivox-{ticket.token}", retries=1
            )
        except Exception:
            ticket.close()
            self._require_scheduler()
            raise
        self._out[position] = ticket, future
        return None

    def _receive(self, position: int) -> Exception | None:
        """The error, if a death is all that is known."""
        ticket, future = self._out[position]
        error = future.exception() if future.status == "error" else None
        if isinstance(ticket, UploadTicket) and future.status == "finished":
            ticket.outcome = future.result()
        del self._out[position]
        if self._close(position, ticket):
            return None
        if error is None:
            self._require_scheduler()
            raise OSError("the scheduler cancelled the work, or was restarted")
        if isinstance(error, ChildProcessError):
            return error
        if isinstance(error, require("dask.distributed", "dask").KilledWorker):
            return ChildProcessError("the workers that took it kept dying")
        if isinstance(error, UnfitWorkerError | ImportError):
            raise OSError(f"a worker {error}")
        if not isinstance(error, OSError):
            raise OSError(f"the cluster cannot run mrivox: {explain(error)}")
        self._fail(position, ticket.job, error)
        return None

    def _close(self, position: int, ticket: Ticket | UploadTicket, *, wait: bool = True) -> bool:
        """Whether the job has an outcome, which is then delivered."""
        try:
            outcome = ticket.close(wait=wait)
        except BlockingIOError:
            raise
        except OSError as error:
            self._fail(position, ticket.job, error)
            return True
        if outcome is not None:
            self._deliver(position, outcome)
        return outcome is not None

    def _recall(self) -> None:
        """No further job begins, and those under way are finished."""
        for wait in False, True:
            for position, (ticket, _) in list(self._out.items()):
                with suppress(BlockingIOError):
                    self._close(position, ticket, wait=wait)
                    del self._out[position]

    def _fail(self, position: int, job: Job, error: Exception) -> None:
        def fail() -> NoReturn:
            raise error

        self._deliver(position, recorded(job.source, fail))

    def _count_threads(self) -> None:
        now = time.monotonic()
        if now < self._counted + 1:
            return
        self._counted = now
        self._require_scheduler()
        with suppress(OSError):  # A lost scheduler is noticed the next time.
            self._threads = sum(self._client.nthreads().values())
        if self._threads:
            self._staffed = now
        elif now > self._staffed + _QUIET_SECONDS:
            self._staffed = math.inf
            say("warning", f"the scheduler at {self._args.scheduler} has no workers; waiting")

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise OSError(f"lost the scheduler at {self._args.scheduler}")


def _checking_version() -> Callable[..., Any]:
    """A nested function travels as code, so it runs even where there is no mrivox to import."""
    version = __version__

    def task(*arguments: Any) -> Any:
        import socket

        try:
            import mrivox

            found = f"mrivox {mrivox.__version__}"
        except ImportError as error:
            found = f"no mrivox ({error})"
        if found != f"mrivox {version}":
            raise ImportError(f"on {socket.gethostname()} has {found}, but needs mrivox {version}")
        from mrivox._cli.cluster.worker import run

        return run(*arguments)

    return task
