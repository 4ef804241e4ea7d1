"""ITK's warps move voxels and points as they do in SimpleITK."""

import pickle
import warnings

import h5py
import mrivox as mv
import nibabel as nib
import nitransforms as nt
import numpy as np
import pytest
import SimpleITK as sitk
from mrivox._transforms import read_transform
from numpy.testing import assert_allclose
from support.headers import KINDS, write_header, write_kind
from support.images import oblique
from support.warp_files import (
    LPS,
    assert_same,
    centers,
    pair_fixture,  # noqa: F401
    smooth,
    warped,
    write,
)

POINTS = np.random.default_rng(0).uniform(-25, 25, (300, 3))


def field_on(image, size=3.0, seed=3):
    rank = image.GetDimension()
    vectors = smooth((*image.GetSize(), *[1] * (3 - rank), rank), size, seed).astype(float)
    vectors = vectors.reshape(*image.GetSize(), rank)
    field = sitk.GetImageFromArray(np.moveaxis(vectors.T, 0, -1), isVector=True)
    field.CopyInformation(image)
    return field


def as_transform(field):
    return sitk.DisplacementFieldTransform(sitk.Cast(field, sitk.sitkVectorFloat64))


def spline_on(image, order=3):
    spline = sitk.BSplineTransformInitializer(image, [2, 3, 1][: image.GetDimension()], order)
    spline.SetParameters(np.random.default_rng(4).uniform(-4, 4, spline.GetNumberOfParameters()))
    return spline


def affine(rank=3):
    matrix = oblique((4, -3, 6), (1.05, 0.95, 1))[:rank, :rank]
    return sitk.AffineTransform(matrix.ravel(), (1, -2, 1.5)[:rank], (3, 1, -2)[:rank])


def by_itk(transform, source, target):
    moved = sitk.Resample(sitk.ReadImage(source), sitk.ReadImage(target), transform)
    return sitk.GetArrayFromImage(moved).T


def assert_maps_as(warp, transform):
    expected = [transform.TransformPoint(point) for point in (POINTS * LPS).tolist()]
    assert_allclose(warp.to_source(POINTS), expected * LPS, atol=1e-4)


@pytest.mark.parametrize("intent", [1006, 1007])
def test_a_field_in_a_nifti_file(tmp_path, pair, intent):
    path = tmp_path / "1Warp.nii.gz"
    target = nib.load(pair[1])
    write(path, smooth((*target.shape, 1, 3), 3), target.affine, intent_code=intent)
    transform = as_transform(sitk.ReadImage(path))
    expected = by_itk(transform, *pair)
    assert_same(warped(path, *pair), expected)
    alone = mv.load_transform(path)
    assert_maps_as(alone, transform)
    on_its_own_grid = mv.load(pair[0]).resample(transform=alone)
    assert on_its_own_grid.grid.matches(pair[1])
    assert_same(on_its_own_grid, expected)
    assert read_transform(path, None).target.grid.matches(pair[1])


@pytest.mark.parametrize("method", ["nearest", "linear", "cubic", "lanczos"])
def test_ants_marks_a_voxel_that_has_no_source_with_the_largest_float(tmp_path, method):
    vectors = np.zeros((20, 6, 5, 1, 3), "f4")
    vectors[:, 4] = np.finfo("f4").max
    path = write(tmp_path / "warp.nii", vectors, oblique(), intent_code=1007)
    image = mv.Image(np.ones((20, 6, 5)), nib.load(path).affine)
    moved = image.resample(transform=mv.load_transform(path), method=method, fill=7)
    assert_allclose(moved, np.where(vectors[..., 0, 0], 7, 1), atol=1e-4)


def test_nitransforms_reads_a_field_alike(tmp_path, pair):
    path = tmp_path / "warp.nii"
    sitk.WriteImage(field_on(sitk.ReadImage(pair[1])), path)
    points = centers(pair[1]).reshape(-1, 3)
    expected = nt.nonlinear.load(path, fmt="itk").map(points)
    assert_allclose(mv.load_transform(path).to_source(points), expected, atol=1e-4)


