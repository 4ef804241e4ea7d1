"""Telling who served a call to a drop-in, and comparing its result with the library's."""

import warnings
from contextlib import contextmanager
from unittest import mock

import mrivox as mv
import numpy as np


@contextmanager
def kernel_calls():
    """A list that grows by one with each call that reaches our kernels."""
    calls = []

    def counted(method):
        def call(*args, **kwargs):
            result = method(*args, **kwargs)
            calls.append(method.__name__)
            return result

        return call

    with (
        mock.patch.object(mv.Image, "sample", counted(mv.Image.sample)),
        mock.patch.object(mv.Image, "resample", counted(mv.Image.resample)),
    ):
        yield calls


def outcome(function, *args, **kwargs):
    """The result or the exception, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # Older versions of scipy say so of every diagonal matrix.
        warnings.filterwarnings("ignore", ".*has changed in SciPy 0.18")
        try:
            result = function(*args, **kwargs)
        except Exception as error:
            result = error
    return result, [(each.category, str(each.message)) for each in caught]


def assert_same_array(ours, theirs, *, exact=False):
    """To 1e-4 of the range, but a few integers may round the other way."""
    assert (type(ours), ours.shape, ours.dtype) == (type(theirs), theirs.shape, theirs.dtype)
    assert ours.flags.c_contiguous == theirs.flags.c_contiguous
    assert ours.flags.f_contiguous == theirs.flags.f_contiguous
    if exact or theirs.dtype == bool or not np.isfinite(theirs).any():
        np.testing.assert_array_equal(ours, theirs)
    elif theirs.dtype.kind in "iu":
        apart = abs(ours.astype(float) - theirs.astype(float))
        allowed = 1e-4 * np.ptp(theirs.astype(float))
        assert apart.max() <= max(allowed, 1)
        assert np.count_nonzero(apart > allowed) <= 2 + 0.02 * apart.size
    else:
        spread = np.ptp(np.append(theirs[np.isfinite(theirs)], 0))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-4 * abs(spread) + 1e-9)


def assert_same_image(ours, theirs, *, exact=False):
    assert type(ours) is type(theirs)
    assert_same_array(np.asarray(ours.dataobj), np.asarray(theirs.dataobj), exact=exact)
    np.testing.assert_array_equal(ours.affine, theirs.affine)
    for name in theirs.header:
        if name in ("cal_min", "cal_max"):  # nilearn takes these from the values.
            np.testing.assert_allclose(ours.header[name], theirs.header[name], 1e-4, 1e-2)
        else:
            np.testing.assert_array_equal(ours.header[name], theirs.header[name], name)
    assert getattr(ours.header, "extensions", None) == getattr(theirs.header, "extensions", None)


def compare(ours, theirs, same, *args, served=True, exact=False, **kwargs):
    """Both must warn alike, and then fail alike or give the `same`. Returns our outcome.

    `served` says whether our kernels must have run; None allows either.
    """
    expected, expected_warnings = outcome(theirs, *args, **kwargs)
    with kernel_calls() as calls:
        result, given_warnings = outcome(ours, *args, **kwargs)
    if isinstance(result, Exception) or isinstance(expected, Exception):
        assert repr(result) == repr(expected)
    else:
        same(result, expected, exact=exact or not calls)
    assert given_warnings == expected_warnings
    assert served is None or bool(calls) == served
    return result
