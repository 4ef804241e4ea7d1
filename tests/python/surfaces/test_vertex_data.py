import struct
import warnings

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from nibabel import freesurfer
from nibabel.gifti import GiftiDataArray, GiftiImage
from numpy.testing import assert_allclose, assert_array_equal
from support.meshes import sphere

SURFACE = sphere(12, 50)
SERIES = np.random.default_rng(0).random((12, 3), np.float32)
VALUES = SERIES[:, 0]
TABLE = {0: ("unknown", (25, 5, 25, 255)), 1: ("Área <1>", (9, 8, 7, 55)), 2: ("b", (1, 2, 3, 255))}
REGIONS = np.arange(12) % 4 - 1
LABEL = "#!ascii label\n2\n7  1.0 2.0 3.0 0.5\n3  4.0 5.0 6.0 0.25\n"


def test_curv_files_agree_with_nibabel(tmp_path):
    freesurfer.write_morph_data(tmp_path / "theirs", VALUES)
    assert_array_equal(mv.load_vertex_data(tmp_path / "theirs", SURFACE), VALUES)
    mv.save_vertex_data(tmp_path / "lh.thickness", VALUES)
    assert_array_equal(freesurfer.read_morph_data(tmp_path / "lh.thickness"), VALUES)
    (tmp_path / "old").write_bytes(b"\0\0\2\0\0\0" + struct.pack(">2h", 150, -25))
    assert_array_equal(mv.load_vertex_data(tmp_path / "old"), [1.5, -0.25])


@pytest.mark.parametrize("name", ["a.gii", "a.gii.gz", "a.mgh", "a.mgz", "a.nii.gz"])
@pytest.mark.parametrize("values", [VALUES, SERIES, np.int32(REGIONS)])
def test_vectors_and_series(tmp_path, name, values):
    mv.save_vertex_data(tmp_path / name, values)
    image = nib.load(tmp_path / name)
    theirs = np.transpose(image.agg_data()) if "gii" in name else image.dataobj
    assert_array_equal(np.squeeze(theirs), values, strict=False)
    assert_array_equal(mv.load_vertex_data(tmp_path / name), values, strict=True)


def test_a_long_overlay_in_nifti(tmp_path):
    values = np.arange(163842, dtype=np.float32)
    mv.save_vertex_data(tmp_path / "ours.nii", values)
    nib.Nifti1Image(values.reshape((27307, 1, 6), order="F"), None).to_filename(tmp_path / "f.nii")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Some versions warn of FreeSurfer's way of storing this.
        nib.Nifti1Image(values[:, None, None], None).to_filename(tmp_path / "long.nii")
    for name in "ours.nii", "f.nii", "long.nii":
        assert_array_equal(mv.load_vertex_data(tmp_path / name), values)


def test_sparse_gifti(tmp_path):
    arrays = [GiftiDataArray(np.int32([5, 1]), "node index"), GiftiDataArray(np.float32([7, 8]))]
    GiftiImage(darrays=arrays).to_filename(tmp_path / "a.gii")
    assert_array_equal(
        mv.load_vertex_data(tmp_path / "a.gii", SURFACE), [0, 8, 0, 0, 0, 7] + [0] * 6
    )


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_labels(tmp_path, encoding):
    path = tmp_path / "lh.v1.label"
    path.write_text(LABEL, encoding, newline="\r\n")
    assert_array_equal(mv.load_vertex_data(path), np.isin(range(8), [3, 7]), strict=True)
    values = mv.load_vertex_data(path, SURFACE, label_values=True)
    assert np.isnan(values).sum() == 10
    mv.save_vertex_data(path, values, SURFACE)
    assert_array_equal(freesurfer.read_label(path, read_scalars=True), [[3, 7], [0.25, 0.5]])
    assert_allclose(np.loadtxt(path, skiprows=2)[:, 1:4], SURFACE.vertices[[3, 7]], atol=1e-3)
    mv.save_vertex_data(path, np.zeros(12, bool))
    assert_array_equal(mv.load_vertex_data(path, SURFACE), np.zeros(12, bool))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("\n2\n", "\n3\n", "promises 3"),
        ("7 ", "-1 ", "label of voxels"),
        ("0.25", "0,25", "line 4"),
        (" 0.25", "", "4 numbers, not 5"),
    ],
)
def test_damaged_labels(tmp_path, old, new, words):
    (tmp_path / "a.label").write_text(LABEL.replace(old, new))
    with pytest.raises(mv.FormatError, match=words):
        mv.load_vertex_data(tmp_path / "a.label")


