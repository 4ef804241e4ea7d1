"""mrivox.compat.nibabel against nibabel."""

import copy
import gzip
import inspect
import pickle
import subprocess
import sys
import zlib
from pathlib import Path
from unittest import mock

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from mrivox.compat import nibabel as ours
from nibabel import processing
from scipy.spatial.transform import Rotation
from support.sampling import noise
from support.scipy_calls import assert_same_array, assert_same_image, compare, outcome

NIBABELS_FILES = Path(nib.__file__).parent / "tests" / "data"
RESAMPLING = ["conform", "resample_from_to", "resample_to_output"]


def image(shape=(11, 9, 10), dtype="f4", seed=0, kind=nib.Nifti1Image, turned=True, **header):
    rng = np.random.default_rng(seed)
    turn = Rotation.from_rotvec(rng.normal(0, 0.2 * turned, 3)).as_matrix()
    steps = np.diag(rng.choice([-2, -1.2, 0.9, 1, 2.5], 3))[rng.permutation(3)]
    centre = (np.array((*shape, 1, 1)[:3]) - 1) / 2
    affine = nib.affines.from_matvec(turn @ steps, -turn @ steps @ centre)
    img = kind(noise(shape, dtype, seed), affine, kind.header_class(**header))
    img.set_data_dtype(np.dtype(dtype))
    if kind is not nib.MGHImage:
        img.header["descrip"] = b"a description"
    if isinstance(img, nib.Nifti1Pair):
        img.header.extensions.append(nib.nifti1.Nifti1Extension(6, b"a comment"))
    return img


def scaled():
    img = image()
    img.set_data_dtype("i2")
    return img


def late_voxels():
    img = image()
    img.header.extensions.clear()
    img.header.set_data_offset(1024)
    return img


def coloured():
    colours = noise((3, 4, 5, 6), "u1").T.view([(name, "u1") for name in "RGB"])[..., 0]
    return nib.Nifti1Image(colours, np.eye(4))


GZIPPED = {
    **{f"{t}.nii.gz": image(dtype=t) for t in ["u1", "i1", "i2", "u4", "i8", "u8", "f4", "f8"]},
    "complex.nii.gz": nib.Nifti1Image(noise((4, 5, 6)) * 1j, np.eye(4)),
    "big_endian.nii.gz": image(dtype="i2", endianness=">"),
    "scaled.nii.gz": scaled(),
    "late.nii.gz": late_voxels(),
    "coloured.nii.gz": coloured(),
    "line.nii.gz": image((7,)),
    "slice.nii.gz": image((7, 8, 1)),
    "vectors.nii.gz": image((4, 5, 6, 1, 3)),
    "several_blocks.nii.gz": image((64, 64, 30, 7)),
    "c_order.nii.gz": nib.Nifti1Image(np.ascontiguousarray(noise((5, 6, 7))), None),
    "two.nii.gz": image(kind=nib.Nifti2Image),
    "UPPER.NII.GZ": image(),
    "volume.mgz": image(dtype="i2", kind=nib.MGHImage),
    "series.mgz": image((5, 6, 7, 3), kind=nib.MGHImage),
}


def no_gzip_from_nibabel():
    return mock.patch.object(nib.arrayproxy, "array_from_file", side_effect=AssertionError)


def assert_same_loaded(mine, theirs):
    assert type(mine) is type(theirs)
    assert mine.header == theirs.header
    assert mine.get_filename() == theirs.get_filename()
    assert nib.is_proxy(mine.dataobj) and not mine.in_memory
    assert_same_array(np.asanyarray(mine.dataobj), np.asanyarray(theirs.dataobj), exact=True)
    np.testing.assert_array_equal(mine.affine, theirs.affine)


@pytest.mark.parametrize("name", GZIPPED)
def test_load_gives_nibabels_image_and_the_core_inflates_it(name, tmp_path):
    nib.save(GZIPPED[name], tmp_path / name)
    mine, theirs = ours.load(tmp_path / name), nib.load(tmp_path / name)
    assert_same_loaded(mine, theirs)
    reads = [
        lambda img: img.dataobj.get_unscaled(),
        lambda img: img.dataobj[...],
        lambda img: img.dataobj[1:3, ...],
        lambda img: np.asarray(copy.deepcopy(img).dataobj),
        lambda img: np.asarray(pickle.loads(pickle.dumps(img)).dataobj),
    ]
    if "coloured" not in name and "complex" not in name:
        reads += [lambda img: img.get_fdata(), lambda img: img.get_fdata(dtype="f4")]
    for read in reads:
        expected = read(theirs)
        with no_gzip_from_nibabel():
            voxels = read(mine)
        assert_same_array(voxels, expected, exact=True)
        assert voxels.flags.writeable == expected.flags.writeable
    assert not np.shares_memory(mine.dataobj[...], mine.dataobj[...])


