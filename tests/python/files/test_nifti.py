"""Sound NIfTI files: what is read, what is written, and what survives both."""

import gzip
import io
import os
import shutil
import subprocess
import threading
from pathlib import Path

import mrivox as mv
import nibabel as nib
import nilearn
import numpy as np
import pytest
import SimpleITK as sitk
from numpy.testing import assert_allclose, assert_array_equal
from support.files import NIFTI_CODES, OBLIQUE, extension, nifti, nifti_header, put, stored, voxels

SUFFIXES = [".nii", ".nii.gz", ".hdr", ".img", ".hdr.gz", ".img.gz"]


@pytest.mark.parametrize("dtype", NIFTI_CODES, ids=str)
@pytest.mark.parametrize("version", [1, 2])
def test_every_type_is_read_and_written(tmp_path, dtype, version):
    array = voxels((4, 3, 5, 2), dtype)
    for order, name in ("<", "little"), (">", "big"):
        for pack in bytes, gzip.compress:
            image = mv.load(put(tmp_path / "in.nii", pack(nifti(array, version, order))))
            assert (image.dtype, image.byteorder, image.format) == (dtype, name, "nifti")
            assert_array_equal(image.volume(1).raw, array[..., 1])
            assert_array_equal(image.raw, array)
            assert_array_equal(image.affine, OBLIQUE)
    image.save(tmp_path / "out.nii")
    theirs = nib.load(tmp_path / "out.nii")
    assert type(theirs) is (nib.Nifti1Image if version == 1 else nib.Nifti2Image)
    assert theirs.get_data_dtype() == dtype
    assert_array_equal(theirs.dataobj, array)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("version", [1, 2])
def test_every_container_goes_both_ways_with_nibabel(tmp_path, suffix, version):
    array = voxels()
    image = mv.Image(array, OBLIQUE, scale=0.5, offset=-3)
    image.extensions.add("comment", "a note")
    image.save(tmp_path / f"ours{suffix}", version=version)
    assert ((tmp_path / f"ours{suffix}").read_bytes()[:2] == b"\x1f\x8b") == suffix.endswith("gz")
    theirs = nib.load(tmp_path / f"ours{suffix}")
    assert_array_equal(theirs.get_fdata(), array * 0.5 - 3)
    assert_array_equal(theirs.affine, OBLIQUE)
    assert_allclose(theirs.get_qform(), OBLIQUE, atol=1e-5)
    copy = type(theirs)(array, OBLIQUE, theirs.header)
    copy.to_filename(tmp_path / f"theirs{suffix}")
    back = mv.load(tmp_path / f"theirs{suffix}")
    assert_array_equal(back.raw, array)
    assert back.extensions["comment"].text == "a note"


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".hdr"])
def test_simpleitk_and_nifti_tool_read_what_we_write(tmp_path, suffix):
    array, path = voxels((70, 60, 80)), tmp_path / f"x{suffix}"
    mv.Image(array, OBLIQUE).save(path)
    theirs = sitk.ReadImage(path)
    assert_array_equal(sitk.GetArrayFromImage(theirs).T, array)
    corner = np.multiply(theirs.TransformIndexToPhysicalPoint((1, 2, 3)), [-1, -1, 1])
    assert_allclose(corner, (OBLIQUE @ [1, 2, 3, 1])[:3], atol=1e-4)
    if not shutil.which("nifti_tool"):
        pytest.skip("nifti_tool is not installed")

    def tool(words):
        return subprocess.check_output(["nifti_tool", *words.split(), "-infiles", path], text=True)

    assert tool("-check_hdr -check_nim").count("IS GOOD") == 2
    assert int(tool("-quiet -disp_ci 69 58 79 0 0 0 0")) == array[69, 58, 79]


@pytest.mark.parametrize(
    "shape", [(5,), (5, 1), (4, 3, 1), (4, 3, 2, 1), (2, 1, 1, 1, 3), (2, 3, 2, 1, 2, 1, 2)]
)
def test_the_declared_rank_is_kept(shape):
    image = mv.load(nifti(voxels(shape)))
    assert_array_equal(image.raw, voxels(shape), strict=True)
    assert nib.Nifti1Image.from_bytes(image.to_bytes()).shape == shape


@pytest.mark.parametrize("kind", [nib.Nifti1Image, nib.Nifti2Image])
@pytest.mark.parametrize("order", "<>")
def test_a_round_trip_keeps_every_field_and_extension(kind, order):
    header = kind.header_class(endianness=order)
    layout = {"sizeof_hdr", "magic", "eol_check", "dim", "datatype", "bitpix", "vox_offset"}
    for number, name in enumerate(header):
        if name not in layout:
            field = header[name]
            text = field.dtype.kind == "S"
            header[name] = (name * 20).encode() if text else number + 0.25
    header["qform_code"], header["sform_code"] = 1, 4
    header["quatern_b"], header["quatern_c"], header["quatern_d"] = 0.1, 0.2, 0.3
    header["srow_x"], header["srow_y"], header["srow_z"] = OBLIQUE[:3]
    header["pixdim"] = [-1, 2, 3, 4, 5, 6, 7, 8]
    header.set_data_shape((4, 3, 5))
    header.set_data_dtype("i2")
    extensions = [(6, b"comment\0"), (4, bytes(range(40))), (6, b"another\0"), (999, b"12345678")]

    def content(order):
        gap = b"\1\0\0\0" + b"".join(extension(*each, order) for each in extensions)
        header["vox_offset"] = header.sizeof_hdr + len(gap)
        return header.as_byteswapped(order).binaryblock + gap + stored(voxels(), order)

    image = mv.load(content(order))
    assert list(image.extensions) == extensions
    assert image.to_bytes() == content("<")


