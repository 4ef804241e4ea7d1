"""scipy's edge rules, lanczos, a method for each axis, and clipping."""

import itertools

import mrivox as mv
import numpy as np
import pytest
from scipy import ndimage
from support.sampling import (
    BLENDS,
    EDGES,
    ORDERS,
    SCIPY_EDGES,
    assert_close,
    grid_points,
    noise,
    points_around,
    rigid,
    separable_reference,
)

ALL_EDGES = EDGES + SCIPY_EDGES
# From a target's indices to the source's. The aligned steps are exact in binary, so ties are too.
MAPS = [
    rigid((9, -14, 21), (-6, -7, -5), 0.83),
    np.array([[0.75, 0, 0, -4.5], [0, -0.5, 0, 12.25], [0, 0, 1.25, -6], [0, 0, 0, 1]]),
    np.array([[0, 0, 0.75, -2], [1.5, 0, 0, -15], [0, -0.5, 0, 8], [0, 0, 0, 1]]),
]


@pytest.mark.parametrize("edge", SCIPY_EDGES)
@pytest.mark.parametrize("method", ORDERS)
@pytest.mark.parametrize("dtype", ["f4", "i2", "f8"])
def test_edges_equal_scipy(simd, method, edge, dtype):
    data = noise((13, 11, 9), dtype)[::-1].transpose(1, 0, 2)
    img = mv.Image(data, np.eye(4))
    options = {"method": method, "edge": edge, "fill": 7}

    def scipy_at(points):
        return ndimage.map_coordinates(
            data.astype(float), np.moveaxis(points, -1, 0), order=ORDERS[method], mode=edge, cval=7
        )

    share = 1e-7 if dtype == "f8" else 1e-5
    for margin in 1.5, 40:
        points = points_around(data.shape, 2000, margin)
        assert_close(img.sample(points, **options), scipy_at(points), data, share)
    for matrix in MAPS:
        result = img.resample(mv.Grid((29, 27, 21), matrix), **options)
        assert_close(result, scipy_at(grid_points(result.shape, matrix)), data, share)


@pytest.mark.parametrize("edge", ALL_EDGES)
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 1, 3), (1, 4, 2), (3, 2, 1)])
def test_short_axes(simd, shape, edge):
    for method, dtype in itertools.product([*ORDERS, "lanczos"], ["f4", "f8"]):
        data = noise(shape, dtype)
        points = points_around(shape, 400, 4)
        points[:100] = points[:100].round().clip(0, np.subtract(shape, 1))
        actual = mv.Image(data).sample(points, method, edge=edge, fill=-5)
        assert_close(actual, separable_reference(data, points, [method] * 3, edge, -5), [0, 1000])


@pytest.mark.parametrize("edge", ALL_EDGES)
def test_a_method_for_each_axis(simd, edge):
    rng = np.random.default_rng(3)
    mixes = [("cubic", "cubic", "nearest"), ("nearest", "linear", "linear"), ("lanczos",) * 3]
    mixes += [tuple(rng.choice([*ORDERS, "lanczos"], 3).tolist()) for _ in range(10)]
    for methods, dtype in zip(mixes, itertools.cycle(["f4", "u1", "f8"])):
        data = noise((9, 12, 7), dtype).transpose(rng.permutation(3))
        img = mv.Image(data, np.eye(4), scale=0.5, offset=300)
        values = 300 + 0.5 * data.astype(float)
        points = points_around(data.shape, 500, 5)
        expected = separable_reference(values, points, methods, edge, 20)
        assert_close(img.sample(points, methods, edge=edge, fill=20), expected, values)
        assert_close(mv.Sampler(img, methods)(points, edge=edge, fill=20), expected, values)
        for matrix in MAPS:
            result = img.resample(mv.Grid((23, 21, 15), matrix), method=methods, edge=edge, fill=20)
            points = grid_points(result.shape, matrix)
            assert_close(result, separable_reference(values, points, methods, edge, 20), values)


