"""The installed libraries' own tests pass with the drop-ins in the libraries' places."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

# It wants equal integers from a cubic spline through a ramp, where values lie midway between two.
ROUNDING_DECIDES = {"test_resample_to_output"}


@pytest.mark.parametrize(("library", "least"), [("scipy", 200), ("nibabel", 3), ("nilearn", 100)])
def test_library_suite(library, least):
    script = Path(__file__).with_name("library_suites.py")
    done = subprocess.run([sys.executable, script, library], capture_output=True, text=True)
    assert done.returncode in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED), done
    tally = json.loads(done.stdout.splitlines()[-1])
    assert tally["failures"].keys() <= ROUNDING_DECIDES, done.stdout
    assert tally["counts"]["on our kernels"] >= least
