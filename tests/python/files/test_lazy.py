"""Reading later, in part or through a mapping."""

import gzip
import os

import mrivox as mv
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.files import LPS, nifti, put, voxels

SERIES = voxels((4, 3, 5, 6), "i2") & 0x7FFF


@pytest.fixture(params=["x.nii", "x.nii.gz", "x.hdr", "x.img.gz", "x.mgh", "x.mgz", "x"])
def path(request, tmp_path):
    path = tmp_path / request.param
    mv.Image(SERIES, LPS).save(path, format=None if path.suffix else "mriimage")
    return path


@pytest.mark.parametrize("options", [{}, {"internal": False}, {"mmap": True}], ids=str)
def test_chosen_volumes(path, options):
    assert mv.load(path, **options).loaded == bool(options)
    for chosen in [5, 0, 0, -2], [2, 3], 4:
        assert_array_equal(mv.load(path, volumes=chosen, **options).raw, SERIES[..., chosen])
    with pytest.raises(IndexError, match="volume 6"):
        mv.load(path, volumes=[6], **options)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="cannot count open files")
def test_no_file_stays_open(path):
    before = len(os.listdir("/dev/fd"))
    images = [mv.load(path), mv.load(path, mmap=True), mv.load(path).volume(1)]
    assert len(list(images[0].volumes())) == 6
    assert len(os.listdir("/dev/fd")) == before


def test_a_change_of_directory_does_not_lose_the_voxels(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    image = mv.load(path.name)
    monkeypatch.chdir(path.parent.parent)
    assert_array_equal(image.raw, SERIES)


@pytest.mark.parametrize(
    "read", [lambda x: x.raw, lambda x: x[0], lambda x: x.astype("f4"), lambda x: list(x.volumes())]
)
def test_a_replaced_file_is_an_error(path, read):
    image = mv.load(path)
    mv.Image(SERIES[::-1], LPS).save(path)
    with pytest.raises(mv.FormatError, match="changed after its header was read"):
        read(image)


def test_a_file_rewritten_in_place_or_deleted_is_an_error(tmp_path):
    path = put(tmp_path / "x.nii", nifti(SERIES))
    image, status = mv.load(path), path.stat()
    put(path, nifti(SERIES, scl_slope=2))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(mv.FormatError, match="changed"):
        image.to_numpy()
    path.unlink()
    with pytest.raises(FileNotFoundError):
        image.to_numpy()


def test_a_file_cut_short_during_a_walk_is_an_error(tmp_path):
    path = put(tmp_path / "x.nii", nifti(voxels((20, 20, 20, 3))))
    walk = iter(mv.load(path).volumes())
    next(walk)
    os.truncate(path, 20000)
    with pytest.raises(mv.FormatError, match="changed"):
        next(walk)


def test_a_mapping_sees_the_file_and_never_writes_to_it(tmp_path):
    content = nifti(SERIES)
    path = put(tmp_path / "x.nii", content)
    image = mv.load(path, mmap=True)
    if os.path.exists("/proc/self/maps"):
        with open("/proc/self/maps") as maps:
            assert str(path.resolve()) in maps.read()
    image.raw[:] = 0
    del image
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    "content",
    [gzip.compress(nifti(SERIES)), nifti(SERIES, order=">"), nifti(SERIES, gap=bytes(5))],
    ids=["gzipped", "swapped", "unaligned"],
)
def test_what_cannot_be_mapped_is_read(tmp_path, content):
    assert_array_equal(mv.load(put(tmp_path / "x.nii", content), mmap=True).raw, SERIES)


def test_bad_arguments(tmp_path):
    path = put(tmp_path / "x.nii", nifti(SERIES))
    for options, error in [
        ({"volumes": []}, ValueError),
        ({"volumes": np.ones(6, bool)}, TypeError),
        ({"xform": "best"}, ValueError),
        ({"byteorder": "big"}, ValueError),
        ({"format": "mgh"}, mv.FormatError),
        ({"colour": 1}, TypeError),
    ]:
        with pytest.raises(error):
            mv.load(path, **options)
