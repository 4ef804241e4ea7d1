"""Random chains of operations, against a model that is just an array and an affine."""

import pickle
import warnings

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from nibabel import orientations
from scipy import ndimage
from support.images import ORIENTATIONS, RGB, oblique, random_slices, write_with_nibabel

KINDS = {"plain": "i2", "scaled": "u2", "float": "f4", "complex": "c8", "rgb": RGB}
OUTPUTS = {
    "out.nii": {},
    "out.nii.gz": {},
    "two.nii": {"version": 2},
    "pair.hdr.gz": {},
    "old.img": {"format": "analyze"},
    "out.mgz": {},
    "slices": {"format": "mriimage"},
}


def numbers(array):
    """Colours become one more axis, so that every kind of voxel can be interpolated."""
    array = np.asarray(array)
    return array[..., None].view("u1") if array.dtype.names else array


def reoriented(values, affine, orientation):
    turn = orientations.ornt_transform(
        orientations.io_orientation(affine), orientations.axcodes2ornt(orientation)
    )
    return orientations.apply_orientation(values, turn), affine @ orientations.inv_ornt_aff(
        turn, values.shape
    )


def cropped(values, affine, index):
    taken = [range(length)[part] for part, length in zip(index[:3], values.shape, strict=False)]
    new_to_old = nib.affines.from_matvec(
        np.diag([each.step for each in taken]), [each.start for each in taken]
    )
    return values[index], affine @ new_to_old


def interpolated(values, points):
    flat = numbers(values).reshape(*values.shape[:3], -1) * 1.0
    columns = [
        ndimage.map_coordinates(flat[..., i], points.T, order=1, mode="nearest")
        for i in range(flat.shape[3])
    ]
    return np.stack(columns, axis=-1)


def start(rng, folder, kind, state):
    shape = (*rng.integers(4, 9, 3), *rng.integers(2, 4, rng.integers(2)))
    if kind == "rgb":
        stored = rng.integers(0, 200, (*shape, 3), "u1").view(RGB)[..., 0]
    else:
        stored = rng.integers(0, 200, shape).astype(KINDS[kind])
        stored = stored * np.complex64(1 - 2j) if kind == "complex" else stored
    affine = oblique(rng.uniform(-20, 20, 3), rng.uniform(1, 3, 3) * rng.choice([-1, 1], 3))
    name = "in.nii" if state == "mapped" or rng.random() < 0.5 else "in.nii.gz"
    path = write_with_nibabel(folder / name, stored, affine, 0.5 if kind == "scaled" else None, -8)
    image = mv.load(path, internal=state == "lazy", mmap=state == "mapped")
    return image, stored * 0.5 - 8 if kind == "scaled" else stored, nib.load(path).affine


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("state", ["lazy", "mapped", "loaded"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_voxel_keeps_its_value_and_its_place(tmp_path, kind, state, seed):
    rng = np.random.default_rng([seed, len(kind), len(state)])
    image, values, affine = start(rng, tmp_path, kind, state)
    for step in rng.choice(["reorient", "reorient", "crop", "pickle"], 3):
        if step == "reorient":
            wanted = str(rng.choice(ORIENTATIONS))
            image, (values, affine) = image.reorient(wanted), reoriented(values, affine, wanted)
        elif step == "crop":
            index = random_slices(rng, values.shape)
            image, (values, affine) = image.slicer[index], cropped(values, affine, index)
        else:
            image = pickle.loads(pickle.dumps(image, 5))

    def fresh():
        return pickle.loads(pickle.dumps(image)) if not image.loaded else image

    np.testing.assert_allclose(image.affine, affine, atol=1e-9)
    np.testing.assert_array_equal(fresh(), values)

    tolerance = 0.51 if kind == "rgb" else 0.05
    points = rng.uniform(0, np.array(values.shape[:3]) - 1, (20, 3))
    sampled = fresh().sample(nib.affines.apply_affine(affine, points), space="world")
    np.testing.assert_allclose(
        numbers(sampled).reshape(20, -1), interpolated(values, points), atol=tolerance
    )

    finer = fresh().resample(shape=[2 * length for length in values.shape[:3]])
    centres = np.indices(finer.grid.shape).reshape(3, -1).T
    inside = nib.affines.apply_affine(np.linalg.inv(affine) @ finer.affine, centres)
    np.testing.assert_allclose(inside, centres / 2 - 0.25, atol=1e-9)
    np.testing.assert_allclose(
        numbers(finer).reshape(len(centres), -1), interpolated(values, inside), atol=tolerance
    )

    for name, options in OUTPUTS.items():
        if kind in ("complex", "rgb") and name in ("out.mgz", "slices"):
            with pytest.raises(ValueError, match=kind):
                fresh().save(tmp_path / name, **options)
            assert not (tmp_path / name).exists()
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mv.FileWarning)  # What the older formats cannot hold.
            fresh().save(tmp_path / name, **options)
        readings = [mv.load(tmp_path / name)]
        if name != "slices":
            readings.append(mv.from_nibabel(nib.load(tmp_path / name)))
        for back in readings:
            back = back.reorient(image)
            np.testing.assert_allclose(back.affine, affine, atol=1e-4, err_msg=name)
            np.testing.assert_array_equal(np.reshape(np.asarray(back), values.shape), values, name)
