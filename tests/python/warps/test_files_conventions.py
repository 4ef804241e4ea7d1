"""SPM's and AFNI's fields, telling the conventions apart, and what is refused."""

import pickle

import mrivox as mv
import nibabel as nib
import nitransforms as nt
import numpy as np
import pytest
from nibabel.affines import apply_affine
from numpy.testing import assert_allclose
from support.headers import SIZES, write_header, write_kind
from support.images import oblique
from support.warp_files import (
    LPS,
    assert_same,
    centers,
    indices,
    pair_fixture,  # noqa: F401
    smooth,
    values_at,
    warped,
    write,
)

ONE_PAIR = pytest.mark.parametrize("pair", [("PIL", "RAS", 0)], indirect=True)
SMALL = np.zeros((4, 5, 6, 1, 3), "f4")
AFNI_LABELS = b"""<?xml version='1.0' ?>
<AFNI_attributes ni_form="ni_group" >
<AFNI_atr ni_type="String" ni_dimen="1" atr_name="BRICK_LABS" >
 "x_delta~y_delta~z_delta"
</AFNI_atr>
</AFNI_attributes>
"""


def positions_of(target):
    points = centers(target)
    return (points * 1.05 + smooth(points.shape, 3)).astype("f4")


def at_positions(source, positions):
    return values_at(source, apply_affine(np.linalg.inv(nib.load(source).affine), positions))


def write_like(path, vectors, target, **fields):
    return write(path, vectors[:, :, :, None], nib.load(target).affine, **fields)


@pytest.mark.parametrize(
    "marks",
    [
        {"descrip": "Deformation"},
        {"descrip": "Inverse Deformation"},
        {"descrip": "Deformation field", "intent_code": 1007, "intent_name": "Mapping"},
    ],
)
def test_spm_stores_positions(tmp_path, pair, marks):
    positions = positions_of(pair[1])
    positions[3, 4, 5] = np.nan
    path = write_like(tmp_path / "y_source.nii", positions, pair[1], **marks)
    warp = mv.load_transform(path)
    assert len(pickle.dumps(warp)) < 8000
    expected = np.nan_to_num(at_positions(pair[0], positions))
    assert_same(mv.load(pair[0]).resample(transform=warp), expected)
    assert_same(warped(path, *pair, format="spm"), expected)


@ONE_PAIR
def test_spm_takes_an_image_with_no_orientation_to_be_las(tmp_path, pair):
    positions = positions_of(pair[1])
    path = write_like(tmp_path / "y_a.nii", positions, pair[1], descrip="Deformation")
    source = write_header(tmp_path / "a.nii", 1 + smooth((21, 17, 15), 1))
    expected = values_at(source, positions / SIZES * [-1, 1, 1] + [10, 8, 7])
    with pytest.warns(mv.FileWarning, match="records no orientation"):
        assert_same(warped(path, source, pair[1]), expected)


def test_spms_matrices_beside_a_series_draw_a_warning(tmp_path):
    path = write(tmp_path / "y_a.nii", SMALL, np.eye(4), descrip="Deformation")
    series = write(tmp_path / "bold.nii", np.zeros((3, 3, 3, 2), "f4"), np.eye(4))
    mv.load_transform(path, series)
    (tmp_path / "bold.mat").touch()
    with pytest.warns(mv.FileWarning, match="bold.nii: SPM places each volume"):
        mv.load_transform(path, series)


def upright(path):
    """From indices to AFNI's coordinates, by nitransforms."""
    return np.diag([*LPS, 1]) @ nt.io.afni._dicom_real_to_card(nib.load(path).affine)


def write_afni(path, vectors, affine, extension=AFNI_LABELS):
    image = nib.Nifti1Image(vectors[:, :, :, None], affine)
    image.header.extensions.append(nib.nifti1.Nifti1Extension("afni", extension))
    nib.save(image, path)
    return path


