"""Load, reorient, resample, save and warp with an installed mrivox, and compare with nibabel.

A script, so that a fresh installation can be tried with nothing but its own dependencies.
"""

import tempfile
from pathlib import Path

import mrivox as mv
import nibabel as nib
import numpy as np


def main():
    reference = nib.as_closest_canonical(nib.load(mv.example_path()))
    image = mv.load(mv.example_path()).reorient("RAS")
    # Voxels twice as long in x lie midway between pairs of the old ones.
    coarse = image.resample(shape=(image.shape[0] // 2, *image.shape[1:3]))
    values = reference.get_fdata()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "coarse.nii.gz"
        coarse.save(path)
        saved = nib.load(path)
        np.testing.assert_allclose(saved.get_fdata(), (values[::2] + values[1::2]) / 2, atol=0.1)
    new_to_old = nib.affines.from_matvec(np.diag([2.0, 1, 1]), [0.5, 0, 0])
    np.testing.assert_allclose(saved.affine, reference.affine @ new_to_old, atol=1e-4)
    # Each voxel looks one voxel further along the first axis.
    steps = np.broadcast_to(image.affine[:3, 0], (*image.shape[:3], 3))
    warped = image.resample(transform=mv.Warp(mv.Image(steps.copy(), image.affine)))
    np.testing.assert_allclose(warped[:-1], values[1:], atol=0.1)
    print(f"{mv.__file__}, numpy {np.__version__}: {mv.build_info()}")


if __name__ == "__main__":
    main()
