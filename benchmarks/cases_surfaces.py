"""Moving values between a volume and a hemisphere of 163,842 vertices, and between spheres."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import mrivox as mv
import nibabel as nib
import numpy as np
from data import Data
from harness import Case, Peer
from nilearn import datasets, surface
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation


def hemisphere(name: str) -> mv.Surface:
    """fsaverage5, from nilearn, with each triangle split in four, twice: fsaverage's own size."""
    vertices, faces = nib.load(datasets.fetch_surf_fsaverage()[f"{name}_left"]).agg_data()
    for _ in range(2):
        sides = np.sort(faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        edges, numbers = np.unique(sides, axis=0, return_inverse=True)
        points = np.column_stack([faces, len(vertices) + numbers.reshape(-1, 3)])
        faces = points[:, [[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]]].reshape(-1, 3)
        vertices = np.vstack([vertices, vertices[edges].mean(axis=1, dtype=float)])
    return mv.Surface(vertices, faces)


def on_sphere(points: NDArray[np.float64]) -> NDArray[np.float64]:
    return 100 * points / np.linalg.norm(points, axis=1, keepdims=True)


def volume_to_surface(image: mv.Image, white: mv.Surface, pial: mv.Surface) -> Case:
    depths = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    in_memory = nib.Nifti1Image(image.raw, image.affine)
    outer, inner = (surface.InMemoryMesh(each.vertices, each.faces) for each in (pial, white))
    return Case(
        "Volume to surface, 163,842 vertices at 5 depths",
        lambda: mv.volume_to_surface(image, white, pial, depths=depths),
        {
            "nilearn": Peer(
                lambda: surface.vol_to_surf(in_memory, outer, inner_mesh=inner, depth=1 - depths),
                lambda ours, theirs: np.testing.assert_allclose(ours, theirs, atol=0.01),
            )
        },
        {"nilearn": 10},
    )


def sphere_to_sphere() -> Case:
    mesh = hemisphere("sphere")
    even = on_sphere(mesh.vertices)
    # Registration turns a sphere, and crowds its vertices in places.
    warped = Rotation.from_rotvec([0.1, 0.2, 0.3]).apply(even + 6 * np.sin(even[:, [1, 2, 0]] / 15))
    source, target = mv.Surface(on_sphere(warped), mesh.faces), mv.Surface(even, mesh.faces)
    values = source.vertices[:, 0].astype(np.float32)

    def with_tree() -> Any:
        tree = KDTree(source.vertices, balanced_tree=False, compact_nodes=False)
        return values[tree.query(target.vertices, workers=threads)[1]]

    def check(ours: Any, theirs: Any) -> None:
        np.testing.assert_allclose(ours, even[:, 0], atol=0.01)
        nearest = mv.surface_to_surface(values, source, target, method="nearest")
        np.testing.assert_array_equal(nearest, theirs)

    threads = mv.get_threads()
    return Case(
        "Sphere to sphere, linear, 163,842 vertices",
        lambda: mv.surface_to_surface(values, source, target),
        {"scipy": Peer(with_tree, check)},
        {"scipy": 1},
        remarks=["scipy finds only the nearest vertex"],
    )


def surface_to_volume(image: mv.Image, white: mv.Surface, pial: mv.Surface) -> Case:
    values = np.ones(len(white.vertices), np.float32)

    def fill() -> mv.Image:
        # With a fill of 0, most of the result's memory would never be touched.
        return mv.surface_to_volume(values, white, pial, image, fill=np.nan)

    inner, outer = (np.linalg.det(each.vertices[each.faces]).sum() / 6 for each in (white, pial))
    np.testing.assert_allclose(np.nansum(fill().raw), abs(outer - inner), rtol=0.01)
    return Case("Fill a ribbon in 256³, linear", fill, {})


def cases(data: Data) -> Iterator[Case]:
    image = mv.load(data.plain("head")).astype(np.float32)
    white, pial = hemisphere("white"), hemisphere("pial")
    yield volume_to_surface(image, white, pial)
    yield sphere_to_sphere()
    yield surface_to_volume(image, white, pial)
