"""A Dask scheduler and workers on 127.0.0.1, each a process. A dead worker is replaced.

They are forked from one process that has imported Dask, since that import takes most of a second.
"""

import contextlib
import importlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


def text_of(path):
    return wait_until(lambda: path.exists() and path.read_text())


class Cluster:
    def __init__(self, home):
        self.home = home
        (home / "faults").mkdir()
        paths = [str(Path(__file__).parent / "cluster_site"), os.environ.get("PYTHONPATH")]
        self.environment = os.environ | {
            "TEST_CLUSTER": str(home),
            "PYTHONPATH": os.pathsep.join(filter(None, paths)),
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
            "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
            "DASK_TEMPORARY_DIRECTORY": str(home),
        }
        with open(home / "log", "w") as log:
            self._process = subprocess.Popen(
                [sys.executable, __file__],
                stdin=subprocess.PIPE,
                stderr=log,
                cwd=home,
                env=self.environment,
                start_new_session=True,
                text=True,
            )
        self.start_scheduler()

    def start_scheduler(self):
        """Any earlier one is killed, with its workers."""
        (self.home / "address").unlink(missing_ok=True)
        self._order("scheduler")
        self.address = text_of(self.home / "address")

    def add_worker(self, threads=1, mrivox="same"):
        self._order(f"worker {self.address} {threads} {mrivox}")

    def fault(self, source, stage, action, times=1):
        for number in range(times):
            (self.home / "faults" / f"{source}.{stage}.{action}.{number}").touch()

    def unused_faults(self):
        return os.listdir(self.home / "faults")

    def paused(self):
        """Waits for the fault "pause". Gives the ids of the worker and of its child."""
        return list(map(int, text_of(self.home / "paused").split()))

    def resume(self):
        (self.home / "paused").unlink(missing_ok=True)

    def attempts(self):
        """The input, process and thread count of each."""
        return [line.split() for line in (self.home / "attempts").read_text().splitlines()]

    def forget(self):
        for name in self.unused_faults():
            (self.home / "faults" / name).unlink()
        (self.home / "attempts").write_text("")
        self.resume()

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        assert not (self.home / "strayed").exists(), (self.home / "strayed").read_text()

    def _order(self, line):
        print(line, file=self._process.stdin, flush=True)


async def _scheduler():
    async with distributed.Scheduler(port=0, **LOOPBACK) as scheduler:
        Path("address").write_text(scheduler.address)
        await scheduler.finished()


async def _worker(address, threads, mrivox):
    if mrivox == "none":
        sys.modules["mrivox"] = None
    elif mrivox != "same":
        __import__("mrivox").__version__ = mrivox
    else:  # So that whether a child is used again does not depend on the machine's speed.
        importlib.import_module("mrivox._cli.cluster.worker")._IDLE_SECONDS = 120
    async with distributed.Worker(address, nthreads=int(threads), **LOOPBACK) as worker:
        await worker.finished()


def _supervise():
    running = {}

    def fork(role, *arguments):
        if (process := os.fork()) == 0:
            try:
                asyncio.run({"scheduler": _scheduler, "worker": _worker}[role](*arguments))
            finally:
                os._exit(1)
        running[process] = role, *arguments

    orders = os.fdopen(0, "rb", buffering=0)
    while True:
        if select.select([orders], [], [], 0.02)[0]:
            order = orders.readline().decode().split()
            while order[:1] != ["worker"] and running:
                os.kill(process := running.popitem()[0], signal.SIGKILL)
                os.waitpid(process, 0)
            if not order:  # The tests have gone.
                return
            fork(*order)
        with contextlib.suppress(ChildProcessError):
            if dead := os.waitpid(-1, os.WNOHANG)[0]:
                fork(*running.pop(dead))


if __name__ == "__main__":
    del sys.path[0]  # The other modules here could hide libraries.
    import asyncio
    import select

    import distributed

    _supervise()
