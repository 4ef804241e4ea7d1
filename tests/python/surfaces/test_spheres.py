import pickle

import mrivox as mv
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull, KDTree
from support.meshes import sheet, sphere

TARGET = sphere(9000, seed=1)
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])


def crowded(count):
    """Most of its vertices are on one side."""
    points = sphere(count).vertices + np.array([0.9, 0.3, 0])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return mv.Surface(points, ConvexHull(points).simplices)


SOURCES = [
    mv.Surface(OCTAHEDRON, ConvexHull(OCTAHEDRON).simplices),
    sphere(20),
    sphere(700),
    crowded(700),
]


@pytest.mark.parametrize("source", SOURCES)
def test_nearest_agrees_with_a_kd_tree(source):
    moved = mv.Surface(source.vertices * 100 + [30, -5, 2], source.faces)
    found = mv.surface_to_surface(np.arange(len(moved.vertices)), moved, TARGET, method="nearest")
    assert_array_equal(found, KDTree(source.vertices).query(TARGET.vertices)[1])


@pytest.mark.parametrize("source", SOURCES)
def test_linear_finds_where_each_ray_leaves_the_hull(source):
    planes = ConvexHull(source.vertices).equations
    reach = 1 / (TARGET.vertices @ (planes[:, :3] / -planes[:, 3:]).T).max(axis=1, keepdims=True)
    one, many = (mv.surface_to_surface(source.vertices, source, TARGET, threads=n) for n in (1, 3))
    assert_allclose(one, TARGET.vertices * reach, atol=1e-8)
    assert_array_equal(one, many)


@pytest.mark.parametrize("method", ["nearest", "linear", "heaviest", "label"])
def test_a_sphere_maps_onto_itself_and_nan_stays_put(method):
    values = np.random.default_rng(0).random(9000, np.float32)
    values[::7] = np.nan
    assert_array_equal(mv.surface_to_surface(values, TARGET, TARGET, method=method), values)


def test_weights_heaviest_and_label_follow_the_linear_weights():
    source, rng = sphere(40), np.random.default_rng(3)
    labels = rng.integers(2**60, 2**60 + 3, 40)
    weights = rng.random(40) * (source.vertices[:, 0] > 0)
    shares = mv.surface_to_surface(np.eye(40), source, TARGET) * weights
    reached = shares.any(axis=1)
    assert 0.1 < reached.mean() < 0.9

    def carry(values, method):
        found = mv.SphereMapping(source, TARGET, method)(values, weights=weights, fill=-1)
        assert_array_equal(found[~reached], -1)
        return found[reached]

    shares = shares[reached] / shares[reached].sum(axis=1, keepdims=True)
    assert_allclose(carry(np.eye(40), "linear"), shares, atol=1e-12)
    assert_array_equal(carry(labels, "heaviest"), labels[shares.argmax(axis=1)])
    totals = shares @ np.eye(3)[labels - 2**60]
    assert_array_equal(carry(labels, "label"), totals.argmax(axis=1) + 2**60)


def test_a_hole_gets_the_fill_and_a_warning():
    faces = SOURCES[0].faces
    holed = mv.Surface(OCTAHEDRON, faces[faces.max(axis=1) > 2])
    mapping = pickle.loads(pickle.dumps(mv.SphereMapping(holed, TARGET)))
    with pytest.warns(mv.FileWarning, match="in no triangle"):
        found = mapping.apply(np.ones(6), fill=np.nan)
    in_hole = (TARGET.vertices > 0).all(axis=1)
    assert_array_equal(np.isnan(found), in_hole)
    assert_array_equal(mapping(np.ones(6), return_inside=True)[1], ~in_hole)


def test_a_tangled_mesh_with_flat_triangles_still_maps():
    faces = np.random.default_rng(4).integers(0, 500, (3000, 3))
    with pytest.warns(mv.FileWarning, match="degenerate"):
        tangled = mv.Surface(sphere().vertices, faces)
    found = mv.surface_to_surface(tangled.vertices, tangled, TARGET)
    assert_allclose(found / np.linalg.norm(found, axis=1)[:, None], TARGET.vertices, atol=1e-6)


def test_bad_arguments():
    source = sphere()
    egg = mv.Surface(source.vertices * [1, 1, 1.5], source.faces)
    with pytest.raises(ValueError, match="source_sphere is not a sphere"):
        mv.SphereMapping(egg, source)
    with pytest.raises(ValueError, match="target_sphere is not a sphere"):
        mv.SphereMapping(source, sheet(3, 1))
    with pytest.raises(ValueError, match="9000 vertices, but the surface has 500"):
        mv.surface_to_surface(np.ones(9000), source, TARGET)
    with pytest.raises(TypeError, match="real numbers"):
        mv.surface_to_surface(np.ones(500, complex), source, TARGET)
