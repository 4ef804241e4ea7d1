import bz2
import subprocess
import sys

import mrivox as mv
import numpy as np
import pytest
from support.legacy import NIBABEL_DATA, check_damage, size_limit

NAMES = "dicom ge pmag vanatomy fsfast mrstruct inplane tseries coranal map afni minc parrec ecat"
NAMES = [*NAMES.split(), "picture", "bzip2", "zstd"]
LISTED = "nifti, analyze, mgh, mriimage, nrrd, metaimage, " + ", ".join(NAMES)
AFNI = NIBABEL_DATA / "example4d+orig.HEAD"


def test_an_unknown_file_lists_what_was_tried(tmp_path):
    (tmp_path / "motion.par").write_text("0.1 0.2 0.3\n" * 50)
    (tmp_path / "flirt.mat").write_text("1 0 0 0\n" * 4)
    for path in tmp_path / "motion.par", tmp_path / "flirt.mat", tmp_path:
        with pytest.raises(mv.FormatError, match=f"tried {LISTED}$"):
            mv.load(path)


def test_an_ambiguous_file_needs_format(tmp_path):
    (tmp_path / "a.mag").write_bytes((NIBABEL_DATA / "tiny.mnc").read_bytes())
    with pytest.raises(mv.FormatError, match="pmag or minc; choose with format="):
        mv.load(tmp_path / "a.mag")
    assert mv.load(tmp_path / "a.mag", format="minc").shape == (20, 20, 10)


@pytest.mark.parametrize("name", NAMES)
def test_the_wrong_format_is_a_clear_error(tmp_path, name):
    for module in {"dicom": ["dcm2niix"], "picture": ["PIL"]}.get(name, []):
        pytest.importorskip(module)
    (tmp_path / "empty").touch()
    (tmp_path / "noise").write_bytes(np.random.default_rng(0).bytes(5000))
    for file in "empty", "noise":
        with pytest.raises(mv.FormatError, match=file):
            mv.load(tmp_path / file, format=name)
    with pytest.raises((mv.FormatError, IsADirectoryError)):
        mv.load(tmp_path, format=name)
    with pytest.raises(FileNotFoundError):
        mv.load(tmp_path / "absent", format=name)


def test_names_and_options_are_checked(tmp_path):
    image = mv.load(AFNI)
    with pytest.raises(ValueError, match=LISTED):
        mv.load(AFNI, format="brik")
    with pytest.raises(ValueError, match=LISTED):
        image.save(tmp_path / "a", format="brik")
    with pytest.raises(ValueError, match="read but not written.*mrstruct, inplane, tseries"):
        image.save(tmp_path / "a", format="afni")
    with pytest.raises(TypeError, match="afni takes no option 'series'"):
        mv.load(AFNI, series=1)
    with pytest.raises(TypeError, match="no option 'scan'; it takes dtype"):
        image.save(tmp_path / "a.mat", scan=1)


def test_volumes_can_be_chosen():
    np.testing.assert_array_equal(mv.load(AFNI, volumes=[2, 0]).raw, mv.load(AFNI).raw[..., [2, 0]])


@pytest.mark.parametrize("format", ["nifti", "mgh"])
def test_bzip2(tmp_path, format):
    image = mv.Image(np.arange(240, dtype=np.int16).reshape(4, 6, 10), np.diag([-2, 3, 4, 1]))
    file = tmp_path / "a.bz2"
    file.write_bytes(bz2.compress(image.to_bytes(format=format)))
    found = mv.load(file)
    np.testing.assert_array_equal(found.raw, image.raw)
    assert (found.format, found.path, found.orientation) == (format, file, "LAS")
    check_damage(file, rounds=20)
    file.write_bytes(bz2.compress(bytes(1 << 21)))
    with size_limit(100), pytest.raises(mv.FormatError, match="over the limit"):
        mv.load(file)


def test_nifti_imports_none_of_these_formats(tmp_path):
    code = (
        "import sys, mrivox as mv; mv.Image([[1.0]]).save('a.nii'); mv.load('a.nii').raw; "
        "print([m for m in sys.modules if '_formats.' in m or m in ('scipy', 'nibabel', 'PIL')])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "[]\n", done.stderr
