import pickle

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from support.legacy import check_damage, load_unoriented, octave

scipy_io = pytest.importorskip("scipy.io")

DATA = np.arange(120, dtype=np.float32).reshape(3, 4, 5, 2)
XFORM = np.array([[0, -3, 0, 10], [2, 0, 0, 20], [0, 0, 4, 30], [0, 0, 0, 1]], float)
ZERO_BASED = np.array([[0, -3, 0, 7], [2, 0, 0, 22], [0, 0, 4, 34], [0, 0, 0, 1]], float)
RAS_LABELS = ["L <--> R", "P <--> A", "I <--> S"]
IPR_LABELS = ["S <--> I", "A <--> P", "L <--> R"]


def spaces(*listed):
    array = np.zeros((1, len(listed)), [(key, "O") for key in ("name", "xform", "dirLabels")])
    array[0] = [(name, xform, np.array(labels, object)) for name, xform, labels in listed]
    return array


def write(folder, compress=False, **more):
    fields = {
        "data": DATA,
        "voxelSize": [2.0, 3, 4, 1.5],
        "spaces": spaces(("R|A|S", XFORM, RAS_LABELS), ("mine", np.eye(4), ["a", "b", "c"])),
        "info": {"subject": "Zoë", "scanStart": "10:15", "subjectAge": 31.0},
        "params": {"nCycles": 6.0},
        "dataUnits": "% signal",
    }
    fields = {key: value for key, value in {**fields, **more}.items() if value is not None}
    scipy_io.savemat(folder / "mr.mat", fields, do_compression=compress)
    return folder / "mr.mat"


