"""Small images and matrices for the tests of the Image class."""

import itertools

import nibabel as nib
import numpy as np
from scipy.spatial.transform import Rotation

ORIENTATIONS = [
    "".join(letters)
    for pairs in itertools.permutations(["RL", "AP", "SI"])
    for letters in itertools.product(*pairs)
]
REAL_TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]
RGB = np.dtype([(name, "u1") for name in "RGB"])


def oblique(degrees=(5, -8, 12), sizes=(1.5, 2, 2.5), shift=(-10, 20, 5)):
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix() * sizes
    affine[:3, 3] = shift
    return affine


def counting(shape, dtype="i2"):
    """Every voxel has a value of its own, so that it can be found again."""
    return np.arange(np.prod(shape)).astype(dtype).reshape(shape, order="F")


def write_with_nibabel(path, stored, affine=None, slope=None, intercept=0):
    image = nib.Nifti1Image(stored, oblique() if affine is None else affine, dtype=stored.dtype)
    image.set_qform(image.affine, "scanner")
    if slope is not None:
        image.header.set_slope_inter(slope, intercept)
    nib.save(image, path)
    return path


def random_slices(rng, shape):
    """One slice for each axis, none of them empty."""
    slices = []
    for length in shape:
        first, last = sorted(rng.integers(0, length, 2).tolist())
        step = int(rng.choice([1, 1, 2, 3, -1, -2]))
        slices.append(
            slice(first, last + 1, step)
            if step > 0
            else slice(last, first - 1 if first else None, step)
        )
    return tuple(slices)


def assert_same_places(original, derived):
    """Each voxel of `derived` has the value that `original` has at the same world position."""
    indices = np.indices(derived.grid.shape).reshape(3, -1).T
    back = nib.affines.apply_affine(np.linalg.inv(original.affine) @ derived.affine, indices)
    np.testing.assert_allclose(back, np.rint(back), atol=1e-3)
    assert np.rint(back).min() >= 0
    before = np.asarray(original).reshape(*original.grid.shape, -1)
    after = np.asarray(derived).reshape(*derived.grid.shape, -1)
    np.testing.assert_array_equal(
        after[tuple(indices.T)], before[tuple(np.rint(back).astype(int).T)]
    )
