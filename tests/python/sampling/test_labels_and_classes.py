"""majority and argmax."""

import mrivox as mv
import numpy as np
import pytest
from scipy import ndimage
from support.sampling import EDGES, SCIPY_EDGES, grid_points, noise, points_around, rigid


def atlas(shape, count=7, seed=0):
    rng = np.random.default_rng(seed)
    return ndimage.gaussian_filter(rng.normal(size=(count, *shape)), (0, 2, 2, 2)).argmax(0)


def by_one_hot(data, points, method):
    """The vote by scipy's linear interpolation of each label's mask, with the ties broken."""
    flat = points.reshape(-1, 3).clip(0, np.subtract(data.shape, 1))
    names = np.unique(data)
    shares = np.array([ndimage.map_coordinates(1.0 * (data == n), flat.T, order=1) for n in names])
    tied = shares > shares.max(0) - 1e-12
    result = names[tied.argmax(0)]
    for i in np.flatnonzero(tied.sum(0) > 1) if method == "majority" else ():
        corners = [np.floor(flat[i]).astype(int) + c[::-1] for c in np.ndindex(2, 2, 2)]
        corners = [c for c in corners[::-1] if (abs(c - flat[i]) < 1).all()]
        corners = [c for c in corners if data[tuple(c)] in names[tied[:, i]]]
        result[i] = data[tuple(min(corners, key=lambda c: round(((c - flat[i]) ** 2).sum(), 9)))]
    return result.reshape(points.shape[:-1])


@pytest.mark.parametrize("method", ["label", "majority"])
@pytest.mark.parametrize(
    ("dtype", "step"),
    [
        ("u1", 1),
        ("i2", -300),
        ("i4", 70000),
        ("f4", 0.5),
        ("f8", 1),
        ("f8", 0.1),
        ("i8", -1),
        ("u8", 2**40),
    ],
)
def test_votes(simd, method, dtype, step):
    data = (atlas((20, 17, 14)) * step).astype(dtype)[:, ::-1]
    img = mv.Image(data, np.eye(4))
    points = points_around(data.shape, 3000, 2)
    actual = img.sample(points, method, edge="nearest")
    assert actual.dtype == data.dtype
    np.testing.assert_array_equal(actual, by_one_hot(data, points, method))
    halving = np.array([[2, 0, 0, 0.5], [0, 2, 0, 0.5], [0, 0, 2, 0.5], [0, 0, 0, 1]])
    for matrix in halving, np.diag([0.75, 0.5, 1.25, 1]), rigid((9, -4, 7), (0, -1, 0), 0.7):
        result = img.resample(mv.Grid((25, 22, 12), matrix), method=method, edge="nearest")
        expected = by_one_hot(data, grid_points(result.shape, matrix), method)
        np.testing.assert_array_equal(result.raw, expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_label_with_two_spellings_is_one(simd, dtype):
    for first, second in (0.0, -0.0), (np.nan, -np.nan):
        data = np.array([first, second, first, second, first, 5, 5, 5], dtype).reshape(2, 2, 2)
        actual = mv.Image(data).sample(np.full((20, 3), 0.501), "majority")
        np.testing.assert_array_equal(actual, np.full(20, first))


def test_majority_keeps_the_labelled_volume():
    data = atlas((64, 64, 64), 2).astype("u1")
    data[32:] *= 2
    img = mv.Image(data, np.diag([0.9, 0.9, 0.9, 1]))
    kept = {
        method: 8
        * np.count_nonzero(img.resample(voxel_size=1.8, method=method).raw)
        / (data > 0).sum()
        for method in ("label", "majority")
    }
    assert kept["label"] < 0.96 and abs(kept["majority"] - 1) < 0.01


@pytest.mark.parametrize("edge", EDGES + SCIPY_EDGES)
@pytest.mark.parametrize("dtype", ["f4", "u1", "f8"])
def test_argmax_is_linear_and_then_argmax(simd, edge, dtype):
    img = mv.Image(noise((9, 8, 7, 5, 2), dtype), np.eye(4), scale=-0.5)
    points = points_around(img.shape)
    for nearest in "argmax", "nearest":
        methods = ("argmax", nearest, "argmax")
        linear = [each.replace("argmax", "linear") for each in methods]
        expected = img.sample(points, linear, edge=edge).argmax(1)
        np.testing.assert_array_equal(img.sample(points, methods, edge=edge), expected)
        for matrix in rigid((9, -4, 7), (0, -1, 0), 0.3), np.diag([0.03, 0.37, 0.7, 1]):
            grid = mv.Grid((300, 22, 12), matrix)
            result = img.resample(grid, method=methods, edge=edge)
            assert result.dtype == np.uint8
            expected = img.resample(grid, method=linear, edge=edge).to_numpy().argmax(3)
            assert np.mean(result.raw != expected) < 1e-4


def test_argmax_equals_scipy():
    scores = noise((9, 8, 7, 300))
    points = points_around(scores.shape, margin=0)
    each = [ndimage.map_coordinates(scores[..., k], points.T, order=1) for k in range(300)]
    actual = mv.Image(scores).sample(points, "argmax")
    assert actual.dtype == np.uint16
    np.testing.assert_array_equal(actual, np.argmax(each, 0))
    with pytest.raises(ValueError, match="cannot hold the indices of 300 classes"):
        mv.Image(scores).resample(voxel_size=2, method="argmax", dtype="u1")


def test_argmax_fill_ties_and_metadata():
    img = mv.Image(np.ones((4, 4, 4, 3), "f4"), np.eye(4))
    img.raw[1, 1, 1] = 0, np.nan, np.nan
    img.header.cal_max = 1
    img.meta["bval"] = [0, 1, 2]
    at = [[3, 3, 3], [1, 1, 1], [9, 0, 0]]
    assert img.sample(at, "argmax", fill=-1).tolist() == [0, 1, -1]
    result = img.resample(voxel_size=0.5, method="argmax")
    assert (result.shape, result.header.cal_max, result.meta) == ((8, 8, 8), 0, {})
    with pytest.raises(ValueError, match="class scores on a fourth axis"):
        img.volume(0).sample(at, "argmax")