@pytest.mark.parametrize(
    "name",
    ["example4d.nii.gz", "anatomical.nii", "test.mgz", "tiny.mnc", "example4d+orig.HEAD"],
)
def test_load_of_nibabels_own_files(name):
    mine, theirs = ours.load(NIBABELS_FILES / name), nib.load(NIBABELS_FILES / name)
    assert type(mine) is type(theirs)
    assert_same_array(mine.get_fdata(), theirs.get_fdata(), exact=True)


def test_load_of_a_file_with_no_voxel_array():
    assert isinstance(
        ours.load(NIBABELS_FILES.parents[1] / "gifti/tests/data/ascii.gii"), nib.GiftiImage
    )


@pytest.mark.parametrize("offset", [0, 353, 360.5])
def test_odd_offsets_are_read_as_nibabel_reads_them(offset, tmp_path):
    content = bytearray(nib.Nifti1Image(noise((5, 6, 7), "i2"), np.eye(4)).to_bytes() + bytes(16))
    content[108:112] = np.float32(offset).tobytes()
    (path := tmp_path / "a.nii.gz").write_bytes(gzip.compress(content))
    assert_same_loaded(ours.load(path), nib.load(path))


def test_mrivox_takes_a_loaded_image_with_its_scaling(tmp_path):
    nib.save(scaled(), path := tmp_path / "a.nii.gz")
    img = mv.from_nibabel(ours.load(path))
    assert img.dtype == np.int16 and img.scale == mv.load(path).scale != 1


def test_a_reshaped_proxy_and_a_file_kept_open(tmp_path):
    path = tmp_path / "a.nii.gz"
    nib.save(img := image(), path)
    flat = ours.load(path).dataobj.reshape((-1, 10))
    np.testing.assert_array_equal(flat, img.dataobj.reshape((-1, 10), order="F"))
    kept = ours.load(path, keep_file_open=True)
    np.testing.assert_array_equal(kept.dataobj, img.dataobj)
    nib.save(image(seed=1), tmp_path / "b.nii.gz")
    (tmp_path / "b.nii.gz").replace(path)
    np.testing.assert_array_equal(kept.dataobj, img.dataobj)


@pytest.mark.parametrize("length", [None, 0, 100, -500])
def test_missing_and_cut_files_get_nibabels_errors(length, tmp_path):
    path = tmp_path / "a.nii.gz"
    if length is not None:
        path.write_bytes(gzip.compress(image().to_bytes())[:length])
    mine, theirs = (outcome(lambda m=m: m.load(path).get_fdata()) for m in (ours, nib))
    assert isinstance(theirs[0], Exception) and repr(mine) == repr(theirs)


def test_damage_that_nibabel_overlooks_draws_a_warning(tmp_path, monkeypatch):
    # Where indexed_gzip is installed, nibabel reads through it, and it does notice.
    monkeypatch.setitem(nib.openers.ImageOpener.compress_ext_map, ".gz", (gzip.open, ("mode",)))
    content = bytearray(gzip.compress(image((32, 32, 32)).to_bytes(), 0))
    content[5000] ^= 1
    (path := tmp_path / "a.nii.gz").write_bytes(content)
    expected = nib.load(path).get_fdata()
    with pytest.warns(mv.FileWarning, match="a.nii.gz"):
        np.testing.assert_array_equal(ours.load(path).get_fdata(), expected)


@pytest.mark.parametrize("name", GZIPPED)
def test_save_writes_nibabels_bytes_in_one_member(name, tmp_path):
    mine, theirs = copy.deepcopy(GZIPPED[name]), copy.deepcopy(GZIPPED[name])
    nib.save(theirs, path := tmp_path / name)
    expected = gzip.decompress(path.read_bytes())
    path.unlink()
    with mock.patch.object(gzip.GzipFile, "write", side_effect=AssertionError):
        ours.save(mine, path)
    stream = zlib.decompressobj(31)
    assert stream.decompress(path.read_bytes()) == expected
    assert stream.eof and not stream.unused_data
    assert mine.header == theirs.header
    assert vars(mine.file_map["image"]) == vars(theirs.file_map["image"])