def test_afni_stores_lps_displacements_and_ignores_obliquity(tmp_path, pair):
    shape, place = nib.load(pair[1]).shape, upright(pair[1])
    vectors = smooth((*shape, 3), 3)
    path = write_afni(tmp_path / "a_WARP.nii.gz", vectors, np.diag([*LPS, 1]) @ place)
    there = apply_affine(place, indices(shape)) + vectors
    expected = values_at(pair[0], apply_affine(np.linalg.inv(upright(pair[0])), there))
    warp = mv.load_transform(path, *pair)
    assert len(pickle.dumps(warp)) < 8000
    moved = mv.load(pair[0]).resample(transform=warp)
    assert moved.grid.matches(pair[1])
    assert_same(moved, expected)

    with pytest.warns(mv.FileWarning, match="oblique"):
        alone = mv.load_transform(path)
    points = centers(path).reshape(-1, 3)
    theirs = nt.nonlinear.load(path, fmt="afni").map(points)
    assert_allclose(alone.to_source(points), theirs, atol=1e-4)


def test_afnis_own_format(tmp_path):
    vectors = smooth((8, 7, 6, 3), 3)
    attributes = [
        ("integer", "DATASET_RANK", [3, 3]),
        ("integer", "DATASET_DIMENSIONS", [8, 7, 6]),
        ("integer", "BRICK_TYPES", [3, 3, 3]),
        ("float", "IJK_TO_DICOM_REAL", [2, 0, 0, -5, 0, 2, 0, -6, 0, 0, 2, -7]),
    ]
    head = "".join(
        f"type = {kind}-attribute\nname = {name}\ncount = {len(values)}\n"
        f" {' '.join(map(str, values))}\n\n"
        for kind, name, values in attributes
    )
    head += "type = string-attribute\nname = BRICK_LABS\ncount = 24\n'x_delta~y_delta~z_delta~\n"
    (tmp_path / "a_WARP+tlrc.HEAD").write_text(head)
    (tmp_path / "a_WARP+tlrc.BRIK").write_bytes(vectors.tobytes("F"))
    warp = mv.load_transform(tmp_path / "a_WARP+tlrc.HEAD", mv.Grid((2, 2, 2), np.eye(4)))
    points = indices(vectors.shape) * 2 - [5, 6, 7]
    assert_allclose(warp.to_source(points * LPS), (points + vectors) * LPS, atol=1e-4)


@ONE_PAIR
@pytest.mark.parametrize("format", ["spm", "itk", "afni"])
def test_a_field_of_five_axes_with_no_marks_is_guessed(tmp_path, pair, format):
    positions = positions_of(pair[1])
    vectors = positions if format == "spm" else (positions - centers(pair[1])) * LPS
    path = write_like(tmp_path / "a.nii", vectors, pair[1])
    if format == "afni":
        write_afni(path, vectors, nib.load(pair[1]).affine, AFNI_LABELS.replace(b"delta", b""))
    assert_same(warped(path, *pair, format=format), at_positions(pair[0], positions))
    with pytest.warns(mv.FileWarning, match=f"a.nii: .*taken to be '{format}'; pass as format"):
        assert_same(warped(path, *pair), at_positions(pair[0], positions))


@ONE_PAIR
def test_a_format_overrules_the_header_with_a_warning(tmp_path, pair):
    positions = positions_of(pair[1])
    path = write_like(tmp_path / "a.nii", positions, pair[1], intent_code=1007)
    with pytest.warns(mv.FileWarning, match="read as 'spm', but its header is that of 'itk'"):
        assert_same(warped(path, *pair, format="spm"), at_positions(pair[0], positions))


def test_the_image_of_a_warp_is_read_back_in_the_images_own_worlds(tmp_path):
    scan = write_kind(tmp_path / "scan", "aligned sform")  # ITK would take its qform.
    warp = mv.Warp(mv.Image(smooth((9, 9, 9, 3), 3), oblique(shift=(-7, -8, -9))))
    warp.to_image(mv.load(scan).grid).save(tmp_path / "a.nii")
    points = centers(scan)
    again = mv.load_transform(tmp_path / "a.nii", scan, scan)
    assert_allclose(again.to_source(points), warp.to_source(points), atol=1e-4)


