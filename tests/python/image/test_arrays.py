import gc
import weakref

import mrivox as mv
import numpy as np
import pytest
from support.images import REAL_TYPES, RGB, counting, oblique, random_slices, write_with_nibabel


@pytest.mark.parametrize("dtype", [*REAL_TYPES, "c8", "c16", RGB])
def test_wrapping_shares_memory_with_any_strides(dtype):
    array = np.zeros((6, 7, 8), dtype)[::2, ::-1, 1:].transpose(2, 0, 1)
    image = mv.Image(array)
    assert (image.shape, image.dtype, image.raw.strides) == (array.shape, dtype, array.strides)
    assert image.raw.ctypes.data == np.asarray(image).ctypes.data == array.ctypes.data


def test_each_side_outlives_the_other_and_no_longer():
    array = counting((4, 5, 6)).copy()
    alive = weakref.ref(array)
    image = mv.Image(array, np.eye(4))
    del array
    raw = image.reorient("LPS").raw
    del image
    gc.collect()
    assert alive() is not None
    np.testing.assert_array_equal(raw, counting((4, 5, 6))[::-1, ::-1])
    del raw
    assert alive() is None


def test_a_read_only_array_stays_read_only():
    array = counting((3, 4, 5))
    array.flags.writeable = False
    view = mv.Image(array, np.eye(4)).reorient("LPS").slicer[1:]
    for change in (lambda: view.set(0, 0, 0, 0, 1), lambda: view.__setitem__(0, 1)):
        with pytest.raises(ValueError, match="read-only"):
            change()
    with pytest.raises(ValueError, match="WRITEABLE"):
        view.raw.flags.writeable = True
    assert view.copy().raw.flags.writeable


@pytest.mark.parametrize(("given", "stored"), [(">i2", "i2"), ("f2", "f4"), ("?", "u1")])
def test_types_that_files_lack_are_stored_sensibly(given, stored):
    array = (counting((2, 3, 4)) % 2).astype(given)
    image = mv.Image(array)
    assert image.dtype == stored
    np.testing.assert_array_equal(image, array)


@pytest.mark.parametrize(
    ("array", "error", "words"),
    [
        (np.zeros(()), ValueError, "1 to 7 axes"),
        (np.zeros((1,) * 8), ValueError, "1 to 7 axes"),
        (np.zeros((2, 0)), ValueError, "empty axis"),
        (np.array(["a"]), TypeError, "cannot store"),
        (np.zeros(2, [("x", "u1"), ("y", "u2")]), TypeError, "cannot store"),
        (np.ma.masked_equal([1, 2], 1), TypeError, "filled"),
        ("brain.nii", TypeError, "mrivox.load"),
    ],
)
def test_what_cannot_be_an_image(array, error, words):
    with pytest.raises(error, match=words):
        mv.Image(array)


@pytest.mark.parametrize("dtype", REAL_TYPES)
def test_scaled_values_and_their_default_type(dtype):
    stored = counting((3, 4, 5), dtype)
    values = mv.Image(stored, scale=0.25, offset=-3).to_numpy()
    assert values.dtype == ("f4" if stored.itemsize <= 2 or dtype == "f4" else "f8")
    np.testing.assert_array_equal(values, stored * 0.25 - 3)


@pytest.mark.parametrize("source", REAL_TYPES)
@pytest.mark.parametrize("target", REAL_TYPES[:8])
def test_astype_rounds_and_saturates(source, target):
    if source[0] == "f":
        stored = np.array([-np.inf, -1e30, -200.5, -0.5, 0.5, 1.5, 2.5, 3e9, np.inf], source)
    else:
        stored = np.array([np.iinfo(source).min, 0, 100, np.iinfo(source).max], source)
    limits = np.iinfo(target)
    expected = [round(min(max(value, limits.min), limits.max)) for value in stored.tolist()]
    assert mv.Image(stored).astype(target).raw.tolist() == expected


def test_conversions_that_would_lose_values_are_refused():
    with pytest.raises(ValueError, match="NaN"):
        mv.Image(np.array([1, np.nan])).astype("i2")
    with pytest.raises(ValueError, match="complex128 voxels to float32"):
        mv.Image(np.array([1j])).astype("f4")
    with pytest.raises(ValueError, match="without a copy"):
        mv.Image(np.ones(3), scale=2).__array__(copy=False)


def test_complex_scaling():
    stored = np.array([1 + 2j, -3j], "c8")
    np.testing.assert_array_equal(mv.Image(stored, scale=2, offset=1), 1 + 2 * stored)
    np.testing.assert_array_equal(mv.Image(np.arange(3), scale=2).astype("c16"), [0, 2, 4])