def test_saved_bytes_do_not_depend_on_the_threads(tmp_path):
    try:
        for threads in 1, 3:
            mv.set_threads(threads)
            ours.save(GZIPPED["several_blocks.nii.gz"], tmp_path / f"{threads}.nii.gz")
    finally:
        mv.set_threads(None)
    assert (tmp_path / "1.nii.gz").read_bytes() == (tmp_path / "3.nii.gz").read_bytes()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.nii.gz", {"dtype": "u1"}),
        ("a.nii.gz", {"dtype": "nonsense"}),
        ("a.nii.gz", {"colour": 1}),
        ("a.nii", {}),
        ("a.nii.bz2", {}),
        ("a.img.gz", {}),
        ("a.mgz", {}),
        ("a.txt", {}),
        ("a", {}),
    ],
)
def test_other_saves_do_as_nibabel_does(name, options, tmp_path):
    def save(module):
        result = outcome(module.save, image(), tmp_path / name, **options)
        files = {}
        for path in tmp_path.iterdir():
            with nib.openers.ImageOpener(str(path)) as file:
                files[path.name] = file.read()
            path.unlink()
        return repr(result), files

    assert save(ours) == save(nib)


def test_save_honours_nibabels_compression_level(tmp_path, monkeypatch):
    monkeypatch.setattr(nib.openers.Opener, "default_compresslevel", 9)
    ours.save(image(), tmp_path / "a.nii.gz")
    nib.save(image(), tmp_path / "b.nii.gz")
    assert (tmp_path / "a.nii.gz").read_bytes() == (tmp_path / "b.nii.gz").read_bytes()


def test_save_into_a_missing_folder(tmp_path):
    with pytest.raises(FileNotFoundError):
        ours.save(image(), tmp_path / "missing" / "a.nii.gz")


def test_a_failed_save_leaves_the_old_file_whole(tmp_path):
    ours.save(image(), path := tmp_path / "a.nii.gz")
    before = path.read_bytes()
    failing = mock.patch.object(nib.arraywriters, "array_to_file", side_effect=MemoryError)
    with failing, pytest.raises(MemoryError):
        ours.save(image(seed=1), path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_an_image_saves_over_its_own_file(tmp_path):
    ours.save(img := image(), path := tmp_path / "a.nii.gz")
    ours.save(ours.load(path), path)
    np.testing.assert_array_equal(nib.load(path).dataobj, img.dataobj)


def test_loading_and_saving_do_not_import_scipys_ndimage():
    code = "import sys, mrivox.compat.nibabel; sys.exit('scipy.ndimage' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def check(name, *args, **kwargs):
    functions = getattr(ours, name), getattr(processing, name)
    return compare(*functions, assert_same_image, *args, **kwargs)


def test_names_and_signatures_are_nibabels():
    for name in RESAMPLING:
        function = getattr(ours, name)
        assert inspect.signature(function) == inspect.signature(getattr(processing, name))
        assert pickle.loads(pickle.dumps(function)) is function
    assert ours.Nifti1Image is nib.Nifti1Image and ours.__version__ == nib.__version__
    assert processing.spnd.__name__ == "scipy.ndimage"


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("seed", range(12))
def test_resampling_gives_nibabels_images(seed, order):
    kind = [nib.Nifti1Image, nib.Nifti2Image, nib.MGHImage, nib.Nifti1Pair][seed % 4]
    img = image(dtype=["f4", "i2", "u1"][seed % 3], seed=seed, kind=kind, turned=seed < 6)
    options = {"order": order, "exact": order == 0}
    # Between parallel grids, rounding may decide most ties, and then scipy does.
    ties = {"served": None} if order == 0 else {}
    check("resample_from_to", img, image((8, 12, 7), seed=99), cval=5, **options)
    check("resample_from_to", img, (img.shape, img.affine), out_class=None, **options)
    check("resample_to_output", img, 1.3, mode="nearest", **options, **ties)
    check("resample_to_output", img, **options, **ties)
    check("conform", img, (24, 20, 22), orientation="LIA", **options, **ties)


def test_resampling_of_files_series_and_slices(tmp_path):
    nib.save(scaled(), tmp_path / "scaled.nii.gz")
    nib.save(image(dtype="i2", endianness=">"), tmp_path / "big.nii")
    for path in tmp_path.iterdir():
        check("conform", ours.load(path), (16, 16, 16), (1.5, 1.5, 1.5))
    check("resample_from_to", image((7, 8, 9, 3)), image((9, 8, 7, 3), seed=1))
    check("resample_to_output", image((7, 8), turned=False), 0.7)


def test_resampling_raises_nibabels_errors():
    series = image((7, 8, 9, 3))
    for name, args in [
        ("conform", (series,)),
        ("resample_to_output", (series,)),
        ("resample_from_to", (series, image())),
        ("resample_from_to", (image((7, 8)), image())),
    ]:
        assert isinstance(check(name, *args, served=False), Exception)