@pytest.mark.parametrize("xform", ["sform", "qform"])
@pytest.mark.parametrize("kind", KINDS)
def test_images_lie_where_itk_reads_them(tmp_path, kind, xform):
    paths = write_kind(tmp_path / "a", kind), write_kind(tmp_path / "b", kind, 1)
    target = sitk.ReadImage(paths[1])
    field = field_on(target, min(target.GetSpacing()))
    sitk.WriteImage(field, tmp_path / "warp.nii")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.FileWarning)
        images = [mv.load(path, xform=xform) for path in paths]
        warp = mv.load_transform(tmp_path / "warp.nii", *images)
        moved = images[0].resample(transform=warp)
        warp.save(tmp_path / "again.nii", source=images[0], target=images[1])
    assert moved.grid.matches(images[1])
    expected = by_itk(as_transform(field), *paths)
    assert_same(moved, expected)
    assert_same(by_itk(as_transform(sitk.ReadImage(tmp_path / "again.nii")), *paths), expected)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "analyze" not in kind])
def test_a_field_lies_where_itk_reads_it(tmp_path, kind):
    vectors = smooth((14, 12, 10, 1, 3), 3)
    path = write_header(tmp_path / "warp.nii", vectors, **KINDS[kind], intent_code=1007)
    field = sitk.ReadImage(path)
    voxels = np.random.default_rng(0).uniform(-1, 11, (50, 3)).tolist()
    points = [field.TransformContinuousIndexToPhysicalPoint(voxel) for voxel in voxels]
    expected = list(map(as_transform(field).TransformPoint, points))
    assert_allclose(mv.load_transform(path).to_source(points * LPS), expected * LPS, atol=1e-3)


@pytest.mark.parametrize("suffix", [".tfm", ".mat", ".h5"])
@pytest.mark.parametrize("make", [spline_on, lambda image: as_transform(field_on(image))])
def test_a_warp_in_a_transform_file(tmp_path, pair, make, suffix):
    transform = make(sitk.ReadImage(pair[1]))
    path = tmp_path / f"warp{suffix}"
    sitk.WriteTransform(transform, path)
    assert_same(warped(path, *pair), by_itk(transform, *pair))
    assert_maps_as(mv.load_transform(path), transform)
    assert mv.load(pair[0]).resample(transform=mv.load_transform(path, *pair)).grid.matches(pair[1])
    recorded = read_transform(path, None).target
    assert recorded is None if make is spline_on else recorded.grid.matches(pair[1])


@pytest.mark.parametrize("suffix", [".tfm", ".h5"])
@pytest.mark.parametrize("order", ["af", "fa", "asf", "faaFs"])
def test_a_composite(tmp_path, pair, order, suffix):
    source, target = map(sitk.ReadImage, pair)
    parts = {
        "a": affine(),
        "s": spline_on(source),
        "f": as_transform(field_on(target)),
        "F": as_transform(field_on(source)),
    }
    parts["F"].SetSmoothingGaussianOnUpdate()
    transform = sitk.CompositeTransform([parts[letter] for letter in order])
    path = tmp_path / f"Composite{suffix}"
    sitk.WriteTransform(transform, path)
    assert_same(warped(path, *pair), by_itk(transform, *pair))
    assert_maps_as(mv.load_transform(path), transform)
    recorded = read_transform(path, None).target
    assert recorded.grid.matches(pair[1]) if order[-1] == "f" else recorded is None


@pytest.mark.parametrize("name", ["field.nii", "field.h5", "spline.tfm", "spline.mat", "both.h5"])
def test_two_dimensions(tmp_path, name):
    place = oblique((0, 0, 10), (-1.5, 2, 1), (15, -20, 7))
    path = write(tmp_path / "a.nii", 1 + smooth((24, 20, 1), 1)[..., 0], place)
    image = sitk.ReadImage(path)
    field = field_on(image)
    transform = {
        "field": as_transform(field),
        "spline": spline_on(image),
        "both": sitk.CompositeTransform([affine(2), as_transform(field)]),
    }[name.partition(".")[0]]
    file = tmp_path / name
    sitk.WriteImage(field, file) if name == "field.nii" else sitk.WriteTransform(transform, file)
    expected = by_itk(transform, path, path)
    assert_same(warped(file, path, path).squeeze(), expected)

    mv.load_transform(file, path, path).save(tmp_path / "again.nii", source=path, target=path)
    assert_same(by_itk(as_transform(sitk.ReadImage(tmp_path / "again.nii")), path, path), expected)

    slices = mv.Image(np.dstack([nib.load(path).get_fdata()] * 3), nib.load(path).affine)
    moved = slices.resample(transform=mv.load_transform(file, slices, slices))
    assert_same(moved, np.dstack([expected] * 3))
    with pytest.warns(mv.FileWarning, match="not axial"):
        mv.load_transform(file, mv.Grid((3, 3, 3), oblique()))