@pytest.mark.parametrize("seed", range(60))
def test_copy_and_conversion_of_any_layout(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, [300, 200, 40, 3][: rng.integers(1, 5)])
    dtype = np.dtype([*REAL_TYPES, "c16", RGB][seed % 12])
    whole = rng.integers(0, 100, (*shape, dtype.itemsize), "u1").view(dtype)[..., 0]
    steps = tuple(slice(None, None, rng.choice([1, 1, -1, -1, 2])) for _ in shape)
    array = whole[steps].transpose(rng.permutation(len(shape)))
    copy = mv.Image(array).copy()
    assert copy.raw.flags.f_contiguous and not np.shares_memory(copy.raw, array)
    np.testing.assert_array_equal(copy.raw, array)
    if dtype.kind in "iu":
        np.testing.assert_array_equal(mv.Image(array, scale=2).to_numpy("f8"), array * 2.0)


def random_index(rng, shape):
    kinds = [
        lambda n: int(rng.integers(-n, n)),
        lambda n: random_slices(rng, [n])[0],
        lambda n: slice(None),
        lambda n: rng.integers(-n, n, 3),
        lambda n: rng.random(n) < 2,
        lambda n: slice(2, 2),
    ]
    index = [kinds[rng.choice(6, p=[0.3, 0.35, 0.2, 0.1, 0.02, 0.03])](n) for n in shape]
    first, last = sorted(rng.integers(0, len(shape) + 1, 2))
    if rng.random() < 0.5:
        index[first:last] = [...]
    if rng.random() < 0.3:
        index.insert(first, None)
    return tuple(index)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
@pytest.mark.parametrize("slope", [None, 0.5])
def test_indexing_is_numpys_whether_loaded_or_not(tmp_path, name, slope):
    stored = counting((3, 3, 3, 3))
    path = write_with_nibabel(tmp_path / name, stored, slope=slope, intercept=7)
    values = stored if slope is None else (stored * slope + 7).astype("f4")
    rng = np.random.default_rng(1)
    for _ in range(150):
        index = random_index(rng, stored.shape)
        for internal in True, False:
            picked = mv.load(path, internal=internal)[index]
            assert type(picked) is type(values[index])
            np.testing.assert_array_equal(picked, values[index], strict=True)


def test_parts_of_an_unloaded_image_are_independent_and_leave_it_unloaded(tmp_path):
    stored = counting((200, 90, 6, 3), "i4")
    image = mv.load(write_with_nibabel(tmp_path / "a.nii.gz", stored))
    turned, model = image.reorient("SLP"), stored[::-1, ::-1].transpose(2, 0, 1, 3)
    rng = np.random.default_rng(2)
    for _ in range(20):
        index = random_slices(rng, model.shape)
        part = turned.slicer[index]
        np.testing.assert_array_equal(part.raw, model[index])
        part.raw[...] = -1
    np.testing.assert_array_equal(turned.volume(-1), model[..., -1])
    np.testing.assert_array_equal(turned.to_numpy("f4"), model)
    assert not image.loaded
    turned.raw[0, 0, 0, 0] = -5
    assert image.loaded and image[-1, -1, 0, 0] == -5


@pytest.mark.parametrize("index", [3, (0, -5), (0, 0, 0, 0), (..., ...), [0, 9], 0.5])
@pytest.mark.parametrize("internal", [True, False])
def test_bad_indices(tmp_path, index, internal):
    image = mv.load(write_with_nibabel(tmp_path / "a.nii", counting((3, 4, 5))), internal=internal)
    with pytest.raises(IndexError):
        image[index]


def test_assignment_is_in_image_values_and_loses_nothing_silently():
    image = mv.Image(np.zeros((2, 2), "u1"), scale=0.5, offset=10)
    image[0] = [11, 20.3]
    assert image.raw.tolist() == [[2, 21], [0, 0]]
    for value in 9, 500, np.nan:
        with pytest.raises(ValueError, match="uint8 cannot hold"):
            image[1] = value
    assert image.raw[1].tolist() == [0, 0]
    large = mv.Image(np.zeros(1, "i8"))
    large[0] = 2**60 + 1
    assert large[0] == 2**60 + 1


def test_lookup_and_set():
    image = mv.Image(counting((2, 3, 4, 2), "u2"), scale=0.5, offset=100)
    assert image.lookup(1, 2, 3, 1) == 100 + 47 / 2
    assert image.lookup(1, 2, 3, 1, raw=True) == 47
    for outside in (-1, 0, 0), (2, 0, 0), (0, 3, 0), (0, 0, 4), (0, 0, 0, 2):
        assert image.lookup(*outside, fill=-7) == -7
    for given, stored in (7.6, 8), (-3, 0), (1e9, 65535):
        image.set(1, 1, 1, 1, given)
        assert image.raw[1, 1, 1, 1] == stored
    with pytest.raises(IndexError, match="outside"):
        image.set(2, 0, 0, 0, 1)


