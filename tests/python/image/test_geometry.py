import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from nibabel.orientations import axcodes2ornt, io_orientation, ornt_transform
from scipy.spatial.transform import Rotation
from support.images import (
    ORIENTATIONS,
    assert_same_places,
    counting,
    oblique,
    random_slices,
    write_with_nibabel,
)


def through_nibabel(image):
    return nib.Nifti1Image.from_bytes(image.to_bytes())


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_reorient_agrees_with_nibabel(orientation):
    image = mv.Image(counting((3, 4, 5, 2)), oblique())
    image.header.update(dim_info=1 | 2 << 2 | 3 << 4, sform_code="mni", qform_code="scanner")
    image.sform = oblique(shift=(1, 2, 3))
    theirs = through_nibabel(image)
    theirs = theirs.as_reoriented(
        ornt_transform(io_orientation(theirs.affine), axcodes2ornt(orientation))
    )

    turned = image.reorient(orientation.lower())
    assert turned.orientation == orientation and np.shares_memory(turned.raw, image.raw)
    np.testing.assert_array_equal(turned, theirs.dataobj)
    np.testing.assert_allclose(turned.affine, theirs.affine, atol=1e-5)
    saved = through_nibabel(turned).header
    assert saved.get_dim_info() == theirs.header.get_dim_info()
    assert (saved["qform_code"], saved["sform_code"]) == (1, 4)
    np.testing.assert_allclose(saved.get_zooms(), theirs.header.get_zooms(), atol=1e-6)
    new_to_old = np.linalg.inv(image.affine) @ turned.affine
    np.testing.assert_allclose(saved.get_qform(), oblique() @ new_to_old, atol=1e-4)
    np.testing.assert_array_equal(turned.reorient(image), image)


@pytest.mark.parametrize("seed", range(40))
def test_any_rotation_survives_the_qform_and_reorients(seed):
    rng = np.random.default_rng(seed)
    degrees = Rotation.random(random_state=seed).as_euler("xyz", degrees=True)
    affine = oblique(degrees, rng.uniform(0.3, 4, 3) * rng.choice([-1, 1], 3))
    image = mv.Image(counting((3, 4, 5)), affine)
    np.testing.assert_allclose(image.qform, affine, atol=1e-9)
    np.testing.assert_allclose(through_nibabel(image).get_qform(), affine, atol=1e-3)
    np.testing.assert_allclose(image.rotation * image.voxel_size, affine[:3, :3], atol=1e-12)
    wanted = ORIENTATIONS[seed]
    assert image.reorient(wanted).orientation == wanted
    assert_same_places(image, image.reorient(wanted))


@pytest.mark.parametrize("degrees", [(45, 0, 0), (0, 45, 0), (0, 0, 45), (45, 0, 45), (45, 45, 45)])
def test_reorient_reaches_its_goal_even_at_45_degrees(degrees):
    image = mv.Image(counting((2, 3, 4)), oblique(degrees))
    assert [image.reorient(each).orientation for each in ORIENTATIONS] == ORIENTATIONS


@pytest.mark.parametrize("code", range(1, 7))
@pytest.mark.parametrize("timed", [(0, 5), (1, 3), (0, 4)])
def test_flipping_keeps_each_slices_time(code, timed):
    image = mv.Image(counting((2, 2, 6)), np.eye(4))
    image.header.update(dim_info=3 << 4, slice_code=code, slice_duration=0.5)
    image.header.update(slice_start=timed[0], slice_end=timed[1])
    times = through_nibabel(image).header.get_slice_times()
    for flipped in image.reorient("IAR"), image.slicer[:, :, ::-1]:
        assert through_nibabel(flipped).header.get_slice_times() == times[::-1]
    assert image.slicer[:, :, 1:].header.slice_code == 0


def test_reorient_reads_nothing_and_takes_a_path(tmp_path):
    image = mv.load(write_with_nibabel(tmp_path / "a.nii", counting((3, 4, 5))))
    other = write_with_nibabel(tmp_path / "b.nii", counting((2, 2, 2)), np.diag([-1, -1, 1, 1]))
    assert image.reorient(str(other)).orientation == "LPS"
    assert image.reorient(nib.load(other)).orientation == "LPS"
    assert not image.loaded


def test_reorienting_without_an_orientation_warns():
    with pytest.warns(mv.FileWarning, match="left and right") as caught:
        mv.Image(counting((2, 3, 4))).reorient("LAS")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("code", ["RA", "RAR", "RLS", "XYZ", "RASP", ""])
def test_wrong_orientation_codes(code):
    with pytest.raises(ValueError, match=f"'{code}' is not three letters"):
        mv.Image(counting((2, 3, 4)), np.eye(4)).reorient(code)


def test_flat_images_reorient_and_squeeze_in_place():
    flat = mv.Image(counting((3, 4)), oblique())
    assert flat.reorient("PLS").shape == (4, 3)
    upright = flat.reorient("SRA")
    assert upright.shape == (1, 3, 4) and upright.squeeze().shape == (3, 4)
    assert_same_places(flat, upright)
    assert_same_places(flat, upright.squeeze())
    assert mv.Image(np.zeros((3, 1, 4, 1, 5))).squeeze().shape == (3, 1, 4, 5)


@pytest.mark.parametrize("seed", range(30))
def test_slicer_agrees_with_nibabel(seed):
    image = mv.Image(counting((6, 7, 8, 4)), oblique())
    index = random_slices(np.random.default_rng(seed), image.shape)
    ours, theirs = image.slicer[index], through_nibabel(image).slicer[index]
    np.testing.assert_array_equal(ours, theirs.dataobj)
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-4)
    np.testing.assert_allclose(ours.qform, ours.sform, atol=1e-6)
    assert np.shares_memory(ours.raw, image.raw)