@pytest.mark.parametrize(
    ("values", "fields", "cause"),
    [
        (SMALL[..., 0, 0], {}, r"not a warp: its shape is \(4, 5, 6\)"),
        (np.zeros((4, 5, 3), "f4"), {}, "not a warp: its shape"),
        (np.zeros((4, 5, 6, 4), "f4"), {"intent_code": 2006}, "not a warp: its shape"),
        (np.zeros((4, 5, 6, 2, 3), "f4"), {"intent_code": 1007}, "not a warp: its shape"),
        (SMALL[..., :2], {"intent_code": 1007}, "not a warp: its shape"),
        (SMALL.astype("c8"), {"intent_code": 1007}, "not real numbers"),
        (SMALL, {"intent_code": 3}, "not a warp: its intent_code is 3"),
        (SMALL, {"intent_code": 1007, "intent_name": "NREG_TRANS"}, "NiftyReg"),
        (SMALL, {"intent_code": 1006, "descrip": "FreeSurfer Jan 1"}, "FreeSurfer"),
        (SMALL[..., 0, :], {"descrip": "MRtrix version: 3.0.3"}, "MRtrix"),
    ],
)
def test_images_that_are_refused(tmp_path, values, fields, cause):
    with pytest.raises(mv.FormatError, match=f"bad.nii.gz: .*{cause}"):
        mv.load_transform(write(tmp_path / "bad.nii.gz", values, np.eye(4), **fields))


def test_a_format_that_has_no_fields_is_refused(tmp_path):
    path = write(tmp_path / "a.nii", SMALL, np.eye(4), intent_code=1007)
    with pytest.raises(mv.FormatError, match="a.nii: .*not of the format 'minc'"):
        mv.load_transform(path, format="minc")


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("format", ["itk", "afni", "fsl-relative"])
def test_displacements_that_are_not_finite(tmp_path, format, bad):
    vectors = SMALL.copy()
    vectors[1, 2, 3, 0, 1] = bad
    image = mv.Image(np.ones((4, 5, 6)), np.eye(4))
    warp = mv.load_transform(write(tmp_path / "bad.nii", vectors, np.eye(4)), image, format=format)
    with pytest.raises(ValueError, match="bad.nii.*finite"):
        image.resample(transform=warp)


def test_a_list_of_files_is_not_a_chain(tmp_path):
    path = write(tmp_path / "a.nii", SMALL, np.eye(4), intent_code=1007)
    with pytest.raises(ValueError, match="a.nii is a warp.*with @"):
        mv.load_transform([path, path])


def test_what_cannot_be_saved_leaves_the_file_alone(tmp_path):
    path = tmp_path / "a.nii"
    path.write_bytes(b"earlier")
    warp = mv.Warp(mv.Image(np.ones((4, 5, 6, 3)), oblique()))
    sheared = np.eye(4) + 0.2 * np.eye(4, k=1)
    with pytest.raises(ValueError, match="'itk' or 'fsl', not 'spm'"):
        warp.save(path, format="spm")
    with pytest.raises(ValueError, match="a.h5: .*NIfTI"):
        warp.save(tmp_path / "a.h5")
    with pytest.raises(ValueError, match="shear"):
        warp.save(path, target=mv.Grid((3, 3, 3), sheared))
    with pytest.raises(ValueError, match="one slice"):
        warp.save(path, target=mv.Grid((3, 3, 1), oblique()))
    assert path.read_bytes() == b"earlier"


@ONE_PAIR
@pytest.mark.parametrize("format", ["itk", "fsl"])
def test_a_saved_voxel_that_has_no_source_gets_the_fill(tmp_path, pair, format):
    positions = positions_of(pair[1])
    positions[3, 4, 5] = np.nan
    warp = mv.load_transform(write_like(tmp_path / "y_a.nii", positions, pair[1]), format="spm")
    with pytest.warns(mv.FileWarning, match=r"1 voxel\(s\) no source"):
        warp.save(tmp_path / "a.nii", format=format, source=pair[0])
    assert_same(warped(tmp_path / "a.nii", *pair), np.nan_to_num(at_positions(pair[0], positions)))


@pytest.mark.parametrize(
    ("tool", "fields"),
    [
        ("ITK", {"intent_code": 1007}),
        ("FSL", {"intent_code": 2006}),
        ("FSL", {"intent_code": 2007}),
        ("SPM", {"descrip": "Deformation"}),
    ],
)
def test_another_tools_field_is_not_silently_taken_for_ras(tmp_path, tool, fields):
    vectors = np.ones((4, 4, 4, 1, 3), "f4")
    field = mv.load(write(tmp_path / "field.nii", vectors, np.eye(4), **fields))
    with pytest.warns(mv.FileWarning, match=f"as {tool}'s.*load_transform"):
        mv.Warp(field)
    field.header.intent_code = 1006
    np.testing.assert_allclose(mv.Warp(field).to_source([1, 1, 1]), [2, 2, 2])
