"""The drop-ins for TorchIO, beside TorchIO's own."""

import copy
import pickle
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest

pytest.importorskip("torchio")

import SimpleITK as sitk
import torch
import torchio as tio
from mrivox.compat import _itk_resampling
from mrivox.compat.torchio import Resample, reader
from scipy import ndimage
from support.images import oblique
from support.training import (
    ODD_FILES,
    ORDINARY_FILES,
    assert_close,
    assert_same,
    assert_same_outcome,
    passed_on,
    random_affine,
    served,
    write_nifti,
)

by_us = partial(served, kernels=False)


def random_subject(seed, sizes=None, upright=True, dtype="f4", shape=None):
    rng = np.random.default_rng(seed)
    shape = shape or rng.integers(6, 26, 3)
    affine = random_affine(rng, sizes or rng.uniform(0.6, 2.5, 3), upright)
    voxels = rng.uniform(5 if dtype == "u1" else -100, 120, (1 + seed % 2, *shape)).astype(dtype)
    labels = rng.integers(1, 9, (1, *shape)).astype(["u1", "i2", "i8", "f4"][seed % 4])
    return tio.Subject(
        image=tio.ScalarImage(tensor=voxels, affine=affine),
        label=tio.LabelMap(tensor=labels, affine=affine),
        age=40,
    )


def assert_same_subject(result, expected, same=assert_close):
    assert result.keys() == expected.keys()
    for name, image in expected.get_images_dict(False).items():
        assert type(result[name]) is type(image)
        assert_same(result[name].affine, image.affine)
        (assert_same if isinstance(image, tio.LabelMap) else same)(result[name].data, image.data)


def compare(subject, *args, same=assert_close, check=served, **options):
    with check():
        result = Resample(*args, **options)(subject)
    expected = tio.Resample(*args, **options)(subject)
    assert_same_subject(result, expected, same)
    assert repr(result.applied_transforms) == repr(expected.applied_transforms)
    return result


@pytest.mark.parametrize("interpolation", ["linear", "bspline"])
@pytest.mark.parametrize("seed", range(12))
def test_spacing(seed, interpolation):
    subject = random_subject(seed, upright=seed % 2 == 0, dtype="f8" if seed % 3 == 0 else "f4")
    spacing = tuple(np.random.default_rng(seed + 100).uniform(0.7, 2.2, 3))
    compare(subject, spacing, interpolation, scalars_only=True)


@pytest.mark.parametrize("seed", range(24))
def test_nearest(seed):
    # The middle plane is often a tie, and an oblique or permuted image may then be passed on.
    subject = random_subject(seed, upright=seed % 2 == 0)
    compare(subject, 1.2, "nearest", same=assert_same, check=nullcontext)


@pytest.mark.parametrize("spacing", [2, 0.5, 1.5, (3, 1, 0.4)])
@pytest.mark.parametrize("seed", range(12))
def test_nearest_ties_fall_the_same_way(seed, spacing):
    compare(random_subject(seed, (1, 1, 1)), spacing, "nearest", same=assert_same, check=by_us)


@pytest.mark.parametrize("seed", range(4))
def test_nearest_with_ties_scattered_by_a_shear(seed):
    subject, shear = random_subject(seed, upright=False), np.eye(4)
    shear[0, 1] = 0.5
    target = subject.spatial_shape, subject.image.affine @ shear
    compare(subject, target, "nearest", same=assert_same, check=nullcontext)


@pytest.mark.parametrize("interpolation", ["nearest", "linear", "bspline"])
@pytest.mark.parametrize("seed", range(6))
def test_targets(tmp_path, seed, interpolation):
    subject = random_subject(seed, upright=False)
    affine = subject.image.affine @ oblique((10, 20, -5), (0.9, 1.1, 1.4), (-1, -2, 1))
    other = tio.ScalarImage(tensor=torch.rand(1, 14, 15, 16), affine=affine)
    other.save(tmp_path / "other.nii.gz")
    subject.add_image(other, "other")
    for target in "other", tmp_path / "other.nii.gz", ((9, 20, 12), affine):
        compare(subject, target, interpolation, exclude=[] if target == "other" else ["other"])
    compare(subject, other, interpolation, exclude=["other"])


@pytest.mark.parametrize("seed", range(20))
def test_planes_on_the_very_edge(seed):
    subject = random_subject(seed, (2, 2, 1.1), upright=seed > 3)
    halved = subject.image.affine @ oblique((0, 0, 0), 0.5, (-1, 0, -0.5))
    compare(subject, ([2 * n + 3 for n in subject.spatial_shape], halved), check=nullcontext)


def test_a_template_of_half_the_voxel_size_is_served():
    image = tio.ScalarImage(tensor=torch.rand(1, 8, 8, 8), affine=np.diag([-2, 2, 2, 1]))
    compare(tio.Subject(image=image), ((16, 16, 16), np.diag([-1.0, 1, 1, 1])))


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "i4", "i8"])
@pytest.mark.parametrize(("sizes", "spacing"), [(None, 1.1), ((1, 1, 1), 2), ((1, 1, 3), 0.7)])
def test_integers_are_truncated(dtype, sizes, spacing, monkeypatch):
    monkeypatch.setattr(_itk_resampling, "_SLAB_BYTES", 30_000)
    subject = random_subject(3, sizes, dtype=dtype)
    subject.image.data[:, :4] = 77
    floats = copy.deepcopy(subject)
    floats.image.set_data(floats.image.data.double())
    exact = tio.Resample(spacing)(floats).image.numpy()
    is_whole = abs(exact - exact.round()) < 1e-9

    def same_but_where_itk_falls_short(result, expected):
        assert result.dtype == expected.dtype
        assert_same(result[~is_whole], expected[~is_whole])
        np.testing.assert_array_equal(result[is_whole], exact[is_whole].round())

    compare(subject, spacing, same=same_but_where_itk_falls_short)


