"""Small images in many orientations, and smooth fields, for the tests of warps' files."""

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from support.images import oblique

LPS = np.array([-1.0, -1, 1])
# The source's and the target's orientation, and how far they are tilted.
PAIRS = [
    ("RAS", "RAS", 0),
    ("LAS", "RAS", 0),
    ("RAS", "LAS", 1),
    ("PIL", "LPS", 0),
    ("SLA", "AIR", 1),
    ("LIA", "PSR", 1),
]


def smooth(shape, size, seed=0):
    """Random, with values up to `size`. Any axes beyond the third vary independently."""
    noise = np.random.default_rng(seed).normal(size=shape)
    values = ndimage.gaussian_filter(noise, (2.5, 2.5, 2.5, 0, 0)[: len(shape)], mode="wrap")
    return (values * size / abs(values).max()).astype("f4")


def write(path, values, affine, **fields):
    image = nib.Nifti1Image(values, affine)
    image.set_qform(affine, "scanner")
    image.set_sform(affine, "scanner")
    for name, value in fields.items():
        image.header[name] = value
    nib.save(image, path)
    return str(path)


def write_scan(path, shape, sizes, degrees, orientation, seed):
    """About the world's origin."""
    affine = oblique(degrees, sizes, 0)
    affine[:3, 3] = affine[:3, :3] @ (1 - np.array(shape)) / 2 + 0.13
    image = nib.Nifti1Image(1 + smooth(shape, 1, seed), affine)
    ends = map(nib.orientations.axcodes2ornt, ("RAS", orientation))
    image = image.as_reoriented(nib.orientations.ornt_transform(*ends))
    return write(path, np.asarray(image.dataobj), image.affine)


@pytest.fixture(name="pair", params=PAIRS, ids=lambda each: "-".join(map(str, each)))
def pair_fixture(request, tmp_path):
    """The paths of a source and of a target, most of which lies well within it."""
    first, second, tilt = request.param
    tilts = tilt * np.array([[7, -5, 10], [-6, 9, 4]])
    return (
        write_scan(tmp_path / "source.nii", (26, 24, 22), (1.8, 2, 2.2), tilts[0], first, 1),
        write_scan(tmp_path / "target.nii", (16, 14, 12), (1.5, 2, 2.5), tilts[1], second, 2),
    )


def indices(shape):
    return np.moveaxis(np.indices(shape[:3], float), 0, -1)


def centers(path):
    image = nib.load(path)
    return nib.affines.apply_affine(image.affine, indices(image.shape))


def values_at(path, voxels):
    """Linear, with the edge's values out to half a voxel, and 0 beyond."""
    values = nib.load(path).get_fdata()
    found = ndimage.map_coordinates(values, np.moveaxis(voxels, -1, 0), order=1, mode="nearest")
    return found * ((voxels >= -0.5) & (voxels < np.subtract(values.shape, 0.5))).all(axis=-1)


def warped(path, source, target, **options):
    warp = mv.load_transform(path, source, target, **options)
    return mv.load(source).resample(target, transform=warp).to_numpy()


def assert_same(ours, theirs, atol=2e-4):
    assert np.count_nonzero(theirs) > theirs.size / 4  # Otherwise there is little to compare.
    np.testing.assert_allclose(np.asarray(ours), theirs, rtol=0, atol=atol)
