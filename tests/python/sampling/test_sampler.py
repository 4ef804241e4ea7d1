import pickle
from concurrent.futures import ThreadPoolExecutor

import mrivox as mv
import numpy as np
import pytest
from support.sampling import METHODS, noise, points_around, rigid

SHAPE = (9, 7, 6, 2)
POINTS = points_around(SHAPE)


@pytest.fixture
def img():
    return mv.Image(noise(SHAPE, "i2"), rigid([5, 6, 7], [1, 2, 3]), scale=0.5, offset=3)


@pytest.mark.parametrize("method", METHODS)
def test_gives_what_the_image_gives(img, method):
    sampler = mv.Sampler(img, method)
    for options in ({}, {"edge": "fill"}, {"edge": "fill", "fill": 99}, {"fill": np.nan}):
        for raw in (False, True):
            expected = img.sample(POINTS, method, raw=raw, **options)
            np.testing.assert_array_equal(
                sampler(POINTS, raw=raw, **options), expected, strict=True
            )
        result = sampler.resample(voxel_size=0.7, **options)
        expected = img.resample(voxel_size=0.7, method=method, **options)
        np.testing.assert_array_equal(result.raw, expected.raw, strict=True)
        np.testing.assert_array_equal(result.affine, expected.affine)


def test_a_spline_is_prefiltered_once(img):
    sampler = mv.Sampler(img, "cubic")
    before = sampler(POINTS)
    img.raw[...] = 0
    np.testing.assert_array_equal(sampler(POINTS), before)


def test_keeps_the_geometry_it_was_given(img):
    sampler = mv.Sampler(img)
    before = sampler(POINTS, space="world")
    img.affine = np.eye(4)
    np.testing.assert_array_equal(sampler(POINTS, space="world"), before)


def test_threads_and_processes_can_share_one(img):
    sampler = mv.Sampler(img, "cubic")
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda fill: sampler(POINTS, edge="fill", fill=fill), range(20)))
    copy = pickle.loads(pickle.dumps(sampler))
    for fill, values in enumerate(results):
        np.testing.assert_array_equal(values, copy(POINTS, edge="fill", fill=fill))


def test_files_are_read_when_needed_and_a_target_never(img, tmp_path):
    img.save(tmp_path / "a.nii")
    source, target = mv.load(tmp_path / "a.nii"), mv.load(tmp_path / "a.nii")
    np.testing.assert_array_equal(source.resample(target).raw, img.to_numpy())
    assert not target.loaded
    np.testing.assert_array_equal(mv.Sampler(tmp_path / "a.nii")(POINTS), img.sample(POINTS))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"points": [[1, 2]]}, ValueError, "points"),
        ({"method": "sinc"}, ValueError, "method must be one of nearest, linear"),
        ({"edge": "wrap"}, ValueError, "edge must be one of extend, fill"),
        ({"space": "moon"}, ValueError, "moon"),
        ({"fill": "0"}, TypeError, "fill must be a real number"),
        ({"fill": 2**64 - 1}, ValueError, "float64 holds exactly"),
        ({"threads": -1}, ValueError, "threads"),
        ({"weights": np.ones(SHAPE), "method": "cubic"}, ValueError, "weights need the method"),
        ({"weights": np.ones((9, 7, 5))}, ValueError, "shape"),
        ({"weights": np.ones((9, 7, 6, 3))}, ValueError, "shape"),
        ({"weights": mv.Image(np.ones(SHAPE))}, ValueError, "grid"),
        ({"weights": -np.ones(SHAPE)}, ValueError, "not negative"),
        ({"weights": np.full(SHAPE, np.nan)}, ValueError, "finite"),
        ({"weights": np.ones(SHAPE, "c8")}, ValueError, "must be real"),
    ],
)
def test_bad_sample_arguments(img, arguments, error, words):
    with pytest.raises(error, match=words):
        img.sample(**{"points": POINTS, **arguments})


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({}, ValueError, "needs a target"),
        ({"voxel_size": 1, "shape": (2, 2, 2)}, ValueError, "only one of"),
        ({"voxel_size": 0}, ValueError, "positive and finite"),
        ({"voxel_size": np.nan}, ValueError, "positive and finite"),
        ({"voxel_size": 1e-300}, ValueError, "too small"),
        ({"voxel_size": (1, 2)}, ValueError, "each spatial axis"),
        ({"shape": (4, 0, 4)}, ValueError, "shape must be positive"),
        ({"shape": (4.5, 4, 4)}, TypeError, "integers"),
        ({"shape": (2**40,) * 3}, ValueError, "large"),
        ({"transform": np.eye(3)}, ValueError, "transform must be shaped"),
        ({"transform": [np.eye(4)] * 3}, ValueError, "3 matrices"),
        ({"transform": np.diag([1, 1, 0, 1])}, ValueError, "singular"),
        ({"voxel_size": 2, "method": "label", "antialias": True}, ValueError, "antialias"),
        ({"voxel_size": 2, "dtype": "c8"}, ValueError, "cannot hold samples"),
        ({"voxel_size": 2, "dtype": "i2", "fill": np.nan}, ValueError, "fill of NaN"),
    ],
)
def test_bad_resample_arguments(img, arguments, error, words):
    with pytest.raises(error, match=words):
        img.resample(**arguments)


def test_nan_does_not_become_an_integer():
    with pytest.raises(ValueError, match="NaN"):
        mv.Image(np.array([1, np.nan], "f4")).resample(voxel_size=0.5, dtype="i2")