@pytest.mark.parametrize("upright", [False, True])
def test_integers_on_their_own_grid_lose_what_itk_loses(upright):
    subject = random_subject(3, upright=upright, dtype="i2")
    compare(subject, "label", same=assert_same, check=partial(passed_on, "truncated"))


def test_a_spline_mirrors_an_axis_of_two_voxels():
    voxels = np.random.default_rng(0).random((1, 9, 9, 2))
    result = Resample(0.5, "bspline")(tio.ScalarImage(tensor=voxels))
    expected = ndimage.zoom(voxels, (1, 2, 2, 2), mode="mirror", grid_mode=True)
    assert_close(result.data, expected)


@pytest.mark.parametrize("as_type", [np.asarray, torch.as_tensor])
@pytest.mark.parametrize("interpolation", ["linear", "gaussian"])
def test_a_pre_affine_is_applied_once(as_type, interpolation):
    subject = random_subject(0)
    subject.image["move"] = as_type(oblique((3, 2, 1), 1, (1, -2, 1)))
    check = served if interpolation == "linear" else partial(passed_on, "gaussian")
    compare(subject, "label", interpolation, pre_affine_name="move", check=check)


@pytest.mark.parametrize(
    "options",
    [{"scalars_only": True}, {"include": ["label"]}, {"keep": {"image": "old"}}, {"p": 0}],
)
def test_choosing_images(options):
    compare(random_subject(2), 1.3, check=by_us, **options)


def test_one_slice():
    compare(random_subject(1, shape=(12, 9, 1)), 0.8)


@pytest.mark.parametrize("convert", [lambda each: each.data, np.asarray, tio.Image.as_sitk])
def test_other_inputs(convert):
    given = convert(random_subject(0).image)
    with served():
        result = Resample(0.8)(given)
    expected = tio.Resample(0.8)(given)
    assert type(result) is type(expected)
    as_array = sitk.GetArrayFromImage if isinstance(given, sitk.Image) else np.asarray
    assert_close(as_array(result), as_array(expected))


def holding(value):
    subject = random_subject(0)
    subject.image.data[0, 2:5, 2:5, 2:5] = value
    return subject


@pytest.mark.parametrize(
    ("reason", "subject", "options"),
    [
        ("not finite", holding(np.nan), {}),
        ("not finite", holding(np.inf), {"image_interpolation": "nearest"}),
        ("antialiasing", random_subject(0), {"antialias": True}),
        ("lanczos", random_subject(0), {"image_interpolation": "lanczos"}),
        (
            "label_gaussian",
            random_subject(0),
            {"label_interpolation": "label_gaussian", "include": ["label"]},
        ),
        ("truncated", random_subject(0, dtype="i2"), {"image_interpolation": "bspline"}),
        ("line to line", random_subject(0, (1, 1, 1), upright=False), {"include": ["label"]}),
    ],
)
def test_what_is_passed_on(reason, subject, options):
    compare(subject, 2, same=assert_same, check=partial(passed_on, reason), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"target": "absent"},
        {"target": None},
        {"target": -1},
        {"target": 1000},
        {"target": (1, 2)},
        {"pre_affine_name": "absent"},
    ],
)
def test_bad_arguments_end_the_same_way(options):
    subject = random_subject(0)
    assert_same_outcome(
        lambda: Resample(**options)(subject),
        lambda: tio.Resample(**options)(subject),
        partial(assert_same_subject, same=assert_same),
    )


def test_history_replays_and_inverts():
    subject = random_subject(2)
    pipeline = pickle.loads(pickle.dumps(tio.Compose([Resample(1.2), tio.Flip(0)])))
    result = pipeline(subject)
    assert_same_subject(result.get_composed_history()(subject), result, assert_same)
    with pytest.warns(RuntimeWarning, match="Resample"):  # TorchIO cannot invert its own either.
        undone = result.apply_inverse_transform()
    assert_same_subject(undone, tio.Resample(1.2)(subject))


def assert_same_reading(result, expected):
    assert_same(result.data, expected.data)
    assert_same(result.affine, expected.affine)


def loaded(path, **options):
    image = tio.ScalarImage(path, **options)
    image.load()
    return image


@pytest.mark.parametrize("kind", ORDINARY_FILES)
def test_reading(tmp_path, kind):
    path = write_nifti(tmp_path / "image.nii.gz", kind)
    with by_us():
        result = loaded(path, reader=reader)
    assert_same_reading(result, loaded(path))


@pytest.mark.filterwarnings("ignore:Error loading image with SimpleITK")
@pytest.mark.parametrize("kind", ODD_FILES)
def test_reading_odd_files(tmp_path, kind):
    path = write_nifti(tmp_path / "image.nii", kind)
    assert_same_outcome(
        lambda: loaded(path, reader=reader), lambda: loaded(path), assert_same_reading
    )


def test_other_formats_are_passed_on(tmp_path):
    random_subject(0).image.save(tmp_path / "image.mha")
    with passed_on("not NIfTI"):
        result = loaded(tmp_path / "image.mha", reader=reader)
    assert_same_reading(result, loaded(tmp_path / "image.mha"))
