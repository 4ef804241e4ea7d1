import mrivox as mv
import numpy as np
import pytest
from support.sampling import (
    BLENDS,
    EDGES,
    METHODS,
    PICKS,
    assert_close,
    is_inside,
    noise,
    points_around,
    reference,
    rigid,
)

pytestmark = pytest.mark.usefixtures("simd")

SHAPE = (9, 7, 6)
REAL_TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("method", [*BLENDS, "nearest", "heaviest"])
def test_every_type_agrees_with_scipy(method, edge):
    points = points_around(SHAPE, margin=3)
    for dtype in REAL_TYPES:
        data = noise(SHAPE, dtype)
        values, inside = mv.Image(data).sample(
            points, method, edge=edge, fill=9, return_inside=True
        )
        assert values.dtype == (dtype if method in PICKS or dtype == "f8" else "f4")
        assert_close(values, reference(data, points, method, edge, 9), data)
        np.testing.assert_array_equal(inside, is_inside(SHAPE, points), strict=True)


@pytest.mark.parametrize("method", BLENDS)
def test_float64_keeps_its_precision(method):
    data, points = noise(SHAPE, "f8"), points_around(SHAPE)
    assert_close(
        mv.Image(data).sample(points, method), reference(data, points, method), data, 1e-12
    )


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("dtype", ["u1", "i4", "f4"])
def test_label_is_the_greatest_of_one_hot_linear(dtype, edge):
    labels = (noise(SHAPE, "u1") % 4).astype(dtype)
    points = points_around(SHAPE, 2000)
    shares = [reference(labels == k, points, "linear", edge, fill=k == 2) for k in range(4)]
    values = mv.Image(labels).sample(points, "label", edge=edge, fill=2)
    np.testing.assert_array_equal(values, np.round(shares, 12).argmax(0).astype(dtype), strict=True)


def test_a_label_tie_goes_to_the_smaller_image_value():
    img = mv.Image(np.array([1, 2], "i2").reshape(2, 1, 1), scale=-1)
    assert img.sample([0.5, 0, 0], "label") == -2
    assert img.sample([0.5, 0, 0], "label", raw=True) == 1


@pytest.mark.parametrize("method", PICKS)
@pytest.mark.parametrize("dtype", ["i8", "u8"])
def test_labels_above_2_to_the_53_stay_distinct(dtype, method):
    small, points = noise(SHAPE, "u1") % 3 + 1, points_around(SHAPE, margin=0)
    base = np.array(2**62, dtype)
    values = mv.Image(base + small.astype(dtype)).sample(points, method)
    np.testing.assert_array_equal(values - base, reference(small, points, method))


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("method", ["linear", "heaviest", "label"])
def test_weights_multiply_the_corners(method, edge):
    data, points = noise(SHAPE, "u1") % 5, points_around(SHAPE, 150)
    weights = np.maximum(noise(SHAPE, seed=3), 0)
    weights[:3] = 0
    expected = reference(data, points, method, edge, 7, weights)
    for given in (weights, mv.Image(weights * 4, scale=0.25)):
        values = mv.Image(data).sample(points, method, edge=edge, fill=7, weights=given)
        assert_close(values, expected, data)


def test_a_mask_hides_nan_and_can_differ_between_volumes():
    img = mv.Image(np.array([[1, 3], [np.nan, 5]], "f4").reshape(2, 1, 1, 2))
    mask = np.isfinite(img.raw)
    np.testing.assert_array_equal(img.sample([0.75, 0, 0], weights=mask), [1, 4.5])
    np.testing.assert_array_equal(img.sample([0.75, 0, 0], weights=mask[..., 0]), [1, 3])


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("method", METHODS)
def test_scaling_applies_unless_raw(method, edge):
    data, points = noise(SHAPE, "i2"), points_around(SHAPE, 80)
    img = mv.Image(data, scale=0.25, offset=-100)
    values = img.sample(points, method, edge=edge, fill=3.1)
    assert values.dtype == "f4"
    assert_close(values, reference(data / 4 - 100, points, method, edge, 3.1), data / 4)
    stored = img.sample(points, method, edge=edge, fill=3, raw=True)
    assert stored.dtype == ("i2" if method in PICKS else "f4")
    assert_close(stored, reference(data, points, method, edge, 3), data)


