import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine
from support.images import counting, oblique

ACPC = oblique((20, 0, -10), (1, 1, 1), (3, 2, 1))


def warp(indices):
    return indices + 0.1 * indices[:, ::-1] ** 2


@pytest.fixture
def image():
    image = mv.Image(counting((6, 7, 8)), oblique())
    image.spaces["ACPC"] = mv.Space(ACPC, labels=("L→R", "PC→AC", "I→S"))
    indices = np.indices(image.shape).reshape(3, -1).T
    image.spaces["warped"] = mv.Space(indices=indices, coordinates=warp(indices), units="cm")
    return image


def test_built_in_spaces():
    image = mv.Image(counting((6, 7, 8)), oblique())
    image.header.update(qform_code="scanner", sform_code="mni")
    image.sform = np.diag([-2, 2, 2, 1])
    image.units = ("um", "s")
    assert list(image.spaces) == ["voxel", "mm", "world", "RAS", "IPR", "tkr", "scanner", "mni"]
    expected = {
        "mm": [0.002, 0.004, 0.006],
        "world": [-2, 4, 6],
        "mni": [-2, 4, 6],
        "RAS": [-0.002, 0.004, 0.006],
        "IPR": [-0.006, -0.004, -0.002],
        "scanner": apply_affine(oblique(), [1, 2, 3]),
    }
    for name, point in expected.items():
        np.testing.assert_allclose(image.map_points([1, 2, 3], "voxel", name), point, err_msg=name)
    assert image.spaces["voxel"].labels == ("R→L", "P→A", "I→S")
    assert image.spaces["IPR"].labels == ("S→I", "A→P", "L→R")
    assert (image.spaces["world"].units, image.spaces["RAS"].units) == ("um", "mm")
    assert image.spaces["world"].bounds.tolist() == [[-10, 0, 0], [0, 12, 14]]
    assert mv.Image(np.zeros((2, 2))).spaces["RAS"].labels == ("", "", "")


def test_tkr_is_freesurfers():
    theirs = nib.MGHImage(counting((6, 7, 8)), oblique())
    ours = mv.load(theirs.to_bytes())
    np.testing.assert_allclose(
        ours.spaces["tkr"].affine, theirs.header.get_vox2ras_tkr(), atol=1e-5
    )


@pytest.mark.parametrize(
    "derive",
    [
        lambda image: image.reorient("PIL"),
        lambda image: image.slicer[1:, ::2, ::-1],
        lambda image: image.resample(voxel_size=1.1),
        lambda image: image.resample(mv.Grid((5, 5, 5), oblique((0, 30, 0)))),
    ],
)
def test_spaces_follow_the_anatomy(image, derive):
    derived = derive(image)
    world = image.voxel_to_world([[2, 3, 4], [1, 5, 2]])
    for name in "ACPC", "warped", "tkr", "IPR", "aligned":
        np.testing.assert_allclose(
            derived.map_points(world, "world", name),
            image.map_points(world, "world", name),
            atol=1e-9,
        )


def test_spaces_move_with_a_transform(image):
    move = oblique((0, 0, 15), (1, 1, 1), (1, 0, 2))
    moved = image.resample(transform=move)
    world = apply_affine(move, image.voxel_to_world([2, 3, 4]))
    np.testing.assert_allclose(
        moved.map_points(world, "world", "ACPC"), apply_affine(ACPC, [2, 3, 4])
    )


@pytest.mark.parametrize("transform", [None, np.eye(4)])
def test_spaces_follow_into_another_length_unit(image, transform):
    microns = mv.Grid(image.shape, np.diag([1e3, 1e3, 1e3, 1]) @ image.affine, "um")
    resampled = image.resample(microns, transform=transform)
    np.testing.assert_allclose(resampled.spaces["ACPC"].affine, ACPC, atol=1e-9)


def test_tables_interpolate_both_ways(image):
    listed = np.array([[2.0, 3, 4]])
    np.testing.assert_allclose(image.map_points(listed, "voxel", "warped"), warp(listed))
    np.testing.assert_allclose(image.map_points(warp(listed), "warped", "voxel"), listed)
    between = listed + 0.4
    np.testing.assert_allclose(
        image.map_points(between, "voxel", "warped"), warp(between), atol=0.03
    )
    assert np.isnan(image.map_points([[-2, 0, 0], [np.nan, 0, 0]], "voxel", "warped")).all()


def test_sampling_by_the_name_of_a_space(image):
    point = np.array([[2.0, 3, 4]])
    assert image.sample(apply_affine(ACPC, point), space="ACPC") == pytest.approx(image[2, 3, 4])
    assert image.sample(warp(point), space="warped") == pytest.approx(image[2, 3, 4])
    with pytest.raises(ValueError, match="no space 'acpc'.*ACPC"):
        image.sample(point, space="acpc")


def test_added_spaces_are_saved_once(image):
    again = mv.load(mv.load(image.to_bytes()).to_bytes())
    assert len(again.extensions) == 0
    np.testing.assert_array_equal(again.spaces["ACPC"].affine, ACPC)
    assert (again.spaces["ACPC"].labels[1], again.spaces["warped"].units) == ("PC→AC", "cm")
    np.testing.assert_array_equal(
        again.spaces["warped"].coordinates, image.spaces["warped"].coordinates
    )
    again.spaces.clear()
    assert "ACPC" not in mv.load(again.to_bytes()).spaces


def test_spaces_stay_true_when_another_program_crops_the_file(image):
    cropped = mv.load(nib.Nifti1Image.from_bytes(image.to_bytes()).slicer[2:, 6::-1].to_bytes())
    np.testing.assert_allclose(
        cropped.map_points([0, 0, 0], "voxel", "ACPC"), apply_affine(ACPC, [2, 6, 0]), atol=1e-4
    )


@pytest.mark.parametrize(
    "content", ['{"mrivox_spaces": 2}', '{"mrivox_spaces": 1, "spaces": 3}', '{"mrivox_spaces":']
)
def test_an_unreadable_extension_of_spaces_is_kept(content):
    image = mv.Image(counting((2, 2, 2)), oblique())
    image.extensions.add("comment", content)
    with pytest.warns(mv.FileWarning, match="spaces is not read"):
        assert mv.load(image.to_bytes()).extensions["comment"].text == content


def test_bad_spaces(image):
    with pytest.raises(ValueError, match="comes from the header"):
        image.spaces["mni"] = np.eye(4)
    with pytest.raises(ValueError, match="singular"):
        image.spaces["flat"] = np.diag([1, 1, 0, 1])
    with pytest.raises(ValueError, match=r"\(N, 3\)"):
        mv.Space(indices=np.zeros((2, 3)), coordinates=np.zeros((3, 3)))
