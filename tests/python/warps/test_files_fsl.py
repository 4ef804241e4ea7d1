"""FSL's fields and coefficients, against fslpy, Workbench and scipy's splines."""

import pickle
import shutil
import subprocess
import warnings

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from mrivox._transforms import read_transform
from nibabel.affines import apply_affine
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from support.headers import KINDS, write_header, write_kind
from support.images import oblique
from support.warp_files import (
    assert_same,
    centers,
    indices,
    pair_fixture,  # noqa: F401
    smooth,
    values_at,
    warped,
    write,
)

fnirt = pytest.importorskip("fsl.transform.fnirt")
nonlinear = pytest.importorskip("fsl.transform.nonlinear")
FslImage = pytest.importorskip("fsl.data.image").Image

MOVE = oblique((3, 2, -4), (1, 1.1, 0.95), (1, 0, -2))


def to_fsl(path, space="voxel"):
    return FslImage(path).getAffine(space, "fsl")


def flirt_of(source, target):
    return to_fsl(target, "world") @ MOVE @ np.linalg.inv(to_fsl(source, "world"))


def vectors_of(source, target, absolute=False):
    """As FNIRT's do, they hold the linear alignment too."""
    here = apply_affine(to_fsl(target), indices(nib.load(target).shape))
    there = apply_affine(np.linalg.inv(flirt_of(source, target)), here) + smooth(here.shape, 3)
    return (there if absolute else there - here).astype("f4")


def write_field(path, source, target, absolute=False, **fields):
    return write(path, vectors_of(source, target, absolute), nib.load(target).affine, **fields)


def by_fslpy(path, source, target, **options):
    reference, order = FslImage(target), 1
    if nib.load(path).header["intent_code"] == 2007 and reference.isNeurological():
        # Unlike applywarp, fslpy lays the knots from the first stored voxel, not from FSL's.
        reference, order = FslImage(nib.load(target).slicer[::-1]), -1
    field = fnirt.readFnirt(str(path), FslImage(source), reference, **options)
    if isinstance(field, nonlinear.CoefficientField):
        field = field.asDeformationField()
    return values_at(source, field.transform(indices(reference.shape), "voxel", "voxel"))[::order]


