"""What saving with and without dtype= stores, as nibabel reads it."""

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.files import OBLIQUE, RGB, voxels

INTEGERS = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"]


def saved(values, dtype=None, version=None, **scaling):
    content = mv.Image(values, OBLIQUE, **scaling).to_bytes(dtype=dtype, version=version)
    return (nib.Nifti1Image if content[344:347] == b"n+1" else nib.Nifti2Image).from_bytes(content)


@pytest.mark.parametrize("target", INTEGERS)
@pytest.mark.parametrize("source", ["f4", "f8", "i2", "u8"])
def test_labels_stay_whole_and_unscaled(source, target):
    theirs = saved(np.array([0, 1, 17, 127], source), target)
    assert (theirs.get_data_dtype(), theirs.dataobj.slope, theirs.dataobj.inter) == (target, 1, 0)
    assert theirs.dataobj.get_unscaled().tolist() == [0, 1, 17, 127]


@pytest.mark.parametrize(
    ("values", "dtype"), [([1000, 1255], "u1"), ([-5, 250], "i1"), ([0, 1, 65535], "i2")]
)
def test_whole_numbers_out_of_range_are_exact_through_the_intercept(values, dtype):
    assert saved(np.array(values), dtype).get_fdata().tolist() == values


@pytest.mark.parametrize("dtype", INTEGERS)
@pytest.mark.parametrize("version", [1, 2])
def test_other_values_lie_within_half_a_step(dtype, version):
    random = np.random.default_rng(3)
    for centre, width in (0, 1), (1000, 1), (-1e6, 10), (0, 1e-20), (1e25, 1e25), (0.1, 0):
        values = centre + width * random.normal(size=50)
        theirs = saved(values, dtype, version)
        step = theirs.dataobj.slope
        slack = 1e-15 * (np.abs(values).max() + abs(theirs.dataobj.inter))
        assert theirs.get_data_dtype() == dtype
        assert np.abs(theirs.get_fdata() - values).max() <= step / 2 + slack
        levels = min(2.0 ** (8 * theirs.get_data_dtype().itemsize) - 1, 2.0**50)
        assert step <= 2.1 * (np.ptp(values) + 2e-7 * abs(centre)) / levels


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2"])
def test_a_background_of_zero_stays_zero(dtype):
    assert saved(np.array([0, 0.3, 1234.5]), dtype).get_fdata()[0] == 0


def test_scaled_values():
    array = voxels()
    for dtype in None, "i2", "i4", "u2", "f4":
        assert_array_equal(saved(array, dtype, scale=0.25, offset=3).get_fdata(), array * 0.25 + 3)
    assert saved(array, "f4", scale=0.25).dataobj.slope == 1


@pytest.mark.parametrize(
    ("values", "asked", "expected"),
    [
        (np.array([-(2**31), 2**31 - 1]), None, "i4"),
        (np.array([0, 9], "u8"), None, "i4"),
        (np.array([0, 2**31]), None, "i8"),
        (np.array([0, 9]), "i8", "i8"),
        (np.array([0, 2**62 + 1]), "u8", "u8"),
        (np.array([True, False]), None, "u1"),
        (np.array([0.1, 65504], "f2"), None, "f4"),
        (np.array([1, 2], ">i2"), None, "i2"),
        (np.array([1.5, 2]), "c8", "c8"),
        (np.array([np.inf, 2]), "f4", "f4"),
    ],
)
def test_the_stored_type(values, asked, expected):
    theirs = saved(values, asked)
    assert theirs.get_data_dtype() == expected
    assert theirs.dataobj.get_unscaled().tolist() == values.tolist()


@pytest.mark.parametrize(
    ("values", "dtype", "words"),
    [
        (np.array([1, np.nan]), "i2", "NaN"),
        (np.array([1, -np.inf]), "u1", "infinity"),
        (np.array([1, 1e300]), "f4", "range of float32"),
        (np.array([1, 1e300j]), "c8", "range of float32"),
        (np.array([1, 1e300]), "i2", "too large"),
        (np.array([1j]), "f8", "complex"),
        (voxels(dtype=RGB), "u1", "rgb"),
    ],
)
def test_values_that_would_be_wrong_are_refused(values, dtype, words):
    with pytest.raises((ValueError, TypeError), match=words):
        saved(values, dtype)
