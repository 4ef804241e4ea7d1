import itertools

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from nibabel import processing
from scipy import ndimage
from support.sampling import (
    BLENDS,
    EDGES,
    METHODS,
    PICKS,
    assert_close,
    grid_points,
    noise,
    reference,
    rigid,
)

pytestmark = pytest.mark.usefixtures("simd")

SHAPE = (21, 12, 10)
AFFINE = rigid([7, -11, 23], [-91.3, 126.7, -72.1], [0.9, 1.1, 2.3])
OBLIQUE = rigid([10, 15, 20], [-1.3, -3.7, 1.9], 0.83)
ALIGNED = np.array([[-0.7, 0, 0, 22.13], [0, 1.3, 0, -2.11], [0, 0, 0.6, 1.07], [0, 0, 0, 1]])
ORIENTATIONS = [
    "".join(letters)
    for axes in itertools.permutations(["RL", "AP", "SI"])
    for letters in itertools.product(*axes)
]


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("method", [*BLENDS, "nearest", "heaviest"])
@pytest.mark.parametrize("matrix", [OBLIQUE, ALIGNED], ids=["oblique", "aligned"])
def test_agrees_with_scipy(matrix, method, edge):
    grid = mv.Grid((37, 13, 18), AFFINE @ matrix)
    for dtype in ["u1", "i1", "u2", "i2", "i4", "f4", "f8"]:
        data = noise(SHAPE, dtype)
        result = mv.Image(data, AFFINE).resample(grid, method=method, edge=edge, fill=9)
        expected = reference(data, grid_points(grid.shape, matrix), method, edge, 9)
        assert result.dtype == (dtype if method in PICKS or dtype == "f8" else "f4")
        assert_close(result.raw, expected, data)
    np.testing.assert_allclose(result.affine, grid.affine)


@pytest.mark.parametrize("edge", EDGES)
def test_labels_on_a_grid(edge):
    data = noise(SHAPE, "u2") % 3
    result = mv.Image(data).resample(mv.Grid((9, 7, 5), OBLIQUE), method="label", edge=edge)
    expected = reference(data, grid_points((9, 7, 5), OBLIQUE), "label", edge)
    np.testing.assert_array_equal(result.raw, expected)


@pytest.mark.parametrize(
    ("method", "interpolator"),
    [
        ("nearest", sitk.sitkNearestNeighbor),
        ("linear", sitk.sitkLinear),
        ("cubic", sitk.sitkBSpline),
    ],
)
def test_agrees_with_simpleitk_up_to_the_edge(method, interpolator):
    data = noise(SHAPE)
    source = sitk.GetImageFromArray(data.T)
    pull = sitk.AffineTransform(OBLIQUE[:3, :3].ravel(), OBLIQUE[:3, 3])
    expected = sitk.GetArrayFromImage(sitk.Resample(source, source, pull, interpolator, 9)).T
    result = mv.Image(data).resample(transform=np.linalg.inv(OBLIQUE), method=method, fill=9)
    assert_close(result.raw, expected, data)


def test_agrees_with_nibabel():
    source = nib.Nifti1Image(noise(SHAPE), AFFINE)
    target = nib.Nifti1Image(np.zeros((15, 16, 9), "u1"), AFFINE @ OBLIQUE)
    expected = processing.resample_from_to(source, target, order=3, mode="grid-constant")
    result = mv.Image(noise(SHAPE), AFFINE).resample(target, method="cubic", edge="fill")
    assert_close(result.raw, expected.get_fdata(), source.dataobj)


