"""`lookup` says whether a voxel exists, which its value alone cannot."""

import itertools

import mrivox as mv
import numpy as np
import pytest


@pytest.mark.parametrize("shape", [(3,), (2, 3), (2, 3, 1), (2, 1, 3, 2), (2, 2, 2, 2, 2)])
def test_inside_is_where_numpy_has_a_voxel(shape):
    stored = np.random.default_rng(0).integers(1, 99, shape).astype("i2")
    image = mv.Image(stored, scale=0.5, offset=3)
    voxels = dict(np.ndenumerate(stored.reshape(*(*shape, 1, 1)[:3], -1, order="F")))
    for index in itertools.product(range(-1, 5), repeat=4):
        inside = index in voxels
        value = 3 + 0.5 * voxels[index] if inside else -7
        assert image.lookup(*index, fill=-7, return_inside=True) == (value, inside)
        assert image.lookup(*index, raw=True, return_inside=True) == (voxels.get(index, 0), inside)
        assert image.lookup(*index, fill=-7) == value


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_voxel_that_equals_the_fill_is_inside(value):
    image = mv.Image(np.full((2, 2, 2), value, "f4"))
    assert image.lookup(*np.array([1, 1, 1]), fill=value, return_inside=True)[1] is True
    assert image.lookup(*np.array([1, 1, 2]), fill=value, return_inside=True)[1] is False


def test_it_agrees_with_sample_on_a_view_that_is_not_loaded():
    image = mv.load(mv.example_path()).reorient("PIR")
    points = np.random.default_rng(1).integers(-10, 110, (200, 3))
    found = [image.lookup(*point, 1, fill=-1, return_inside=True) for point in points]
    values, inside = image.sample(points, "nearest", fill=-1, return_inside=True)
    assert 0 < inside.sum() < len(points)
    assert found == list(zip(values[:, 1], inside, strict=True))
