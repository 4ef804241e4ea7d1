"""Awkward memory, awkward numbers, and sizes at which float32 positions would fail."""

import mmap

import mrivox as mv
import numpy as np
import pytest
from numpy.lib.stride_tricks import as_strided
from support.sampling import (
    BLENDS,
    EDGES,
    METHODS,
    ORDERS,
    assert_close,
    grid_points,
    noise,
    points_around,
    reference,
    rigid,
)

pytestmark = pytest.mark.usefixtures("simd")

SHAPE = (11, 10, 9)
OBLIQUE = rigid([10, 15, 20], [-1.3, -2.7, 0.9], 0.83)
THIRDS = rigid([0, 0, 0], [-1, -1, 2], 1 / 3)
GRIDS = [((19, 9, 8), OBLIQUE), ((37, 19, 6), THIRDS)]


def each_way(img, method, **options):
    """Pairs of positions and values, from points, an oblique grid and an aligned one."""
    points = points_around(img.shape, 600)
    yield points, img.sample(points, method, **options)
    for shape, matrix in GRIDS:
        result = img.resample(mv.Grid(shape, img.affine @ matrix), method=method, **options)
        yield grid_points(shape, matrix).round(11), result.to_numpy()


def layouts(dtype):
    data = noise(SHAPE, dtype)
    record = np.zeros(SHAPE, [("pad", "u1"), ("value", dtype)])
    record["value"] = data
    yield record["value"]
    yield np.frombuffer(b"\0" + data.tobytes(), dtype, offset=1).reshape(SHAPE)
    yield data[::-1, :, ::-1]
    yield noise((22, 30, 9), dtype)[::-2, ::3]
    yield np.broadcast_to(data[:1], SHAPE)
    yield np.broadcast_to(data[:, :1, :1], SHAPE)


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "f8"])
@pytest.mark.parametrize("method", ORDERS)
def test_any_strides(method, dtype):
    for data in layouts(dtype):
        for points, values in each_way(mv.Image(data), method):
            assert_close(values, reference(data, points, method), data)


