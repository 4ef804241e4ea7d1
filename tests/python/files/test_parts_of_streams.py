"""Reading part of a file object, and of a gzip stream that has no index."""

import gzip
import io
import tarfile
import zlib
from concurrent.futures import ThreadPoolExecutor

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from support.images import oblique, random_slices

SERIES = np.random.default_rng(0).integers(0, 40, (61, 60, 33, 90)).astype(">i2")
PLAIN = nib.Nifti1Image(SERIES, oblique(), nib.Nifti1Header(endianness=">"), dtype=">i2").to_bytes()
PACKED = gzip.compress(PLAIN, 1)


class Counted(io.BytesIO):
    taken = 0

    def read(self, size=-1):
        piece = super().read(min(size, 50_000))  # As an unbuffered file may.
        self.taken += len(piece)
        return piece


@pytest.mark.parametrize("compression", [0, 1])
def test_a_seekable_file_gives_only_the_volumes_chosen(compression):
    content = mv.load(PLAIN).to_bytes(compression=compression)
    with Counted(b"before" + content) as file:
        file.seek(6)
        image = mv.load(file, volumes=[70, 3])
        assert file.taken < len(content) / 8 and file.tell() == 6 + len(content)
    np.testing.assert_array_equal(image, SERIES[..., [70, 3]])


def test_other_file_objects_give_the_same_volumes():
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

        seek = None

    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        member = tarfile.TarInfo("a.nii.gz")
        member.size = len(PACKED)
        tar.addfile(member, io.BytesIO(PACKED))
    stream = tarfile.TarFile.open(fileobj=Pipe(archive.getvalue()), mode="r|")
    unpacking = gzip.GzipFile(fileobj=Pipe(PACKED))
    for file in Pipe(PACKED), io.BytesIO(PACKED), unpacking, stream.extractfile(stream.next()):
        np.testing.assert_array_equal(mv.load(file, volumes=4), SERIES[..., 4])
    with pytest.raises(mv.FormatError, match="not a known format"):
        mv.load(io.BytesIO(bytes(2000)), volumes=0)


@pytest.mark.parametrize("members", [1, 7])
def test_parts_in_any_order_on_several_threads(tmp_path, members):
    size = len(PLAIN) // members + 1
    pieces = [PLAIN[at : at + size] for at in range(0, len(PLAIN), size)]
    packed = PACKED if members == 1 else b"".join(gzip.compress(each, 1) for each in pieces)
    (tmp_path / "a.nii.gz").write_bytes(packed)
    image, rng = mv.load(tmp_path / "a.nii.gz"), np.random.default_rng(members)
    parts = [(..., int(t)) for t in rng.permutation(90)[:30]] + [(..., 89), (..., slice(1, None))]
    parts += [random_slices(rng, SERIES.shape) for _ in range(6)]
    with ThreadPoolExecutor(3) as pool:
        for index, found in zip(parts, pool.map(image.__getitem__, parts), strict=True):
            assert np.array_equal(found, SERIES[index])
    assert not image.loaded


def test_the_checksum_is_tested_when_a_read_goes_on_from_a_seek_point(tmp_path):
    damaged = bytearray(PLAIN)
    damaged[5000] ^= 1
    ending = zlib.crc32(PLAIN).to_bytes(4, "little") + PACKED[-4:]
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(damaged, 1)[:-8] + ending)
    image = mv.load(tmp_path / "a.nii.gz")
    image[..., 80]
    with pytest.raises(mv.FormatError, match="CRC"):
        image[..., 89]
