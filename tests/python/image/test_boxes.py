import pickle

import mrivox as mv
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from support.images import (
    ORIENTATIONS,
    REAL_TYPES,
    RGB,
    assert_same_places,
    counting,
    oblique,
    write_with_nibabel,
)


def padded(values, shape, center, fill):
    room = 40
    wide = np.pad(values, [(room, room)] * 3 + [(0, 0)] * (values.ndim - 3), constant_values=fill)
    starts = np.subtract(center, np.floor_divide(shape, 2))
    return wide[tuple(map(slice, room + starts, room + starts + shape))], starts


@pytest.mark.parametrize(("seed", "dtype"), list(enumerate([*REAL_TYPES, "c8"])))
def test_crop_finds_the_box_that_scipy_does(seed, dtype):
    rng = np.random.default_rng(seed)
    values = np.zeros((19, 12, 9, 2), dtype)
    values[tuple(rng.integers(0, values.shape, (3, 4)).T)] = 3j if dtype == "c8" else 3
    image = mv.Image(values, oblique()).reorient(rng.choice(ORIENTATIONS))
    for margin in 0, 2, 10**30:
        mask = ndimage.maximum_filter(image.raw.any(axis=3), 2 * min(margin, 20) + 1)
        box = ndimage.find_objects(mask.astype(int))[0]
        cropped = image.crop(margin=margin)
        np.testing.assert_array_equal(cropped.raw, image.raw[box])
        assert np.shares_memory(cropped.raw, values)
        assert_same_places(image, cropped)


def test_crop_of_a_large_image_joins_what_each_thread_found():
    values = np.zeros((160, 160, 160), "u1", order="F")
    values[150, 7, 3] = values[4, 80, 90] = values[30, 141, 158] = 1
    assert mv.Image(values).crop().shape == (147, 135, 156)


def test_crop_goes_by_image_values_and_passes_over_nan():
    stored = np.full((5, 6), 4, "f4")
    stored[1, 2], stored[3, 3], stored[4, 5] = 0, np.inf, np.nan
    assert mv.Image(stored, scale=0.5, offset=-2).crop().shape == (3, 2)
    colours = np.zeros((5, 6), RGB)
    colours["B"][1, 2] = colours["R"][2, 4] = 1
    assert mv.Image(colours).crop().shape == (2, 3)


def test_a_mask_may_have_fewer_axes():
    series = mv.Image(counting((4, 3, 1, 2)))
    assert series.crop(np.arange(12).reshape(4, 3) > 6).shape == (2, 3, 1, 2)
    assert mv.Image(np.array([0, 1, 0, 1])).crop().shape == (3,)


def test_crop_takes_any_kind_of_mask_and_reads_only_the_box(tmp_path):
    stored = counting((6, 7, 8, 2))
    path = write_with_nibabel(tmp_path / "a.nii", stored)
    mask = np.zeros((6, 7, 8), bool)
    mask[1:3, 2, 4:] = True
    on_disk = write_with_nibabel(tmp_path / "mask.nii", mask.astype("u1"))
    for given in mask, mv.Image(mask, oblique()), on_disk:
        image = mv.load(path)
        np.testing.assert_array_equal(image.crop(given).raw, stored[1:3, 2:3, 4:])
        assert not image.loaded


def test_crop_refuses():
    image = mv.Image(counting((4, 4, 4)), oblique())
    for mask, words in [
        (image * 0, "every voxel is zero"),
        (image.reorient("LAS"), "not on the image's grid"),
        (np.ones((4, 4, 3)), "not on the image's grid"),
        (mv.Image.header_only(image.shape, "u1", like=image), "no voxels"),
    ]:
        with pytest.raises(ValueError, match=words):
            image.crop(mask)
    with pytest.raises(ValueError, match="negative"):
        image.crop(margin=-1)


@pytest.mark.parametrize("seed", range(40))
def test_crop_or_pad_agrees_with_numpy(tmp_path, seed):
    rng = np.random.default_rng(seed)
    stored = counting((7, 8, 9, 2, 3)[: rng.integers(3, 6)])
    path = write_with_nibabel(tmp_path / rng.choice(["a.nii", "a.nii.gz"]), stored, slope=0.5)
    image = mv.load(path, internal=seed % 2 == 0).reorient(rng.choice(ORIENTATIONS))
    shape, center = rng.integers(1, 14, 3), rng.integers(-3, 12, 3)
    patch = image.crop_or_pad(shape, center=center, fill=-3)
    assert image.loaded == (seed % 2 == 1)
    expected, starts = padded(image.to_numpy(), shape, center, -3)
    assert (patch.dtype, patch.scale) == (stored.dtype, 0.5)
    for each in patch, mv.load(patch.to_bytes()), pickle.loads(pickle.dumps(patch)):
        np.testing.assert_array_equal(each.to_numpy(), expected)
        np.testing.assert_allclose(each.affine[:3, 3], image.voxel_to_world(starts), atol=1e-4)
        np.testing.assert_allclose(each.qform, each.sform, atol=1e-4)