@pytest.mark.parametrize(("dtype", "span"), [("u1", 3 << 30), ("u1", 5 << 30), ("f4", 5 << 30)])
def test_buffers_over_2_gib(dtype, span):
    try:
        memory = mmap.mmap(-1, span)  # Only the pages that are touched take memory.
    except OSError:
        pytest.skip("not enough address space")
    base = np.frombuffer(memory, dtype)
    size = base.itemsize
    sparse = as_strided(base, SHAPE, (size, 11 * size, (span // 8 - 4096) // size * size))
    sparse[...] = noise(SHAPE, dtype)
    for data in (sparse, sparse[:, :, ::-1]):
        for method in ORDERS:
            for points, values in each_way(mv.Image(data), method):
                assert_close(values, reference(data, points, method), data)


def weighs(index, points, method):
    """Whether interpolation at each point gives weight to the voxel at `index`."""
    distance = np.abs(points - index)
    near = distance < (ORDERS[method] + 1) / 2
    return np.where(points == points.round(), distance == 0, near).all(-1)


def weighs_only(first, last, points, method):
    """Whether it gives weight to no voxel outside a box."""
    margin = np.where(points == points.round(), 0, (ORDERS[method] - 1) / 2)
    return ((points - margin >= first) & (points + margin <= last)).all(-1)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("method", BLENDS)
def test_a_voxel_that_is_not_finite_touches_only_what_weighs_it(method, dtype, bad):
    smooth = np.fromfunction(lambda x, y, z: 3 * x + y * y - 2 * z, SHAPE).astype(dtype)
    data = smooth.copy()
    data[5, 4, 3] = bad
    for points, values in each_way(mv.Image(data, rigid([3, 4, 5], [70, 80, 90], 0.7)), method):
        expected = reference(smooth, points, method)
        expected[weighs((5, 4, 3), points, method)] = bad
        assert not np.isfinite(expected).all()
        assert_close(values, expected, smooth, 2e-3)


@pytest.mark.parametrize("method", BLENDS)
def test_whole_rows_and_slices_of_nan(method):
    data = np.full(SHAPE, np.nan, "f4")
    assert np.isnan(mv.Image(data).sample(points_around(SHAPE, margin=0), method)).all()
    data[2:9, 1:8, 2:8] = 5
    for points, values in each_way(mv.Image(data), method, fill=np.nan):
        clear = weighs_only((2, 1, 2), (8, 7, 7), points, method)
        np.testing.assert_array_equal(values, np.where(clear, 5, np.nan))


@pytest.mark.parametrize("method", BLENDS)
def test_a_fill_of_nan_touches_only_what_weighs_it(method):
    data = noise(SHAPE)
    for points, values in each_way(mv.Image(data), method, edge="fill", fill=np.nan):
        clear = weighs_only(0, np.array(SHAPE) - 1, points, method)
        assert_close(values, np.where(clear, reference(data, points, method), np.nan), data)


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("method", METHODS)
def test_wild_points_and_grids_are_outside(method, edge):
    img = mv.Image(noise(SHAPE), OBLIQUE)
    wild = [np.nan, np.inf, -np.inf, 1e308, -1e19, 2.0**32 + 1, 2.0**20 + 1]
    points = [np.roll([x, 1, 1], axis) for x in wild for axis in range(3)]
    for space in ("voxel", "world"):
        values, inside = img.sample(
            points, method, space=space, edge=edge, fill=9, return_inside=True
        )
        assert (values == 9).all() and not inside.any()
    for zoom in (1e4, 1e12, 1e30):
        for degrees in ([0, 0, 0], [1, 2, 3]):
            grid = mv.Grid((20, 3, 3), OBLIQUE @ rigid(degrees, [1.25, 2, 3], zoom))
            result = img.resample(grid, method=method, edge=edge, fill=9).raw
            assert_close(
                result[0, 0, 0], img.sample([1.25, 2, 3], method, edge=edge, fill=9), img.raw
            )
            assert (result != 9).sum() == 1


@pytest.mark.parametrize("method", BLENDS)
def test_a_large_mean_does_not_swamp_a_small_range(method):
    wiggle = noise(SHAPE, "u1") % 8
    images = [
        mv.Image(wiggle.astype("f4") + 8000),
        mv.Image(wiggle.astype("f4") + 1e6, offset=-1e6),
        mv.Image(wiggle.astype("u2") + 65000, scale=0.1, offset=-6500),
        mv.Image(wiggle.astype("i4") + 2_000_000_000, offset=-2e9),
        mv.Image(wiggle + 1e11),
    ]
    for img in images:
        data = img.to_numpy("f8")
        for points, values in each_way(img, method, fill=data.min()):
            assert_close(values - data.min(), reference(data - data.min(), points, method), data)


@pytest.mark.parametrize("size", [1e-25, 1e35])
@pytest.mark.parametrize("method", BLENDS)
def test_very_small_and_very_large_values(method, size):
    data = noise(SHAPE) * np.float32(size)
    for points, values in each_way(mv.Image(data), method):
        assert_close(values, reference(data, points, method), data)


@pytest.mark.parametrize("length", [40_000, 530_000])
@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
def test_accuracy_far_along_a_long_axis(method, length):
    data = noise((length, 2, 1), "i2")
    tail, sampler = data[-1000:], mv.Sampler(mv.Image(data), method)
    for degrees in (0, 0.03):
        matrix = rigid([0, 0, degrees], [400.123, 0.1, 0], [0.9371, 1, 1])
        points = grid_points((700, 1, 1), matrix)
        expected = reference(tail, points, method)
        matrix[0, 3] += length - 1000
        assert_close(sampler.resample(mv.Grid((700, 1, 1), matrix)).raw, expected, tail)
        assert_close(sampler(points + np.array([length - 1000, 0, 0])), expected, tail)


@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
@pytest.mark.parametrize("shape", [(300, 24, 20), (14, 13, 12, 70)], ids=["volume", "series"])
def test_threads_do_not_change_results(shape, method):
    img = mv.Image(noise(shape, "i2"))
    points = points_around(shape, 40_000 if len(shape) == 3 else 600)

    def run(threads):
        options = {"method": method, "threads": threads}
        yield img.sample(points, **options)
        yield img.resample(transform=rigid([1, 2, 3]), **options).raw
        yield img.resample(voxel_size=0.9, **options).raw

    for alone, together in zip(run(1), run(5), strict=True):
        np.testing.assert_array_equal(alone, together)
    first = img.volume(0).raw if len(shape) > 3 else img.raw
    result = img.resample(transform=rigid([1, 2, 3]), method=method, threads=2)
    points = grid_points(shape[:3], np.linalg.inv(rigid([1, 2, 3])))[:, ::3]
    expected = reference(first, points, method)
    assert_close(result.raw.reshape(*shape[:3], -1)[:, ::3, :, 0], expected, first)
