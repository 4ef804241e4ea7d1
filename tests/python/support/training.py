"""Inputs and checks for the drop-ins for nnU-Net, MONAI and TorchIO."""

import logging
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from unittest import mock

import nibabel as nib
import numpy as np
from mrivox._base import _core
from scipy import ndimage

from support.images import oblique


@contextmanager
def _reasons():
    log, handler = logging.getLogger("mrivox.compat"), BufferingHandler(1000)
    level = log.level
    log.setLevel(logging.DEBUG)
    log.addHandler(handler)
    try:
        yield lambda: [record.getMessage() for record in handler.buffer]
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def served(kernels=True):
    """Nothing in the block is passed on and, with `kernels`, something reaches the core's."""
    sampler = mock.patch.object(_core.sampling, "Sampler", wraps=_core.sampling.Sampler)
    with _reasons() as reasons, sampler as calls:
        yield
        assert reasons() == []
        assert calls.called or not kernels


@contextmanager
def passed_on(reason):
    with _reasons() as reasons:
        yield
        assert any(reason in each for each in reasons()), reasons()


def assert_close(ours, theirs):
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-4 * float(np.ptp(theirs)) + 1e-6)


def assert_same(ours, theirs):
    np.testing.assert_array_equal(np.asarray(ours), np.asarray(theirs), strict=True)


def patches(rng, shape, count):
    """A map of labels from 0, in patches a few voxels wide."""
    return ndimage.gaussian_filter(rng.random((count, *shape)), 1, axes=(-3, -2, -1)).argmax(0)


def random_affine(rng, sizes, upright):
    """In any orientation. Its numbers fit in float32, as a file's do."""
    affine = np.eye(4) if upright else oblique(rng.uniform(-20, 20, 3), 1)
    affine[:3, :3] = affine[:3, rng.permutation(3)] * rng.choice([-1, 1], 3) * sizes
    affine[:3, 3] = rng.uniform(-100, 100, 3)
    return affine.astype(np.float32).astype(np.float64)


def _nifti(path, dtype="i2", shape=(9, 8, 7), byteorder="<", first=None, **fields):
    rng = np.random.default_rng(0)
    voxels = (rng.random(shape) * 120).astype(dtype)
    if first is not None:
        voxels.flat[0] = first
    header = nib.Nifti1Header(endianness=byteorder)
    header.set_data_shape(shape)
    header.set_data_dtype(dtype)
    header.set_qform(oblique(), "scanner")
    header.set_sform(oblique(), "scanner")
    header["vox_offset"] = 352
    for name, value in fields.items():
        header[name] = value
    # By hand, since nibabel would repair some of these headers.
    with nib.openers.ImageOpener(path, "wb") as file:
        file.write(header.binaryblock + bytes(4))
        file.write(voxels.astype(header.get_data_dtype()).tobytes("F"))
    return str(path)


ORDINARY_FILES = {
    **{dtype: {"dtype": dtype} for dtype in ("u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8")},
    **{
        f"scaled {dtype}": {"dtype": dtype, "scl_slope": 0.3731, "scl_inter": -1024.7}
        for dtype in ("u1", "i2", "u2", "i4", "f4", "f8")
    },
    "slope of zero": {"scl_slope": 0, "scl_inter": 0},
    "big-endian": {"byteorder": ">"},
    "series": {"shape": (6, 5, 4, 3)},
    "one volume": {"shape": (6, 5, 4, 1)},
    "one slice": {"shape": (6, 5, 1)},
    "qform only": {"sform_code": 0},
    "sform only": {"qform_code": 0},
    "metres": {"xyzt_units": 1},
}
ODD_FILES = {
    "NaN": {"dtype": "f4", "first": np.nan},
    "infinity": {"dtype": "f4", "first": -np.inf},
    "two axes": {"shape": (6, 5)},
    "no transform": {"qform_code": 0, "sform_code": 0},
    "transforms differ": {"sform_code": 2, "srow_x": [-1.5, 0, 0, 40]},
    "pixdim differs": {"qform_code": 0, "pixdim": [1, 3, 3, 3, 1, 1, 1, 1]},
    "intercept with no slope": {"scl_slope": 0, "scl_inter": 7},
    "tiny slope": {"scl_slope": 1e-20, "scl_inter": 0},
    "no offset to the voxels": {"vox_offset": 0},
    "slope of NaN": {"scl_slope": np.nan, "scl_inter": 7},
    "intercept of NaN": {"scl_slope": 2, "scl_inter": np.nan},
    "vectors": {"dtype": "f4", "shape": (6, 5, 4, 1, 3), "intent_code": 1007},
}


def write_nifti(path, kind):
    return _nifti(path, **(ORDINARY_FILES | ODD_FILES)[kind])


def assert_same_outcome(ours, theirs, same):
    """Both calls raise the same type of error, or their results pass `same`."""
    try:
        expected = theirs()
    except Exception as error:
        try:
            ours()
        except type(error):
            return
        raise AssertionError("only the library refused") from error
    same(ours(), expected)