def write_hdf5(folder):
    h5py = pytest.importorskip("h5py")
    with h5py.File(folder / "mr.mat", "w", userblock_size=512) as file:
        store = file.create_group("#refs#")

        def put(group, name, value):
            if isinstance(value, str):
                array, kind = np.array([list(map(ord, value))], np.uint16), "char"
            elif isinstance(value, list):
                array, kind = references(value), "cell"
            else:
                array, kind = np.atleast_2d(value), "double"
            group.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_(kind)
            return group[name].ref

        names = map(str, range(1000))

        def references(values):
            return np.array([[put(store, next(names), each) for each in values]], h5py.ref_dtype)

        put(file, "data", DATA)
        put(file, "voxelSize", np.array([2, 3, 4, 1.5]))
        put(file, "dataUnits", "% signal")
        for name in "spaces", "info", "params":
            file.create_group(name).attrs["MATLAB_class"] = np.bytes_("struct")
        file["spaces/name"] = references(["R|A|S", "mine"]).T
        file["spaces/xform"] = references([XFORM, np.eye(4)]).T
        file["spaces/dirLabels"] = references([RAS_LABELS, ["a", "b", "c"]]).T
        for key, value in ("subject", "Zoë"), ("scanStart", "10:15"), ("subjectAge", 31.0):
            put(file["info"], key, value)
        put(file["params"], "nCycles", 6.0)
    with open(folder / "mr.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return folder / "mr.mat"


def check(image):
    np.testing.assert_array_equal(image.raw, DATA)
    np.testing.assert_array_equal(image.affine, ZERO_BASED)
    assert image.has_orientation and (image.format, image.spacing[3]) == ("mrstruct", 1.5)
    assert image.map_points([0, 0, 0], "voxel", "mine").tolist() == [1, 1, 1]
    assert image.spaces["R|A|S"].labels == ("L→R", "P→A", "I→S")
    assert (image.info.subject, image.info.start_time, image.info.subjectAge) == (
        "Zoë",
        "10:15",
        31,
    )
    assert (image.params, image.data_units) == ({"nCycles": 6}, "% signal")


@pytest.mark.parametrize("writer", [write, lambda folder: write(folder, True), write_hdf5])
def test_reading(tmp_path, writer):
    check(pickle.loads(pickle.dumps(mv.load(writer(tmp_path)))))


def test_a_file_that_octave_saved(tmp_path):
    octave(
        tmp_path,
        """data = single(permute(reshape(0:119, [2 5 4 3]), [4 3 2 1])); voxelSize = [2 3 4 1.5];
        spaces(1).name = 'R|A|S'; spaces(1).xform = [0 -3 0 10; 2 0 0 20; 0 0 4 30; 0 0 0 1];
        spaces(1).dirLabels = {'L <--> R' 'P <--> A' 'I <--> S'};
        spaces(2).name = 'mine'; spaces(2).xform = eye(4);
        info.subject = ['Zo' char([195 171])]; info.scanStart = '10:15'; info.subjectAge = 31;
        params.nCycles = 6; dataUnits = '% signal';
        save -v7 seven.mat; save -v6 six.mat; save -text text.mat""",
    )
    check(mv.load(tmp_path / "seven.mat"))
    check(mv.load(tmp_path / "six.mat"))
    with pytest.raises(mv.FormatError, match="save -v7"):
        mv.load(tmp_path / "text.mat")


def test_mrvistas_mirrored_space_is_not_used(tmp_path):
    ipr = ("I|P|R", np.diag([2.0, 3, 4, 1]), IPR_LABELS)
    mirrored = np.array([[0, 0, -4, 0], [0, -3, 0, 0], [-2, 0, 0, 0], [0, 0, 0, 1.0]])
    file = write(tmp_path, spaces=spaces(ipr, ("R|A|S", mirrored, RAS_LABELS)))
    with pytest.warns(mv.FileWarning, match="mirror image"):
        image = load_unoriented(file)
    assert image.orientation == "IPR" and "R|A|S" not in image.spaces
    file = write(tmp_path, spaces=spaces(("R|A|S", mirrored, RAS_LABELS), ipr))
    with pytest.warns(mv.FileWarning, match="mirror image"):
        image = mv.load(file)
    assert image.orientation == "IPL" and "I|P|R" not in image.spaces


@pytest.mark.parametrize(
    "fields",
    [
        {"spaces": None},
        {"hdr": {"qform_code": 0}},
        {"spaces": spaces(("R|A|S", XFORM, ["R <--> L", "A <--> P", "S <--> I"]))},
    ],
)
def test_a_space_that_is_only_a_guess_gives_no_orientation(tmp_path, fields):
    assert load_unoriented(write(tmp_path, **fields)).voxel_size == (2, 3, 4)


def test_nifti_with_its_mat(tmp_path):
    nifti = nib.Nifti1Image(DATA, np.eye(4))
    nifti.header.set_zooms((2, 3, 4, 1.5))
    nifti.to_filename(tmp_path / "mr.nii.gz")
    with pytest.raises(mv.FormatError, match="mr.mat is missing"):
        mv.load(tmp_path / "mr.nii.gz", format="mrstruct")
    write(tmp_path, data=None, voxelSize=None)
    check(mv.load(tmp_path / "mr.nii.gz", format="mrstruct"))
    with pytest.raises(mv.FormatError, match="none of the variables.*spaces, info"):
        mv.load(tmp_path / "mr.mat")


def test_writing(tmp_path):
    image = mv.Image(DATA.astype(np.int16), ZERO_BASED, scale=0.5)
    image.units, image.spacing = ("mm", "ms"), (2, 3, 4, 1500)
    image.header.sform_code = "mni"
    image.info.subject, image.params["fit"] = "Zoë", {"order": 2, "names": ["a", "b"]}
    image.meta.update(EchoTime=0.03, bval=np.array([0.0, 1000]))
    image.spaces["Scanner"] = XFORM
    image.spaces["flat"] = mv.Space(
        indices=[[0, 1, 2], [2, 3, 4]], coordinates=[[1, 2, 3], [4, 5, 6]]
    )
    image.save(tmp_path / "out.mat")
    found = scipy_io.loadmat(tmp_path / "out.mat", simplify_cells=True)
    np.testing.assert_array_equal(found["data"], DATA / 2)
    assert found["voxelSize"].tolist() == [2, 3, 4, 1.5] and found["dims"].tolist() == [3, 4, 5, 2]
    by_name = {each["name"]: each for each in found["spaces"]}
    np.testing.assert_array_equal(by_name["R|A|S"]["xform"], XFORM)
    np.testing.assert_array_equal(by_name["Raw Data in mm"]["xform"], np.diag([2, 3, 4, 1]))
    assert (by_name["L/R Flipped"]["xform"] @ [1, 1, 1, 1]).tolist() == [1, 4, 1, 1]
    assert by_name["flat"]["indices"][:, 0].tolist() == [1, 2, 3]
    again = mv.load(tmp_path / "out.mat")
    np.testing.assert_array_equal(again.affine, ZERO_BASED)
    np.testing.assert_array_equal(again.spaces["Scanner"].affine, XFORM)
    np.testing.assert_array_equal(again.spaces["flat"].indices, [[0, 1, 2], [2, 3, 4]])
    np.testing.assert_equal(again.meta, image.meta)
    assert (again.params, again.info.subject, again.header.sform_code) == (image.params, "Zoë", 4)


def test_an_unoriented_image_stays_so(tmp_path):
    image = load_unoriented(write(tmp_path, hdr={"qform_code": 0}))
    image.save(tmp_path / "out.mat")
    assert load_unoriented(tmp_path / "out.mat").voxel_size == (2, 3, 4)


def test_what_cannot_be_written(tmp_path):
    image = mv.Image(DATA + 0.5, XFORM)
    with pytest.raises(ValueError, match="do not fit int16"):
        image.save(tmp_path / "out.mat", dtype="int16")
    with pytest.raises(ValueError, match="holds 4 axes"):
        mv.Image(np.ones((2,) * 5)).save(tmp_path / "out.mat")
    assert not list(tmp_path.iterdir())
    image.params.update({"not a name": 1, "object": object(), "fine": 2})
    with pytest.warns(mv.FileWarning, match="not a name.*object"):
        image.save(tmp_path / "out.mat", dtype="float64")
    again = mv.load(tmp_path / "out.mat")
    assert (again.params, again.dtype) == ({"fine": 2}, np.float64)


@pytest.mark.parametrize("compress", [False, True])
def test_damage(tmp_path, compress):
    check_damage(write(tmp_path, compress), rounds=100 if compress else 300)


def test_damage_to_version_7_3(tmp_path):
    check_damage(write_hdf5(tmp_path), rounds=30)