@pytest.mark.parametrize(
    ("dtype", "fill", "widened"),
    [
        ("u1", 255, "u1"),
        ("u1", -1, "i2"),
        ("i2", 40000, "i4"),
        ("u4", -1, "i8"),
        ("u1", np.nan, "f4"),
        ("i4", 0.5, "f8"),
        ("f4", 0.1, "f4"),
        ("f4", 1e300, "f8"),
    ],
)
def test_the_type_widens_only_for_the_fill(dtype, fill, widened):
    data = noise(SHAPE, dtype)
    values = mv.Image(data).sample([[1, 2, 3], [-1, 0, 0]], "nearest", fill=fill)
    np.testing.assert_array_equal(values, np.array([data[1, 2, 3], fill], widened), strict=True)


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("method", METHODS)
def test_complex_and_colour_work_by_channel(method, edge):
    points = points_around(SHAPE, 60)
    real, imaginary = noise(SHAPE), noise(SHAPE, seed=5)
    for dtype in ("c8", "c16"):
        img = mv.Image((real + 1j * imaginary).astype(dtype), scale=2, offset=50)
        values = img.sample(points, method, edge=edge, fill=9)
        assert values.dtype == dtype
        assert_close(values.real, reference(2.0 * real + 50, points, method, edge, 9), real)
        assert_close(values.imag, reference(2.0 * imaginary, points, method, edge, 0), real)

    rgb = np.ascontiguousarray(noise((*SHAPE, 3), "u1")).view([(c, "u1") for c in "RGB"])[..., 0]
    values = mv.Image(rgb).sample(points, method, edge=edge, fill=9)
    for channel, result in zip("RGB", values.dtype.names, strict=True):
        expected = reference(rgb[channel], points, method, edge, 9).clip(0, 255)
        np.testing.assert_allclose(values[result], expected, atol=0.51)


@pytest.mark.parametrize("method", METHODS)
def test_further_axes_are_carried_through(method):
    data = noise((5, 4, 3, 2, 1, 3, 2), "i2")
    points = points_around(data.shape, 12).reshape(3, 4, 3)
    values, inside = mv.Image(data).sample(points, method, return_inside=True)
    assert (values.shape, inside.shape) == ((3, 4, 2, 1, 3, 2), (3, 4))
    for index in np.ndindex(data.shape[3:]):
        assert_close(values[(..., *index)], reference(data[(..., *index)], points, method), data)


def test_one_point_and_none():
    img = mv.Image(noise((*SHAPE, 2), "i2"))
    assert img.volume(0).sample([1, 2, 3]).shape == ()
    values, inside = img.sample(np.empty((4, 0, 3)), "nearest", return_inside=True)
    assert (values.shape, values.dtype, inside.shape) == ((4, 0, 2), "i2", (4, 0))


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("shape", [(7,), (6, 5), (1, 1, 1), (2, 2, 2), (1, 5, 2), (3, 1, 4)])
def test_few_and_short_axes(shape, edge):
    data = noise(shape)
    volume = data.reshape(shape + (1,) * (3 - len(shape)))
    points = points_around(volume.shape, 100, margin=0.7)
    for method in METHODS:
        values = mv.Image(data).sample(points, method, edge=edge, fill=9)
        assert_close(values, reference(volume, points, method, edge, 9), data)


def test_a_picture_takes_two_coordinates():
    img = mv.Image(np.array([[0, 10], [20, 30]], "u1"))
    np.testing.assert_array_equal(img.sample([[0.5, 0.5], [1, 0.25]]), [15, 22.5])


@pytest.mark.parametrize("method", METHODS)
def test_world_points(method):
    data, affine = noise(SHAPE), rigid([10, 20, 30], [90, -120, 70], [0.7, 1.1, 3])
    points = points_around(SHAPE, 100)
    values = mv.Image(data, affine).sample(
        points @ affine[:3, :3].T + affine[:3, 3], method, space="world"
    )
    assert_close(values, reference(data, points, method), data)


def test_the_inside_is_half_open_to_the_last_bit():
    edges = [np.nextafter(-0.5, -1), -0.5, np.nextafter(2.5, 0), 2.5]
    img = mv.Image(np.array([1, 2, 3], "f4"))
    values, inside = img.sample([[x, 0, 0] for x in edges], fill=-1, return_inside=True)
    assert (values.tolist(), inside.tolist()) == ([-1, 1, 3, -1], [False, True, True, False])


@pytest.mark.parametrize("dtype", ["i2", "f4", "f8"])
def test_linear_is_exact_on_voxels_and_on_a_constant(dtype):
    data = noise(SHAPE, dtype)
    np.testing.assert_array_equal(mv.Image(data).sample(np.indices(SHAPE).T), data.T)
    flat = mv.Image(np.full(SHAPE, 123.456).astype(dtype))
    for method in BLENDS:
        assert (flat.sample(points_around(SHAPE, margin=0), method) == flat.raw[0, 0, 0]).all()


@pytest.mark.parametrize("space", ["voxel", "world"])
def test_many_scattered_points_come_back_in_their_order(space):
    """So many are sorted by slab on the way, which a few at a time are not."""
    rng = np.random.default_rng(0)
    image = mv.Image(rng.integers(0, 255, (128, 256, 256), "u1"), np.diag([-2, 1, 1, 1]))
    points = rng.uniform(-3, np.add(image.shape, 3), (270_000, 3))
    points[::1000] = np.nan
    points = image.voxel_to_world(points) if space == "world" else points
    sampler = mv.Sampler(image, "cubic")
    together = sampler(points, space=space, return_inside=True)
    apart = [sampler(part, space=space, return_inside=True) for part in np.split(points, 3)]
    for whole, parts in zip(together, zip(*apart, strict=True), strict=True):
        np.testing.assert_array_equal(whole, np.concatenate(parts))
