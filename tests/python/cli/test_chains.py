"""Several transforms, their inverses, and field maps."""

import json
import os
from pathlib import Path

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from support.commands import assert_refused, snapshot, write_image
from support.images import oblique

pytestmark = pytest.mark.usefixtures("run")

SCAN = oblique((4, -6, 9), (-2, 2.5, 3), (24, -26, -28))
TEMPLATE = oblique((0, 0, 0), 2, (-9, -10, -8))
T1 = oblique((2, 3, -4), 1.5, (-20, -22, -19))


def write_smooth(path, shape=(24, 22, 20), affine=SCAN, seed=0, size=100):
    noise = np.random.default_rng(seed).normal(size=shape)
    values = ndimage.gaussian_filter(noise, (3, 3, 3, 0, 0)[: len(shape)], mode="wrap")
    values = (values * size / abs(values).max()).astype("f4")
    nib.save(nib.Nifti1Image(values, affine), path)
    return values


def rigid(seed):
    rng = np.random.default_rng(seed)
    return oblique(rng.uniform(-5, 5, 3), 1, rng.uniform(-2, 2, 3))


def write_itk_affine(path, seed=1):
    matrix = rigid(seed) @ np.diag([1.05, 0.95, 1, 1])
    transform = sitk.AffineTransform(matrix[:3, :3].ravel(), matrix[:3, 3])
    sitk.WriteTransform(transform, path)
    return transform


def write_itk_warp(path, seed=2):
    vectors = write_smooth("scratch.nii", (40, 40, 40, 3), seed=seed, size=2)
    os.remove("scratch.nii")
    field = sitk.GetImageFromArray(vectors.astype(float), isVector=True)
    field.SetSpacing([2, 2, 2])
    field.SetOrigin([-39, -39, -39])
    sitk.WriteImage(field, path)
    return sitk.DisplacementFieldTransform(field)


def world_of(path):
    image = nib.load(path)
    return apply_affine(image.affine, np.moveaxis(np.indices(image.shape[:3]), 0, -1))


def values_at(values, points, affine=SCAN):
    voxels = np.moveaxis(apply_affine(np.linalg.inv(affine), points), -1, 0)
    return ndimage.map_coordinates(values, voxels, order=1, cval=np.nan)


def assert_holds(path, expected, atol=0.01):
    np.testing.assert_allclose(nib.load(path).get_fdata(), expected, atol=atol)


def assert_as_simpleitk(output, source, transforms, atol=0.01):
    """ITK's composite takes them in the order in which the image moves."""
    chain, grid = sitk.CompositeTransform(transforms), sitk.ReadImage(output)
    expected = sitk.Resample(sitk.ReadImage(source), grid, chain)
    assert_holds(output, sitk.GetArrayFromImage(expected).T, atol)


def to_fsl(path):
    """From an image's world to FSL's scaled voxels."""
    image = nib.load(path)
    scaled = np.diag([*image.header.get_zooms()[:3], 1.0])
    if np.linalg.det(image.affine) > 0:
        scaled[0] = -scaled[0, 0], 0, 0, scaled[0, 0] * (image.shape[0] - 1)
    return scaled @ np.linalg.inv(image.affine)


def write_flirt(path, move, source, target):
    np.savetxt(path, to_fsl(target) @ move @ np.linalg.inv(to_fsl(source)))


@pytest.fixture
def scan():
    write_image("ref.nii", (10, 11, 9), TEMPLATE)
    write_image("t1.nii", (28, 30, 26), T1)
    return write_smooth("a.nii")


@pytest.fixture
def series(scan):
    """With matrices as MCFLIRT writes them."""
    values, motion = write_smooth("bold.nii", (*scan.shape, 3)), [rigid(seed) for seed in (5, 6, 7)]
    os.mkdir("mc")
    for volume, move in enumerate(motion):
        write_flirt(f"mc/MAT_{volume:04}", move, "bold.nii", "bold.nii")
    Path("bold.json").write_text('{"PhaseEncodingDirection": "j-", "TotalReadoutTime": 0.05}')
    return np.moveaxis(values, 3, 0), np.array(motion)


