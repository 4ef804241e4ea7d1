"""Results into the caller's memory, and points from it."""

import tracemalloc

import mrivox as mv
import numpy as np
import pytest
from support.sampling import noise, points_around, rigid


def layouts(shape, dtype):
    yield np.zeros(shape, dtype)
    yield np.zeros(shape, dtype, order="F")
    yield np.zeros([2 * n + 1 for n in shape], dtype)[(slice(-2, 0, -2),) * len(shape)]
    yield np.zeros(shape[1:] + shape[:1], dtype).transpose(np.roll(range(len(shape)), 1))


@pytest.mark.parametrize("method", ["nearest", "linear", "cubic", "majority"])
@pytest.mark.parametrize("dtype", ["f4", "i2", "f8"])
def test_resample_into_any_layout(method, dtype):
    img = mv.Image(noise((9, 8, 7, 2)), np.eye(4))
    for matrix in rigid((9, -4, 7), (0, -1, 0), 0.43), np.diag([0.43, 0.37, 0.71, 1]):
        grid = mv.Grid((19, 22, 12), matrix)
        expected = img.resample(grid, method=method, dtype=dtype).raw
        for out in layouts(expected.shape, dtype):
            result = img.resample(grid, method=method, out=out)
            assert np.shares_memory(result.raw, out) and result.grid.matches(grid)
            np.testing.assert_allclose(out, expected, atol=1 if dtype == "i2" else 0.01)


def test_an_image_as_out_becomes_the_result():
    img = mv.Image(noise((9, 8, 7), "i2"), np.eye(4), scale=2)
    batch = mv.zeros((5, 4, 4, 2), "f4")
    out = batch.volume(1)
    expected = img.resample(voxel_size=2, method="nearest")
    assert mv.Sampler(img, "nearest").resample(voxel_size=2, out=out) is out
    assert out.grid.matches(expected)
    np.testing.assert_array_equal(batch.raw[..., 1], expected.to_numpy())


def test_out_may_be_the_input():
    img = mv.Image(noise((30, 20, 10)), np.eye(4))
    move = rigid((9, -4, 7), (1, 2, 0))
    expected = img.resample(transform=move).raw
    np.testing.assert_array_equal(img.resample(transform=move, out=img.raw[::-1]).raw, expected)
    points = points_around(img.shape, 2000)
    expected = img.sample(points, out=np.empty(2000))
    np.testing.assert_array_equal(img.sample(points, out=points[::-1, 0]), expected)


def test_out_may_be_the_field_of_the_warp():
    series = mv.Image(noise((12, 10, 8, 3)), np.eye(4))
    field = np.asfortranarray(np.random.default_rng(0).normal(0, 1, series.shape), np.float32)
    warp = mv.Warp(mv.Image(field, np.eye(4)))
    expected = series.resample(transform=warp).raw
    np.testing.assert_array_equal(series.resample(transform=warp, out=field).raw, expected)


@pytest.mark.parametrize(
    ("out", "options", "error", "message"),
    [
        (np.zeros((3, 3, 4)), {}, ValueError, r"out has shape \(3, 3, 4\)"),
        (np.zeros((3, 3, 3)), {"dtype": "f4"}, ValueError, "dtype is float32, but out holds"),
        (np.broadcast_to(0.0, (3, 3, 3)), {}, ValueError, "read-only"),
        (mv.Image(np.zeros((3, 3, 3)), scale=2), {}, ValueError, "scaled"),
        (np.zeros((3, 3, 3), "f2"), {}, TypeError, "cannot store float16"),
        (np.zeros((3, 3, 3), ">f4"), {}, TypeError, "byte order"),
        ([0], {}, TypeError, "out must be"),
    ],
)
def test_an_unfit_out_is_refused(out, options, error, message):
    with pytest.raises(error, match=message):
        mv.Image(noise((6, 6, 6))).resample(voxel_size=2, out=out, **options)


@pytest.mark.parametrize(
    "leading", [(), (0,), (7,), (3, 0), (5, 1, 4), (300, 3, 2), (8, 9, 33), (2, 3, 4, 5)]
)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_points_and_out_in_any_layout(leading, dtype):
    img = mv.Image(noise((9, 8, 7, 2)), rigid((1, 2, 3)))
    flat = points_around(img.shape, int(np.prod(leading))).astype(dtype)
    for space in "voxel", "world":
        expected, inside = img.sample(flat.astype(float), space=space, return_inside=True)
        for points in layouts((*leading, 3), dtype):
            points[...] = flat.reshape(points.shape)
            for out in None, *layouts((*leading, 2), "f4"):
                values, flags = img.sample(points, space=space, return_inside=True, out=out)
                assert out is None or values is out
                np.testing.assert_array_equal(values, expected.reshape(*leading, 2))
                np.testing.assert_array_equal(flags, inside.reshape(leading))


def test_points_are_not_copied():
    img = mv.Image(noise((9, 8, 7)))
    coordinates = np.indices((40, 50, 60), "f4")
    for points in np.moveaxis(coordinates, 0, -1), coordinates.T[::2, ::-1]:
        tracemalloc.start()
        img.sample(points)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < points.nbytes / 10


def test_sorted_points_go_into_out():
    img = mv.Image(noise((208, 208, 208), "u1"))
    points = points_around(img.shape, 300_000).astype("f4").reshape(50, 60, 100, 3)
    sampler = mv.Sampler(img, "cubic")
    out = np.zeros((50, 60, 200), "f4")[..., ::2]
    sampler(points, out=out)
    np.testing.assert_array_equal(out[7], sampler(points[7]))
    np.testing.assert_array_equal(out, sampler(points))


def test_a_bent_grid_of_points_gives_what_a_list_does():
    img = mv.Image(noise((30, 20, 25)))
    points = np.moveaxis(np.indices((40, 21, 300)), 0, -1) * (0.7, 1.1, 0.08)
    points += np.sin(points[..., ::-1] / 5)
    for method in "nearest", "linear", "cubic":
        expected = img.sample(points.reshape(-1, 3), method).reshape(points.shape[:3])
        np.testing.assert_array_equal(img.sample(points, method), expected)
