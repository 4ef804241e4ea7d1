"""Other programs' gzip streams, and our own with its index."""

import gzip
import struct
import zlib
from itertools import pairwise

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.files import OBLIQUE, RGB, nifti, put, voxels
from support.gzip_index import indexed_gzip

SERIES = voxels((64, 50, 30, 8)) & 0x3F
PLAIN = nifti(SERIES)


@pytest.fixture(scope="module")
def ours():
    return mv.Image(SERIES, OBLIQUE).to_bytes(compression=1)


def read_index(packed):
    """By the table in docs/files.md."""
    assert packed[12:14] == b"MV"
    size, version, count, lead, stride, total = struct.unpack_from("<HBBIQQ", packed, 14)
    assert version == 1
    assert packed[12 + size : 16 + size] == struct.pack("<I", zlib.crc32(packed[16 : 12 + size]))
    segments = list(struct.iter_unpack("<II", packed[38 : 38 + 8 * count]))
    return 16 + size, lead, stride, total, segments


def flip(content, at):
    changed = bytearray(content)
    changed[at] ^= 0x10
    return bytes(changed)


def test_members_names_padding_and_trailing_junk(tmp_path):
    cuts = [0, 100, 100, 352, 5001, len(PLAIN) - 1, len(PLAIN)]
    members = [gzip.compress(PLAIN[a:b], 1) for a, b in pairwise(cuts)]
    fields = b"\x1f\x8b\x08\x1e" + bytes(6) + b"\xd0\7" + bytes(2000) + b"x.nii\0note\0"
    fields += struct.pack("<H", zlib.crc32(fields) & 0xFFFF)
    whole = gzip.compress(PLAIN, 1)
    for content in b"".join(members), bytes(9).join(members), whole + b"junk", fields + whole[10:]:
        image = mv.load(put(tmp_path / "x.nii.gz", content))
        assert_array_equal(image.volume(7).raw, SERIES[..., 7])
        assert_array_equal(image.raw, SERIES)