@pytest.mark.parametrize("order", ["aw", "wa", "awv"])
@pytest.mark.parametrize("grid", ["", "--voxel-size 1.5 --orient PIL"])
def test_a_chain_agrees_with_simpleitk(run, scan, order, grid):
    files = {"a": "a.txt", "w": "w.nii.gz", "v": "v.nii"}
    theirs = {"a": write_itk_affine("a.txt"), "w": write_itk_warp("w.nii.gz")}
    theirs["v"] = write_itk_warp("v.nii", seed=3)
    chain = " ".join(f"--transform {files[each]}" for each in order)
    assert run(f"resample a.nii b.nii --like ref.nii {chain} {grid}") == (0, "", "")
    assert_as_simpleitk("b.nii", "a.nii", [theirs[each] for each in order])


def test_the_last_field_or_image_gives_the_grid(run, scan):
    affine, warp = write_itk_affine("a.txt"), write_itk_warp("w.nii")
    line = "resample a.nii b.nii --force --transform a.txt --transform w.nii"
    field = mv.load("w.nii").grid
    for more, grid in [
        ("", field),
        ("--voxel-size 4", field.rescale(4)),
        ("--via ref.nii", mv.load("ref.nii").grid),
    ]:
        assert run(f"{line} {more}") == (0, "", "")
        assert grid.matches("b.nii")
    assert_as_simpleitk("b.nii", "a.nii", [affine, warp])
    for chain in "--transform w.nii --transform a.txt", "--inverse-transform w.nii":
        assert_refused(run(f"resample a.nii c.nii {chain}"), "give --like")


def test_inverses_agree_with_simpleitk(run, scan):
    affine, warp = write_itk_affine("a.txt"), write_itk_warp("w.nii")
    field = sitk.InvertDisplacementField(warp.GetDisplacementField(), 50, 1e-5, 1e-6, False)
    back = sitk.DisplacementFieldTransform(field)
    line = "resample a.nii b.nii --force --like ref.nii --inverse-transform w.nii"
    assert run(f"{line} --inverse-transform a.txt") == (0, "", "")
    # ITK's inverse is a field of 2 mm, interpolated.
    assert_as_simpleitk("b.nii", "a.nii", [back, affine.GetInverse()], atol=1)
    assert_refused(run(f"{line} --transform w.nii"), "--via IMAGE between w.nii and w.nii")
    assert run(f"{line} --via t1.nii --transform w.nii") == (0, "", "")
    assert_holds("b.nii", values_at(scan, world_of("ref.nii")), atol=1)


def test_an_inverse_is_exact_at_the_voxels_of_the_output(run, scan):
    affine, warp = write_itk_affine("a.txt"), write_itk_warp("w.nii")
    points = world_of("a.nii").astype("f4")
    nib.save(nib.Nifti1Image(points, SCAN), "points.nii")
    chain = "--inverse-transform w.nii --inverse-transform a.txt"
    assert run(f"resample points.nii b.nii --like ref.nii {chain}") == (0, "", "")
    shown = nib.load("b.nii").get_fdata().reshape(-1, 3) * [-1, -1, 1]
    returned = [affine.TransformPoint(warp.TransformPoint(point)) for point in shown]
    np.testing.assert_allclose(
        returned, world_of("ref.nii").reshape(-1, 3) * [-1, -1, 1], atol=2e-3
    )


