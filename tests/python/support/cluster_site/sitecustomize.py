"""Loaded by every process of a test cluster: keeps it on loopback, and injects faults.

A file `INPUT.STAGE.ACTION.N` in the cluster's folder `faults` is used up by one attempt.
"""

import os
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

HOME = Path(os.environ["TEST_CLUSTER"])


def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1"):
            (HOME / "strayed").write_text(f"{event} {address}")
            raise RuntimeError(f"{address} is not loopback")


def inject_faults():
    import mrivox
    from mrivox._base import _core
    from mrivox._cli.cluster import child, ticket

    source = None

    def reach(stage):
        for fault in sorted((HOME / "faults").glob(f"{source}.{stage}.*"))[:1]:
            action = fault.name.split(".")[-2]
            fault.unlink()
            if action == "raise":
                raise KeyError("odd")
            if action == "warn":
                thread = threading.Thread(target=warnings.warn, args=("odd", mrivox.FileWarning))
                thread.start()
                return thread.join()
            if action == "pause":
                (HOME / "paused").write_text(f"{os.getppid()} {os.getpid()}")
                while (HOME / "paused").exists():
                    time.sleep(0.01)
                return None
            os.kill(os.getppid() if action == "worker" else os.getpid(), signal.SIGKILL)
            time.sleep(60)  # Until the child notices.

    class Replacement(_core.Replacement):
        def add(self, *arguments):
            super().add(*arguments)
            reach("staged")

        def commit(self):
            reach("half")  # The image is in place, and some sidecar is not.
            super().commit()

    def attempt(*arguments, original=child.attempt):
        nonlocal source
        source = os.path.basename(arguments[0])
        with open(HOME / "attempts", "a") as log:
            print(ascii(source)[1:-1], os.getpid(), mrivox.get_threads(), file=log)
        reach("begun")
        succeeded = original(*arguments)
        reach("saved")
        return succeeded

    def redeem(self, action, original=ticket.Ticket.redeem):
        nonlocal source
        source = os.path.basename(self.job.source)
        original(self, action)
        reach("recorded")

    _core.Replacement, child.attempt, ticket.Ticket.redeem = Replacement, attempt, redeem


sys.addaudithook(stay_on_loopback)
if any("mrivox._cli.cluster.child" in word for word in sys.orig_argv):
    inject_faults()
