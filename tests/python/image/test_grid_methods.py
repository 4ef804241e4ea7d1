import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from nibabel.orientations import axcodes2ornt, io_orientation, ornt_transform
from nibabel.spaces import vox2out_vox
from support.images import ORIENTATIONS, oblique


def random_grid(seed):
    rng = np.random.default_rng(seed)
    affine = oblique(rng.uniform(-180, 180, 3), rng.uniform(0.5, 3, 3), rng.uniform(-90, 90, 3))
    return mv.Grid(rng.integers(2, 40, 3), affine, "mm"), rng


def place(grid, fraction):
    """A point of the field of view, from 0 at one corner to 1 at the other."""
    return nib.affines.apply_affine(grid.affine, np.multiply(grid.shape, fraction) - 0.5)


@pytest.mark.parametrize("seed", range(10))
def test_rescale_gives_the_grid_that_resample_does(seed):
    grid, rng = random_grid(seed)
    image = mv.load(mv.Image(np.zeros(grid.shape, "u1"), grid.affine).to_bytes())
    for asked in {"voxel_size": rng.uniform(0.8, 4, 3)}, {"shape": rng.integers(1, 30, 3)}:
        assert image.grid.rescale(**asked).matches(image.resample(**asked))


@pytest.mark.parametrize("seed", range(10))
def test_rescale_keeps_what_it_says(seed):
    grid, rng = random_grid(seed)
    sizes, shape = rng.uniform(0.8, 4, 3), tuple(rng.integers(1, 30, 3))
    for corner in 0, 1:
        np.testing.assert_allclose(place(grid.rescale(shape=shape), corner), place(grid, corner))
    both, first = grid.rescale(sizes, shape), grid.rescale(sizes, align="first")
    assert (both.shape, both.unit, first.shape) == (shape, "mm", grid.rescale(sizes).shape)
    np.testing.assert_allclose(place(both, 0.5), place(grid, 0.5))
    np.testing.assert_array_equal(first.affine[:, 3], grid.affine[:, 3])
    axes = grid.affine[:3, :3] / nib.affines.voxel_sizes(grid.affine) * sizes
    np.testing.assert_allclose([both.affine[:3, :3], first.affine[:3, :3]], [axes, axes])


def test_rescale_agrees_with_shrinking_in_simpleitk():
    image = mv.Image(np.zeros((12, 9, 8), "u1"), oblique())
    theirs = mv.from_sitk(sitk.BinShrink(image.to_sitk(), [2, 3, 4]))
    assert image.grid.rescale((3, 6, 10)).matches(theirs)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_reorient_agrees_with_nibabel(orientation):
    theirs = nib.Nifti1Image(np.zeros((3, 4, 5)), oblique())
    turn = ornt_transform(io_orientation(theirs.affine), axcodes2ornt(orientation))
    grid, expected = mv.Grid(theirs.shape, theirs.affine, "um"), theirs.as_reoriented(turn)
    for turned in grid.reorient(orientation), grid.reorient(expected):
        assert (turned.shape, turned.unit) == (expected.shape, "um")
        np.testing.assert_allclose(turned.affine, expected.affine)


@pytest.mark.parametrize("seed", range(10))
def test_upright_agrees_with_nibabel(seed):
    grid, rng = random_grid(seed)
    sheared = grid.affine @ [[1, 0.2, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    sizes = rng.uniform(0.8, 4, 3)
    shape, affine = vox2out_vox((grid.shape, sheared), sizes)
    upright = mv.Grid(grid.shape, sheared).upright(sizes)
    assert upright.shape == shape
    np.testing.assert_allclose(upright.affine, affine)


def test_upright_only_reorients_a_grid_that_is_upright_but_for_rounding():
    affine = oblique((90, 1e-6, 180), (0.7, 1.1, 2.3)).astype("f4")
    grid = mv.Grid((200, 256, 31), affine)
    assert grid.upright().matches(grid.reorient("RAS"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda grid: grid.rescale(), "needs a voxel_size"),
        (lambda grid: grid.rescale(0), "positive"),
        (lambda grid: grid.rescale(np.nan, (2, 2, 2)), "positive"),
        (lambda grid: grid.rescale(1e-9), "too large"),
        (lambda grid: grid.rescale((1, 2)), "each spatial axis"),
        (lambda grid: grid.rescale(shape=(2, 0, 2)), "positive"),
        (lambda grid: grid.rescale(2, align="corner"), "center, first"),
        (lambda grid: grid.reorient("RAR"), "three letters"),
        (lambda grid: grid.upright(-1), "positive"),
        (lambda grid: grid.upright(1e-300), "too small"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(ValueError, match=words):
        call(mv.Grid((3, 4, 5), oblique()))
