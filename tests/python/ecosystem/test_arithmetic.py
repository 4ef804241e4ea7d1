import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from support.images import counting, oblique

VALUES = counting((3, 4, 5)) * 0.5 + 1


@pytest.fixture
def image():
    return mv.Image(counting((3, 4, 5)), oblique(), scale=0.5, offset=1)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: 2 - x,
        lambda x: x * x / (x + 1),
        lambda x: np.sqrt(x) ** 3,
        lambda x: VALUES + x,
        lambda x: np.float32(3) * -x,
        lambda x: np.maximum(x, np.arange(5)),
        lambda x: divmod(x, 4)[1],
        lambda x: (x > 3) & ~(x == 7),
    ],
)
def test_results_are_images_in_image_values(image, formula):
    result = formula(image)
    assert isinstance(result, mv.Image) and result.scale == 1
    np.testing.assert_array_equal(result.affine, image.affine)
    np.testing.assert_allclose(np.asarray(result), formula(VALUES), rtol=1e-6)


def test_comparisons_are_masks(image):
    mask = image > 20
    assert mask.dtype == "u1" and np.asarray(mask).dtype == bool
    np.testing.assert_array_equal(image[mask], VALUES[VALUES > 20])
    np.testing.assert_array_equal(VALUES[np.asarray(~mask.copy())], VALUES[VALUES <= 20])
    image[mask] = 1
    assert image.max() == 20
    with pytest.raises(ValueError, match="ambiguous"):
        bool(mask)


def test_reductions_are_numbers(image):
    for function in np.sum, np.mean, np.std, np.min, np.max, np.median, np.nanmax, np.any:
        result = function(image)
        assert np.isscalar(result) and result == pytest.approx(function(VALUES))
    np.testing.assert_array_equal(np.add.reduce(image, axis=2), VALUES.sum(axis=2))


def test_in_place_operators_write_through(image):
    stored = image.raw
    image += 2
    np.testing.assert_array_equal(stored, counting((3, 4, 5)) + 4)
    array = np.ones((2, 2))
    plain = mv.Image(array)
    plain *= 3
    assert array.tolist() == [[3, 3], [3, 3]]


def test_a_volume_combines_with_each_volume_of_a_series(image):
    series = mv.Image(np.ones((3, 4, 5, 5)), oblique())
    np.testing.assert_array_equal(image * series, np.stack([VALUES] * 5, axis=-1))


def test_nibabel_images_are_operands(image):
    np.testing.assert_array_equal(image - nib.Nifti1Image(VALUES, oblique()), 0)
    mask = nib.Nifti1Image((VALUES > 20).astype("u1"), oblique())
    np.testing.assert_array_equal(image[mask], VALUES[VALUES > 20])


def test_mismatched_grids_raise(image):
    for other in image.reorient("LAS"), mv.Image(VALUES, np.eye(4)), image.slicer[:1]:
        with pytest.raises(ValueError, match="different grids"):
            image + other
    with pytest.raises(ValueError, match="not on a grid"):
        image + np.ones((2, 3, 4, 5))
    with pytest.raises(ValueError, match="mask is not on"):
        image[image.reorient("LAS") > 3]


def test_in_place_operators_do_not_round_scaled_integers():
    stored = np.array([0, 7, 30000], "i2")
    image = mv.Image(stored, scale=0.1, offset=-1024)
    with pytest.raises(ValueError, match="would round"):
        image /= image.max()
    assert stored.tolist() == [0, 7, 30000]
    image -= 0.3
    assert stored.tolist() == [-3, 4, 29997]


def test_a_mask_wrapped_again_is_a_mask(image):
    np.testing.assert_array_equal(~mv.Image(image > 20), VALUES <= 20)


def test_a_resampled_mask_is_still_a_mask(image):
    mask = image > 20
    assert (~mask.resample(mask, method="nearest")).sum() == (VALUES <= 20).sum()
    assert mask.resample(mask, method="nearest", fill=7).to_numpy().dtype == "u1"
