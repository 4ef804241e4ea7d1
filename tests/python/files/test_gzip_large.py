"""The sizes that our encoder gives, and streams long enough for a second thread to help."""

import gzip
import sys
from itertools import pairwise

import mrivox as mv
import numpy as np
import pytest
from scipy import ndimage
from support.files import OBLIQUE, RGB, nifti, put

RANDOM = np.random.default_rng(0)
SMOOTH = ndimage.gaussian_filter(RANDOM.standard_normal((96, 96, 40)), 5)
HEAD = np.hypot(30000 * SMOOTH.clip(0) + RANDOM.normal(0, 20, SMOOTH.shape), 20).astype("i2")
LABELS = np.digitize(SMOOTH, np.linspace(0, SMOOTH.max(), 12))


def zoomed(dtype, factor=1.25, order=1):
    return ndimage.zoom(HEAD.astype(dtype), factor, order=order, mode="nearest", grid_mode=True)


KINDS = {
    "noisy int16": lambda: HEAD,
    "whole floats": lambda: HEAD.astype("f4"),
    "scaled floats": lambda: HEAD * np.float32(1.2345),
    "resampled float32": lambda: zoomed("f4"),
    "resampled float64": lambda: zoomed("f8"),
    "repeated rows": lambda: zoomed("i2", (2, 2, 1), 0),
    "smooth int16": lambda: ndimage.zoom(HEAD // 8, (2, 2, 1), order=1),
    "masked floats": lambda: (SMOOTH * (SMOOTH > 0)).astype("f4"),
    "small whole numbers": lambda: (SMOOTH * 100).astype("i4"),
    "ringing": lambda: zoomed("f4", order=3) * (zoomed("f4") > 60),
    "atlas": lambda: LABELS.astype("u1"),
    "atlas of floats": lambda: LABELS.astype("f4"),
    "mask": lambda: (LABELS > 0).astype("u1"),
    "color": lambda: np.stack([HEAD // 4, HEAD // 8, LABELS], -1).astype("u1").view(RGB)[..., 0],
    "zeros": lambda: np.zeros(HEAD.shape, "i2"),
    "random bytes": lambda: np.random.default_rng(1).integers(0, 256, HEAD.shape, "u1"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_is_little_larger_than_zlib_makes_it(kind):
    image = mv.Image(KINDS[kind](), OBLIQUE)
    plain, packed = image.to_bytes(), image.to_bytes(compression=1, threads=1)
    assert gzip.decompress(packed) == plain
    assert len(packed) <= 1.06 * len(gzip.compress(plain, 1))
    assert packed == image.to_bytes(compression=1, threads=3)
    assert np.array_equal(mv.load(packed).raw, image.raw)


@pytest.fixture(scope="module")
def long():
    return np.asfortranarray(np.tile(HEAD, (3, 3, 1))[:, :, :39])


@pytest.mark.parametrize("dtype", ["i2", "f4"])
@pytest.mark.parametrize("format", ["nifti", "mgh"])
def test_members_that_end_anywhere_are_read_and_checked(tmp_path, long, dtype, format):
    plain = mv.Image(long, OBLIQUE).to_bytes(format=format)
    cuts = [0, 5001, 5001, (2 << 20) + 352, 3_000_001, 3_000_002, len(plain) - 999, len(plain)]
    members = [gzip.compress(plain[a:b], 0) for a, b in pairwise(cuts)]

    def read(parts):
        image = mv.load(put(tmp_path / "x.gz", b"".join(parts)))
        return image.astype(dtype, threads=2).raw

    assert np.array_equal(read(members), long)
    for number in 2, 3, 5, 6:
        damaged = bytearray(members[number])
        damaged[-50] ^= 1
        with pytest.raises(mv.FormatError, match="CRC"):
            read([*members[:number], damaged, *members[number + 1 :]])
    with pytest.raises(mv.FormatError, match="truncated"):
        read(members[:4])


def test_a_long_stream_that_is_cut_short_is_refused(long):
    with pytest.raises(mv.FormatError, match="truncated"):
        mv.load(gzip.compress(nifti(long), 1)[:-5000], threads=2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux wheels are known to export ISA-L")
def test_isal_is_found():
    assert mv.build_info()["gzip"] == "isal"
