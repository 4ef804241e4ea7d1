import bz2
import gzip
import re
import shutil
import struct

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from support.legacy import NIBABEL_DATA, check_damage, load_unoriented, size_limit

PAR = "phantom_EPI_asc_CLEAR_2_1"


def copied(folder, *names):
    for name in names:
        shutil.copyfile(NIBABEL_DATA / name, folder / name)
    return folder / names[0]


def assert_same(image, reference):
    assert image.has_orientation and image.raw.flags.writeable
    np.testing.assert_allclose(image.affine, reference.affine, atol=1e-5)
    np.testing.assert_allclose(image.to_numpy(), np.squeeze(reference.get_fdata()), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("example4d+orig.HEAD", "afni"),
        ("example4d+orig.BRIK.gz", "afni"),
        ("scaled+tlrc.BRIK", "afni"),
        (f"{PAR}.PAR", "parrec"),
        ("phantom_varscale.REC", "parrec"),
    ],
)
def test_pairs(name, format):
    image = mv.load(NIBABEL_DATA / name)
    assert_same(image, nib.load(NIBABEL_DATA / name))
    assert (image.format, image.path) == (format, NIBABEL_DATA / name)


def test_afni_fields():
    image = mv.load(NIBABEL_DATA / "example4d+orig.HEAD")
    assert (image.spacing[3], image.units, image.header.sform_code) == (3, ("mm", "s"), 1)
    assert image.meta["SliceTiming"][:2] == [0.3260869, 1.826087]
    scaled = mv.load(NIBABEL_DATA / "scaled+tlrc.HEAD")
    assert scaled.dtype == np.int16 and scaled.header.sform_code == 3


@pytest.mark.parametrize("stem", ["example4d+orig", "scaled+tlrc"])
def test_afni_header_that_is_old_and_retyped(tmp_path, stem):
    head = copied(tmp_path, f"{stem}.HEAD", next(NIBABEL_DATA.glob(f"{stem}.BRIK*")).name)
    text = re.sub("IJK_TO_DICOM", "UNUSED", head.read_text()).replace("\n\n", "\n")
    head.write_bytes(text.replace("\n", " \r\n").encode("utf-16"))
    assert_same(mv.load(head), nib.load(NIBABEL_DATA / head.name))


def test_afni_bricks_with_their_own_scales(tmp_path):
    head = copied(tmp_path, "example4d+orig.HEAD", "example4d+orig.BRIK.gz")
    pattern = r"(BRICK_FLOAT_FACS\s+count = 3\n)[^\n]*"
    head.write_text(re.sub(pattern, r"\1 2 0 0.5", head.read_text()))
    stored = nib.load(NIBABEL_DATA / head.name).get_fdata()
    np.testing.assert_array_equal(mv.load(head).raw, stored * [2, 1, 0.5])


def test_parrec_fields_and_scaling():
    file = NIBABEL_DATA / f"{PAR}.PAR"
    image = mv.load(file, scaling="fp")
    assert_same(image, nib.load(file, scaling="fp"))
    assert (image.spacing[3], image.meta["EchoTime"], image.info.subject) == (2, 0.03, "phantom")


def test_parrec_gradients_are_those_of_parrec2nii(tmp_path):
    from nibabel.cmdline import parrec2nii

    file = tmp_path / "DTI.PAR"
    file.write_text(re.sub(r"  128  128 ", "  2  2 ", (NIBABEL_DATA / "DTI.PAR").read_text()))
    with file.open() as text:
        header = nib.parrec.PARRECHeader.from_fileobj(text)
    np.zeros(header.get_rec_shape(), header.get_data_dtype()).tofile(tmp_path / "DTI.REC")
    options, _ = parrec2nii.get_opt_parser().parse_args(
        ["--bvs", "--keep-trace", "-o", str(tmp_path)]
    )
    options.origin, parrec2nii.verbose.switch = "scanner", False
    parrec2nii.proc_file(str(file), options)
    meta = mv.load(file).reorient("LAS").meta
    np.testing.assert_allclose(meta["bval"], np.loadtxt(tmp_path / "DTI.bvals"))
    np.testing.assert_allclose(meta["bvec"], np.loadtxt(tmp_path / "DTI.bvecs"), atol=1e-6)


@pytest.mark.parametrize("name", ["tiny", "minc1_4d", "small", "minc2_4d", "minc2_1_scale"])
def test_minc(name):
    pytest.importorskip("h5py")
    image, reference = mv.load(NIBABEL_DATA / f"{name}.mnc"), nib.load(NIBABEL_DATA / f"{name}.mnc")
    np.testing.assert_array_equal(image.raw, reference.get_fdata().T)
    np.testing.assert_allclose(
        image.voxel_to_world([1, 2, 3]), (reference.affine @ [3, 2, 1, 1])[:3]
    )
    assert image.has_orientation and image.format == "minc"


def test_minc_without_steps_has_no_orientation():
    assert load_unoriented(NIBABEL_DATA / "minc1-no-att.mnc").voxel_size == (1, 1, 1)


@pytest.mark.parametrize("module", [gzip, bz2])
def test_compressed_minc(tmp_path, module):
    (tmp_path / "a").write_bytes(module.compress((NIBABEL_DATA / "tiny.mnc").read_bytes()))
    np.testing.assert_array_equal(
        mv.load(tmp_path / "a").raw, mv.load(NIBABEL_DATA / "tiny.mnc").raw
    )


def test_ecat(tmp_path):
    file = copied(tmp_path, "tinypet.v")
    image, reference = load_unoriented(file), nib.ecat.load(NIBABEL_DATA / file.name)
    np.testing.assert_allclose(image.raw, reference.get_fdata()[..., 0], rtol=1e-6)
    np.testing.assert_allclose(image.affine, reference.affine)
    content = bytearray(file.read_bytes())
    content[1536:1538] = struct.pack(">h", -5)
    file.write_bytes(content)
    assert load_unoriented(file).min() < 0
    # The directory leads to a block that leads to itself.
    struct.pack_into(">i", content, 516, 6)
    file.write_bytes(content.ljust(2560, b"\0") + struct.pack(">4i", 31, 6, 0, 0).ljust(512, b"\0"))
    with pytest.raises(mv.FormatError, match="loop"):
        mv.load(file)


@pytest.mark.parametrize(
    ("name", "missing"),
    [
        ("scaled+tlrc.HEAD", "tlrc.BRIK"),
        ("scaled+tlrc.BRIK", "tlrc.HEAD"),
        (f"{PAR}.PAR", "1.REC"),
        (f"{PAR}.REC", "1.PAR"),
    ],
)
def test_a_missing_half_is_named(tmp_path, name, missing):
    with pytest.raises(mv.FormatError, match=f"{missing} is missing"):
        mv.load(copied(tmp_path, name))


@pytest.mark.parametrize("name", ["scaled+tlrc.HEAD", f"{PAR}.PAR", "tiny.mnc", "tinypet.v"])
def test_size_limit(name):
    with size_limit(500), pytest.raises(mv.FormatError, match="over the limit"):
        mv.load(NIBABEL_DATA / name)


@pytest.mark.parametrize(
    "names",
    [
        ("scaled+tlrc.HEAD", "scaled+tlrc.BRIK"),
        (f"{PAR}.PAR", f"{PAR}.REC"),
        ("tiny.mnc",),
        ("minc2_1_scale.mnc",),
        ("tinypet.v",),
    ],
)
def test_damage(tmp_path, names):
    pytest.importorskip("h5py")
    check_damage(copied(tmp_path, *names), rounds=40)
