"""The recipes run on a made-up study whose right answers are known.

nibabel, SimpleITK and fslpy write its files, from formulae, so mrivox has no part in the answers.
"""

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from fsl.data.image import Image as FslImage
from fsl.transform.flirt import toFlirt
from nibabel.affines import apply_affine, from_matvec
from nibabel.eulerangles import euler2mat
from support.manual import DOCS, examples, run_as_script

LPS = np.diag([-1.0, -1, 1, 1])
# In the template's world. No two regions are mirror images, or equally bright.
CENTRES = np.array([[-20, 8, 4], [17, -14, 9], [6, 19, -15]])
LABELS = np.array([2, 4, 7])
RADIUS = 12


def rigid(degrees, shift):
    return from_matvec(euler2mat(*np.radians(degrees)), shift)


def grid(shape, steps, pose=None):
    affine = from_matvec(np.diag(steps), -np.multiply(steps, np.subtract(shape, 1)) / 2)
    return shape, affine if pose is None else pose @ affine


def places(shape, affine):
    return apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))


MNI = grid((40, 42, 38), (2.5, 2.5, 2.5))
T1 = grid((64, 66, 62), (-1.75, 1.75, 1.75), rigid((4, 0, 3), (2, -1, 0)))
BOLD = grid((38, 38, 34), (3.0, -3.0, 3.5), rigid((0, 0, 9), (0, -6, 1)))
MOTION = [rigid((3, 0, -2), (4, 0, -2)), np.eye(4), rigid((-4, 2, 0), (-3, 3, 0))]
GAINS = [1, 1.5, 2]
BOLD_TO_T1 = rigid((9, -4, 0), (-6, 4, 2))
T1_TO_AFFINE = {"sub-01": rigid((0, 7, -10), (5, 6, -4)), "sub-02": rigid((8, 0, 5), (-4, 0, 5))}


def bend(points):
    """What the warp adds to a point on its way to the template."""
    return 4 * np.sin(points[..., [1, 2, 0]] / 20 + 1)


def t1_to_mni(subject, points):
    aligned = apply_affine(T1_TO_AFFINE[subject], points)
    return aligned + bend(aligned)


def distances(points):
    return np.linalg.norm(points[..., None, :] - CENTRES, axis=-1)


def brightness(points):
    return np.exp(-0.5 * (distances(points) / 8) ** 2) @ [100, 70, 40]


def labels(points):
    return ((distances(points) < RADIUS) @ LABELS).astype(np.uint8)


def save(path, values, affine, intent="none"):
    image = nib.Nifti1Image(values.astype(np.float32) if values.dtype == float else values, affine)
    image.set_qform(affine, 1)
    image.set_sform(affine, 1)
    image.header.set_intent(intent)
    image.to_filename(path)


def save_ants(prefix, move):
    back = LPS @ np.linalg.inv(move) @ LPS
    transform = sitk.AffineTransform(back[:3, :3].ravel(), back[:3, 3])
    sitk.WriteTransform(transform, f"{prefix}0GenericAffine.mat")
    points = places(*MNI)
    displacement = np.zeros_like(points)
    for _ in range(6):
        displacement = -bend(points + displacement)
    for name, field in ("1Warp", displacement), ("1InverseWarp", bend(points)):
        save(f"{prefix}{name}.nii.gz", field[:, :, :, None] * [-1, -1, 1], MNI[1], "vector")


def save_flirt(path, move, source, target):
    np.savetxt(path, toFlirt(move, FslImage(source), FslImage(target), "world", "world"))