def test_each_flirt_matrix_gets_the_images_of_its_own_step(run, scan):
    first, second = rigid(1), rigid(2)
    mv.load("t1.nii").reorient("PIL").save("orig.nii")
    mv.load("a.nii").reorient("SRA").save("turned.nii")
    mv.load("ref.nii").slicer[2:, 1:].save("part.nii")
    write_flirt("first.mat", first, "a.nii", "t1.nii")
    write_flirt("second.mat", second, "t1.nii", "ref.nii")
    write_flirt("back.mat", np.linalg.inv(second), "ref.nii", "t1.nii")
    write_flirt("orig.mat", second, "orig.nii", "ref.nii")
    np.savetxt("world.txt", second)
    start = "--transform first.mat --via t1.nii"
    for line in [
        f"a.nii --like ref.nii {start} --transform second.mat",
        f"a.nii --like ref.nii {start} --inverse-transform back.mat",
        f"a.nii --like ref.nii {start} --via orig.nii --transform orig.mat",
        f"a.nii --like ref.nii {start} --transform world.txt --transform-format world",
        f"turned.nii --like part.nii --via a.nii {start} --transform second.mat --via ref.nii",
    ]:
        assert run(f"resample {line} b.nii --force") == (0, "", "")
        points = apply_affine(np.linalg.inv(second @ first), world_of("b.nii"))
        assert_holds("b.nii", values_at(scan, points))

    line = "resample a.nii c.nii --transform first.mat"
    words = "first.mat: a FLIRT matrix", "give --via IMAGE between first.mat and second.mat"
    assert_refused(run(f"{line} --transform second.mat --like ref.nii"), *words)
    assert_refused(run(f"{line} --via t1.nii --transform second.mat"), "second.mat", "give --like")


def test_a_flirt_matrix_and_then_an_fsl_field(run, scan):
    move = rigid(1)
    write_flirt("premat.mat", move, "a.nii", "t1.nii")
    in_t1 = world_of("ref.nii") + write_smooth("w.nii", (10, 11, 9, 3), size=2)
    vectors = apply_affine(to_fsl("t1.nii"), in_t1)
    field = nib.Nifti1Image(
        vectors - apply_affine(to_fsl("ref.nii"), world_of("ref.nii")), TEMPLATE
    )
    nib.save(field, "w.nii")
    line = "resample a.nii b.nii --force --transform premat.mat --via t1.nii --transform w.nii"
    assert "--transform-format" in run(line).err
    assert run(f"{line} --transform-format fsl-relative") == (0, "", "")
    assert_holds("b.nii", values_at(scan, apply_affine(np.linalg.inv(move), in_t1)))


@pytest.mark.parametrize("micrometres", ["a.nii", "t1.nii", "ref.nii"])
@pytest.mark.parametrize("warp", ["", "--transform zero.nii"])
def test_each_image_may_have_its_own_unit(run, scan, micrometres, warp):
    first, second = rigid(1), rigid(2)
    np.savetxt("first.txt", first)
    np.savetxt("second.txt", second)
    sitk.WriteImage(sitk.Image([4, 4, 4], sitk.sitkVectorFloat32), "zero.nii")
    expected = values_at(scan, apply_affine(np.linalg.inv(second @ first), world_of("ref.nii")))
    image = mv.load(micrometres, internal=False)
    image.affine, image.units = np.diag([1e3, 1e3, 1e3, 1]) @ image.affine, ("um", "s")
    image.save(micrometres)
    chain = "--transform first.txt --transform-format world --via t1.nii"
    chain += f" --transform second.txt --transform-format world {warp}"
    assert run(f"resample a.nii b.nii --like ref.nii {chain}") == (0, "", "")
    assert_holds("b.nii", expected)


