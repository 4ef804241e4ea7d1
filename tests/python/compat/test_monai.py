"""The drop-ins for MONAI, beside MONAI's own classes."""

import copy
import gzip
import inspect
import pickle
from contextlib import nullcontext

import numpy as np
import pytest

pytest.importorskip("monai")

import torch
from monai import data, transforms
from mrivox.compat import monai as ours
from mrivox.compat._nibabel_files import GzipProxy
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


def random_image(seed, sizes=None, upright=True, shape=None):
    rng = np.random.default_rng(seed)
    shape = shape or rng.integers(5, 24, 3)
    voxels = rng.integers(50, 250, (1 + seed % 2, *shape)).astype(
        ["f4", "i2", "f8", "u1"][seed % 4]
    )
    affine = random_affine(rng, sizes or rng.uniform(0.6, 2.5, 3), upright)
    return data.MetaTensor(voxels, affine, {"note": "kept", "pixdim": np.ones(8)})


def assert_same_record(result, expected):
    if isinstance(expected, dict):
        assert result.keys() == expected.keys()
        for key in expected.keys() - {"id"}:
            assert_same_record(result[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(result, expected, strict=True):
            assert_same_record(*pair)
    else:
        assert type(result) is type(expected)
        assert_same(result, expected)


def assert_same_tensor(result, expected, same=assert_close):
    assert type(result) is type(expected)
    assert result.is_contiguous() == expected.is_contiguous()
    same(result.detach(), expected.detach())
    assert_same_record(vars(result), vars(expected))


def compare(image, *args, same=assert_close, check=served, **options):
    """Forwards, and then back from the same values."""
    fast, slow = ours.Spacing(*args, **options), transforms.Spacing(*args, **options)
    with check():
        result = fast(copy.deepcopy(image))
    expected = slow(copy.deepcopy(image))
    assert_same_tensor(result, expected, same)
    result.set_array(expected.as_tensor().clone())
    with check():
        result = fast.inverse(result)
    assert_same_tensor(result, slow.inverse(expected), same)


def by_us():
    return served(kernels=False)


@pytest.mark.parametrize("padding_mode", ["border", "zeros", "reflection"])
@pytest.mark.parametrize("align_corners", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_linear(seed, align_corners, padding_mode):
    compare(
        random_image(seed, upright=seed % 3 == 0),
        np.random.default_rng(seed).uniform(0.7, 2.2, 3),
        diagonal=seed % 2 == 0,
        padding_mode=padding_mode,
        align_corners=align_corners,
        dtype=np.float32 if seed % 5 == 0 else np.float64,
    )


@pytest.mark.parametrize("padding_mode", ["border", "zeros", "reflection"])
@pytest.mark.parametrize("align_corners", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_nearest_with_no_ties(seed, align_corners, padding_mode):
    options = {"padding_mode": padding_mode, "align_corners": align_corners}
    image = random_image(seed, upright=False)
    compare(image, 1.1, True, "nearest", same=assert_same, **options)


@pytest.mark.parametrize("padding_mode", ["border", "zeros", "reflection"])
@pytest.mark.parametrize("pixdim", [0.5, 1.5, (0.25, 2.5, 0.7)])
@pytest.mark.parametrize("seed", range(8))
def test_nearest_ties_fall_the_same_way(seed, pixdim, padding_mode):
    options = {"padding_mode": padding_mode, "align_corners": seed % 4 == 3}
    options["dtype"] = np.float32 if seed == 5 else np.float64
    image = random_image(seed, (1, 1, 1))
    compare(image, pixdim, seed % 2 == 0, "nearest", same=assert_same, check=by_us, **options)


@pytest.mark.parametrize("seed", range(6))
def test_nearest_in_an_oblique_image(seed):
    image = random_image(seed, (1, 1, 2), upright=False)
    # The rounding of the affine decides these ties, so some calls are passed on.
    compare(image, 0.5, mode="nearest", same=assert_same, check=nullcontext)


@pytest.mark.parametrize(
    "in_plane", [[[1, 0.5], [0, 1]], [[1, 0.25], [0, 1]], [[0.5, -0.5], [0.5, 0.5]]]
)
def test_nearest_with_ties_scattered_by_a_shear_or_a_turn(in_plane):
    image = random_image(0, shape=(12, 13, 6))
    image.affine = torch.block_diag(torch.tensor(in_plane), torch.eye(2))
    compare(image, (0.75, 1, 1), True, "nearest", same=assert_same, check=nullcontext)


def test_ties_go_to_the_even_voxel():
    image = data.MetaTensor(torch.arange(8.0).expand(1, 8, 8, 8))
    result = ours.Spacing(0.5, mode="nearest")(image)
    assert result[0, 0, 0, 1::2].tolist() == [0, 2, 2, 4, 4, 6, 6]


@pytest.mark.parametrize("padding_mode", ["border", "mirror", "grid-constant"])
@pytest.mark.parametrize("mode", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_splines(seed, mode, padding_mode):
    compare(random_image(seed, upright=False), 1.3, seed == 0, mode, padding_mode)


@pytest.mark.parametrize("mode", ["bilinear", "nearest", 3])
def test_two_axes(mode):
    image = data.MetaTensor(random_image(1)[..., 0].as_tensor(), np.diag([1.0, -2, 1]))
    compare(image, (0.5, 1.3), mode=mode, check=by_us)


@pytest.mark.parametrize("mode", ["trilinear", "nearest"])
def test_one_slice(mode):
    compare(random_image(0, (1, 1, 1), shape=(9, 12, 1)), 0.5, mode=mode, check=by_us)


@pytest.mark.parametrize(
    "options",
    [
        {"scale_extent": True, "align_corners": True},
        {"recompute_affine": True},
        {"min_pixdim": 0.5, "max_pixdim": (3, 1, 1)},
    ],
)
def test_other_options(options):
    compare(random_image(3, (2, 2, 2)), 0.9, **options)


def test_options_of_a_call():
    call = {"mode": "nearest", "padding_mode": "zeros", "output_spatial_shape": (40, 9, 11)}
    with by_us():
        result = ours.Spacing(1.1)(random_image(0), **call)
    assert_same_tensor(result, transforms.Spacing(1.1)(random_image(0), **call), assert_same)


def test_a_plain_tensor():
    with pytest.warns(UserWarning, match="not of type MetaTensor"):
        compare(random_image(0).as_tensor(), 0.7)


def test_the_input_is_left_as_it_was():
    image = random_image(0)
    del image.meta["pixdim"]  # MONAI itself changes this in place.
    before = copy.deepcopy(image)
    ours.Spacing(0.7)(image)
    assert_same_tensor(image, before, assert_same)


def with_nan():
    image = random_image(0)
    image[0, 2, 2, 2] = np.nan
    return image


@pytest.mark.parametrize(
    ("reason", "make", "options"),
    [
        ("not finite", with_nan, {}),
        ("gradient", lambda: random_image(0).requires_grad_(), {}),
        ("nothing to resample", lambda: random_image(1, (1.0004, 1, 1)), {}),
        ("one voxel", lambda: random_image(0, shape=(9, 9, 1)), {"align_corners": True}),
        ("mode is 5", lambda: random_image(0), {"mode": 5}),
        ("padding", lambda: random_image(0), {"mode": 3, "padding_mode": "zeros"}),
        ("align_corners", lambda: random_image(0), {"mode": 3, "align_corners": True}),
        ("spatial axes", lambda: random_image(0, shape=(5, 6, 7, 2)), {}),
    ],
)
def test_what_is_passed_on(reason, make, options):
    with passed_on(reason):
        result = ours.Spacing(1, **options)(make())
    assert_same_tensor(result, transforms.Spacing(1, **options)(make()), assert_same)


def test_without_tracking():
    images = random_image(0), random_image(0)
    data.set_track_meta(False)
    try:
        with passed_on("not tracked"):
            result = ours.Spacing(1)(images[0])
        expected = transforms.Spacing(1)(images[1])
    finally:
        data.set_track_meta(True)
    assert type(result) is type(expected)
    assert_same(result, expected)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_pipeline_of_dictionaries_and_its_inverse(lazy):
    def run(module):
        keys = ["image", "label"]
        steps = [
            transforms.Orientationd(keys, "RAS", labels=None),
            module.Spacingd(
                [*keys, "absent"], 1.5, mode=["bilinear", "nearest", 3], allow_missing_keys=True
            ),
            transforms.Flipd(keys, 0),
        ]
        pipeline = pickle.loads(pickle.dumps(transforms.Compose(steps, lazy=lazy)))
        image = random_image(4, (1, 1, 1))
        done = pipeline({"image": image, "label": copy.deepcopy(image) % 5, "other": 3})
        invert = transforms.Invertd("image", pipeline, "image")
        return copy.deepcopy(done), invert(done)

    with passed_on("lazy") if lazy else served():
        results = run(ours)
    for result, expected in zip(results, run(transforms), strict=True):
        assert result.keys() == expected.keys()
        assert_same_tensor(result["image"], expected["image"])
        assert_same_tensor(result["label"], expected["label"], assert_same)


def test_signatures_are_the_same():
    for name in "Spacing", "Spacingd":
        assert inspect.signature(getattr(ours, name)) == inspect.signature(
            getattr(transforms, name)
        )


@pytest.mark.parametrize(
    "options", [{}, {"as_closest_canonical": True, "squeeze_non_spatial_dims": True, "dtype": None}]
)
@pytest.mark.parametrize("kind", [*ORDINARY_FILES, *ODD_FILES])
def test_reading(tmp_path, kind, options):
    path = write_nifti(tmp_path / "image.nii.gz", kind)
    assert_same_outcome(
        lambda: transforms.LoadImage(**options)(path, ours.Reader(**for_reader(options))),
        lambda: transforms.LoadImage(**options)(path, data.NibabelReader(**for_reader(options))),
        lambda result, expected: assert_same_tensor(result, expected, assert_same),
    )


def for_reader(options):
    return {name: value for name, value in options.items() if name != "dtype"}


def test_reading_several_channels(tmp_path):
    paths = [write_nifti(tmp_path / f"{kind}.nii.gz", kind) for kind in ("u1", "scaled i2")]
    with by_us():
        result = transforms.LoadImage(ours.Reader, ensure_channel_first=True)(paths)
    expected = transforms.LoadImage(ensure_channel_first=True)(paths)
    assert_same_tensor(result, expected, assert_same)
    assert [type(each.dataobj) for each in ours.Reader().read(paths)] == [GzipProxy] * 2


@pytest.mark.parametrize("output_dtype", [np.float32, np.uint8, None])
@pytest.mark.parametrize("resample", [False, True])
@pytest.mark.parametrize("kind", ["i2", "series", "two axes"])
def test_writing(tmp_path, kind, resample, output_dtype):
    image = transforms.LoadImage(ensure_channel_first=True)(write_nifti(tmp_path / "a.nii", kind))
    image = transforms.Spacing(1.2)(image)
    contents = []
    for writer in ours.Writer, data.NibabelWriter:
        save = transforms.SaveImage(output_dtype=output_dtype, resample=resample, writer=writer)
        with by_us():
            save(image, filename=tmp_path / writer.__name__)
        contents.append((tmp_path / f"{writer.__name__}.nii.gz").read_bytes())
    assert contents[0] != contents[1]
    assert gzip.decompress(contents[0]) == gzip.decompress(contents[1])
