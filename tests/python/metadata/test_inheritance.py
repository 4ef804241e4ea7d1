"""Sidecars that an image inherits in a BIDS data set, and ones that were never fetched."""

import json
import os
from pathlib import Path

import mrivox as mv
import numpy as np
import pytest
from support.commands import run_fixture, snapshot, write_image  # noqa: F401

IMAGE = "set/sub-01/dwi/sub-01_acq-a_run-1_dwi.nii"


@pytest.fixture(autouse=True)
def data_set(run):
    os.makedirs("set/sub-01/dwi")
    write_image(IMAGE, (6, 5, 4, 2))
    files = {
        "dwi.json": {"Outside": 1},
        "set/dataset_description.json": {"Name": "x"},
        "set/dwi.json": {"EchoTime": 1, "FlipAngle": 1, "PhaseEncodingDirection": "i"},
        "set/acq-b_dwi.json": {"OtherAcquisition": 1},
        "set/acq-a_bold.json": {"OtherSuffix": 1},
        "set/sub-01/sub-01_acq-a_dwi.json": {"EchoTime": 2, "FlipAngle": 2},
        "set/sub-01/dwi/sub-01_acq-a_run-1_dwi.json": {"EchoTime": 3},
        "set/sub-01/dwi/sub-01_acq-a_run-10_dwi.json": {"OtherRun": 1},
    }
    for name, fields in files.items():
        Path(name).write_text(json.dumps(fields))
    Path("set/dwi.bval").write_text("1 2 3")
    Path("set/sub-01/sub-01_dwi.bval").write_text("0 1000")
    Path("set/dwi.bvec").write_text("0 0.6\n0 0.8\n0 0")


def test_nearer_files_overrule_further_ones():
    assert mv.load(IMAGE, sidecar=True).meta == {"EchoTime": 3}
    meta = mv.load(IMAGE, sidecar="bids", volumes=[1]).meta
    assert (meta.pop("bval").tolist(), meta.pop("bvec").tolist()) == ([1000], [[0.6], [0.8], [0]])
    assert meta == {"EchoTime": 3, "FlipAngle": 2, "PhaseEncodingDirection": "i"}


def test_a_misspelt_request_to_inherit_is_refused():
    with pytest.raises(ValueError, match="True, False or 'bids', not 'BIDS'"):
        mv.load(mv.example_path(), sidecar="BIDS")


def test_several_at_one_level():
    Path("set/run-1_dwi.json").write_text('{"PhaseEncodingDirection": "k"}')
    assert mv.load(IMAGE, sidecar="bids").meta["PhaseEncodingDirection"] == "k"
    Path("set/acq-a_dwi.json").write_text("{}")
    with pytest.raises(mv.FormatError, match="both acq-a_dwi.json and run-1_dwi.json apply"):
        mv.load(IMAGE, sidecar="bids")


def test_outside_a_data_set():
    os.remove("set/dataset_description.json")
    with pytest.warns(mv.FileWarning, match="inherits no sidecars"):
        assert mv.load(IMAGE, sidecar="bids").meta == {"EchoTime": 3}


@pytest.mark.parametrize("output", ["out.nii", "out.nii --format nifti", f"{IMAGE} --force"])
def test_commands_write_what_was_inherited_beside_their_output(run, output):
    shared = snapshot("set")
    assert run(f"reorient --bids --orient RAS {IMAGE} {output}") == (0, "", "")
    meta = mv.load(output.split()[0], sidecar=True).meta
    assert (meta["PhaseEncodingDirection"], meta["FlipAngle"]) == ("i-", 2)
    np.testing.assert_array_equal(meta["bvec"][:, 1], [0.6, 0.8, 0])
    assert all(
        Path(name).read_bytes() == was for name, was in shared.items() if "run-1_" not in name
    )


@pytest.mark.parametrize("name", ["set/dwi.bvec", IMAGE.replace(".nii", ".json")])
def test_a_link_to_nothing_is_reported(run, name):
    os.remove(name)
    os.symlink("annex/not-fetched", name)
    with pytest.warns(mv.FileWarning, match=f"{name} is a link to nothing"):
        mv.load(IMAGE, sidecar="bids")
    assert ("link to nothing" in run(f"convert {IMAGE} out.nii").err) == name.endswith(".json")


def test_a_cleared_field_that_would_be_inherited_again_is_reported(run):
    Path("set/run-1_dwi.json").write_text(json.dumps({"SliceTiming": [0, 1, 2, 3]}))
    output = IMAGE.replace("run-1", "rec-x_run-1")
    assert not run(f"reorient {IMAGE} {output} --bids --orient PIL").err
    said = run(f"resample {IMAGE} {output} --bids --voxel-size 1 --force").err
    assert "inherits SliceTiming in its data set" in said
