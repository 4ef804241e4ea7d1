"""NRRD on the command line."""

from pathlib import Path

import nrrd
import numpy as np
from support.commands import assert_refused, snapshot

VALUES = np.arange(24, dtype="i2").reshape(2, 3, 4)
HEADER = {"space": "LPS", "space directions": np.eye(3), "scanner": "old", "encoding": "raw"}


def test_the_keys_go_back_into_the_header_with_no_sidecar(run):
    nrrd.write("a.nrrd", VALUES, dict(HEADER))
    assert run("convert a.nrrd b.nrrd --compression 6") == (0, "", "")
    values, header = nrrd.read("b.nrrd")
    np.testing.assert_array_equal(values, VALUES)
    assert (header["scanner"], header["encoding"]) == ("old", "gzip")
    assert snapshot().keys() == {"a.nrrd", "b.nrrd"}


def test_the_flag_that_allows_an_outside_file_is_named(run):
    nrrd.write("a.nhdr", VALUES, dict(HEADER))
    Path("in").mkdir()
    Path("in/a.nhdr").write_text(Path("a.nhdr").read_text().replace("a.raw", "../a.raw"))
    assert_refused(run("info in/a.nhdr"), "give --load-option allow_outside=true")
    assert run("info in/a.nhdr --load-option allow_outside=true").status == 0
