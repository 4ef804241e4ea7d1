"""The options that choose a grid, and how to interpolate on it."""

import csv
import io
from pathlib import Path

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from nibabel.processing import conform
from scipy import ndimage
from support.commands import LAS, assert_refused, write_diffusion, write_image
from support.images import oblique


def indices_in(source, result):
    new_to_old = np.linalg.inv(nib.load(source).affine) @ result.affine
    voxels = np.moveaxis(np.indices(result.shape[:3]), 0, -1)
    return np.moveaxis(nib.affines.apply_affine(new_to_old, voxels), -1, 0)


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("", {"orientation": "LIA"}),
        ("--shape 20 31 18", {"out_shape": (20, 31, 18), "orientation": "LIA"}),
        (
            "--shape 9 8 7 --voxel-size 2 3 1.5 --orient RAS",
            {"out_shape": (9, 8, 7), "voxel_size": (2, 3, 1.5), "orientation": "RAS"},
        ),
    ],
)
def test_conform_agrees_with_nibabel(run, flags, arguments):
    values = np.pad(np.random.default_rng(0).random((6, 7, 8), "f4"), 1)
    image = nib.Nifti1Image(values, oblique())
    image.set_sform(oblique(), "scanner")
    nib.save(image, "a.nii")
    assert run(f"resample a.nii b.nii --conform {flags}") == (0, "", "")
    saved, expected = nib.load("b.nii"), conform(nib.load("a.nii"), order=1, **arguments)
    np.testing.assert_allclose(saved.affine, expected.affine, atol=1e-4)
    assert abs(np.asarray(saved.dataobj) - expected.dataobj).max() < 1e-4
    assert saved.header["sform_code"] == 1


def test_conform_carries_the_sidecars(run):
    values = write_diffusion("a")
    assert run("resample a.nii b.nii --conform --shape 6 4 5 --voxel-size 2 4 3") == (0, "", "")
    saved, expected = mv.load("b.nii", sidecar=True), mv.load("a.nii", sidecar=True).reorient("LIA")
    np.testing.assert_array_equal(saved.raw, values.transpose(0, 2, 1, 3)[:, ::-1])
    np.testing.assert_allclose(saved.meta["bvec"], expected.meta["bvec"], atol=1e-6)
    assert saved.meta["PhaseEncodingDirection"] == "k-"


@pytest.mark.parametrize(("unit", "per_mm"), [("mm", 1), ("micron", 1000)])
@pytest.mark.parametrize("flags", ["--voxel-size 2", "--shape 2 3 4", "--shape 4 3 2 --orient SAR"])
def test_like_with_other_voxels(run, flags, unit, per_mm):
    values = write_image("a.nii")
    scaling = np.diag([per_mm] * 3 + [1])
    reference = mv.Image(np.zeros((4, 6, 8), "u1"), scaling @ oblique((0, 0, 0), 1, (-2, -3, -4)))
    reference.header.sform_code, reference.units = "mni", (unit.replace("micron", "um"), "s")
    reference.save("ref.nii")
    assert run(f"resample a.nii b.nii --like ref.nii {flags}") == (0, "", "")
    assert nib.load("b.nii").header["sform_code"] == 4
    saved = nib.as_closest_canonical(nib.load("b.nii"))
    in_mm = oblique((0, 0, 0), 2, (-1.5, -2.5, -3.5))
    np.testing.assert_allclose(saved.affine, scaling @ in_mm, atol=1e-4)
    points = indices_in("a.nii", nib.Nifti1Image(np.zeros((2, 3, 4)), in_mm))
    expected = ndimage.map_coordinates(values, points, float, order=1)
    np.testing.assert_allclose(saved.get_fdata(), expected, atol=0.01)


def test_a_reference_with_no_orientation_still_warns(run):
    write_image("a.nii")
    mv.Image(np.zeros((4, 4), "u1")).save("ref.nii")
    assert (
        "records no orientation" in run("resample a.nii b.nii --like ref.nii --voxel-size 0.5").err
    )
    saved = mv.load("b.nii")
    assert (saved.shape, saved.header.pixdim[1:4]) == ((8, 8), (0.5, 0.5, 1))


@pytest.mark.parametrize("edge", ["nearest", "reflect", "mirror", "constant"])
def test_edges_and_clipping_agree_with_scipy(run, edge):
    values = write_image("a.nii").astype(float)
    line = f"resample a.nii b.nii --voxel-size 1.3 --shape 14 15 16 --method cubic --edge {edge}"
    assert run(line + " --fill 500") == (0, "", "")
    saved = nib.load("b.nii")
    points = indices_in("a.nii", saved)
    expected = ndimage.map_coordinates(values, points, mode=edge, cval=500)
    np.testing.assert_allclose(saved.get_fdata(), expected, atol=0.1)
    clipped = expected.clip(values.min(), values.max())
    assert abs(clipped - expected).max() > 1
    assert run(line + " --fill 500 --clip --force") == (0, "", "")
    np.testing.assert_allclose(nib.load("b.nii").get_fdata(), clipped, atol=0.1)

    np.savetxt("points.txt", points.reshape(3, -1).T)
    table = run(f"sample a.nii points.txt --method cubic --edge {edge} --fill 500 --clip").out
    found = [float(row["value"]) for row in csv.DictReader(io.StringIO(table))]
    np.testing.assert_allclose(found, clipped.ravel(), atol=0.1)


@pytest.mark.parametrize("orient", ["LAS", "SRP"])
def test_each_method_is_for_an_axis_of_the_file(run, orient):
    values = write_image("a.nii")
    line = f"resample a.nii b.nii --voxel-size 1 --method linear,linear,nearest --orient {orient}"
    assert run(line) == (0, "", "")
    saved = nib.load("b.nii")
    points = indices_in("a.nii", saved)
    points[2] = np.rint(points[2])
    expected = ndimage.map_coordinates(values, points, float, order=1, mode="nearest")
    np.testing.assert_allclose(saved.get_fdata(), expected, atol=0.01)
    assert_refused(run("resample a.nii c.nii --shape 2 2 2 --method label,linear,linear"), "mixed")


def test_argmax(run):
    scores = write_image("a.nii", (6, 5, 4, 3))
    assert run("resample a.nii b.nii --shape 7 7 7 --method argmax") == (0, "", "")
    saved = nib.load("b.nii")
    points = indices_in("a.nii", saved)
    each = [ndimage.map_coordinates(s, points, float, 1, "nearest") for s in np.rollaxis(scores, 3)]
    np.testing.assert_array_equal(saved.dataobj, np.argmax(each, axis=0))
    np.testing.assert_allclose(saved.affine[:3, :3], LAS[:3, :3] * [6, 5, 4] / 7, atol=1e-6)
    Path("points.txt").write_text("1 2 3\n")
    row = run("sample a.nii points.txt --method argmax").out.splitlines()[1]
    assert row == f"1,2,3,{scores[1, 2, 3].argmax()},1"