def test_matrices_for_each_volume_stand_anywhere(run, series):
    volumes, motion = series
    move = rigid(1)
    write_flirt("move.mat", move, "bold.nii", "ref.nii")
    np.savetxt("each.txt", motion.reshape(-1, 4))
    each = "each.txt --transform-format world"
    for chain, moves in [
        ("--transform mc --transform move.mat", move @ motion),
        (f"--transform move.mat --via ref.nii --transform {each}", motion @ move),
        (f"--inverse-transform {each} --transform mc --via bold.nii", [np.eye(4)] * 3),
    ]:
        assert run(f"resample bold.nii b.nii -f --no-sidecar --like ref.nii {chain}") == (0, "", "")
        points = [apply_affine(np.linalg.inv(total), world_of("ref.nii")) for total in moves]
        assert_holds("b.nii", np.stack(list(map(values_at, volumes, points)), axis=3))
    assert_refused(run("resample a.nii c.nii --transform mc"), "mc holds 3 matrices", "1 volume")


def write_linear_fieldmap():
    """Its slope is along the phase-encoding axis, so that modulation is one number."""
    slope = np.linalg.inv(SCAN)[1, :3] * 2
    nib.save(nib.Nifti1Image((world_of("t1.nii") @ slope + 9).astype("f4"), T1), "hz.nii")
    return lambda points: (points @ slope + 9)[..., None] * -0.05 * SCAN[:3, 1]


@pytest.mark.parametrize("with_motion", [False, True])
@pytest.mark.parametrize("grid", ["--like ref.nii", "--orient PSR --voxel-size 2 --shape 9 8 7"])
def test_a_field_map_is_applied_along_the_axis_on_disk(run, series, with_motion, grid):
    volumes, motion = series
    shift, move = write_linear_fieldmap(), rigid(1)
    np.savetxt("move.txt", move)
    line = f"resample bold.nii b.nii --force {grid}" + " --transform mc" * with_motion
    line += " --transform move.txt --transform-format world --fieldmap hz.nii"
    assert run(f"{line} --no-modulate") == (0, "", "")
    corrected = apply_affine(np.linalg.inv(move), world_of("b.nii"))
    moves = motion if with_motion else [np.eye(4)] * 3
    points = [apply_affine(np.linalg.inv(each), corrected) + shift(corrected) for each in moves]
    expected = np.stack(list(map(values_at, volumes, points)), axis=3)
    assert_holds("b.nii", expected)
    assert run(line) == (0, "", "")
    assert_holds("b.nii", expected * 0.9, atol=0.01 + with_motion * 0.2)


def test_a_field_map_needs_the_sidecar(run, series):
    write_linear_fieldmap()
    line = "resample bold.nii b.nii --fieldmap hz.nii"
    assert_refused(run(f"{line} --no-sidecar"), "PhaseEncodingDirection", "no sidecar")
    Path("hz.json").write_text(json.dumps({"Units": "T"}))
    assert_refused(run(line), "Hz", "'T'")
    Path("hz.json").write_text(json.dumps({"Units": "Hz"}))
    assert run(line) == (0, "", "")
    assert mv.load("b.nii").grid.matches("bold.nii")


def test_a_chain_to_a_surface(run, series):
    volumes, motion = series
    shift, move, warp = write_linear_fieldmap(), rigid(1), write_itk_warp("w.nii")
    write_flirt("move.mat", move, "bold.nii", "t1.nii")
    vertices = np.random.default_rng(0).uniform(-8, 8, (6, 3)).astype("f4").astype(float)
    mv.Surface(vertices, [[0, 1, 2], [3, 4, 5]]).save("s.gii")
    line = "volume-to-surface bold.nii b.mgh --surface s.gii --fieldmap hz.nii --no-modulate"
    line += " --transform mc --transform move.mat --via t1.nii --transform w.nii"
    assert run(line) == (0, "", "")
    lps = np.array([-1, -1, 1])
    in_t1 = np.array([warp.TransformPoint(vertex * lps) for vertex in vertices]) * lps
    corrected = apply_affine(np.linalg.inv(move), in_t1)
    points = [apply_affine(np.linalg.inv(each), corrected) + shift(corrected) for each in motion]
    expected = np.stack(list(map(values_at, volumes, points)), axis=1)
    assert_holds("b.mgh", expected.reshape(6, 1, 1, 3))


