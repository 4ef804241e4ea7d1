"""A process that does a worker's jobs, one at a time.

It has the command's working directory, umask, warning filters and thread count, none of which can
differ between the threads of a worker. An input that crashes it leaves the worker standing.

Pickles arrive on standard input: a `Setup`, and then tickets. Each ticket is answered on standard
output, with what the task is to return or to raise.
"""

from __future__ import annotations

import argparse
import io
import os
import pickle
import threading
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import partial
from queue import SimpleQueue
from typing import IO, Any, NamedTuple, NoReturn

from mrivox._cli.cluster.ticket import Ticket
from mrivox._cli.cluster.upload_ticket import UploadTicket
from mrivox._cli.job import Job
from mrivox._cli.report import Outcome, attempt, explain, reporting_warnings


class Setup(NamedTuple):
    """What all the jobs of one command share."""

    # Without the inputs, so that the command prepares its work and finds no jobs of its own.
    args: argparse.Namespace
    directory: str
    # The outputs are URLs, so the workers may well be without the command's folders.
    uploads: bool
    umask: int


class UnfitWorkerError(Exception):
    """It could do no job at all. The message follows the worker's name."""


def main() -> None:
    requests: SimpleQueue[Any] = SimpleQueue()
    # On descriptors of their own, which no library or further process reads or prints to.
    incoming, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()

    def reply(answer: Exception | Outcome | None) -> None:
        pickle.dump(answer, replies)
        replies.flush()

    def serve(work: Callable[[Job], None]) -> NoReturn:
        while True:
            reply(_redeem(requests.get(), work))

    setup: Setup = requests.get()
    try:
        is_elsewhere = setup.uploads and not os.path.isdir(setup.directory)
        os.chdir(os.sep if is_elsewhere else setup.directory)
        os.umask(setup.umask)
        setup.args.serve = serve
        # The command has already said all that there is to say about the shared inputs.
        with reporting_warnings(), redirect_stderr(io.StringIO()):
            setup.args.run(setup.args)
    except Exception as error:
        requests.get()
        reply(UnfitWorkerError(f"cannot begin: {explain(error)}"))
        requests.get()  # Until the worker hangs up.


def _listen(incoming: IO[bytes], requests: SimpleQueue[Any]) -> None:
    try:
        while True:
            requests.put(pickle.load(incoming))
    finally:
        # The worker has no more for us, or has died, and then another is about to take the job.
        os._exit(0)


def _redeem(
    ticket: Ticket | UploadTicket, work: Callable[[Job], None]
) -> Exception | Outcome | None:
    def recorded() -> Outcome:
        # For the whole process, so as to include the warnings of any thread.
        with redirect_stderr(io.StringIO()) as said:
            succeeded = attempt(ticket.job.source, partial(work, ticket.job))
        return Outcome(succeeded, said.getvalue())

    if isinstance(ticket, UploadTicket):
        return recorded()
    if not os.path.exists(ticket.path):
        return UnfitWorkerError(f"does not share the folder {os.path.dirname(ticket.path)}")
    try:
        ticket.redeem(recorded)
    except Exception as error:
        return OSError(explain(error))  # Any error can travel as this, and fails only its input.
    return None