def test_data_range():
    assert mv.Image(np.array([np.nan, 2, -1]), scale=-2, offset=1).data_range() == (-3, 3)
    assert mv.Image(np.array([np.inf, 2])).data_range() == (2, np.inf)
    assert np.isnan(mv.Image(np.array([np.nan])).data_range()).all()


@pytest.mark.parametrize("dtype", REAL_TYPES)
def test_data_range_of_every_type(dtype):
    rng = np.random.default_rng(0)
    for size in 1, 63, 70_001:
        stored = (rng.normal(size=size) * 10 + 60).astype(dtype)
        assert mv.Image(stored).data_range() == (stored.min(), stored.max())


def test_an_image_of_an_image_keeps_its_place():
    np.testing.assert_array_equal(mv.Image(mv.Image(counting((2, 3)), oblique())).affine, oblique())


def test_header_only_images_get_their_data_later():
    image = mv.Image.header_only((2, 3, 4), "f4", oblique())
    assert not image.has_data and "no voxels" in repr(image)
    with pytest.raises(ValueError, match="no voxels"):
        image.to_numpy()
    with pytest.raises(ValueError, match="shape"):
        image.set_data(np.zeros((2, 3)))
    array = counting((2, 3, 4))
    image.set_data(array, scale=2)
    assert np.shares_memory(image.raw, array) and image[1, 0, 0] == 2
    np.testing.assert_array_equal(image.affine, oblique())
    image.drop_data()
    assert not image.has_data and image.shape == (2, 3, 4)


def test_zeros_conform_to_a_template():
    template = mv.Image(counting((2, 3, 4)), oblique(), scale=3)
    template.header.descrip = "template"
    blank = mv.zeros(like=template, dtype="u1")
    assert (blank.shape, blank.dtype, blank.scale, blank.header.descrip) == (
        (2, 3, 4),
        "u1",
        1,
        "template",
    )
    assert blank.grid.matches(template) and not blank.any()
    assert mv.zeros((300, 300, 30)).max() == 0


def test_stack_and_split():
    first = mv.Image(counting((2, 3, 4)), oblique(), scale=2)
    series = mv.Image(counting((2, 3, 4, 2)), oblique(), scale=2)
    joined = mv.stack([first, series])
    assert (joined.dtype, joined.scale) == ("i2", 2)
    np.testing.assert_array_equal(joined.raw, np.concatenate([first.raw[..., None], series.raw], 3))
    mixed = mv.stack([first, mv.Image(np.full((2, 3, 4), 2**30 + 1, "i4"), oblique())])
    assert mixed[1, 0, 0].tolist() == [2, 2**30 + 1]
    parts = mv.split(joined)
    assert [part.shape for part in parts] == [(2, 3, 4)] * 3
    assert np.shares_memory(parts[2].raw, joined.raw)
    with pytest.raises(ValueError, match="image 1 is not on the grid"):
        mv.stack([first, mv.Image(first.raw, np.eye(4))])


def test_colours():
    channels = np.array([[[31, 91, 138], [0, 255, 7]]], "u1")
    image = mv.Image.from_channels(channels, oblique())
    assert image.dtype == RGB and np.shares_memory(image.channels(), channels)
    assert image.to_hex().tolist() == [["#1F5B8A", "#00FF07"]]
    np.testing.assert_array_equal(mv.Image.from_hex([["#1f5b8a", "#00FF07"]]).channels(), channels)
    assert mv.Image.from_hex(["#010203", "#04050607"]).to_hex().tolist() == [
        "#010203FF",
        "#04050607",
    ]
    red = mv.Image(np.array([[1.0, 0.2]]), oblique())
    mixed = mv.Image.from_channels((red, red * 0, red))
    assert mixed.to_hex().tolist() == [["#FF00FF", "#330033"]] and mixed.grid.matches(red)
    flipped = image.reorient("RPS")
    flipped.channels()[0, 0, 0] = 9
    assert channels[0, 1, 0] == 9
    with pytest.raises(ValueError, match="'red'"):
        mv.Image.from_hex(["red"])
    with pytest.raises(ValueError, match="0 to 255"):
        mv.Image.from_channels([[0, 0, 256]])
    with pytest.raises(TypeError, match="float64"):
        red.channels()


def test_channels_given_as_images_keep_their_place():
    colours = mv.Image(counting((2, 3, 4, 3)).astype("u1"), oblique())
    np.testing.assert_array_equal(mv.Image.from_channels(colours).affine, oblique())
    red, green, blue = colours.volumes()
    with pytest.raises(ValueError, match="different grids"):
        mv.Image.from_channels((red, green.slicer[::-1], blue))