@pytest.mark.parametrize("method", [*BLENDS, "nearest"])
@pytest.mark.parametrize("matrix", [OBLIQUE, ALIGNED], ids=["oblique", "aligned"])
def test_every_orientation_of_a_view_gives_the_same(matrix, method):
    data = noise(SHAPE, "i2")
    grid = mv.Grid((37, 13, 18), AFFINE @ matrix)
    expected = reference(data, grid_points(grid.shape, matrix), method)
    for orientation in ORIENTATIONS:
        view = mv.Image(data, AFFINE).reorient(orientation)
        assert np.abs(view.resample(grid, method=method).raw - expected).max() < 1e-4 * 2**16


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("method", METHODS)
def test_grids_that_line_up_are_copied_exactly(method, edge):
    data = noise(SHAPE)
    data[::3, ::2, 1::4] = np.nan
    data[1, 1, 1] = np.inf
    img = mv.Image(data, AFFINE)
    for view in (img, img.reorient("PIL"), img.slicer[3:17:2, ::-1, 4:5]):
        for affine in (view.affine, view.affine.astype("f4")):
            result = img.resample(mv.Grid(view.shape, affine), method=method, edge=edge)
            np.testing.assert_array_equal(result.raw, view.raw)


def test_nearest_rounds_every_tie_up():
    data = noise((12, 10, 8), "i2")
    halves = np.diag([2.0, 2, 2, 1])
    halves[:3, 3] = 0.5
    result = mv.Image(data, AFFINE).resample(mv.Grid((6, 5, 4), AFFINE @ halves), method="nearest")
    np.testing.assert_array_equal(result.raw, data[1::2, 1::2, 1::2])


@pytest.mark.parametrize(
    ("arguments", "shape", "size"),
    [
        ({"voxel_size": 0.7}, (27, 19, 33), (0.7, 0.7, 0.7)),
        ({"voxel_size": (1.7, 1.1, 100)}, (11, 12, 1), (1.7, 1.1, 100)),
        ({"shape": (7, 24, 10)}, (7, 24, 10), (2.7, 0.55, 2.3)),
    ],
)
def test_a_new_spacing_keeps_axes_and_centre(arguments, shape, size):
    data = noise(SHAPE)
    img = mv.Image(data, AFFINE)
    result = img.resample(**arguments)
    assert (result.shape, result.orientation) == (shape, img.orientation)
    np.testing.assert_allclose(result.voxel_size, size)
    np.testing.assert_allclose(
        result.voxel_to_world((np.array(shape) - 1) / 2), img.voxel_to_world([10, 5.5, 4.5])
    )
    points = grid_points(shape, np.linalg.inv(AFFINE) @ result.affine)
    assert_close(result.raw, reference(data, points, "linear"), data)


@pytest.mark.parametrize("method", BLENDS)
def test_lines_and_pictures_keep_their_rank(method):
    for shape, new_shape in [((3000,), (7001,)), ((30, 20), (45, 9))]:
        data = noise(shape)
        mode = "nearest" if method == "linear" else "mirror"
        positions = [
            (np.arange(m) + 0.5) * n / m - 0.5 for n, m in zip(shape, new_shape, strict=True)
        ]
        expected = ndimage.map_coordinates(
            data, np.meshgrid(*positions, indexing="ij"), order=BLENDS.index(method) + 1, mode=mode
        )
        assert_close(mv.Image(data).resample(shape=new_shape, method=method).raw, expected, data)
    assert mv.Image(data).resample(voxel_size=0.5, method=method).shape == (60, 40)


@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
def test_each_volume_can_have_its_own_transform(method):
    data = noise((*SHAPE, 3), "i2")
    moves = np.array([np.eye(4), rigid([0, 0, 0], [0.3, 0, 0]), rigid([0.5, 1, 2], [1, -2, 0.5])])
    result = mv.Image(data, AFFINE).resample(transform=moves, method=method)
    for t, move in enumerate(moves):
        points = grid_points(SHAPE, np.linalg.inv(move @ AFFINE) @ AFFINE)
        assert_close(result.raw[..., t], reference(data[..., t], points, method), data)


def test_a_tiny_transform_is_not_mistaken_for_noise():
    img = mv.Image(np.arange(5.0))
    moved = img.resample(transform=rigid([0, 0, 0], [1e-6, 0, 0]))
    np.testing.assert_allclose(img.raw[1:] - moved.raw[1:], 1e-6, rtol=1e-6)


