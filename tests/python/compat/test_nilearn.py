"""mrivox.compat.nilearn against nilearn."""

import inspect
import pickle
from unittest import mock

import nibabel as nib
import nilearn.image
import numpy as np
import pytest
from mrivox.compat import nilearn as ours
from scipy.spatial.transform import Rotation
from support.sampling import noise
from support.scipy_calls import assert_same_image, compare

INTERPOLATIONS = ["continuous", "linear", "nearest"]
AFFINE = nib.affines.from_matvec(np.diag([-2.0, 2, 2.4]), [11, -9, -10])
TURNED = nib.affines.from_matvec(Rotation.from_rotvec([0.2, 0.1, -0.3]).as_matrix()) @ AFFINE


def image(voxels, affine=AFFINE):
    img = nib.Nifti1Image(voxels, affine, dtype="u1" if voxels.dtype == bool else voxels.dtype)
    img.header.extensions.append(nib.nifti1.Nifti1Extension(6, b"a comment"))
    return img


def check(name, *args, **kwargs):
    functions = getattr(ours, name), getattr(nilearn.image, name)
    exact = kwargs.get("interpolation") == "nearest"
    return compare(*functions, assert_same_image, *args, exact=exact, **kwargs)


def test_names_and_signatures_are_nilearns():
    for name in ours.__all__:
        function = getattr(ours, name)
        assert inspect.signature(function) == inspect.signature(getattr(nilearn.image, name))
        assert pickle.loads(pickle.dumps(function)) is function
    assert ours.smooth_img is nilearn.image.smooth_img
    assert nilearn.image.resampling.affine_transform.__module__.startswith("scipy")


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@pytest.mark.parametrize("dtype", ["f4", "f8", "u1", "i2", "i4", ">f4", ">i2"])
def test_gives_nilearns_images(dtype, interpolation):
    rng = np.random.default_rng(0)
    for shape in (12, 9, 10), (7, 8, 9, 3), (9, 8, 1):
        img = image(noise(shape, dtype.lstrip(">")).astype(dtype))
        for affine in TURNED, TURNED[:3, :3], np.diag([3, 3, 3]), np.diag([1.1, -0.7, 1]):
            options = {
                "interpolation": interpolation,
                "order": str(rng.choice(["C", "F"])),
                "clip": bool(rng.integers(2)),
                "fill_value": float(rng.choice([0, -7])),
                "copy_header": bool(rng.integers(2)),
            }
            check("resample_img", img, affine, **options)
        check("resample_to_img", img, image(noise((8, 9, 7, 2)), TURNED), **options)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_masks_gaps_and_wide_integers(interpolation):
    voxels = noise((12, 9, 10))
    gaps = voxels.copy()
    gaps[4:7, 3, 2:5], gaps[1, 1, 1] = np.nan, np.inf
    for each in gaps, (voxels > 0).astype("u1"), (voxels > 0).astype("f4"), voxels.astype("i8"):
        check("resample_img", image(each), TURNED, (9, 9, 9), interpolation=interpolation)
    check("resample_img", image(voxels), TURNED, fill_value=np.nan, interpolation=interpolation)


def test_paths_lists_and_other_classes(tmp_path):
    img = image(noise((12, 9, 10)))
    nib.save(img, path := tmp_path / "a.nii.gz", dtype="i2")
    for source in path, str(path), [path, path], nib.MGHImage.from_image(img):
        check("resample_img", source, TURNED)
    check("resample_to_img", image(noise((7, 8, 9)), TURNED), path)
    with mock.patch.object(nib.arrayproxy, "array_from_file", side_effect=AssertionError):
        ours.resample_img(path, TURNED)


def test_calls_that_need_no_interpolation():
    img = image(noise((12, 9, 10)))
    moved = AFFINE @ nib.affines.from_matvec(np.eye(3), [2, -1, 0])
    check("resample_img", img, served=False)
    check("resample_img", img, moved, (9, 9, 9), force_resample=False, served=None)
    assert ours.resample_img(img, AFFINE, img.shape, copy=False) is img


def test_raises_nilearns_errors():
    img = image(noise((12, 9, 10)))
    far = nib.affines.from_matvec(np.eye(3), [500, 500, 500])
    for args in (None, (3, 3, 3)), (np.eye(3), (3, 3, 3)), (far,), (TURNED, None, "cubic"):
        assert isinstance(check("resample_img", img, *args, served=False), Exception)


def test_warnings_point_at_the_caller():
    with pytest.warns(UserWarning, match="Casting") as caught:
        ours.resample_img(image(noise((5, 5, 5), "i2")), TURNED)
    assert caught[0].filename == __file__