def write_coefficients(path, source, target, spacings=(3, 4, 2), intent=2007, **changes):
    image = nib.load(target)
    counts = [
        n if step == 1 else -(-(n + 1) // step) + 2
        for n, step in zip(image.shape, spacings, strict=True)
    ]
    values = np.random.default_rng(0).uniform(-3, 3, (*counts, 3)).astype("f4")
    qform = nib.affines.from_matvec(np.diag(spacings), image.shape)
    sizes = {f"intent_p{n}": size for n, size in enumerate(image.header.get_zooms(), 1)}
    fields = {"intent_code": intent, **sizes, **changes}
    return write_header(path, values, (qform, 1), (flirt_of(source, target), 1), **fields)


def test_a_field_from_fnirt(tmp_path, pair):
    path = write_field(tmp_path / "field.nii.gz", *pair, intent_code=2006)
    expected = by_fslpy(path, *pair, defType="relative")
    for format in None, "fsl", "fsl-relative":
        assert_same(warped(path, *pair, format=format), expected)
    warp = mv.load_transform(path, pair[0])
    assert len(pickle.dumps(warp)) < 8000
    moved = mv.load(pair[0]).resample(transform=warp)
    assert moved.grid.matches(pair[1])
    assert read_transform(path, None).target.grid.matches(pair[1])
    assert_same(moved, expected)


@pytest.mark.parametrize("kind", ["relative", "absolute"])
def test_a_field_with_no_intent(tmp_path, pair, kind):
    path = write_field(tmp_path / "field.nii", *pair, absolute=kind == "absolute")
    expected = by_fslpy(path, *pair, defType=kind, intent=2006)
    assert_same(warped(path, *pair, format=f"fsl-{kind}"), expected)
    assert len(pickle.dumps(mv.load_transform(path, *pair, format=f"fsl-{kind}"))) < 8000
    for format in None, "fsl":
        with pytest.warns(mv.FileWarning, match=f"field.nii: .*taken to be 'fsl-{kind}'"):
            assert_same(warped(path, *pair, format=format), expected)


def test_a_field_with_no_orientation_is_stored_as_fsl_counts(tmp_path, pair):
    expected = by_fslpy(write_field(tmp_path / "a.nii", *pair, intent_code=2006), *pair)
    target = nib.load(pair[1])
    vectors = vectors_of(*pair)[:: -1 if np.linalg.det(target.affine) > 0 else 1]
    pixdim = target.header["pixdim"]
    path = write_header(tmp_path / "b.nii", vectors, pixdim=pixdim, intent_code=2006)
    assert_same(warped(path, *pair), expected)
    assert read_transform(path, None).target is None
    with pytest.raises(ValueError, match="pass source .* and target"):
        mv.load_transform(path, pair[0])


def test_cubic_coefficients(tmp_path, pair):
    path = write_coefficients(tmp_path / "coef.nii", *pair)
    moved = mv.load(pair[0]).resample(transform=mv.load_transform(path, *pair))
    assert moved.grid.matches(pair[1])
    assert_same(moved, by_fslpy(path, *pair))


@pytest.mark.parametrize(("intent", "order"), [(2007, 3), (2009, 2)])
def test_coefficients_against_scipys_splines(tmp_path, pair, intent, order):
    """The knots are where FSL's source puts them. fslpy lacks order 2, and a spacing of 1."""
    spacings = (3, 1, 4)
    path = write_coefficients(tmp_path / "coef.nii", *pair, spacings, intent)
    values, shape = nib.load(path).get_fdata(), nib.load(pair[1]).shape
    spline = BSpline.basis_element(np.arange(order + 2) - (order + 1) / 2, extrapolate=False)
    weights = []
    for length, count, step in zip(shape, values.shape, spacings, strict=False):
        knots = np.arange(count) if step == 1 else (np.arange(count) - 1) * step
        weights.append(np.nan_to_num(spline((np.arange(length)[:, None] - knots) / step)))
    shifts = np.einsum("ia,jb,kc,abcn->ijkn", *weights, values, optimize=True)
    shifts = shifts[:: int(np.sign(to_fsl(pair[1])[0, 0]))]
    there = apply_affine(np.linalg.inv(flirt_of(*pair)) @ to_fsl(pair[1]), indices(shape)) + shifts
    voxels = apply_affine(np.linalg.inv(to_fsl(pair[0])), there)
    assert_same(warped(path, *pair), values_at(pair[0], voxels))


def test_a_target_with_another_field_of_view_warns(tmp_path, pair):
    target = nib.load(pair[1])
    nib.save(target.slicer[:, 4:], tmp_path / "cropped.nii")
    nib.save(target.slicer[:, ::2], tmp_path / "coarse.nii")
    field = write_field(tmp_path / "field.nii", *pair, intent_code=2006)
    for path in field, write_coefficients(tmp_path / "coef.nii", *pair):
        expected = by_fslpy(path, *pair)
        assert_same(warped(path, pair[0], tmp_path / "coarse.nii"), expected[:, ::2])
        with pytest.warns(mv.FileWarning, match="pass the reference"):
            # applywarp counts from the corner.
            assert_same(warped(path, pair[0], tmp_path / "cropped.nii"), expected[:, :-4])


def chain_onto(target):
    image = nib.load(target)
    return mv.Warp(mv.Image(smooth((*image.shape, 3), 3), image.affine)) @ MOVE


def test_a_saved_chain_is_applied_by_fslpy(tmp_path, pair):
    chain = chain_onto(pair[1])
    expected = mv.load(pair[0]).resample(pair[1], transform=chain).to_numpy()
    for target in None, pair[1]:
        chain.save(tmp_path / "warp.nii.gz", format="fsl", source=pair[0], target=target)
        assert_same(by_fslpy(tmp_path / "warp.nii.gz", *pair), expected)
        assert_same(warped(tmp_path / "warp.nii.gz", *pair), expected)


@pytest.mark.parametrize("xform", ["sform", "qform"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_field_is_read_back_whatever_the_headers(tmp_path, kind, xform):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.FileWarning)
        image = mv.load(write_kind(tmp_path / "a", kind), xform=xform)
        size = 1e-3 if kind == "micrometres" else 1
        vectors = mv.Image(smooth((*image.shape, 3), size), image.spaces["RAS"].affine)
        mv.Warp(vectors).save(tmp_path / "warp.nii", format="fsl", source=image, target=image)
        again = mv.load_transform(tmp_path / "warp.nii", image, image)
        expected = image.resample(image, transform=mv.Warp(vectors)).to_numpy()
        assert_same(image.resample(image, transform=again), expected)


@pytest.mark.skipif(not shutil.which("wb_command"), reason="needs Connectome Workbench")
@pytest.mark.parametrize("kind", ["relative", "absolute"])
def test_workbench_converts_alike(tmp_path, pair, kind):
    path = write_field(tmp_path / "field.nii", *pair, absolute=kind == "absolute")
    command = ["wb_command", "-convert-warpfield", "-from-fnirt", path, pair[0]]
    command += ["-absolute"] * (kind == "absolute") + ["-to-world", "world.nii"]
    subprocess.run([*command, "-to-itk", "itk.nii"], cwd=tmp_path, check=True)
    points = centers(pair[1])
    expected = points + nib.load(tmp_path / "world.nii").get_fdata()
    ours = mv.load_transform(path, *pair, format=f"fsl-{kind}")
    for warp in ours, mv.load_transform(tmp_path / "itk.nii"):
        assert_allclose(warp.to_source(points), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"intent": 2008}, "DCT"),
        ({"intent": 2016}, "topup's cubic"),
        ({"intent": 2017}, "topup's quadratic"),
        ({"intent": 2018}, "topup's field"),
        ({"intent_p2": 0}, "damaged"),
        ({"sform_code": 0}, "sform"),
        ({"qoffset_x": 1e9}, "do not fit"),
        ({"qoffset_y": 2}, "do not fit"),
        ({"qoffset_z": np.nan}, "damaged"),
        ({"scl_slope": 3e38}, "not finite"),
    ],
)
@pytest.mark.parametrize("pair", [("RAS", "LAS", 0)], indirect=True)
def test_coefficients_that_are_refused(tmp_path, pair, change, cause):
    path = write_coefficients(tmp_path / "coef.nii", *pair, **change)
    with pytest.raises(mv.FormatError, match=f"coef.nii: .*{cause}"):
        mv.load_transform(path, *pair)


@pytest.mark.parametrize("pair", [("RAS", "LAS", 0)], indirect=True)
def test_what_the_files_need(tmp_path, pair):
    field = write_field(tmp_path / "field.nii", *pair, intent_code=2006)
    coefficients = write_coefficients(tmp_path / "coef.nii", *pair)
    with pytest.raises(ValueError, match="pass source"):
        mv.load_transform(field, target=pair[1])
    with pytest.raises(ValueError, match="pass source .* and target"):
        mv.load_transform(coefficients, pair[0])
    with pytest.raises(mv.FormatError, match="coefficients, which is not of the format"):
        mv.load_transform(coefficients, *pair, format="fsl-absolute")
    with pytest.raises(ValueError, match="pass source"):
        chain_onto(pair[1]).save(tmp_path / "a.nii", format="fsl")