def test_length_units_are_converted():
    def image(data, affine, unit):
        source = nib.Nifti1Image(data, affine)
        source.header.set_xyzt_units(unit)
        return source

    data = noise(SHAPE)
    microns = image(data, np.diag([1000, 1000, 1000, 1]), "micron")
    metres = image(np.zeros((9, 8, 7), "u1"), np.diag([1e-3, 1e-3, 1e-3, 1]) @ OBLIQUE, "meter")
    expected = reference(data, grid_points((9, 8, 7), OBLIQUE), "linear")
    assert_close(mv.Sampler(microns).resample(metres).raw, expected, data)
    assert_close(mv.Sampler(microns).resample(metres, transform=np.eye(4)).raw, expected, data)


@pytest.mark.parametrize("method", PICKS)
@pytest.mark.parametrize(
    ("fill", "dtype", "scale"),
    [(0, "u1", 0.5), (-20, "i2", 0.5), (0.1, "f4", 1), (np.nan, "f4", 0.5)],
)
def test_picking_keeps_the_scaling_where_it_can_express_the_fill(fill, dtype, scale, method):
    data = noise(SHAPE, "u1")
    img = mv.Image(data, scale=0.5, offset=-10)
    result = img.resample(mv.Grid((6, 5, 4), OBLIQUE), method=method, fill=fill)
    assert (result.dtype, result.scale) == (dtype, scale)
    expected = reference(data / 2 - 10, grid_points((6, 5, 4), OBLIQUE), method, fill=fill)
    np.testing.assert_array_equal(result.to_numpy(), expected.astype("f4"))


@pytest.mark.parametrize("matrix", [OBLIQUE, ALIGNED, np.eye(4)], ids=["oblique", "aligned", "own"])
@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
def test_dtype_rounds_and_saturates(method, matrix):
    data = noise(SHAPE, "i2")
    img = mv.Image(data, scale=0.01, offset=5)
    expected = reference(data * 0.01 + 5, grid_points(SHAPE, matrix), method, fill=300)
    for dtype, low, high in [("u1", 0, 255), ("i8", -np.inf, np.inf), ("f8", -np.inf, np.inf)]:
        result = img.resample(mv.Grid(SHAPE, matrix), method=method, dtype=dtype, fill=300)
        assert (result.dtype, result.scale, result.offset) == (dtype, 1, 0)
        slack = 1e-3 if dtype == "f8" else 0.501
        np.testing.assert_allclose(result.raw, expected.clip(low, high), atol=slack)


@pytest.mark.parametrize("matrix", [OBLIQUE, ALIGNED], ids=["oblique", "aligned"])
@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
def test_complex_and_colour_series(method, matrix):
    parts = np.ascontiguousarray(noise((*SHAPE, 2, 4), "u1"))
    grid, points = mv.Grid(SHAPE, matrix), grid_points(SHAPE, matrix)
    expected = [reference(parts[..., 1, k], points, method) for k in range(4)]
    result = mv.Image(parts[..., 0] + 1j * parts[..., 1]).resample(grid, method=method).raw
    assert_close(result[..., 1].real, expected[0], parts)
    assert_close(result[..., 1].imag, expected[1], parts)
    rgba = parts.view([(c, "u1") for c in "RGBA"])[..., 0]
    result = mv.Image(rgba).resample(grid, method=method).raw
    for k, channel in enumerate(result.dtype.names):
        np.testing.assert_allclose(result[channel][..., 1], expected[k].clip(0, 255), atol=0.51)


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("method", BLENDS)
@pytest.mark.parametrize("dtype", ["i2", "f8"])
def test_antialias_smooths_only_coarser_axes(dtype, method, edge):
    data = noise((21, 30, 20), dtype) // 8 + 20000
    img = mv.Image(np.ascontiguousarray(data), scale=2)
    for shape, sigmas in [((7, 45, 4), (1, 0, 2)), ((21, 12, 1), (0, 0.75, 9.5))]:
        result = img.resample(shape=shape, method=method, edge=edge, fill=9, antialias=True)
        smooth = ndimage.gaussian_filter(2.0 * data, sigmas, mode="reflect")
        points = grid_points(shape, result.affine)
        assert_close(result.raw, reference(smooth, points, method, edge, 9), data)
