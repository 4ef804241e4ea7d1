"""Reorienting, resampling and sampling."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import mrivox as mv
import nibabel as nib
import numpy as np
import SimpleITK as sitk
from cases_files import memory_copy
from data import Data, centred
from harness import Case, Peer, optional
from scipy import ndimage
from scipy.spatial.transform import Rotation

medrs, torch = optional("medrs"), optional("torch")

METHODS = {
    "nearest": (sitk.sitkNearestNeighbor, 0, 12),
    "linear": (sitk.sitkLinear, 1, 11),
    "cubic": (sitk.sitkBSpline, 3, 30),
}
LPS = np.diag([-1.0, -1.0, 1.0])


def agree(to_array: Callable[[Any], Any] = np.asarray, margin: int = 0) -> Any:
    """Within 1e-4 of the data range, bar one voxel in 10,000 for ties and for points on the edge.

    `margin` leaves out a border, for peers whose rule at the edge is not ours.
    """

    def check(ours: Any, theirs: Any) -> None:
        inner = (slice(margin, -margin or None),) * np.ndim(ours)
        ours, theirs = np.asarray(ours)[inner], to_array(theirs)[inner]
        assert ours.shape == theirs.shape, (ours.shape, theirs.shape)
        differing = np.mean(abs(ours - theirs.astype(np.float32)) > 1e-4 * np.ptp(ours))
        assert differing < 1e-4, f"{differing:.2%} of the voxels differ"

    return check


def from_itk(image: Any) -> Any:
    return sitk.GetArrayViewFromImage(image).T


def itk_rescaled(image: Any, size: float, interpolator: int) -> Any:
    lengths = [
        round(n * step / size) for n, step in zip(image.GetSize(), image.GetSpacing(), strict=True)
    ]
    first = [(size / step - 1) / 2 for step in image.GetSpacing()]
    origin = image.TransformContinuousIndexToPhysicalPoint(first)
    direction = image.GetDirection()
    return sitk.Resample(
        image,
        lengths,
        sitk.Transform(),
        interpolator,
        origin,
        [size] * 3,
        direction,
        0,
        sitk.sitkFloat32,
    )


def oblique_move() -> Any:
    move = np.eye(4)
    move[:3, :3] = Rotation.from_euler("xyz", [10, 15, 20], degrees=True).as_matrix()
    return move


def oblique_cases(data: Data) -> Iterator[Case]:
    move = oblique_move()
    floats = mv.load(data.plain("head")).astype(np.float32)
    itk = floats.to_sitk()
    pull = sitk.AffineTransform((LPS @ move[:3, :3].T @ LPS).ravel(), (0, 0, 0))
    index_map = np.linalg.inv(move @ floats.affine) @ floats.affine

    def case(method: str) -> Case:
        interpolator, order, target = METHODS[method]

        def ours() -> Any:
            return floats.resample(transform=move, method=method)

        def with_scipy() -> Any:
            # Transposed, because scipy walks its output last axis fastest.
            matrix = index_map[np.ix_([2, 1, 0, 3], [2, 1, 0, 3])]
            return ndimage.affine_transform(floats.raw.T, matrix, order=order, mode="mirror").T

        peers = {"SimpleITK": Peer(lambda: sitk.Resample(itk, pull, interpolator), agree(from_itk))}
        if order < 3:  # Its cubic takes a quarter of a minute.
            peers["scipy"] = Peer(with_scipy, agree(margin=64))
        limit = memory_copy(floats.raw)
        return Case(f"Oblique {method}", ours, peers, {"SimpleITK": target}, limit)

    yield from map(case, METHODS)


def aligned_cases(data: Data) -> Iterator[Case]:
    image = mv.load(data.plain("head")).astype(np.float32)
    itk = image.to_sitk()
    peers = {"SimpleITK": Peer(lambda: itk_rescaled(itk, 0.8, sitk.sitkLinear), agree(from_itk))}
    if torch:
        tensor = torch.from_numpy(image.raw.T)[None, None]
        peers["torch"] = Peer(
            lambda: torch.nn.functional.interpolate(tensor, (320,) * 3, mode="trilinear"),
            agree(lambda result: result[0, 0].numpy().T),
        )
    if medrs:
        theirs = medrs.load(str(data.plain("head"))).with_dtype("float32").materialize()
        peers["medrs"] = Peer(lambda: theirs.resample([0.8] * 3), agree(lambda out: out.to_numpy()))
    limit = ("filling the output", lambda: np.ones((320,) * 3, np.float32))
    yield Case(
        "Axis-aligned linear, to 0.8 mm",
        lambda: image.resample(voxel_size=0.8),
        peers,
        {"torch|medrs": 3},
        limit,
    )
    yield Case(
        "Axis-aligned cubic, to 0.8 mm",
        lambda: image.resample(voxel_size=0.8, method="cubic"),
        {"SimpleITK": Peer(lambda: itk_rescaled(itk, 0.8, sitk.sitkBSpline), agree(from_itk))},
        limit=limit,
    )


def points_case(data: Data) -> Case:
    image = mv.load(data.plain("head")).astype(np.float32)
    voxels = image.raw
    points = np.random.default_rng(0).uniform(0, 255, (1_000_000, 3))
    columns = np.ascontiguousarray(points.T)
    flat, nearest = voxels.T.ravel(), points.astype(np.int64) @ [1, 256, 256 * 256]
    return Case(
        "Linear sampling at a million points",
        lambda: image.sample(points),
        {"scipy": Peer(lambda: ndimage.map_coordinates(voxels, columns, order=1), agree())},
        {"scipy": 10},
        ("one random read a point", lambda: flat.take(nearest)),
    )


def displaced_case(data: Data) -> Case:
    image = mv.load(data.plain("head")).astype(np.float32)
    waves = 3 * np.sin(np.arange(256, dtype=np.float32) / 20)
    z, y, x = np.indices(image.shape, np.float32)
    moved = [x + waves[:, None], y + waves[:, None, None], z + waves]
    points = np.stack(moved, axis=-1).clip(0, 255)
    # torch shares out only a batch among its threads, so the points come as one part for each.
    parts = torch.get_num_threads() if 256 % torch.get_num_threads() == 0 else 1
    tensor = torch.from_numpy(image.raw.T)[None, None].expand(parts, -1, -1, -1, -1)
    grid = torch.from_numpy(points / 127.5 - 1).reshape(parts, -1, 256, 256, 3)
    peer = Peer(
        lambda: torch.nn.functional.grid_sample(tensor, grid, "bilinear", "border", True),
        agree(lambda result: result.numpy().reshape(image.shape)),
    )
    name = "Linear sampling at 256³ smoothly displaced float32 points"
    return Case(name, lambda: image.sample(points), {"torch": peer}, {"torch": 8})


def reorient_case(data: Data) -> Case:
    affine = centred(data.head.shape, 1)
    ours, theirs, orientations = (
        mv.Image(data.head, affine),
        nib.Nifti1Image(data.head, affine),
        nib.orientations,
    )
    turn = orientations.ornt_transform(*map(orientations.axcodes2ornt, ("RAS", "PIL")))
    itk = ours.to_sitk()
    peers = {
        "nibabel": Peer(lambda: np.asfortranarray(theirs.as_reoriented(turn).dataobj)),
        "SimpleITK": Peer(lambda: sitk.DICOMOrient(itk, "PIL"), agree(from_itk)),
    }
    return Case(
        "Reorient RAS to PIL, contiguous",
        lambda: ours.reorient("PIL").copy(),
        peers,
        {"nibabel": 5},
        memory_copy(data.head),
    )


def cases(data: Data) -> Iterator[Case]:
    yield from oblique_cases(data)
    yield from aligned_cases(data)
    yield points_case(data)
    if torch:
        yield displaced_case(data)
    yield reorient_case(data)