def test_crop_or_pad_is_centred_independent_and_undone_by_itself():
    image = mv.Image(counting((4, 5, 6)), oblique())
    larger = image.crop_or_pad((7, 8, 10), fill=9)
    theirs = mv.from_sitk(sitk.ConstantPad(image.to_sitk(), [1, 2, 2], [2, 1, 2], 9))
    assert larger.grid.matches(theirs)
    np.testing.assert_array_equal(larger.raw, theirs.raw)
    back = larger.crop_or_pad(image.shape)
    assert back.grid.matches(image)
    np.testing.assert_array_equal(back.raw, image.raw)
    assert not np.shares_memory(back.raw, larger.raw)


@pytest.mark.parametrize("dtype", [*REAL_TYPES, "c8"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (0.5, 10), (0.3, 1)])
def test_the_fill_is_stored_as_nearest_resampling_stores_it(dtype, scale, offset):
    image = mv.Image(counting((3, 2, 2), dtype), oblique(), scale=scale, offset=offset)
    for fill in 0, -1, 0.25, 70000, np.nan, 1e300:
        patch = image.crop_or_pad((5, 2, 2), fill=fill)
        expected = image.resample(patch, method="nearest", fill=fill)
        assert (patch.dtype, patch.scale) == (expected.dtype, expected.scale)
        np.testing.assert_allclose(patch.to_numpy(), expected.to_numpy(), rtol=1e-6)
        np.testing.assert_allclose(patch[0, 0, 0], fill, rtol=1e-6, atol=1e-12)
        assert image.crop_or_pad((1, 1, 1), fill=fill).dtype == patch.dtype


def test_crop_or_pad_of_other_kinds_of_image():
    plane = mv.Image(np.ones((2, 2), bool))
    assert plane.crop_or_pad((4, 2)).to_numpy().tolist() == [[n] * 2 for n in (0, 1, 1, 0)]
    assert plane.crop_or_pad((4, 2), center=(0, 0)).to_numpy().dtype == bool
    assert plane.crop_or_pad((4, 2), fill=2).max() == 2
    assert plane.crop_or_pad((2, 2, 3)).sum(axis=(0, 1)).tolist() == [0, 4, 0]
    assert not plane.crop_or_pad((4, 2)).has_orientation
    colours = mv.Image.from_hex([["#102030"]]).crop_or_pad((2, 1), fill=255)
    assert colours.to_hex().tolist() == [["#FFFFFF"], ["#102030"]]
    header = mv.Image.header_only((4, 4, 4, 9), "i2").crop_or_pad((2, 6, 4))
    assert (header.shape, header.has_data) == ((2, 6, 4, 9), False)
    with pytest.raises(ValueError, match="0 to 255"):
        colours.crop_or_pad((3, 1), fill=-1)


@pytest.mark.parametrize("letters", ["RAS", "IRA"])
def test_metadata_follows_crop_or_pad(letters):
    image = mv.Image(counting((4, 4, 4, 2)), oblique())
    image.meta = {"SliceTiming": [0.0, 0.1, 0.2, 0.3], "PhaseEncodingDirection": "j-"}
    image.header.update(dim_info=3 << 4, slice_code="seq_inc")
    image.spaces["atlas"] = oblique(shift=(1, 2, 3))
    image = image.reorient(letters)
    along = np.array([letter in "SI" for letter in letters])
    wider = image.crop_or_pad(np.where(along, 4, 9))
    assert (wider.meta, wider.header.slice_code) == (image.meta, image.header.slice_code)
    fewer = image.crop_or_pad(np.where(along, 2, 9))
    assert sorted(fewer.meta["SliceTiming"]) == [0.1, 0.2]
    for center in 1, 3:
        shifted = image.crop_or_pad(image.shape, center=np.where(along, center, 2))
        assert ("SliceTiming" in shifted.meta, shifted.header.slice_code) == (False, 0)
    assert "SliceTiming" in image.meta
    for space in "atlas", "tkr":
        point = [1, 2, 3]
        expected = image.map_points(point, "world", space)
        np.testing.assert_allclose(wider.map_points(point, "world", space), expected)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"shape": (2, 2)}, ValueError, "each spatial axis"),
        ({"shape": (2, 0, 2)}, ValueError, "empty axis"),
        ({"shape": (2**40,) * 3}, ValueError, "too large"),
        ({"shape": 2}, TypeError, "integers"),
        ({"center": (1.5, 1, 1)}, TypeError, "center must be"),
        ({"center": (1, 1)}, ValueError, "center needs"),
        ({"center": (1, 1, 2**63 - 1)}, ValueError, "too far"),
        ({"fill": "0"}, TypeError, "real number"),
    ],
)
def test_crop_or_pad_refuses(arguments, error, words):
    with pytest.raises(error, match=words):
        mv.Image(counting((3, 3, 3))).crop_or_pad(**{"shape": (2, 2, 2)} | arguments)
