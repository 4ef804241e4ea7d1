"""Write seed inputs for each harness, the same every time: python make_seeds.py FOLDER."""

import gzip
import io
import itertools
import re
import struct
import sys
import zlib
from pathlib import Path

import nibabel as nib
import numpy as np
import scipy.io

sys.path.append(str(Path(__file__).parents[1] / "python"))
from support.gzip_index import indexed_gzip

AFFINE = np.array([[0, -2, 0, 9], [1.5, 0, 0, -7], [0, 0, 3, 4], [0, 0, 0, 1]])
VOXELS = np.arange(48).reshape(2, 3, 4, 2)


def packed(content, level=9):
    return gzip.compress(content, level, mtime=0)


def nifti():
    for kind, order, dtype in itertools.product(
        [nib.Nifti1Image, nib.Nifti2Image, nib.Nifti1Pair, nib.Nifti2Pair, nib.Spm2AnalyzeImage],
        "<>",
        ["u1", "i2", "f8", "c8"],
    ):
        image = kind(VOXELS.astype(dtype), AFFINE, kind.header_class(endianness=order))
        image.set_data_dtype(dtype)
        if dtype == "i2" and kind is not nib.Spm2AnalyzeImage:
            image.header.extensions.append(nib.nifti1.Nifti1Extension(6, b"a comment"))
            image.set_qform(AFFINE, 1)
        files = {name: io.BytesIO() for name, _ in kind.files_types}
        image.to_file_map(kind.make_file_map(files))
        content = b"".join(files[name].getvalue() for name in ("header", "image") if name in files)
        yield content
        if dtype == "u1":
            yield from (packed(content, 0), indexed_gzip(content, 352, 16))


def mgh():
    for dtype in "u1", "i2", "i4", "f4":
        image = nib.MGHImage(VOXELS.astype(dtype), AFFINE)
        image.header["tr"] = 2300
        content = image.to_bytes() + struct.pack(">iq", 3, 4) + b"tool"
        yield from (content, packed(content, 0), indexed_gzip(content, 284, 32))


def gzipped():
    content = bytes(range(50)) * 6
    yield from (packed(content, level) for level in (0, 1, 9))
    yield packed(content) + bytes(5) + packed(b"more") + b"junk"
    yield b"\x1f\x8b\x08\x1c" + bytes(6) + b"\2\0abname\0comment\0" + packed(content)[10:]
    yield from (indexed_gzip(content, 20, stride) for stride in (40, 150, 280))
    yield indexed_gzip(content, 20, 40, header_size=100)
    yield indexed_gzip(bytes(20000), 352, 4096)


def mriimage():
    parameters = (
        "// note\nscaleIntensity 0.5\noffsetIntensity = -3\nMRISpaceShift: 1 2 3\nTR 2000 µs\n"
        "signedIntensity 0\nmrivoxVersion 1\nmrivoxShape 4 5\n"
        "mrivoxAffine -1 0 0 -1 0 -2 0 -2 0 0 3 3\n"
    )
    for encoding, end in itertools.product(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"], ["\n", "\r\n"]
    ):
        texts = ["4 5 1 1\n", "1\t2.0, 3e0 # mm\n", parameters, "1;2;3\n"]
        yield b"\x1c".join(text.replace("\n", end).encode(encoding) for text in texts)


def mat():
    for variables, options in itertools.product(
        [{"mat": AFFINE}, {"M": AFFINE.astype("i2"), "other": "text"}],
        [{"format": "4"}, {"format": "5"}, {"do_compression": True}],
    ):
        file = io.BytesIO()
        scipy.io.savemat(file, variables, **options)
        yield re.sub(rb"Created on: .{24}", bytes(36), file.getvalue())


def deflate():
    """The voxel size less one, the repeats and their step, then the bytes to pack."""
    random = np.random.default_rng(0)
    for dtype, repeats in itertools.product(["u1", "i2", "f4", "f8"], [0, 220, 255]):
        values = np.repeat(random.poisson(30, 300), random.geometric(0.7, 300) ** 2).astype(dtype)
        yield bytes([values.itemsize - 1, repeats, 3]) + values.tobytes()[:4000]


def text_header():
    """NRRD and MetaImage. What follows a byte of 0x1c is the data files "0" and "1"."""
    raw = VOXELS.astype("<u1").tobytes()
    listed = " ".join(map(str, raw)).encode()
    nrrd = b"NRRD0005\ntype: uchar\ndimension: 4\nsizes: 2 3 4 2\ncontent: a\n"
    placed = b"space: RAS\nspace directions: none (0,2,0) (1,0,0) (0,0,3)\nspace origin: (1,2,3)\n"
    for axes in (
        placed + b"kinds: list space space space\nSegment0_ID:=a\\n\nSegment0_Layer:=1\n",
        placed + b"kinds: 2-vector ??? ??? ???\nmeasurement frame: (0,1,0) (1,0,0) (0,0,1)\n",
        placed + b'space units: "cm" "cm" "cm"\nDWMRI_gradient_0000:=1 0 0\nDWMRI_NEX_0000:=2\n',
        b"space dimension: 4\nspace directions: (1,0,0,0) (0,0,0,2) (0,1,0,0) (0,0,1,0)\n",
        b'spacings: 1 2 3 nan\naxis mins: 0 1 2 3\naxis maxs: 4 5 6 7\nunits: "m" "m" "m" "s"\n',
    ):
        yield nrrd + axes + b"encoding: raw\n\n" + raw
    for data in (
        b"gzip\nline skip: 1\nbyte skip: -1\n\n\n" + packed(raw, 0),
        b"ascii\n\n" + listed,
        b"hex\n\n" + raw.hex().encode(),
        b"raw\ndata file: %d 0 1 1\x1c" + raw[:24],
        b"raw\nbyte skip: 24\ndata file: LIST 4\n0\n./1\x1c" + raw,
    ):
        yield nrrd + b"encoding: " + data
    for kind, sizes in (b"RGB-color", b"3 2 2"), (b"complex", b"2 2 3"):
        header = b"NRRD0004\ntype: float\nendian: big\ndimension: 3\nencoding: raw\nsizes: "
        yield header + sizes + b"\nkinds: " + kind + b" domain domain\n\n" + raw
    meta = b"NDims = 3\nDimSize = 2 3 2\nElementType = MET_SHORT\nElementNumberOfChannels = 2\n"
    meta += b"TransformMatrix = 0 1 0 1 0 0 0 0 1\nOffset = 1 2 3\nElementSize = 1 2 3\nA = b\n"
    yield meta + b"HeaderSize = -1\nElementByteOrderMSB = True\nElementDataFile = LOCAL\n" + raw
    yield meta + b"CompressedData = True\nElementDataFile = LOCAL\n" + zlib.compress(raw, 0)
    yield meta + b"BinaryData = False\nElementDataFile = %d 0 1\x1c" + b"1 " * 12
    yield meta + b"HeaderSize = 24\nElementDataFile = LIST 2D\n0\n1\x1c" + raw
    yield (meta + b"ElementDataFile = 0\r\n").decode().encode("utf-16") + b"\x1c" + raw


if __name__ == "__main__":
    makers = {"nifti": nifti, "mgh": mgh, "gzip": gzipped, "mriimage": mriimage, "mat": mat}
    makers |= {"deflate": deflate, "text_header": text_header}
    for name, make in makers.items():
        folder = Path(sys.argv[1], name)
        folder.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(make()):
            (folder / f"seed{number}").write_bytes(seed)