def test_lanczos_on_stored_values_and_large_means(simd):
    data = noise((9, 8, 7), "i2") // 100 + 20000
    sampler = mv.Sampler(mv.Image(data, scale=2, offset=-900), "lanczos")
    points = points_around(data.shape)
    for raw, values in (True, data), (False, 2.0 * data - 900):
        expected = separable_reference(values, points, ["lanczos"] * 3)
        assert_close(sampler(points, raw=raw), expected, values)


@pytest.mark.parametrize("edge", ALL_EDGES)
@pytest.mark.parametrize("methods", [("lanczos",) * 3, ("cubic", "linear", "nearest")])
def test_nan_reaches_only_the_results_that_weigh_it(simd, methods, edge):
    data = noise((16, 15, 14))
    data[8, 7, 6] = np.nan
    points = np.random.default_rng(0).uniform(0, 13, (4000, 3))
    radii = [{"lanczos": 3, "cubic": 2, "linear": 1, "nearest": 0.5}[each] for each in methods]
    near = (abs(points - (8, 7, 6)) < radii).all(1)
    assert (np.isnan(mv.Image(data).sample(points, methods, edge=edge)) == near).all()


@pytest.mark.parametrize("edge", ALL_EDGES)
def test_points_that_are_nowhere_get_the_fill(simd, edge):
    img = mv.Image(noise((5, 6, 7)))
    points = [[np.nan, 1, 1], [1, np.inf, 1], [1, 1, -np.inf]]
    for method in [*ORDERS, "lanczos", "majority", ("nearest", "linear", "cubic")]:
        assert img.sample(points, method, edge=edge, fill=3).tolist() == [3] * 3
        assert np.isfinite(img.sample([[1e300, -1e19, 2.0**53]], method, edge=edge)).all()


def test_whole_last_planes_survive_rounding():
    data = noise((11, 8, 7)) + 2000
    img = mv.Image(data, rigid((3, 4, 5), (31.7, -9.1, 4.3), 0.7))
    fine = mv.Grid((31, 22, 19), img.affine @ np.diag([1 / 3, 1 / 3, 1 / 3, 1]))
    for method in ORDERS:
        assert img.resample(fine, method=method, edge="constant").to_numpy().min() > 0


@pytest.mark.parametrize(
    "methods",
    [
        ("label", "linear", "linear"),
        ("majority", "nearest", "nearest"),
        ("argmax", "cubic", "argmax"),
    ],
)
def test_methods_that_do_not_mix(methods):
    with pytest.raises(ValueError, match="cannot be mixed"):
        mv.Image(noise((3, 3, 3, 2))).sample([0, 0, 0], methods)


def test_three_methods_are_needed():
    with pytest.raises(ValueError, match="each of the three axes"):
        mv.Image(noise((3, 3, 3))).sample([0, 0, 0], ("linear", "linear"))


@pytest.mark.parametrize("edge", ALL_EDGES)
@pytest.mark.parametrize("method", [*BLENDS, "lanczos"])
@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_clip(simd, method, edge, dtype):
    data = (100 + 100 * (noise((9, 8, 7, 2)) > 0)).astype(dtype)
    data[..., 0] = data[..., 0].clip(120, 180)
    img = mv.Image(data, np.eye(4), scale=-2, offset=900)
    low, high = (10 if edge == "fill" else 500), 700
    points = points_around(data.shape)
    calls = [lambda **options: img.sample(points, **options)]
    for matrix in MAPS:
        grid = mv.Grid((23, 21, 15), matrix)
        calls.append(lambda grid=grid, **options: img.resample(grid, **options).to_numpy())
    for call in calls:
        plain = call(method=method, edge=edge, fill=10)
        expected = np.where(plain == 10, 10, plain.clip(low, high))
        np.testing.assert_array_equal(call(method=method, edge=edge, fill=10, clip=True), expected)
        assert method == "linear" or (expected != plain).any()