def test_a_saved_chain_is_applied_by_simpleitk(tmp_path, pair):
    target = nib.load(pair[1])
    warp = mv.Warp(mv.Image(smooth((*target.shape, 3), 3), target.affine))
    chain = warp @ oblique((3, 2, -4), (1, 1.1, 1), (1, 0, -2))
    expected = mv.load(pair[0]).resample(pair[1], transform=chain).to_numpy()
    for images in {}, {"source": pair[0], "target": pair[1]}:
        chain.save(tmp_path / "warp.nii.gz", **images)
        assert_same(by_itk(as_transform(sitk.ReadImage(tmp_path / "warp.nii.gz")), *pair), expected)
        assert_same(warped(tmp_path / "warp.nii.gz", *pair), expected)


def test_a_nifti_field_pickles_small_until_it_is_used(tmp_path):
    path = write(tmp_path / "a.nii.gz", smooth((30, 30, 30, 1, 3), 3), oblique(), intent_code=1007)
    image = mv.Image(np.ones((30, 30, 30)), oblique())
    warp = mv.load_transform(path, image, image)
    pickled = pickle.dumps(warp @ np.eye(4))
    assert len(pickled) < 8000
    assert_allclose(pickle.loads(pickled).to_source(POINTS), warp.to_source(POINTS))


def test_a_file_is_read_once_for_many_images(tmp_path):
    transform = as_transform(field_on(sitk.Image([8, 8, 8], sitk.sitkUInt8)))
    sitk.WriteTransform(transform, tmp_path / "a.h5")
    content = read_transform(tmp_path / "a.h5", None)
    content.between(None, None)
    (tmp_path / "a.h5").unlink()
    assert_maps_as(content.between(mv.Grid((2, 2, 2), oblique()), None), transform)


@pytest.mark.parametrize("suffix", [".tfm", ".mat", ".h5"])
@pytest.mark.parametrize("rank", [2, 3])
def test_a_spline_that_is_not_cubic_is_refused(tmp_path, rank, suffix):
    sitk.WriteTransform(
        spline_on(sitk.Image([8] * rank, sitk.sitkUInt8), 2), tmp_path / f"a{suffix}"
    )
    with pytest.raises(mv.FormatError, match="BSplineTransform_double_._._2.*cubic"):
        mv.load_transform(tmp_path / f"a{suffix}")


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("TransformParameters", lambda old: old[:-1], "has 191 parameters, not 192"),
        ("TransformParameters", lambda old: [np.nan, *old[1:]], "not finite"),
        ("TransformFixedParameters", lambda old: old[:-1], "17 fixed parameters"),
        ("TransformFixedParameters", lambda old: [-4, *old[1:]], "grid of shape"),
        ("TransformFixedParameters", lambda old: [1e12, *old[1:]], "parameters, not|large"),
        ("TransformFixedParameters", lambda old: [*old[:6], 0, *old[7:]], "singular"),
    ],
)
def test_a_damaged_field(tmp_path, key, change, cause):
    field = field_on(sitk.Image([4, 4, 4], sitk.sitkUInt8))
    sitk.WriteTransform(as_transform(field), tmp_path / "bad.h5")
    with h5py.File(tmp_path / "bad.h5", "r+") as file:
        group = file["TransformGroup/0"]
        group[key] = change(group.pop(key)[:])
    with pytest.raises(mv.FormatError, match=f"bad.h5: .*({cause})"):
        mv.load_transform(tmp_path / "bad.h5")


def test_a_warp_among_transforms_that_are_not_a_composite_is_refused(tmp_path):
    spline = spline_on(sitk.Image([8] * 3, sitk.sitkUInt8))
    sitk.WriteTransform(sitk.CompositeTransform([spline, affine()]), tmp_path / "a.tfm")
    lines = (tmp_path / "a.tfm").read_text().splitlines()
    (tmp_path / "a.tfm").write_text("\n".join(line for line in lines if "Composite" not in line))
    with pytest.raises(mv.FormatError, match="not a composite"):
        mv.load_transform(tmp_path / "a.tfm")
