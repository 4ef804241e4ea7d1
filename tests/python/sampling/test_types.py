"""The vector kernels for wide types, for integer results, and for copying along rows."""

import mrivox as mv
import numpy as np
import pytest
from support.sampling import (
    EDGES,
    assert_close,
    grid_points,
    noise,
    points_around,
    reference,
    rigid,
)

MAPS = [rigid((9, -14, 21), (-1, -2, -1), 0.071), np.diag([0.0431, 0.71, -0.83, 1])]
MAPS[1][:3, 3] = -0.9, -0.7, 8.3


def views(data):
    yield data
    yield np.ascontiguousarray(data)[::-1]
    yield np.repeat(data, 2, 0).copy("F")[::2]


def results(img, method, **options):
    """Pairs of values and their positions, from points and from lines."""
    points = points_around(img.shape, 1000)
    yield img.sample(points, method, **options), points
    for matrix in MAPS:
        grid = mv.Grid((300, 17, 12), matrix)
        yield img.resample(grid, method=method, **options).raw, grid_points(grid.shape, matrix)


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("method", ["linear", "quadratic", "cubic"])
def test_float64_keeps_its_precision(simd, method, edge):
    for data in views(noise((13, 11, 9), "f8")):
        for values, points in results(mv.Image(data, np.eye(4)), method, edge=edge):
            share = 1e-7 if edge == "fill" and method != "linear" else 1e-12
            assert_close(values, reference(data, points, method, edge), data, share)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "u4", "i8", "f4"])
def test_any_type_blends_into_float64(simd, dtype):
    data = noise((13, 11, 9), dtype)
    points = points_around(data.shape)
    values = mv.Image(data).sample(points, out=np.empty(len(points)))
    assert_close(values, reference(data, points, "linear"), data, 1e-12)


def test_float64_is_exact_on_voxels_and_keeps_nan_to_itself(simd):
    data = noise((6, 5, 4), "f8") ** 5
    data[2, 2, 2], data[4, 1, 3] = np.nan, np.inf
    voxels = np.moveaxis(np.indices(data.shape), 0, -1)
    np.testing.assert_array_equal(mv.Image(data).sample(voxels), data)


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8"])
@pytest.mark.parametrize("small", [False, True])
def test_wide_integers_blend_as_float32(simd, dtype, small):
    for data in views(noise((13, 11, 9), dtype) >> (8 * int(dtype[1]) - 10) * small):
        for values, points in results(mv.Image(data, np.eye(4)), "linear"):
            assert values.dtype == np.float32
            assert_close(values, reference(data, points, "linear"), data, 1e-6)


def test_an_offset_cancels_before_wide_integers_are_rounded(simd):
    small = noise((13, 11, 9), "i1")
    img = mv.Image(small.astype("i8") + 2**40, np.eye(4), offset=-(2.0**40))
    for values, points in results(img, "linear"):
        assert_close(values, reference(small, points, "linear"), small.astype(float))


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2"])
def test_integer_results_round_to_even_and_saturate(simd, dtype):
    values = np.r_[np.arange(-40, 40) / 4, 127.5, 254.5, 255.5, 32767.5, -32768.5, 65535.5, 1e30]
    data = np.r_[values, np.inf, -np.inf].astype("f4")
    limits = np.iinfo(dtype)
    expected = np.rint(data).clip(limits.min, limits.max).astype(dtype)
    img = mv.Image(data, np.eye(4))
    np.testing.assert_array_equal(img.resample(img, dtype=dtype).raw, expected)
    img.raw[50] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        img.resample(img, dtype=dtype)


@pytest.mark.parametrize("method", ["nearest", "label"])
@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "i8"])
def test_copies_and_votes_along_rows(simd, method, edge, dtype):
    blocks = (noise((5, 4, 3), "u1") % 3).repeat(3, 0).repeat(3, 1).repeat(3, 2).astype(dtype)
    for data in views(np.asfortranarray(blocks)):
        for values, points in results(mv.Image(data, np.eye(4)), method, edge=edge, fill=2):
            assert np.mean(values != reference(data, points, method, edge, 2)) < 1e-3


@pytest.mark.parametrize("dtype", ["f4", "f8", "i8"])
def test_rows_and_batches_of_every_short_length(simd, dtype):
    data = noise((13, 11, 9), "i2").astype(dtype)
    img, matrix = mv.Image(data, np.eye(4)), rigid((9, -14, 21), (0.2, 3, 3), 0.35)
    for count in range(1, 36):
        points = grid_points((count, 2, 2), matrix)
        expected = reference(data, points, "linear")
        assert_close(img.resample(mv.Grid((count, 2, 2), matrix)).raw, expected, data)
        assert_close(img.sample(points[:, 0, 0]), expected[:, 0, 0], data)


@pytest.mark.parametrize("value", [2**31 - 1, 2**31, -(2**31), -(2**31) - 1, 2**32, -(2**62)])
def test_one_large_int64_among_small_ones_is_not_cut_short(simd, value):
    data = np.ones((13, 11, 9), "i8", order="F")
    data[6, 5, 4] = value
    for values, points in results(mv.Image(data, np.eye(4)), "linear"):
        assert_close(values, reference(data, points, "linear"), data, 1e-6)


@pytest.mark.parametrize("length", [1, 2, 3])
@pytest.mark.parametrize("edge", ["extend", "fill", "constant"])
@pytest.mark.parametrize("method", ["nearest", "linear", "cubic", "lanczos"])
def test_far_points_beside_a_short_axis_get_the_fill(simd, method, edge, length):
    # These are where the kernels' fixed-point cell wraps around.
    far = np.array([-3145728.5, 3 * 2.0**19, -3 * 2.0**19, 2.0**31, 1e300])
    img = mv.Image(np.ones((length, 20, 20), "f4", order="F"), np.eye(4))
    for x in (far[:, None] + np.arange(-4, 5) / 2).ravel():
        assert np.isnan(img.sample([[x, 10, 10]], method, edge=edge, fill=np.nan)).all()
        assert img.sample([[x, 10, 10]], method, edge=edge, fill=7).tolist() == [7]
