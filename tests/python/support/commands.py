"""Running the command line, and small files for it."""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import nibabel as nib
import numpy as np
import pytest
from mrivox._cli import main

PROGRAM = [sys.executable, "-m", "mrivox"]
LAS = np.array([[-2.0, 0, 0, 5], [0, 3, 0, -6], [0, 0, 4, -7], [0, 0, 0, 1]])


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(name="run")
def run_fixture(tmp_path, monkeypatch, capsys):
    """Runs a command line, split at spaces, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        return Result(main([*line.split(), *map(str, more)]), *capsys.readouterr())

    return run


def write_image(path, shape=(6, 5, 4), affine=LAS, seed=0, unit="mm"):
    values = np.random.default_rng(seed).integers(1, 1000, shape).astype(np.int16)
    image = nib.Nifti1Image(values, affine)
    image.header.set_xyzt_units(unit)
    Path(path).parent.mkdir(exist_ok=True)
    nib.save(image, path)
    return values


def write_diffusion(stem):
    values = write_image(f"{stem}.nii", (6, 5, 4, 2))
    Path(f"{stem}.json").write_text(json.dumps({"PhaseEncodingDirection": "j-"}))
    Path(f"{stem}.bval").write_text("0 1000.0\n")
    Path(f"{stem}.bvec").write_text("0 0.6\n0 0.8\n0 0\n")
    return values


def snapshot(folder="."):
    return {str(path): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_refused(result, *words, status=1):
    assert result.status == status
    assert result.err.startswith("mrivox: error: ") and result.err.count("\n") == 1, result.err
    assert all(word in result.err for word in words), result.err
