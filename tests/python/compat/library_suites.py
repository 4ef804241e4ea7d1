"""Run the installed scipy's, nibabel's or nilearn's own tests against our drop-ins.

Usage: python library_suites.py scipy|nibabel|nilearn [pytest's options]

The last line of the output is JSON: how many tests had each outcome, and why each failure failed.
"""

import collections
import importlib
import json
import logging
import os
import sys
import tempfile
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.scipy_calls import kernel_calls

# Our module, the library's modules in which its functions take their places, and the tests.
SUITES = {
    "scipy": (
        "ndimage",
        ["scipy.ndimage"],
        ["scipy.ndimage.tests.test_interpolation", "scipy.ndimage.tests.test_datatypes"],
    ),
    "nibabel": (
        "nibabel",
        ["nibabel", "nibabel.processing"],
        ["nibabel.tests.test_processing", "nibabel.tests.test_loadsave"],
    ),
    "nilearn": (
        "nilearn",
        ["nilearn.image", "nilearn.image.resampling"],
        ["nilearn.image.tests.test_resampling"],
    ),
}


class Tally(logging.Handler):
    """A pytest plugin that puts `functions` in `modules`, and sorts tests by who served them."""

    def __init__(self, functions, modules):
        super().__init__()
        self.functions, self.modules = functions, modules
        self.counts, self.reasons = collections.Counter(), collections.Counter()
        self.failures = {}
        self.served = self.passed_on = False

    def emit(self, record):
        self.passed_on = True
        self.reasons[record.args[1]] += 1

    def pytest_collection_finish(self):
        # No earlier, since scipy's decorators look its own functions up in a table.
        for module in map(importlib.import_module, self.modules):
            for name in self.functions.keys() & vars(module).keys():
                setattr(module, name, self.functions[name])

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        self.passed_on = False
        with kernel_calls() as calls:
            try:
                return (yield)
            finally:
                self.served = bool(calls)

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.counts["failed"] += 1
            self.failures[report.nodeid.partition("::")[2]] = report.longreprtext[-300:]
        elif report.skipped:
            self.counts["skipped"] += 1
        elif report.when == "call":
            names = ["neither", "passed on"], ["on our kernels", "partly on our kernels"]
            self.counts[names[self.served][self.passed_on]] += 1


def main(library, *options):
    name, homes, tests = SUITES[library]
    ours = importlib.import_module(f"mrivox.compat.{name}")
    functions = {each: getattr(ours, each) for each in ours.__all__}
    tally = Tally(functions, [*homes, *tests])
    log = logging.getLogger("mrivox.compat")
    log.setLevel(logging.DEBUG)
    log.addHandler(tally)
    # Away from this project's pytest settings.
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        arguments = ["-q", "--tb=line", "-p", "no:cacheprovider", *options, "--pyargs", *tests]
        status = pytest.main(arguments, plugins=[tally])
    print(json.dumps({key: getattr(tally, key) for key in ("counts", "reasons", "failures")}))
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