@pytest.mark.parametrize("command", ["resample", "volume-to-surface --surface s.gii"])
def test_no_file_of_a_chain_is_overwritten(run, series, command):
    write_linear_fieldmap()
    write_itk_affine("a.txt")
    write_itk_warp("w.nii")
    mv.Surface(np.eye(3), [[0, 1, 2]]).save("s.gii")
    chain = "--fieldmap hz.nii --transform mc --inverse-transform a.txt --via t1.nii"
    before = snapshot()
    for output in "hz.nii", "mc/MAT_0001", "a.txt", "t1.nii", "w.nii":
        result = run(f"{command} bold.nii {output} --force {chain} --transform w.nii")
        assert_refused(result, "belongs to an input")
    assert snapshot() == before


def test_many_inputs_share_one_reading_of_a_warp(run, scan, monkeypatch):
    warp = write_itk_warp("w.nii.gz")
    write_smooth("b.nii", affine=SCAN @ from_matvec(np.eye(3), [1, 0, 0]), seed=1)
    save = mv.Image.save

    def save_and_remove_the_warp(*arguments, **options):
        save(*arguments, **options)
        Path("w.nii.gz").unlink(missing_ok=True)

    monkeypatch.setattr(mv.Image, "save", save_and_remove_the_warp)
    assert run("resample a.nii b.nii -d out --jobs 1 --like ref.nii --transform w.nii.gz")[0] == 0
    for name in "a.nii", "b.nii":
        assert_as_simpleitk(f"out/{name}", name, [warp])


def test_only_inputs_that_lie_alike_share_an_inverse(run, scan, monkeypatch):
    write_smooth("w.nii", (24, 22, 20, 3), size=2)
    write_smooth("b.nii", seed=1)
    write_smooth("c.nii", affine=SCAN @ from_matvec(np.eye(3), [1, 0, 0]))
    chain = "--like a.nii --inverse-transform w.nii --transform-format fsl-relative"
    inverse, calls = mv.Warp.inverse, []
    monkeypatch.setattr(mv.Warp, "inverse", lambda *given: calls.append(1) or inverse(*given))
    assert run(f"resample a.nii b.nii c.nii -d out --jobs 1 {chain}").status == 0
    assert len(calls) == 2
    for name in "b.nii", "c.nii":
        assert run(f"resample {name} alone.nii --force {chain}").status == 0
        assert_holds(f"out/{name}", nib.load("alone.nii").get_fdata(), atol=0)


def test_one_transform_may_be_spelled_as_in_the_first_release(run, scan):
    np.savetxt("m.txt", rigid(1))
    expected = values_at(scan, apply_affine(np.linalg.inv(rigid(1)), world_of("ref.nii")))
    once, format = "--transform m.txt", "--transform-format world"
    for chain in f"{format} a.nii {once}", f"{once} {format} a.nii {format}":
        assert run(f"resample {chain} b.nii --like ref.nii --force") == (0, "", "")
        assert_holds("b.nii", expected)
    assert "applied once" in run(f"resample a.nii c.nii --like ref.nii {format} {once} {once}").err
    assert_holds("c.nii", expected)


@pytest.mark.parametrize(
    ("chain", "cause"),
    [
        ("--via t", "--via needs --transform"),
        ("--transform a --no-modulate", "needs --fieldmap"),
        ("--transform a --via= --transform b", "empty"),
        ("--transform-format fsl --transform a --transform b", "after its own transform"),
        ("--transform a --transform-format fsl --transform-format itk", "twice"),
        ("--via t --via u --transform a", "--via t has no transform"),
        ("--transform a --via t --via u", "--via u has no transform"),
        ("--transform a --via t --via u --via v --transform b", "--via u has no transform"),
    ],
)
def test_wrong_chains(run, chain, cause):
    assert_refused(run(f"resample a.nii b.nii {chain}"), cause, status=2)
