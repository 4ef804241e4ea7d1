import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
import scipy.io
import SimpleITK as sitk
from numpy.testing import assert_allclose, assert_array_equal
from support.files import OBLIQUE, RGB, nifti, put, snapshot, voxels, write_analyze

ARRAY = voxels()
LAS = np.array([[-2, 0, 0, 4], [0, 3, 0, -3], [0, 0, 4, -12], [0, 0, 0, 1]])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"origin": [2, 3, 1]},
        {"origin": [2, 0, 0]},
        {"origin": [8224, 8224, 8224]},
        {"scl_slope": 0.5},
        {"scl_slope": 0.5, "scl_inter": 9},
        {"scl_slope": 2, "scl_inter": np.nan},
        {"cal": [30, 10], "gl": [100, 20]},
        {"gl": [100, 20]},
    ],
    ids=str,
)
def test_geometry_and_scaling_are_nibabels(tmp_path, order, changes):
    path = write_analyze(tmp_path / "x", ARRAY, order, **changes)
    ours, theirs = mv.load(path), nib.load(path)
    assert (ours.format, ours.has_orientation) == ("analyze", False)
    assert_allclose(ours.to_numpy(), theirs.get_fdata())
    assert_array_equal(ours.affine, theirs.affine)


@pytest.mark.parametrize(("code", "dtype"), [(130, "i1"), (132, "u2"), (136, "u4")])
def test_spm2s_types(tmp_path, code, dtype):
    array = voxels(dtype=dtype)
    image = mv.load(write_analyze(tmp_path / "x", array, datatype=code))
    assert_array_equal(image.raw, array, strict=True)


def test_guesses_about_left_and_right_warn(tmp_path):
    for changes, words in ({"orient": 3}, "orient is 3"), ({"pixdim": [-1] * 8}, "pixdim"):
        with pytest.warns(mv.FileWarning, match=words):
            assert mv.load(write_analyze(tmp_path / "x", ARRAY, **changes)).orientation == "LAS"
    with pytest.warns(mv.FileWarning, match="no NIfTI magic"):
        assert_array_equal(mv.load(put(tmp_path / "y.nii", nifti(ARRAY, magic=b""))).raw, ARRAY)


@pytest.mark.parametrize("options", [{"format": "4"}, {"format": "5"}, {"do_compression": True}])
@pytest.mark.parametrize(
    "variables",
    [{"mat": OBLIQUE}, {"M": OBLIQUE}, {"mat": OBLIQUE, "M": LAS * 1.0}, {"M": LAS.astype("i2")}],
    ids=["mat", "M", "both", "integers"],
)
def test_spms_mat_file_is_read_as_nibabel_reads_it(tmp_path, options, variables):
    path = write_analyze(tmp_path / "x", ARRAY)
    scipy.io.savemat(tmp_path / "x.mat", variables, **options)
    assert_array_equal(mv.load(path).affine, nib.load(path).affine)


def test_a_big_endian_mat_file(tmp_path):
    path = write_analyze(tmp_path / "x", ARRAY, ">")
    start = np.array([1000, 4, 4, 0, 2], ">i4").tobytes() + b"M\0"
    put(tmp_path / "x.mat", start + OBLIQUE.astype(">f8").tobytes("F"))
    assert_array_equal(mv.load(path).affine, nib.load(path).affine)


def test_mat_files_that_hold_something_else(tmp_path):
    path = write_analyze(tmp_path / "x", ARRAY)
    plain = nib.load(path).affine
    scipy.io.savemat(tmp_path / "x.mat", {"mat": np.dstack([LAS, OBLIQUE])})
    with pytest.warns(mv.FileWarning, match="first affine"):
        assert_array_equal(mv.load(path).voxel_to_world([-1, -1, -1]), LAS[:3, 3])
    scipy.io.savemat(tmp_path / "x.mat", {"results": np.arange(5)})
    with pytest.warns(mv.FileWarning, match="no usable affine"):
        assert_array_equal(mv.load(path).affine, plain)
    before = snapshot(tmp_path)
    with pytest.raises(FileExistsError, match="other data"):
        mv.Image(ARRAY, OBLIQUE).save(path, format="analyze")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8", "c8", RGB], ids=str)
def test_written_files_open_elsewhere(tmp_path, dtype):
    array = voxels(dtype=dtype)
    mv.Image(array, LAS).save(tmp_path / "x.img", format="analyze")
    assert sorted(snapshot(tmp_path)) == ["x.hdr", "x.img"]
    theirs = nib.load(tmp_path / "x.hdr")
    assert type(theirs) is nib.Spm2AnalyzeImage
    assert_array_equal(theirs.dataobj.get_unscaled(), array, strict=True)
    assert_array_equal(theirs.affine, LAS)
    assert sitk.ReadImage(tmp_path / "x.hdr").GetSpacing() == (2, 3, 4)


@pytest.mark.parametrize("dtype", ["i1", "u2", "u4", "i8"])
def test_other_types_are_widened_exactly(tmp_path, dtype):
    array = voxels(dtype="u4").astype(dtype)
    mv.Image(array, LAS, scale=0.5, offset=3).save(tmp_path / "x.hdr", format="analyze")
    assert_array_equal(nib.load(tmp_path / "x.hdr").get_fdata(), array * 0.5 + 3)


def test_an_affine_beyond_the_header_goes_to_a_mat_file_that_never_goes_stale(tmp_path):
    path = tmp_path / "x.hdr"
    with pytest.warns(mv.FileWarning, match=r"x\.mat"):
        mv.Image(ARRAY, OBLIQUE).save(path, format="analyze")
    assert_allclose(nib.load(path).affine, OBLIQUE)
    mv.Image(ARRAY, LAS).save(path, format="analyze")
    assert_allclose(nib.load(path).affine, LAS)
    assert_allclose(mv.load(path).affine, LAS)


def test_a_mat_file_left_beside_a_nifti_pair_warns(tmp_path):
    path = write_analyze(tmp_path / "x", ARRAY)
    scipy.io.savemat(tmp_path / "x.mat", {"mat": OBLIQUE})
    mv.load(path).save(path)
    with pytest.warns(mv.FileWarning, match="another affine"):
        mv.load(path).reorient("PIL").save(path)


def test_converting_to_nifti_keeps_positions_and_says_what_it_assumed(tmp_path):
    path = write_analyze(tmp_path / "x", ARRAY, origin=[2, 3, 1])
    with pytest.warns(mv.FileWarning, match="check left and right"):
        mv.load(path).save(tmp_path / "x.nii")
    assert_array_equal(nib.load(tmp_path / "x.nii").affine, nib.load(path).affine)


def test_losses_are_warned_or_refused(tmp_path):
    image = mv.Image(ARRAY, LAS)
    image.header.intent_code = 3
    image.extensions.add("comment", "x")
    with pytest.warns(mv.FileWarning, match="intent_code, the extensions"):
        image.save(tmp_path / "x.hdr", format="analyze")
    for unfit, words in [
        (mv.Image(voxels((40000,)), LAS), "dim is 40000"),
        (mv.Image(voxels(dtype="c16"), LAS), "complex128"),
        (mv.Image(ARRAY, LAS, scale=1e-60), "scl_slope"),
        (mv.Image(ARRAY, LAS, offset=2**30 + 1), "scl_inter"),
    ]:
        with pytest.raises(ValueError, match=words):
            unfit.save(tmp_path / "x.hdr", format="analyze")