@pytest.mark.parametrize(
    ("shape", "options"),
    [((40000, 2), {}), ((3, 2), {"scale": 1e-60}), ((3,), {"offset": 2**30 + 1})],
)
def test_version_2_is_chosen_when_version_1_is_too_small(shape, options):
    image = mv.Image(voxels(shape), OBLIQUE, **options)
    theirs = nib.Nifti2Image.from_bytes(image.to_bytes())
    assert_array_equal(theirs.get_fdata(), image.scale * voxels(shape) + float(image.offset))
    with pytest.raises(ValueError, match="use version 2"):
        image.to_bytes(version=1)


@pytest.mark.parametrize(
    "view",
    [np.ascontiguousarray, lambda a: a[::-1, 1:, ::2], lambda a: a.transpose(2, 0, 1)],
)
def test_any_strides_are_written_first_axis_fastest(view):
    array = view(voxels(dtype="f4"))
    assert mv.Image(array, OBLIQUE).to_bytes()[352:] == array.tobytes("F")


def test_bytes_and_file_objects(tmp_path):
    array = voxels()
    content = nifti(array)
    with gzip.open(put(tmp_path / "x.gz", gzip.compress(content))) as unzipping:
        for source in content, memoryview(content), io.BytesIO(gzip.compress(content)), unzipping:
            assert_array_equal(mv.load(source).raw, array)
    buffer = bytearray(content)
    image = mv.load(buffer, mmap=True)
    buffer[:] = bytes(len(buffer))
    assert_array_equal(image.raw, array)
    file = io.BytesIO()
    image.save(file)
    assert file.getvalue() == gzip.decompress(image.to_bytes(compression=6))
    assert_array_equal(nib.Nifti1Image.from_bytes(file.getvalue()).dataobj, array)
    with open(tmp_path / "x.gz") as text, pytest.raises(TypeError, match="'rb'"):
        mv.load(text)
    with pytest.raises(mv.FormatError, match=r"voxel file .* is missing"):
        mv.load(nifti_header(array, magic=b"ni1", vox_offset=0))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_read_and_written(tmp_path):
    pipe = tmp_path / "pipe.nii.gz"
    os.mkfifo(pipe)
    saving = threading.Thread(target=mv.Image(voxels(), OBLIQUE).save, args=[pipe], daemon=True)
    saving.start()
    assert_array_equal(mv.load(pipe).raw, voxels())
    saving.join()
    assert pipe.is_fifo()


@pytest.mark.parametrize("name", ["naïve 脳 🧠.nii.gz", "X.NII.GZ", "a.b.IMG", "é" * 125 + ".nii"])
def test_unusual_names(tmp_path, name):
    for _ in range(2):
        mv.Image(voxels(), OBLIQUE).save(tmp_path / name)
    assert_array_equal(mv.load(tmp_path / name).raw, voxels())
    assert_array_equal(nib.load(tmp_path / name).dataobj, voxels())


def installed_files():
    for folder in Path(nib.__file__).parent / "tests", Path(nilearn.__file__).parent / "datasets":
        for pattern in "*.nii", "*.nii.gz", "*.mgz":
            yield from sorted((folder / "data").glob(pattern))


@pytest.mark.parametrize("path", list(installed_files()), ids=lambda path: path.name)
def test_real_files_agree_with_nibabel(path):
    theirs = (nib.Nifti2Image.from_filename if "dconn" in path.name else nib.load)(path)
    ours = mv.load(path)
    assert np.array_equal(ours.raw, theirs.dataobj.get_unscaled(), equal_nan=True)
    assert (ours.scale, ours.offset) == (theirs.dataobj.slope, theirs.dataobj.inter)
    if ours.has_orientation:
        assert_allclose(ours.affine, theirs.affine, atol=1e-5)
    else:
        assert theirs.header["sform_code"] == theirs.header["qform_code"] == 0


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"format": "jpeg2"}, ValueError, "unknown format"),
        ({"version": 3}, ValueError, "1 or 2"),
        ({"compression": 10}, ValueError, "0 to 9"),
        ({"format": "mgh", "version": 2}, ValueError, "version is for NIfTI"),
        ({"dtype": "U3"}, TypeError, "U3"),
        ({"colour": 1}, TypeError, "colour"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, error, words):
    with pytest.raises(error, match=words):
        mv.Image(voxels(), OBLIQUE).save(tmp_path / "x.nii", **options)
    assert not list(tmp_path.iterdir())
