"""Writer, volumes() and load_many."""

import gzip

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.files import LPS, OBLIQUE, nifti, put, snapshot, voxels

SERIES = voxels((40, 30, 50, 6))


@pytest.mark.parametrize("name", ["x.nii", "x.nii.gz"])
@pytest.mark.parametrize("version", [1, 2])
def test_volume_by_volume_over_the_source_equals_one_save(tmp_path, name, version):
    image, path = mv.Image(SERIES, OBLIQUE, scale=0.5, offset=1), tmp_path / name
    image.header.update(descrip="run 1", xyzt_units=10, pixdim=[-1, 2.5, 5, 3, 0.75, 1, 1, 1])
    image.extensions.add("comment", "kept")
    image.save(path, version=version)
    source = mv.load(path)
    with mv.Writer(path) as writer:
        for volume in source.volumes():
            writer.write(volume)
    assert not source.loaded
    content = path.read_bytes()
    assert (gzip.decompress if name.endswith("gz") else bytes)(content) == image.to_bytes(
        version=version
    )


def test_series_and_other_types_are_appended(tmp_path):
    with mv.Writer(tmp_path / "x.nii.gz", dtype="f4") as writer:
        writer.write(mv.Image(SERIES[..., :2], OBLIQUE, scale=2))
        writer.write(nib.Nifti1Image(SERIES[..., 2] * 2.0, OBLIQUE))
        assert not (tmp_path / "x.nii.gz").exists()
    assert_array_equal(nib.load(tmp_path / "x.nii.gz").dataobj, SERIES[..., :3] * 2.0)


def test_a_refused_volume_leaves_the_writer_usable(tmp_path):
    first = SERIES[..., 0]
    with mv.Writer(tmp_path / "x.nii") as writer:
        writer.write(mv.Image(first, OBLIQUE))
        for wrong, words in [
            (mv.Image(first, LPS), "not on the grid"),
            (mv.Image(first[1:], OBLIQUE), "not on the grid"),
            (mv.Image(first + 0.5, OBLIQUE), "do not fit int16"),
            (mv.Image(first, OBLIQUE, scale=9), "do not fit int16"),
        ]:
            with pytest.raises(ValueError, match=words):
                writer.write(wrong)
        writer.write(mv.Image(first.astype("f8"), OBLIQUE))
    assert_array_equal(nib.load(tmp_path / "x.nii").dataobj, SERIES[..., [0, 0]])
    with pytest.raises(ValueError, match="closed"):
        writer.write(mv.Image(first, OBLIQUE))


def test_an_unfinished_writer_leaves_the_old_file(tmp_path):
    path = put(tmp_path / "x.nii.gz", b"old")
    with pytest.raises(KeyError), mv.Writer(path) as writer:
        writer.write(mv.Image(SERIES, OBLIQUE))
        raise KeyError
    with pytest.raises(ValueError, match="no volume"), mv.Writer(path):
        pass
    mv.Writer(path).write(mv.Image(SERIES, OBLIQUE))
    assert snapshot(tmp_path) == {"x.nii.gz": b"old"}


@pytest.mark.parametrize("name", ["x.mgz", "x.hdr"])
def test_a_writer_makes_only_single_nifti_files(tmp_path, name):
    with pytest.raises(ValueError, match="single-file NIfTI"):
        mv.Writer(tmp_path / name)


def test_volumes_of_a_reoriented_foreign_file(tmp_path):
    path = put(tmp_path / "x.nii.gz", gzip.compress(nifti(SERIES, order=">"), 1))
    expected = nib.as_closest_canonical(nib.load(path))
    image = mv.load(path).reorient("RAS")
    walked = list(image.volumes())
    assert not image.loaded
    assert_array_equal(np.stack([each.raw for each in walked], -1), expected.dataobj)
    assert_array_equal(walked[3].affine, expected.affine)


@pytest.mark.parametrize("threads", [1, 3])
def test_load_many_keeps_the_order_and_raises_the_first_failure(tmp_path, threads):
    paths = [put(tmp_path / f"{n}.nii", nifti(SERIES[: 40 - 6 * n, ..., n])) for n in range(6)]
    for n, image in enumerate(mv.load_many(iter(paths), threads=threads)):
        assert image.loaded
        assert_array_equal(image.raw, SERIES[: 40 - 6 * n, ..., n])
    with pytest.raises(FileNotFoundError, match="absent"):
        mv.load_many([paths[0], tmp_path / "absent", b"junk"], threads=threads)
    with pytest.warns(mv.FileWarning, match="vox_offset"):
        mv.load_many([paths[0], nifti(SERIES, vox_offset=4)], threads=threads)
    assert mv.load_many([], threads=threads) == []
    with pytest.raises(TypeError, match="list of sources"):
        mv.load_many(paths[0])