def bold_to_mni(motion):
    return t1_to_mni("sub-01", apply_affine(BOLD_TO_T1 @ motion, places(*BOLD)))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The folder, after the recipes have run in it."""
    folder = tmp_path_factory.mktemp("study")
    save(folder / "mni.nii.gz", brightness(places(*MNI)), MNI[1])
    save(folder / "atlas.nii.gz", labels(places(*MNI)), MNI[1])
    for subject, move in T1_TO_AFFINE.items():
        points = t1_to_mni(subject, places(*T1))
        save(folder / f"{subject}_T1w.nii.gz", brightness(points), T1[1])
        save(folder / f"{subject}_dseg.nii.gz", labels(points), T1[1])
        save_ants(folder / f"{subject}_", move)

    bold, t1 = folder / "sub-01_bold.nii.gz", folder / "sub-01_T1w.nii.gz"
    save(bold, np.stack([brightness(bold_to_mni(each)) for each in MOTION], -1) * GAINS, BOLD[1])
    save_flirt(folder / "sub-01_bold_to_T1w.mat", BOLD_TO_T1, bold, t1)
    (folder / "sub-01_motion.mat").mkdir()
    for number, move in enumerate(MOTION):
        save_flirt(folder / f"sub-01_motion.mat/MAT_{number:04}", move, bold, bold)

    blocks = examples(DOCS / "recipes.md", ("python", "sh"))
    keep_patch = "np.savez('patch.npz', inputs=inputs, targets=targets)"
    done = run_as_script([*(each.as_python() for each in blocks), keep_patch], folder)
    assert "FileWarning" not in done.stderr and "warning: " not in done.stderr
    return folder


def read(path):
    """The values, and the places of their voxels."""
    image = nib.load(path)
    return np.asarray(image.dataobj), places(image.shape[:3], image.affine)


def overlap(found, expected):
    """Of the voxels that either labels, the part on which they agree."""
    return np.mean((found == expected)[(found != 0) | (expected != 0)])


def test_bold_to_a_template(study):
    for name in "sub-01_bold_mni.nii.gz", "from_shell.nii.gz":
        values, points = read(study / name)
        assert np.allclose(points[1, 1, 1] - points[0, 0, 0], 3)
        assert abs(values / GAINS - brightness(points)[..., None]).max() < 0.5


def test_an_atlas_onto_a_scan(study):
    found, expected = (read(study / f"sub-01_{name}.nii.gz")[0] for name in ("atlas", "dseg"))
    assert set(np.unique(found)) == {0, *LABELS}
    assert overlap(found, expected) > 0.88

    still = bold_to_mni(np.eye(4))
    means = [brightness(still)[labels(still) == label].mean() for label in LABELS]
    table = study / "sub-01_regions.csv"
    assert table.read_text().startswith("# 2,4,7\n")
    assert np.allclose(np.loadtxt(table, delimiter=","), np.outer(GAINS, means), rtol=0.05)


def test_a_training_set(study):
    for subject in T1_TO_AFFINE:
        image, points = read(study / f"training/{subject}_image.nii")
        assert np.allclose(points[1, 1, 1] - points[0, 0, 0], 2, atol=0.25)
        expected = brightness(t1_to_mni(subject, points))
        assert abs(image * expected.std() + expected.mean() - expected).max() < 1
        found, _ = read(study / f"training/{subject}_labels.nii")
        assert overlap(found, labels(t1_to_mni(subject, points))) > 0.88

    patch = np.load(study / "patch.npz")
    inputs, targets = patch["inputs"], patch["targets"]
    assert inputs.shape == targets.shape == (64, 64, 64)
    # The brightest place lies in a region, and no part of a region is as dark as the mean.
    assert targets.flat[inputs.argmax()] != 0 and inputs[targets != 0].min() > 0


def test_a_cohort(study):
    for subject in T1_TO_AFFINE:
        for size in 4, 5:
            path = study / f"{size}mm/{subject}_T1w.nii.gz"
            assert np.allclose(nib.load(path).header.get_zooms(), size)
            values, points = read(path)
            assert abs(values - brightness(t1_to_mni(subject, points))).max() < 2.5
        values, points = read(study / f"{subject}_T1w_mni.nii.gz")
        assert abs(values - brightness(points)).max() < 2.5
