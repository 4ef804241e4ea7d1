"""A SyN registration that ANTs makes is applied as ANTs applies it."""

import os
from types import SimpleNamespace

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.warp_files import LPS, PAIRS, assert_same, centers, warped, write, write_scan

os.environ.setdefault("ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS", "1")  # So that its results repeat.
ants = pytest.importorskip("ants")
pandas = pytest.importorskip("pandas")

POINTS = np.random.default_rng(0).uniform(-14, 14, (200, 3))
BLOBS = np.random.default_rng(1).uniform(-20, 20, (25, 3))


def write_blobs(path, shape, degrees, orientation, bend):
    path = write_scan(path, shape, (1.8, 2, 2.2), degrees, orientation, 0)
    points = centers(path)
    points = points + bend * (np.sin(points[..., ::-1] / 9) + 0.6)
    values = np.exp(-(((points[..., None, :] - BLOBS) / 6) ** 2).sum(-1)).sum(-1) + 0.2
    return write(path, values.astype("f4"), nib.load(path).affine)


@pytest.fixture(scope="module", params=PAIRS[1::2] + PAIRS[4:5], ids=str)
def syn(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("syn")
    first, second, tilt = request.param
    moving = write_blobs(folder / "moving.nii", (30, 28, 26), (7 * tilt, 0, 9 * tilt), first, 2)
    fixed = write_blobs(folder / "fixed.nii", (28, 26, 24), (0, -8 * tilt, 5 * tilt), second, 0)
    for composite in False, True:
        ants.registration(
            *map(ants.image_read, (fixed, moving)),
            "SyN",
            outprefix=f"{folder}/",
            aff_iterations=(20, 10),
            aff_shrink_factors=(2, 1),
            aff_smoothing_sigmas=(1, 0),
            reg_iterations=(10, 5),
            write_composite_transform=composite,
            random_seed=1,
        )
    names = {
        "affine": "0GenericAffine.mat",
        "warp": "1Warp.nii.gz",
        "inverse": "1InverseWarp.nii.gz",
        "composite": "Composite.h5",
        "inverse_composite": "InverseComposite.h5",
    }
    paths = {key: str(folder / name) for key, name in names.items()}
    assert abs(nib.load(paths["warp"]).get_fdata()).max() > 0.5
    chain = mv.load_transform(paths["warp"]) @ mv.load_transform(paths["affine"])
    return SimpleNamespace(moving=moving, fixed=fixed, chain=chain, **paths)


def by_ants(source, target, files, interpolator="linear", invert=None):
    images = map(ants.image_read, (target, source))
    return ants.apply_transforms(*images, files, interpolator, whichtoinvert=invert).numpy()


def points_by_ants(files, invert):
    table = pandas.DataFrame(POINTS * LPS, columns=list("xyz"))
    return ants.apply_transforms_to_points(3, table, files, invert).to_numpy() * LPS


@pytest.mark.parametrize(
    ("method", "interpolator"),
    [
        ("linear", "linear"),
        ("nearest", "nearestNeighbor"),
        ("cubic", "bSpline"),
        ("lanczos", "lanczosWindowedSinc"),
    ],
)
def test_the_forward_warp_out_to_the_edge(syn, method, interpolator):
    expected = by_ants(syn.moving, syn.fixed, [syn.warp, syn.affine], interpolator)
    assert 0 < np.count_nonzero(expected) < expected.size
    ours = mv.load(syn.moving).resample(transform=syn.chain, method=method).to_numpy()
    # Rounding decides a point that lies between two voxels, or on the edge.
    assert np.count_nonzero(abs(ours - expected) > 2e-4) <= 2


def test_the_inverse_warp(syn):
    back = np.linalg.inv(mv.load_transform(syn.affine)) @ mv.load_transform(syn.inverse)
    expected = by_ants(syn.fixed, syn.moving, [syn.affine, syn.inverse], invert=[True, False])
    assert_same(mv.load(syn.fixed).resample(syn.moving, transform=back), expected)


def test_the_composites(syn):
    there, back = (syn.moving, syn.fixed), (syn.fixed, syn.moving)
    for path, pair in (syn.composite, there), (syn.inverse_composite, back):
        assert_same(warped(path, *pair), by_ants(*pair, [path]))


def test_points(syn):
    in_moving = points_by_ants([syn.warp, syn.affine], [False, False])
    assert_allclose(syn.chain.to_source(POINTS), in_moving, atol=1e-4)
    assert_allclose(syn.chain.to_target(in_moving), POINTS, atol=1e-3)
    # SyN's two warps are only nearly each other's inverse.
    in_fixed = points_by_ants([syn.affine, syn.inverse], [True, False])
    assert_allclose(syn.chain.to_target(POINTS), in_fixed, atol=0.15)


def test_the_jacobian(syn):
    theirs = ants.create_jacobian_determinant_image(ants.image_read(syn.fixed), syn.warp).numpy()
    ours = mv.load_transform(syn.warp).jacobian(syn.fixed).to_numpy()
    inner = (slice(3, -3),) * 3
    # ANTs takes differences over five voxels.
    assert abs(ours - theirs)[inner].max() < 0.2 * abs(theirs - 1).max()


def test_a_saved_chain_is_applied_by_ants(syn, tmp_path):
    syn.chain.save(tmp_path / "joined.nii.gz")
    expected = by_ants(syn.moving, syn.fixed, [syn.warp, syn.affine])
    assert_same(by_ants(syn.moving, syn.fixed, [str(tmp_path / "joined.nii.gz")]), expected)