def test_slicer_integers_and_time():
    image = mv.Image(counting((6, 7, 8, 9)), oblique())
    image.spacing = (*image.voxel_size, 2.0)
    assert image.slicer[2, ..., -1].shape == (1, 7, 8)
    assert_same_places(image, image.slicer[2])
    later = image.slicer[..., 1::3]
    assert (later.spacing[3], later.header.toffset) == (6, 2)
    for index in np.s_[3:3], np.s_[None], np.s_[[1, 2]], np.s_[6]:
        with pytest.raises(IndexError):
            image.slicer[index]


def test_volumes_count_through_all_further_axes():
    stored = counting((2, 3, 4, 2, 3))
    image = mv.Image(stored, oblique())
    np.testing.assert_array_equal(image.volume(3), stored[..., 1, 1])
    assert [volume[0, 0, 0] for volume in image.volumes()] == list(range(0, 144, 24))
    with pytest.raises(IndexError, match="volume 6"):
        image.volume(6)


def test_coordinate_conversions_and_origin():
    image = mv.Image(counting((3, 4, 5)), oblique())
    points = np.random.default_rng(0).normal(size=(2, 5, 3))
    world = nib.affines.apply_affine(oblique(), points)
    np.testing.assert_allclose(image.voxel_to_world(points), world)
    np.testing.assert_allclose(image.world_to_voxel(world), points)
    np.testing.assert_allclose(image.voxel_to_world(image.origin), 0, atol=1e-12)
    image.origin = (1, 2, 3)
    np.testing.assert_allclose(image.voxel_to_world((1, 2, 3)), 0, atol=1e-12)
    with pytest.raises(ValueError, match=r"\(\.\.\., 3\), not \(3, 2\)"):
        image.voxel_to_world(np.zeros((3, 2)))


def test_assigning_the_affine_leaves_no_stale_qform():
    image = mv.Image(counting((3, 4, 5)), oblique())
    image.affine = np.diag([-2, 3, 4, 1])
    np.testing.assert_allclose(through_nibabel(image).get_qform(), np.diag([-2, 3, 4, 1]))
    sheared = oblique() @ [[1, 0.3, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    image.affine = sheared
    assert image.qform is None
    np.testing.assert_array_equal(
        image.reorient("LPI").reorient("RAS").affine[:3, :3], sheared[:3, :3]
    )
    with pytest.raises(ValueError, match="shear"):
        image.qform = sheared
    with pytest.raises(ValueError, match="read-only"):
        image.affine[0, 0] = 1


def test_each_transform_can_be_set_and_cleared():
    image = mv.Image(counting((3, 4, 5)))
    assert image.qform is None and image.sform is None and not image.has_orientation
    image.qform = np.diag([-2, 2, 2, 1])
    image.sform = oblique()
    np.testing.assert_array_equal(image.affine, oblique())
    image.sform = None
    np.testing.assert_allclose(image.affine, np.diag([-2, 2, 2, 1]))


@pytest.mark.parametrize(
    ("affine", "words"),
    [
        (np.diag([1, 1, 0, 1]), "singular"),
        ([[1, 2, 0, 0], [2, 4, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], "singular"),
        (np.diag([1, np.nan, 1, 1]), "not finite"),
        (np.diag([1, 1, 1, 2]), "last row"),
        (np.eye(3), r"\(4, 4\)"),
    ],
)
def test_impossible_affines(affine, words):
    with pytest.raises(ValueError, match=words):
        mv.Image(np.zeros((2, 2, 2)), affine)
    with pytest.raises(ValueError, match=words):
        mv.Grid((2, 2, 2), affine)


def test_grids_match_through_float32_noise_and_units():
    grid = mv.Grid((256, 256, 256), oblique())
    assert grid.matches(mv.Grid(grid.shape, oblique().astype("f4")))
    assert grid.matches(mv.Grid(grid.shape, np.diag([1e3, 1e3, 1e3, 1]) @ oblique(), "um"))
    assert not grid.matches(mv.Grid(grid.shape, oblique(shift=(-10.02, 20, 5))))
    assert not grid.matches(mv.Grid(grid.shape, oblique(degrees=(5.01, -8, 12))))
    assert not grid.matches(mv.Grid((256, 256, 255), oblique()))


def test_spacing_on_all_seven_axes():
    image = mv.Image(np.zeros((2,) * 7, "u1"), oblique())
    image.spacing = range(1, 8)
    image.units = ("um", "ms")
    saved = through_nibabel(image).header
    np.testing.assert_allclose(saved.get_zooms(), range(1, 8))
    assert saved.get_xyzt_units() == ("micron", "msec")
    np.testing.assert_allclose(image.extent, range(2, 16, 2))
    np.testing.assert_allclose(image.affine, oblique(sizes=(1, 2, 3)))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.bz2"])
def test_xform_chooses_the_affine(tmp_path, name):
    theirs = nib.Nifti1Image(counting((2, 3, 4)), oblique())
    theirs.header.set_qform(np.diag([2, 3, 4, 1]), "scanner")
    nib.save(theirs, tmp_path / name)
    np.testing.assert_allclose(mv.load(tmp_path / name).affine, oblique(), atol=1e-6)
    np.testing.assert_allclose(
        mv.load(tmp_path / name, xform="qform").affine, np.diag([2, 3, 4, 1])
    )
