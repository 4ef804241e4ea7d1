"""The drop-ins for scipy, nibabel and nilearn, each beside the same call to the library."""

from __future__ import annotations

import gzip
from collections.abc import Callable, Iterator
from typing import Any

import nibabel as nib
import nilearn.image
import numpy as np
from data import Data, centred
from harness import Case, Peer, assert_equal
from mrivox.compat import ndimage as our_ndimage
from mrivox.compat import nibabel as our_nibabel
from mrivox.compat import nilearn as our_nilearn
from nibabel import processing
from scipy import ndimage
from scipy.spatial.transform import Rotation

TURN = Rotation.from_euler("xyz", [10, 15, 20], degrees=True).as_matrix()


def agree(ours: Any, theirs: Any) -> None:
    """In every voxel, to 1e-4 of the range. An integer may round the other way."""
    if hasattr(theirs, "affine"):
        assert_equal(ours.affine, theirs.affine)
        ours, theirs = ours.dataobj, theirs.dataobj
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    allowed = 1e-4 * np.ptp(theirs) if theirs.dtype.kind == "f" else 1
    assert abs(ours - theirs).max() <= allowed


def side_by_side(
    name: str,
    call: Callable[[Any], Any],
    modules: tuple[Any, Any],
    target: float | None = None,
    check: Callable[[Any, Any], None] = agree,
) -> Case:
    """`call` takes our module or the library's."""
    ours, theirs = modules
    library = theirs.__name__.partition(".")[0]
    peers = {library: Peer(lambda: call(theirs), check)}
    return Case(name, lambda: call(ours), peers, {library: target} if target else {})


def scipy_cases(data: Data) -> Iterator[Case]:
    modules = our_ndimage, ndimage
    head = np.ascontiguousarray(data.head, np.float32)
    doubles = head.astype(np.float64)
    offset = (np.eye(3) - TURN) @ np.full(3, 127.5)
    yield side_by_side(
        "Drop-in affine_transform, cubic, 256³ float32",
        lambda module: module.affine_transform(head, TURN, offset),
        modules,
        25,
    )
    yield side_by_side(
        "Drop-in affine_transform, cubic, 256³ float64",
        lambda module: module.affine_transform(doubles, TURN, offset),
        modules,
    )
    yield side_by_side(
        "Drop-in zoom by 0.8, cubic, 256³ float32", lambda module: module.zoom(head, 0.8), modules
    )
    grid = np.indices((160, 160, 160), np.float64) * 1.6
    warped = grid + 4 * np.sin(grid[::-1] / 20)
    yield side_by_side(
        "Drop-in map_coordinates, cubic, a warp to 160³",
        lambda module: module.map_coordinates(head, warped),
        modules,
    )


def nilearn_cases(data: Data) -> Iterator[Case]:
    head = nib.Nifti1Image(data.head.astype(np.float32), centred(data.head.shape, 1))
    turned = nib.affines.from_matvec(TURN) @ head.affine
    yield side_by_side(
        "Drop-in resample_img, oblique, 256³ float32",
        lambda module: module.resample_img(head, turned, head.shape),
        (our_nilearn, nilearn.image),
        25,
    )
    yield side_by_side(
        "Drop-in resample_img to 1.5 mm, 256³ float32",
        lambda module: module.resample_img(head, np.diag([1.5, 1.5, 1.5])),
        (our_nilearn, nilearn.image),
        25,
    )


def nibabel_cases(data: Data) -> Iterator[Case]:
    head = nib.Nifti1Image(data.head, centred(data.head.shape, 0.9))
    yield side_by_side(
        "Drop-in conform, 256³ int16",
        lambda module: module.conform(head),
        (our_nibabel, processing),
    )
    path = data.gzipped_by_nibabel("head")
    yield side_by_side(
        "Drop-in load of nibabel's .nii.gz, 256³ int16",
        lambda module: np.asanyarray(module.load(path).dataobj),
        (our_nibabel, nib),
        check=assert_equal,
    )

    def save(module: Any) -> Any:
        module.save(head, saved := data.scratch(f"{module.__name__}.nii.gz"))
        return saved

    def same_content(ours: Any, theirs: Any) -> None:
        assert gzip.decompress(ours.read_bytes()) == gzip.decompress(theirs.read_bytes())
        saving.remarks.append(f"{ours.stat().st_size / theirs.stat().st_size:.2f}× the size")

    saving = side_by_side(
        "Drop-in save as .nii.gz, 256³ int16", save, (our_nibabel, nib), check=same_content
    )
    saving.reset = data.clear_scratch
    yield saving


def cases(data: Data) -> Iterator[Case]:
    yield from scipy_cases(data)
    yield from nilearn_cases(data)
    yield from nibabel_cases(data)
