"""What people bring from numpy and nibabel."""

import copy
import inspect
import pickle

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from mrivox._metadata.nibabel_names import OF_HEADER, OF_IMAGE
from support.images import RGB, counting, write_with_nibabel


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [None, "f8", "f2", ">i4", bool])
@pytest.mark.parametrize("slope", [None, 2])
@pytest.mark.parametrize("internal", [True, False])
def test_to_numpy_in_an_order(tmp_path, order, dtype, slope, internal):
    path = write_with_nibabel(tmp_path / "a.nii", counting((3, 4, 5, 2)), slope=slope)
    for letters in "RAS", "SLP":
        expected = mv.load(path).reorient(letters).to_numpy(dtype)
        values = mv.load(path, internal=internal).reorient(letters).to_numpy(dtype, order=order)
        np.testing.assert_array_equal(values, expected, strict=True)
        assert values.flags[order]
        assert values.flags.writeable


@pytest.mark.parametrize("dtype", ["i2", bool, RGB])
@pytest.mark.parametrize("order", "CF")
def test_to_numpy_copies_only_if_it_must(dtype, order):
    array = np.array(counting((3, 4, 5), dtype), order=order)
    for wanted in "CF":
        values = mv.Image(array).to_numpy(order=wanted)
        np.testing.assert_array_equal(values, array, strict=True)
        assert np.shares_memory(values, array) == (wanted == order)
    with pytest.raises(ValueError, match="order must be"):
        mv.Image(array).to_numpy(order="K")


def test_nibabel_s_names_get_our_spelling():
    image = mv.Image(counting((2, 2, 2)))
    with pytest.raises(AttributeError, match=r"get_fdata is nibabel's .* img\.to_numpy\(\)"):
        image.get_fdata()
    with pytest.raises(AttributeError, match=r"img\.spacing"):
        image.header.get_zooms()
    with pytest.raises(AttributeError, match=r"mrivox\.load"):
        mv.Image.from_filename("a.nii")
    for owner, names in (image, OF_IMAGE), (image.header, OF_HEADER):
        assert not [name for name in names if hasattr(owner, name) or name in dir(owner)]
    theirs = {*dir(nib.Nifti1Image), *dir(nib.Nifti1Header()), *dir(nib.MGHImage.header_class)}
    assert {*OF_IMAGE, *OF_HEADER} - theirs <= {"get_affine", "get_header", "get_shape"}


def test_the_advice_is_in_nothing_s_way():
    class Compatible(mv.Image):
        def get_fdata(self):
            return self.to_numpy(float)

    image = mv.Image(counting((2, 2, 2)))
    assert Compatible(image).get_fdata().sum() == 28
    assert "get_fdata" in dir(Compatible(image))
    assert "shape" in dict(inspect.getmembers(image))
    for twin in copy.copy(image), copy.deepcopy(image), pickle.loads(pickle.dumps(image)):
        np.testing.assert_array_equal(twin.raw, image.raw)