@pytest.mark.parametrize("writer", ["ours", "theirs"])
@pytest.mark.parametrize(
    "read",
    [lambda x: x.raw, lambda x: x.astype("f4"), lambda x: list(x.volumes())],
    ids=["raw", "astype", "volumes"],
)
def test_full_reads_notice_any_damage(tmp_path, ours, writer, read):
    packed = ours if writer == "ours" else gzip.compress(PLAIN, 0)
    flipped = [flip(packed, at) for at in (3000, len(packed) // 2, -20, -6, -2)]
    for damaged in [*flipped, packed[:-1], packed[:-8], packed[:-3000]]:
        with pytest.raises(mv.FormatError, match="gzip|truncated"):
            read(mv.load(put(tmp_path / "x.nii.gz", damaged)))


def test_one_member_with_no_time_or_name(ours):
    assert ours[:10] == b"\x1f\x8b\x08\x04\0\0\0\0\0\xff"
    inflater = zlib.decompressobj(31)
    assert inflater.decompress(ours) == mv.Image(SERIES, OBLIQUE).to_bytes()
    assert inflater.eof
    assert not inflater.unused_data


def test_each_segment_inflates_alone(ours):
    at, lead, stride, total, segments = read_index(ours)
    plain = gzip.decompress(ours)
    assert (total, len(segments) > 2) == (len(plain), True)
    for number, (size, crc) in enumerate(segments):
        piece = zlib.decompressobj(-15).decompress(ours[at : at + size])
        assert piece == plain[number and lead + number * stride : lead + (number + 1) * stride]
        assert zlib.crc32(piece) == crc
        at += size
    assert len(ours) == at + 10


@pytest.mark.parametrize("streamed", [False, True])
def test_the_index_has_the_checksum_of_the_header_and_extensions(tmp_path, streamed):
    image, path = mv.Image(SERIES, OBLIQUE), tmp_path / "x.nii.gz"
    image.extensions.add("comment", "x" * 500)
    if streamed:
        with mv.Writer(path) as writer:
            writer.write(image)
    else:
        image.save(path)
    packed = path.read_bytes()
    header = gzip.decompress(packed)[: -SERIES.nbytes]
    entry = struct.unpack_from("<II", packed, 38 + 8 * len(read_index(packed)[4]))
    assert entry == (len(header), zlib.crc32(header))


@pytest.mark.parametrize(("version", "size"), [(1, 352), (2, 544)])
def test_the_header_inflates_from_the_first_kibibyte_beside_a_full_index(version, size):
    image = mv.Image(np.zeros((256, 256, 256), "u1", "F"), OBLIQUE)
    packed = image.to_bytes(version=version, compression=1)
    assert 32 <= len(read_index(packed)[4]) <= 64
    assert len(zlib.decompressobj(31).decompress(packed[:1024])) >= size


@pytest.mark.parametrize("level", [0, 1, 2])
def test_the_bytes_do_not_depend_on_threads_or_strides(level):
    results = {
        mv.Image(array, OBLIQUE).to_bytes(compression=level, threads=threads)
        for array in (SERIES, np.ascontiguousarray(SERIES))
        for threads in (1, 2, 5)
    }
    assert len(results) == 1


def test_higher_levels_are_smaller():
    # Coarse values: on the scan's own noise, no level of zlib beats the default.
    image = mv.Image(mv.load(mv.example_path()).raw // 128, OBLIQUE)
    sizes = [len(image.to_bytes(compression=level)) for level in (0, 1, 2, 6, 9)]
    assert sizes[0] > sizes[1] >= sizes[2] > sizes[3] > sizes[4]


def test_a_partial_read_uses_the_index_and_checks_what_it_reads(tmp_path, ours):
    image = mv.load(put(tmp_path / "x.nii.gz", flip(ours, 5000)))
    assert_array_equal(image.volume(7).raw, SERIES[..., 7])
    with pytest.raises(mv.FormatError):
        image.volume(0)


@pytest.mark.parametrize("sealed", [False, True])
def test_a_wrong_index_is_ignored(tmp_path, ours, sealed):
    end, *_, segments = read_index(ours)
    forgeries = [flip(ours, at) for at in (16, 17, 18, 22, 24, 30, 38, 42, 46, 50)]
    forgeries += [flip(ours, at) for at in (end - 12, end - 9, end - 8)]  # The header's entry.
    moved = struct.pack(
        "<4I", segments[0][0] + 1, segments[0][1], segments[1][0] - 1, segments[1][1]
    )
    for forged in [*forgeries, ours[:38] + moved + ours[54:]]:
        if sealed:
            forged = forged[: end - 4] + struct.pack("<I", zlib.crc32(forged[16 : end - 4]))
            forged += ours[end:]
        image = mv.load(put(tmp_path / "x.nii.gz", forged))
        assert np.array_equal(np.stack([each.raw for each in image.volumes()], -1), SERIES)
        assert np.array_equal(image[:, :, 1::9], SERIES[:, :, 1::9])
        assert np.array_equal(image.volume(1).raw, SERIES[..., 1])
        assert np.array_equal(image.raw, SERIES)


@pytest.mark.parametrize("dtype", [RGB, "c16", "f4"], ids=str)
def test_voxels_that_straddle_segments(tmp_path, dtype):
    array = voxels((61, 53, 31, 3), dtype)
    image = mv.Image(array, OBLIQUE)
    image.extensions.add("comment", "x" * 5000)
    image.save(tmp_path / "x.nii.gz")
    assert np.array_equal(nib.load(tmp_path / "x.nii.gz").dataobj, array)
    for index in np.s_[...], np.s_[::2, 5, :, ::-1], np.s_[..., 1:]:
        assert np.array_equal(mv.load(tmp_path / "x.nii.gz", threads=3)[index], array[index])


@pytest.mark.parametrize("name", ["x.img", "x.img.gz"])
def test_a_gzipped_img_with_the_size_of_its_voxels_is_told_by_its_content(tmp_path, name):
    array = voxels((4000,), "u1") & 0x0F
    mv.Image(array, OBLIQUE).save(tmp_path / "x.hdr")
    (tmp_path / "x.img").unlink()
    packed = gzip.compress(array.tobytes())
    comment = b"c" * (array.size - len(packed) - 1) + b"\0"
    packed = packed[:3] + b"\x10" + packed[4:10] + comment + packed[10:]
    assert_array_equal(mv.load(put(tmp_path / name, packed)).raw, array)
    for at in 12 + len(comment), -2:
        with pytest.raises(mv.FormatError, match="gzip"):
            mv.load(put(tmp_path / name, flip(packed, at)), internal=False)


def test_reads_within_a_segment_too_long_to_keep(tmp_path):
    array = np.zeros((1024, 1024, 12, 4), "u1", "F")
    array[:] = voxels((1024, 1, 1, 1), "u1")
    array[5, 6, 7] = 1, 2, 3, 4
    packed = indexed_gzip(nifti(array), 352, array.nbytes)
    image = mv.load(put(tmp_path / "x.nii.gz", packed))
    assert [each.raw[5, 6, 7] for each in image.volumes()] == [1, 2, 3, 4]
    assert image[5, 6, 7].tolist() == [1, 2, 3, 4]
    # With the header's own checksum, so that it is the first step of the walk that has to notice.
    packed = indexed_gzip(nifti(array), 352, array.nbytes, header_size=352)
    image = mv.load(put(tmp_path / "y.nii.gz", flip(packed, -100)))
    with pytest.raises(mv.FormatError):
        next(iter(image.volumes()))
