import mrivox as mv
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull
from support.meshes import oblique_grid, sheet, sphere, voxel_centers

GRID = oblique_grid()
WHITE, PIAL = sphere(radius=8), sphere(radius=12)
ONES = np.ones(500)
CUBE = mv.Grid((5, 5, 40), np.eye(4))


def ribbon(white, pial, grid):
    values = np.ones(len(white.vertices))
    return np.asarray(mv.surface_to_volume(values, white, pial, grid, return_inside=True)[1]) > 0


def in_hull(surface, points):
    inside = np.ones(points.shape[:-1], bool)
    x, y, z = np.moveaxis(points, -1, 0).copy()
    for a, b, c, offset in ConvexHull(surface.vertices).equations:
        inside &= a * x + b * y + c * z + offset <= 0
    return inside


@pytest.mark.parametrize("twist", [0, 0.1, 0.4])
def test_the_ribbon_is_exactly_the_space_between_two_hulls(twist):
    # Turning the pial surface makes the sides of the prisms far from flat.
    cos, sin = np.cos(twist), np.sin(twist)
    pial = mv.Surface(PIAL.vertices @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]], PIAL.faces)
    centers = voxel_centers(GRID)
    inner, outer = (in_hull(each, centers) for each in (WHITE, pial))
    assert_array_equal(ribbon(WHITE, pial, GRID), outer & ~inner)


def test_a_shell_has_its_volume():
    white, pial = sphere(5000, 20), sphere(5000, 23)
    count = ribbon(white, pial, oblique_grid((100,) * 3, (0.5,) * 3)).sum()
    assert count / 8 == pytest.approx(4 / 3 * np.pi * (23**3 - 20**3), rel=0.004)
    hulls = ConvexHull(pial.vertices).volume - ConvexHull(white.vertices).volume
    assert count / 8 == pytest.approx(hulls, rel=0.001)


def test_centres_on_vertices_edges_and_faces_leave_no_holes():
    expected = np.zeros(CUBE.shape, bool)
    expected[:, :, 2:35] = True
    assert_array_equal(ribbon(sheet(4, 2), sheet(4, 34), CUBE), expected)
    assert_array_equal(ribbon(sheet(4, 34), sheet(4, 2), CUBE), expected)


def test_a_linear_field_is_exact():
    white, pial = WHITE.vertices, PIAL.vertices
    img, inside = mv.surface_to_volume(
        white, WHITE, PIAL, GRID, pial_values=pial, fill=np.nan, return_inside=True
    )
    expected = np.where(np.asarray(inside)[..., None], voxel_centers(GRID), np.nan)
    assert img.grid.matches(GRID)
    assert_allclose(img, expected, atol=1e-7)


def test_one_set_of_values_holds_at_every_depth():
    white = sheet(4, 0)
    grid = mv.Grid((14, 14, 3), np.diag([0.3, 0.3, 1, 1]))
    img = mv.surface_to_volume(white.vertices @ [1, 10, 0], white, sheet(4, 2), grid)
    assert_allclose(img, voxel_centers(grid) @ [1, 10, 0], atol=1e-9)


def test_nearest_measures_in_the_world():
    corners = np.array([[0, 0, 0], [9, 1, 0], [2, 7, 0], [1, 1, 5], [8, 0, 4], [2, 8, 6]])
    white, pial = (mv.Surface(each, [[2, 0, 1]]) for each in (corners[:3], corners[3:]))
    grid = oblique_grid((90, 20, 40), (0.2, 1, 0.4))
    img = mv.surface_to_volume(
        [0, 1, 2], white, pial, grid, method="nearest", pial_values=[3, 4, 5], fill=-1
    )
    inside = img.raw >= 0
    distances = np.linalg.norm(voxel_centers(grid)[inside][:, None] - corners, axis=2)
    assert set(img.raw[inside]) == set(range(6))
    assert_array_equal(img.raw[inside], distances.argmin(axis=1))


def test_heaviest_and_label_follow_the_linear_weights():
    white, pial = sphere(30, 8), sphere(30, 12)
    rng = np.random.default_rng(1)
    labels, weights = rng.integers(1, 4, 30, np.uint8), rng.random(30)

    def fill(values, method):
        return mv.surface_to_volume(values, white, pial, GRID, method=method, weights=weights).raw

    shares = fill(np.eye(30), "linear")
    inside = shares.any(axis=3)
    assert fill(labels, "label").dtype == np.uint8
    assert_array_equal(fill(labels, "heaviest"), labels[shares.argmax(axis=3)] * inside)
    assert_array_equal(fill(labels, "label"), (shares @ np.eye(4)[labels]).argmax(axis=3))


def test_overlapping_prisms_give_one_result_on_any_thread_count():
    rng = np.random.default_rng(2)
    white = sphere(6000, 8)
    pial = mv.Surface(white.vertices * 1.4 + rng.normal(size=(6000, 3)), white.faces)
    values = rng.random(6000)
    one, many = (mv.surface_to_volume(values, white, pial, GRID, threads=n) for n in (1, 3))
    assert one.raw.any()
    assert_array_equal(one.raw, many.raw)


def test_the_target_gives_its_geometry_and_unit():
    target = mv.zeros((*GRID.shape, 2), affine=np.diag([1e3, 1e3, 1e3, 1]) @ GRID.affine)
    target.units = ("um", "s")
    target = target.reorient("SPR")
    img = mv.surface_to_volume(ONES, WHITE, PIAL, target)
    assert img.grid.matches(target)
    assert_allclose(img.spaces["tkr"].affine, target.spaces["tkr"].affine)
    assert_allclose(img.reorient("LAS").raw, ribbon(WHITE, PIAL, GRID))


@pytest.mark.parametrize("pial", [WHITE, sphere(radius=1e30)])
def test_an_empty_ribbon_warns(pial):
    white = WHITE if pial is WHITE else sphere(radius=1e29)
    with pytest.warns(mv.FileWarning, match="no voxel centre"):
        assert not mv.surface_to_volume(ONES, white, pial, GRID).raw.any()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"values": np.ones(499)}, "499 vertices, but the surface has 500"),
        ({"values": 1}, "an entry for each vertex"),
        ({"pial_values": np.ones((500, 2))}, "further axes"),
        ({"pial": sphere(seed=1)}, "same faces"),
        ({"method": "cubic"}, "nearest, linear, heaviest, label or majority"),
        ({"weights": -ONES}, "negative"),
        ({"weights": ONES, "method": "nearest"}, "weights need"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(ValueError, match=words):
        mv.surface_to_volume(
            **{"values": ONES, "white": WHITE, "pial": PIAL, "target": GRID, **changes}
        )
