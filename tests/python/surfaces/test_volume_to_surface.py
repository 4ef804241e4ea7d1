import mrivox as mv
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.meshes import oblique_grid, sheet, sphere, voxel_centers

GRID = oblique_grid()
SLOPE = np.array([2.0, -3.0, 0.5])
RAMP = mv.Image(voxel_centers(GRID) @ SLOPE, GRID.affine)
WHITE, PIAL = sphere(radius=8), sphere(radius=11)


def column(values):
    """An image that varies only with z, which is its third index."""
    return mv.Image(np.tile(values, (3, 3, 1)), np.eye(4))


def test_a_linear_field_is_exact():
    assert_allclose(mv.volume_to_surface(RAMP, WHITE), WHITE.vertices @ SLOPE, atol=1e-9)
    for depths, mean in [(None, 0.5), (0.25, 0.25), ([0, 0.2, 1], 0.4), (-0.5, -0.5)]:
        expected = (WHITE.vertices + mean * (PIAL.vertices - WHITE.vertices)) @ SLOPE
        assert_allclose(mv.volume_to_surface(RAMP, WHITE, PIAL, depths=depths), expected, atol=1e-9)


def test_storage_order_and_length_unit_change_nothing():
    expected = mv.volume_to_surface(RAMP, WHITE, PIAL)
    assert_allclose(mv.volume_to_surface(RAMP.reorient("PIR"), WHITE, PIAL), expected, atol=1e-9)
    in_meters = mv.Image(RAMP.raw, np.diag([1e-3, 1e-3, 1e-3, 1]) @ GRID.affine)
    in_meters.units = ("m", "s")
    ones = mv.Image(np.ones(GRID.shape), GRID.affine)
    assert_allclose(mv.volume_to_surface(in_meters, WHITE, PIAL, weights=ones), expected, atol=1e-6)


def test_transform_moves_the_image_as_in_resample():
    move = np.array([[0, -1, 0, 1], [1, 0, 0, 0.5], [0, 0, 1, -1], [0, 0, 0, 1]])
    expected = mv.volume_to_surface(RAMP.resample(transform=move), WHITE)
    assert_allclose(mv.volume_to_surface(RAMP, WHITE, transform=move), expected, atol=1e-6)


@pytest.mark.parametrize("method", ["nearest", "linear", "quadratic", "cubic", "heaviest", "label"])
def test_one_surface_is_plain_sampling_on_any_thread_count(method):
    stored = np.random.default_rng(0).integers(0, 9, (*GRID.shape, 2, 3), np.int16)
    img, surface = mv.Image(stored, GRID.affine, scale=0.5), sphere(6000, 10)
    expected = img.sample(surface.vertices, method, space="world")
    for threads in 1, 3:
        found = mv.volume_to_surface(img, surface, method=method, threads=threads)
        assert found.dtype == expected.dtype
        assert_array_equal(found, expected)


def test_agrees_with_nilearn_on_fsaverage5():
    from nilearn import datasets, surface

    template, meshes = datasets.load_mni152_template(), datasets.fetch_surf_fsaverage()
    with pytest.warns(mv.FileWarning, match="does not say where"):
        white, pial = (mv.load_surface(meshes[name]) for name in ("white_left", "pial_left"))
    depths = np.array([0.0, 0.2, 0.7])
    expected = surface.vol_to_surf(
        template, meshes["pial_left"], inner_mesh=meshes["white_left"], depth=1 - depths
    )
    assert expected.std() > 0.05
    assert_allclose(mv.volume_to_surface(template, white, pial, depths=depths), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("labels", "method", "winner"),
    [
        ([7, 7, 2, 9, 4], "label", 7),
        ([7, 7, 2, 9, 4], "nearest", 7),
        ([3, 3, 8, 8, 1], "label", 3),
        ([3, 3, 8, 8, 1], "nearest", 8),
    ],
)
def test_labels_are_voted_on(labels, method, winner):
    found = mv.volume_to_surface(
        column(np.uint8(labels)), sheet(1, -0.5), sheet(1, 4.5), method=method
    )
    assert found.dtype == np.uint8
    assert_array_equal(found, winner)


def test_depths_outside_the_image_or_without_weight_are_left_out():
    img, white, pial = column([10.0, 20, np.nan, 40]), sheet(1, 0), sheet(1, 1)
    assert_array_equal(mv.volume_to_surface(img, white, pial, depths=[-5, 0, 1, 9]), 15)
    options = {"depths": [0, 1, 2, 3], "fill": -1}
    assert np.isnan(mv.volume_to_surface(img, white, pial, **options)).all()
    weights = column([1.0, 0, 0, 2])
    assert_allclose(mv.volume_to_surface(img, white, pial, weights=weights, **options), 30)
    assert_array_equal(mv.volume_to_surface(img, white, pial, weights=weights * 0, **options), -1)


def test_each_volume_may_have_its_own_weights():
    values, weights = np.random.default_rng(1).random((2, *GRID.shape, 3))
    series = mv.volume_to_surface(mv.Image(values, GRID.affine), WHITE, PIAL, weights=weights)
    above, below = (
        mv.volume_to_surface(mv.Image(each, GRID.affine), WHITE, PIAL)
        for each in (values * weights, weights)
    )
    assert_allclose(series, above / below, atol=1e-9)


def test_vertices_outside_get_the_fill_and_a_warning():
    img, surface = column(np.uint8([5])), sheet(3, 0)
    with pytest.warns(mv.FileWarning, match="7 of 16 vertices lie outside"):
        found = mv.volume_to_surface(img, surface, method="nearest", fill=-1)
    _, inside = mv.volume_to_surface(img, surface, return_inside=True)
    assert_array_equal(inside, surface.vertices.max(axis=1) < 3)
    assert_array_equal(found, np.where(inside, 5, -1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pial": sphere(40)}, "500 vertices, but the pial has 40"),
        ({"depths": 0.5}, "need a pial"),
        ({"pial": PIAL, "depths": []}, "at least one"),
        ({"pial": PIAL, "depths": np.nan}, "finite"),
        ({"weights": np.ones((2, 2, 2))}, "shape"),
        ({"weights": -np.ones(GRID.shape)}, "negative"),
        ({"transform": np.zeros((4, 4))}, "transform"),
        ({"method": "best"}, "method"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        mv.volume_to_surface(RAMP, WHITE, **options)
