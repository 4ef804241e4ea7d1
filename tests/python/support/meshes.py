"""Meshes whose shapes are known exactly."""

import functools

import mrivox as mv
import numpy as np
from scipy.spatial import ConvexHull


@functools.cache
def _unit_sphere(count, seed):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points, ConvexHull(points).simplices


def sphere(count=500, radius=1.0, center=(0, 0, 0), seed=0):
    """Random vertices, so that triangles vary in shape and in the order of their corners."""
    points, faces = _unit_sphere(count, seed)
    return mv.Surface(points * radius + center, faces)


def sheet(width, height):
    """A square of unit cells from the origin, level at `height`."""
    x, y = np.indices((width + 1, width + 1)).reshape(2, -1)
    corner = np.flatnonzero((x < width) & (y < width))[:, None]
    halves = np.array([[0, 1, width + 1], [1, width + 2, width + 1]])
    faces = np.concatenate([corner + half for half in halves])
    return mv.Surface(np.column_stack([x, y, np.full(len(x), height)]), faces)


def oblique_grid(shape=(30, 34, 28), sizes=(-1.1, 0.9, 1.3)):
    """Centred near the origin."""
    from scipy.spatial.transform import Rotation

    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_rotvec([0.2, -0.1, 0.15]).as_matrix() * sizes
    affine[:3, 3] = 0.123 - affine[:3, :3] @ np.array(shape) / 2
    return mv.Grid(shape, affine)


def voxel_centers(grid):
    return np.moveaxis(np.indices(grid.shape), 0, -1) @ grid.affine[:3, :3].T + grid.affine[:3, 3]