def test_annotations_agree_with_nibabel(tmp_path):
    names = [name for name, _ in TABLE.values()]
    colors = np.array([[*color[:3], 255 - color[3]] for _, color in TABLE.values()])
    freesurfer.write_annot(tmp_path / "theirs", REGIONS, colors, names)
    regions, table = mv.load_vertex_data(tmp_path / "theirs", return_table=True)
    assert (regions.tolist(), table) == (REGIONS.tolist(), TABLE)
    mv.save_vertex_data(tmp_path / "ours.annot", regions, table=table)
    theirs = freesurfer.read_annot(tmp_path / "ours.annot")
    assert_array_equal(theirs[0], REGIONS)
    assert_array_equal(theirs[1][:, :4], colors)
    assert [name.decode() for name in theirs[2]] == names


@pytest.mark.parametrize("name", ["a.annot", "a.label.gii"])
def test_a_table_with_gaps_and_black_survives(tmp_path, name):
    table = {**TABLE, 1035: ("insula", (0, 0, 0, 255))}
    regions = np.where(REGIONS == 2, 1035, REGIONS)
    mv.save_vertex_data(tmp_path / name, regions, table=table)
    found, found_table = mv.load_vertex_data(tmp_path / name, return_table=True)
    assert (found.tolist(), found_table) == (regions.tolist(), table)


@pytest.mark.parametrize(
    ("name", "values", "table", "words"),
    [
        ("a.curv", SERIES, None, "one value for each vertex"),
        ("a.curv", [2**24 + 1], None, "cannot hold 16777217"),
        ("a.gii", [1e300], None, "cannot hold"),
        ("a.gii", np.uint32([2**31]), None, "cannot hold"),
        ("a.csv", VALUES, None, "suffix"),
        ("a.label", REGIONS, None, "boolean"),
        ("a.annot", REGIONS, None, "needs a table"),
        ("a.annot", VALUES, TABLE, "cannot hold"),
        ("a.annot", REGIONS + 1, TABLE, r"labels \[3\]"),
        ("a.annot", REGIONS, {**TABLE, 2: TABLE[0]}, "same colour"),
        ("a.annot", [0], {0: ("a", (0.5, 0.5, 0.5))}, "0 to 255"),
    ],
)
def test_a_refused_save_leaves_the_old_file(tmp_path, name, values, table, words):
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=words):
        mv.save_vertex_data(tmp_path / name, values, table=table)
    assert (tmp_path / name).read_text() == "old"


def test_a_table_that_is_lost_warns(tmp_path):
    with pytest.warns(mv.FileWarning, match="no names or colours"):
        mv.save_vertex_data(tmp_path / "a.mgz", np.int32(REGIONS), table=TABLE)


@pytest.mark.parametrize("name", ["a.curv", "a.annot", "a.gii"])
def test_files_cut_short(tmp_path, name):
    path = tmp_path / name
    mv.save_vertex_data(path, REGIONS, table=None if name == "a.curv" else TABLE)
    whole = path.read_bytes()
    for size in range(0, len(whole) - 1, 7):
        path.write_bytes(whole[:size])
        with pytest.raises(mv.FormatError, match=name):
            mv.load_vertex_data(path)


def test_the_wrong_kind_of_file(tmp_path):
    mv.save_vertex_data(tmp_path / "lh.curv", VALUES)
    with pytest.raises(ValueError, match="is for 12 vertices, but the surface has 500"):
        mv.load_vertex_data(tmp_path / "lh.curv", sphere())
    with pytest.raises(mv.FormatError, match="load_vertex_data"):
        mv.load_surface(tmp_path / "lh.curv")
    for name in "lh.white", "white.gii":
        SURFACE.save(tmp_path / name)
        with pytest.raises(mv.FormatError, match="load_surface"):
            mv.load_vertex_data(tmp_path / name)
    with pytest.raises(mv.FormatError, match="volume_to_surface"):
        mv.load_vertex_data(mv.example_path())
