"""Reads that take many pieces."""

import gzip

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest


@pytest.fixture(scope="module", params=["<", ">"])
def foreign(request):
    stored = np.arange(160**3, dtype="i4").reshape((160,) * 3, order="F") // 7
    header = nib.Nifti1Header(endianness=request.param)
    content = nib.Nifti1Image(stored, np.eye(4), header, dtype="i4").to_bytes()
    return stored, gzip.compress(content, 1)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_one_gzip_stream(foreign, tmp_path, threads):
    stored, packed = foreign
    path = tmp_path / "a.nii.gz"
    path.write_bytes(packed)
    assert np.array_equal(mv.load(path).to_numpy("f4", threads=threads), stored)
    assert np.array_equal(mv.load(path).to_numpy(threads=threads), stored)
    with pytest.raises(mv.FormatError, match="truncated"):
        mv.load(packed[: len(packed) // 2], threads=threads)
