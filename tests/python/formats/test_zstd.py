"""NIfTI in Zstandard, against nibabel and the codec itself."""

import os
import pickle
import struct
import sys
import tracemalloc

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from nibabel._compression import HAVE_ZSTD
from support.commands import run_fixture, write_diffusion  # noqa: F401

zstd = pytest.importorskip("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
# Older releases of nibabel want pyzstd instead.
needs_nibabel = pytest.mark.skipif(not HAVE_ZSTD, reason="this nibabel has no Zstandard")

AFFINE = np.array([[0, -2, 0, 9], [1.5, 0, 0, -7], [0, 0, 3, 4], [0, 0, 0, 1]])
VALUES = np.random.default_rng(0).integers(0, 999, (5, 6, 7, 3), "i2")


@pytest.fixture
def image():
    return mv.Image(VALUES, AFFINE)


@needs_nibabel
def test_nibabel_and_mrivox_read_each_other(tmp_path, image):
    nib.save(nib.Nifti1Image(VALUES, AFFINE), tmp_path / "theirs.nii.zst")
    loaded = pickle.loads(pickle.dumps(mv.load(tmp_path / "theirs.nii.zst", volumes=[2, 0])))
    assert (loaded.format, loaded.path) == ("nifti", tmp_path / "theirs.nii.zst")
    np.testing.assert_array_equal(loaded.raw, VALUES[..., [2, 0]])
    np.testing.assert_array_equal(loaded.affine, AFFINE)
    image.save(tmp_path / "ours.nii.zst")
    np.testing.assert_array_equal(nib.load(tmp_path / "ours.nii.zst").dataobj, VALUES)
    np.testing.assert_array_equal(nib.load(tmp_path / "ours.nii.zst").affine, AFFINE)


def test_the_content_is_the_plain_file_whatever_the_threads(tmp_path):
    image = mv.Image(np.random.default_rng(1).poisson(3, (200, 200, 64)).astype("i2"), AFFINE)
    for threads in 1, 2:
        image.save(tmp_path / f"{threads}.NII.ZST", threads=threads, compression=1)
    packed = (tmp_path / "1.NII.ZST").read_bytes()
    assert packed == (tmp_path / "2.NII.ZST").read_bytes()
    assert zstd.decompress(packed) == image.to_bytes()


def test_several_frames_and_skipped_ones(tmp_path, image):
    content = image.to_bytes()
    skipped = struct.pack("<III", 0x184D2A50, 4, 0)
    (tmp_path / "a").write_bytes(
        skipped + zstd.compress(content[:99]) + zstd.compress(content[99:])
    )
    np.testing.assert_array_equal(mv.load(tmp_path / "a").raw, VALUES)


def test_damage_is_found(tmp_path, image):
    path = tmp_path / "a.nii.zst"
    image.save(path)
    whole = path.read_bytes()
    for at in range(8, len(whole), 37):
        flipped = whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]
        for damaged in flipped, whole[:at], whole[:-1]:
            path.write_bytes(damaged)
            with pytest.raises(mv.FormatError, match="a.nii.zst"):
                mv.load(path)


def test_no_more_is_kept_than_the_header_declares(tmp_path, image):
    path = tmp_path / "a.nii.zst"
    path.write_bytes(zstd.compress(image.to_bytes()) + zstd.compress(bytes(1 << 24)) * 64)
    tracemalloc.start()
    try:
        np.testing.assert_array_equal(mv.load(path).raw, VALUES)
        assert tracemalloc.get_traced_memory()[1] < 64 << 20
    finally:
        tracemalloc.stop()


def test_a_refused_save_changes_nothing(tmp_path):
    path = tmp_path / "a.nii.zst"
    path.write_bytes(b"old")
    image = mv.Image(np.full((2, 2, 2), np.nan), AFFINE)
    image.meta["EchoTime"] = 1
    with pytest.raises(ValueError, match="NaN"):
        image.save(path, dtype="u1", sidecar=True)
    path.chmod(0o444)
    with pytest.raises(PermissionError):
        image.save(path, sidecar=True)
    for name, format in ("a.hdr.zst", None), ("a.mgh.zst", None), ("b.nii.zst", "mgh"):
        with pytest.raises(ValueError, match="only .nii.zst"):
            image.save(tmp_path / name, format=format)
    assert (os.listdir(tmp_path), path.read_bytes()) == (["a.nii.zst"], b"old")


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="the standard library has it")
def test_a_missing_extra_gives_the_install_command(tmp_path, image, monkeypatch):
    image.save(tmp_path / "a.nii.zst")
    monkeypatch.setitem(sys.modules, "backports.zstd", None)
    for act in mv.load, image.save:
        with pytest.raises(ModuleNotFoundError, match=r"pip install 'mrivox\[zstd\]'"):
            act(tmp_path / "a.nii.zst")


def test_commands_keep_the_suffix_and_the_sidecars(run):
    values = write_diffusion("dwi")
    assert run("convert dwi.nii b.nii.zst") == (0, "", "")
    assert run("reorient -d out --orient LAS b.nii.zst") == (0, "", "")
    assert sorted(os.listdir("out")) == ["b.bval", "b.bvec", "b.json", "b.nii.zst"]
    np.testing.assert_array_equal(mv.load("b.nii.zst").raw, values)


def test_what_needs_a_path_or_a_save_says_so(tmp_path):
    mv.zeros((2, 2, 2)).save(tmp_path / "a.nii.zst")
    with pytest.raises(mv.FormatError, match="only from a path"):
        mv.load((tmp_path / "a.nii.zst").read_bytes())
    with pytest.raises(ValueError, match=r"a Writer makes single-file NIfTI: \.nii or \.nii\.gz"):
        mv.Writer(tmp_path / "b.nii.zst")
