"""Warps and chains, against numpy and scipy in float64, and SimpleITK."""

import pickle

import mrivox as mv
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from support.sampling import (
    EDGES,
    ORDERS,
    SCIPY_EDGES,
    assert_close,
    grid_points,
    is_inside,
    noise,
    reference,
    rigid,
    separable_reference,
)


def centred(shape, size, degrees=(0, 0, 0), flip=1):
    affine = rigid(degrees) @ np.diag([flip * size, size, size, 1])
    affine[:3, 3] = -affine[:3, :3] @ (np.subtract(shape[:3], 1) / 2) + (0.13, -0.21, 0.17)
    return affine


def smooth(shape, size, seed, components=3):
    values = np.random.default_rng(seed).normal(size=(*shape, components))
    values = ndimage.gaussian_filter(values, (3, 3, 3, 0))
    return (values * size / abs(values).max()).astype("f4")


def field_image(shape=(16, 14, 12), step=2.5, degrees=(5, -8, 11), size=2, seed=0):
    return mv.Image(smooth(shape, size, seed), centred(shape, step, degrees, -1))


def moved(matrix, points):
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def back(matrix, points):
    return moved(np.linalg.inv(matrix), points)


def read(image, points):
    """Each volume by linear interpolation, and zero outside."""
    data = image.to_numpy().reshape(*image.shape[:3], -1)
    at = back(image.affine, points)
    return np.stack([reference(data[..., k], at, "linear") for k in range(data.shape[3])], -1)


def through(links, points, volume=0):
    """The source's points, for links that are written as a chain is."""
    for link in links:
        if isinstance(link, mv.Image):
            points = points + read(link, points)
        else:
            points = back(link if link.ndim == 2 else link[volume], points)
    return points


def chain_of(links):
    chain = mv.Warp(next(link for link in links if isinstance(link, mv.Image)))
    first = next(i for i, link in enumerate(links) if isinstance(link, mv.Image))
    for link in links[:first][::-1]:
        chain = link @ chain
    for link in links[first + 1 :]:
        chain = chain @ (mv.Warp(link) if isinstance(link, mv.Image) else link)
    return chain


def motions(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.array([rigid(rng.normal(0, 2, 3), rng.normal(0, 1, 3)) for _ in range(count)])


def assert_nearly_all_close(actual, expected, data):
    """But for the rare position that rounding takes across an edge or a tie."""
    assert np.shape(actual) == np.shape(expected)
    assert np.mean(abs(np.asarray(actual) - expected) > 1e-4 * np.ptp(data)) < 5e-4


TARGET = mv.Grid((23, 19, 17), centred((23, 19, 17), 1.9, (-3, 6, 2)))
FIELD, OTHER, MOVE = (
    field_image(),
    field_image(degrees=(0, 0, 90), seed=1),
    rigid((4, 9, -6), (1, -2, 1)),
)
CHAINS = {
    "field": [FIELD],
    "between matrices": [MOVE, FIELD, rigid((1, 0, 80), zoom=1.1)],
    "two fields": [FIELD, MOVE, OTHER],
    "motion first": [FIELD, OTHER, MOVE, motions(3)],
    "motion between": [FIELD, motions(3), OTHER],
    "motion last": [motions(3), FIELD, motions(3, 1)],
}


def series(dtype="f4", volumes=3):
    return mv.Image(noise((17, 18, 15, volumes), dtype), centred((17, 18, 15), 2, (7, 3, -5)))


@pytest.mark.parametrize("links", CHAINS.values(), ids=CHAINS)
@pytest.mark.parametrize("method", ["linear", "cubic"])
def test_chains(simd, links, method):
    img = series()
    result = img.resample(TARGET, transform=chain_of(links), method=method, fill=5)
    for volume in range(3):
        at = back(img.affine, through(links, grid_points(TARGET.shape, TARGET.affine), volume))
        expected = reference(img.raw[..., volume], at, method, fill=5)
        assert_nearly_all_close(result.raw[..., volume], expected, img.raw)
    out = np.empty(result.shape, "f4")
    mv.Sampler(img, method).resample(TARGET, transform=chain_of(links), fill=5, out=out, threads=1)
    assert_nearly_all_close(out, result.raw, img.raw)


@pytest.mark.parametrize("edge", EDGES + SCIPY_EDGES)
def test_every_method_and_edge(edge):
    img, links = series("i2").volume(0), CHAINS["between matrices"]
    at = back(img.affine, through(links, grid_points(TARGET.shape, TARGET.affine)))
    for method in *ORDERS, "lanczos", "heaviest", "label", "majority":
        result = img.resample(TARGET, transform=chain_of(links), method=method, edge=edge, fill=9)
        if method in (*ORDERS, "lanczos"):
            expected = separable_reference(img.raw, at, [method] * 3, edge, 9)
        else:
            expected = img.sample(at, method, edge=edge, fill=9)
        assert_nearly_all_close(result.raw, expected, img.raw.astype(float))
    scores = series()
    linear = scores.resample(TARGET, transform=chain_of(links), edge=edge)
    labels = scores.resample(TARGET, transform=chain_of(links), edge=edge, method="argmax")
    np.testing.assert_array_equal(labels.raw, linear.raw.argmax(3))


@pytest.mark.parametrize("layout", ["C", "F", "flipped", "float64", "five axes", "scaled"])
def test_fields_in_any_layout_equal_simpleitk(layout):
    field = field_image((300, 14, 12), 0.3 * np.pi)
    lps = sitk.GetImageFromArray(field.raw.transpose(2, 1, 0, 3) * (-1.0, -1.0, 1.0), isVector=True)
    model = field.volume(0).to_sitk()
    lps.CopyInformation(model)
    img = series().volume(0)
    expected = sitk.Resample(img.to_sitk(), model, sitk.DisplacementFieldTransform(lps))
    given = {
        "C": lambda: mv.Image(np.ascontiguousarray(field.raw), like=field),
        "F": field.copy,
        "flipped": lambda: field.reorient("SRP").copy(),
        "float64": lambda: field.astype("f8"),
        "five axes": lambda: mv.Image(field.raw[:, :, :, None], like=field),
        "scaled": lambda: mv.Image(field.raw / 2, like=field, scale=2),
    }[layout]()
    result = img.resample(field, transform=mv.Warp(given))
    assert_nearly_all_close(result.raw, sitk.GetArrayFromImage(expected).T, img.raw)


def test_the_default_grid_is_that_of_the_last_field():
    img, field = series(), FIELD.copy()
    field.header.sform_code = 4
    chain = MOVE @ mv.Warp(field) @ mv.Warp(OTHER)
    result = img.resample(transform=chain)
    assert result.grid.matches(field) and result.header.sform_code == 4
    assert img.resample(voxel_size=5, transform=chain).grid.matches(field.grid.rescale(5))


def test_a_field_of_zeros_changes_nothing():
    img = series()
    img.units = ("um", "s")
    zeros = mv.Warp(mv.zeros((*img.shape[:3], 3), "f4", like=img))
    for method in "nearest", "linear":
        same = img.resample(transform=zeros, method=method, edge="constant")
        np.testing.assert_array_equal(same.raw, img.raw)
    assert_close(img.resample(transform=zeros @ MOVE), img.resample(transform=MOVE).raw, img.raw)


def test_displacements_are_in_millimetres_whatever_the_unit():
    img = series().volume(0)
    expected = img.resample(transform=mv.Warp(FIELD))
    field = mv.Image(FIELD.raw, np.diag([1e-3, 1e-3, 1e-3, 1]) @ FIELD.affine)
    field.units = ("m", "s")
    assert_nearly_all_close(img.resample(transform=mv.Warp(field)).raw, expected.raw, img.raw)


@pytest.mark.parametrize("format", ["itk", "fsl"])
@pytest.mark.filterwarnings("ignore:.*FSL 6, assumed here")
def test_a_saved_chain_has_its_matrices_in_the_targets_unit(tmp_path, format):
    img, move = series().volume(0), MOVE.copy()
    move[:3, 3] *= 1000
    grid = mv.Grid(TARGET.shape, np.diag([1e3, 1e3, 1e3, 1]) @ TARGET.affine, "um")
    (mv.Warp(FIELD) @ move).save(tmp_path / "warp.nii", format=format, source=img, target=grid)
    points = grid_points(TARGET.shape, TARGET.affine)
    again = mv.load_transform(tmp_path / "warp.nii", img, grid)
    np.testing.assert_allclose(again.to_source(points), through([FIELD, MOVE], points), atol=5e-3)


def test_threads_change_nothing():
    img, chain = series(), chain_of(CHAINS["motion first"])
    grid = TARGET.rescale(0.5)
    one, two = (img.resample(grid, transform=chain, threads=n).raw for n in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("direction", ["i", "j-", "k"])
@pytest.mark.parametrize("modulate", [True, False])
@pytest.mark.parametrize("method", ["nearest", "cubic"])
def test_fieldmap(direction, modulate, method):
    img, motion = series("i2"), motions(3)
    img.meta.update(PhaseEncodingDirection=direction, TotalReadoutTime=0.04)
    hz = mv.Image(smooth(img.shape[:3], 50, 4, 1)[..., 0], img.affine)
    axis = "ijk".index(direction[0])
    shift = hz.raw * (-0.04 if "-" in direction else 0.04)
    slope = np.gradient(shift, axis=axis) * modulate
    unwarp = mv.Warp.from_fieldmap(hz, img, motion, modulate=modulate)
    for links, grid in ([], img.grid), ([FIELD, MOVE], TARGET):
        chain = chain_of(links) @ unwarp if links else unwarp
        result = img.resample(grid if links else None, transform=chain, method=method, fill=3)
        corrected = through(links, grid_points(grid.shape, grid.affine))
        found = read(mv.Image(np.stack([shift, slope], -1), img.affine), corrected)
        for volume in range(3):
            at = back(img.affine, back(motion[volume], corrected))
            at[..., axis] += found[..., 0]
            values = reference(img.raw[..., volume], at, method) * (1 + found[..., 1])
            expected = np.where(is_inside(img.shape, at), values, 3)
            assert_nearly_all_close(result.raw[..., volume], expected, img.raw.astype(float))
        assert "PhaseEncodingDirection" not in result.meta


def test_a_field_map_that_is_likely_a_mistake_warns():
    img = series()
    img.meta.update(PhaseEncodingDirection="j", TotalReadoutTime=0.04)
    away = rigid((0, 0, 0), (200, 0, 0))
    hz = mv.Image(np.ones(img.shape[:3]), away @ img.affine)
    with pytest.warns(mv.FileWarning, match="field map does not overlap"):
        mv.Warp.from_fieldmap(hz, img)
    mv.Warp.from_fieldmap(hz, img, away)
    img.meta["TotalReadoutTime"] = 40
    with pytest.warns(mv.FileWarning, match="milliseconds"):
        mv.Warp.from_fieldmap(hz, img, away)


def test_a_mask_is_not_silently_modulated():
    mask = mv.Image(np.ones(FIELD.shape[:3], "u1"), FIELD.affine)
    mask.meta.update(PhaseEncodingDirection="j", TotalReadoutTime=0.04)
    plain, scaled = (
        mv.Warp.from_fieldmap(FIELD.volume(0), mask, modulate=each) for each in (False, True)
    )
    with pytest.warns(mv.FileWarning, match="pass modulate=False"):
        mask.resample(transform=np.eye(4) @ scaled, method="nearest")
    triangle = mv.Surface(mask.voxel_to_world(np.eye(3) + 3), [[0, 1, 2]])
    with pytest.warns(mv.FileWarning, match="pass modulate=False"):
        mv.volume_to_surface(mask, triangle, transform=scaled, method="nearest")
    for warp, method in (plain, "nearest"), (scaled, "majority"):
        assert (mask.resample(transform=warp, method=method).raw == 1).all()


def test_fieldmap_on_another_grid_and_in_other_units():
    img = mv.Image(np.ones((12, 12, 12), "u1"), centred((12, 12, 12), 2))
    img.meta.update(PhaseEncodingDirection="j", TotalReadoutTime=0.05)
    grid = mv.Grid((40, 40, 40), centred((40, 40, 40), 1.3, (20, 30, 40)))
    # 1 Hz for each millimetre is 0.1 voxel for each voxel.
    hz = mv.Image(2 * np.pi * grid_points(grid.shape, grid.affine)[..., 1], grid.affine)
    hz.meta["Units"] = "rad/s"
    unwarp = mv.Warp.from_fieldmap(hz, img)
    np.testing.assert_allclose(img.resample(transform=unwarp, edge="nearest"), 1.1, rtol=1e-5)
    np.testing.assert_allclose(unwarp.to_source([1, 5, 2]), [1, 5.5, 2], atol=1e-5)
    labels = img.resample(transform=unwarp, method="majority", edge="nearest")
    assert labels.dtype == np.uint8 and (labels.raw == 1).all()


def test_points_in_both_directions():
    links = [MOVE, FIELD, rigid((1, 0, 80), zoom=1.1), OTHER]
    chain = chain_of(links)
    points = np.random.default_rng(0).uniform(-30, 30, (40, 50, 3))
    np.testing.assert_allclose(chain.to_source(points), through(links, points), atol=1e-9)
    found = chain.to_target(points)
    converged = np.isfinite(found).all(-1)
    assert converged.mean() > 0.97
    np.testing.assert_allclose(through(links, found[converged]), points[converged], atol=1e-5)
    assert np.isnan(chain.to_target([np.nan, 0, 0])).all()


def test_points_return_through_a_field_that_holds_a_large_turn():
    whole = mv.Warp((mv.Warp(FIELD) @ rigid((100, 20, -150), (60, 0, 9))).to_image())
    points = moved(FIELD.affine, np.random.default_rng(0).uniform(1, 10, (500, 3)))
    np.testing.assert_allclose(whole.to_target(whole.to_source(points)), points, atol=1e-5)


def test_a_tear_has_no_target_point():
    shift = mv.Warp(mv.Image(np.broadcast_to([3.0, 0, 0], (10, 10, 10, 3)), np.eye(4)))
    assert np.isnan(shift.to_target([1, 5, 5])).all()
    np.testing.assert_allclose(shift.inverse(shift.to_image()).to_source([1, 5, 5]), [-2, 5, 5])


def test_to_image_jacobian_and_inverse():
    links = CHAINS["between matrices"]
    chain, points = chain_of(links), grid_points(TARGET.shape, TARGET.affine)
    source = through(links, points)
    field = chain.to_image(TARGET)
    assert field.grid.matches(TARGET)
    np.testing.assert_allclose(field.raw, source - points, atol=2e-5)
    derivative = np.stack(np.gradient(source, axis=(0, 1, 2)), -1)
    expected = np.linalg.det(derivative) / np.linalg.det(TARGET.affine)
    np.testing.assert_allclose(chain.jacobian(TARGET).raw, expected, atol=2e-5)

    grid = mv.Grid((12, 12, 12), centred((12, 12, 12), 1.1, (30, 0, 0)))
    points = grid_points(grid.shape, grid.affine)
    inverse = chain.inverse(grid)
    np.testing.assert_allclose(through(links, inverse.to_source(points)), points, atol=2e-5)
    assert series().resample(transform=inverse).grid.matches(grid)


def test_jacobian_of_one_slice_keeps_the_matrices():
    zeros = mv.Warp(mv.Image(np.zeros((5, 5, 1, 3)), np.eye(4)))
    np.testing.assert_allclose((zeros @ rigid((9, 8, 7), zoom=2)).jacobian().raw, 1 / 8, rtol=1e-6)


@pytest.mark.parametrize("name", ["two fields", "motion between"])
@pytest.mark.parametrize("weighted", [False, True])
def test_surfaces(name, weighted):
    img, links = series(), CHAINS[name]
    vertices = np.random.default_rng(0).uniform(-19, 19, (3000, 3))
    white, pial = (mv.Surface(vertices * size, [[0, 1, 2]]) for size in (1, 1.1))
    weights = abs(noise(img.shape[:3], seed=5)) if weighted else np.ones(img.shape[:3])
    values, inside = mv.volume_to_surface(
        img,
        white,
        pial,
        depths=[0, 1],
        transform=chain_of(links),
        fill=-1,
        weights=weights if weighted else None,
        return_inside=True,
    )
    reached = []
    for volume in range(3):
        at = back(img.affine, through(links, np.array([white.vertices, pial.vertices]), volume))
        shares = reference(weights, at, "linear")
        total = (shares * reference(img.raw[..., volume], at, "linear", weights=weights)).sum(0)
        reached.append(shares.any(0))
        expected = np.where(reached[-1], total / np.maximum(shares.sum(0), 1e-30), -1)
        assert_nearly_all_close(values[:, volume], expected, img.raw)
    np.testing.assert_array_equal(inside, np.all(reached, 0))


def test_surfaces_take_motion_and_field_maps():
    img, motion = series(), motions(3)
    img.meta.update(PhaseEncodingDirection="j", TotalReadoutTime=0.04)
    hz = mv.Image(smooth(img.shape[:3], 50, 4, 1)[..., 0], img.affine)
    voxels = (slice(5, 11),) * 3
    surface = mv.Surface(grid_points(img.shape[:3], img.affine)[voxels].reshape(-1, 3), [[0, 1, 6]])
    for transform in motion, mv.Warp.from_fieldmap(hz, img, motion):
        expected = img.resample(transform=transform).raw[voxels].reshape(-1, 3)
        assert_close(mv.volume_to_surface(img, surface, transform=transform), expected, img.raw)


def test_metadata_under_a_warp():
    img = series()
    img.meta.update(bvec=np.eye(3), bval=[1, 1, 1], SliceEncodingDirection="k", EchoTime=0.03)
    img.spaces["atlas"] = MOVE
    with pytest.warns(mv.FileWarning, match="bvec follows only the linear parts"):
        result = img.resample(TARGET, transform=mv.Warp(FIELD) @ MOVE)
    np.testing.assert_allclose(
        result.meta["bvec"], img.resample(TARGET, transform=MOVE).meta["bvec"]
    )
    assert set(result.meta) == {"bvec", "bval", "EchoTime"} and "atlas" not in result.spaces


def test_overlap_is_judged_through_the_field():
    far = mv.Grid(TARGET.shape, rigid((0, 0, 0), (500, 0, 0)) @ TARGET.affine)
    home = mv.Warp(mv.Image(np.broadcast_to([-500.0, 0, 0], (*far.shape, 3)), far.affine))
    assert series().resample(transform=home).any()
    with pytest.warns(mv.FileWarning, match="does not overlap"):
        series().resample(far, transform=mv.Warp(FIELD))


def test_pickles(tmp_path):
    img = series()
    img.meta.update(PhaseEncodingDirection="j", TotalReadoutTime=0.04)
    field_image((40, 40, 40)).save(tmp_path / "field.nii.gz")
    series().volume(0).save(tmp_path / "hz.nii")
    chain = (
        mv.Warp(tmp_path / "field.nii.gz")
        @ MOVE
        @ mv.Warp.from_fieldmap(tmp_path / "hz.nii", img, motions(3))
    )
    expected = img.resample(transform=chain).raw
    assert len(pickle.dumps(chain)) < 10_000
    np.testing.assert_array_equal(
        img.resample(transform=pickle.loads(pickle.dumps(chain))), expected
    )
    inverse = mv.Warp(FIELD).inverse(TARGET)
    assert (pickle.loads(pickle.dumps(inverse)).to_image().raw == inverse.to_image().raw).all()


@pytest.mark.parametrize("shape", [(4, 4, 3), (4, 4, 4, 2), (4, 4, 4, 3, 1), (4, 4, 4, 2, 3)])
def test_a_field_of_the_wrong_shape(shape):
    with pytest.raises(ValueError, match=r"must be shaped \(x, y, z, 3\)"):
        mv.Warp(mv.Image(np.zeros(shape), np.eye(4)))


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_a_field_that_is_not_finite(tmp_path, bad):
    field = FIELD.astype("f8")
    field.raw[3, 4, 5, 1] = bad
    field.save(tmp_path / "bad.nii")
    with pytest.raises(ValueError, match=r"bad.nii.* is not finite.*\(3, 4, 5\)"):
        series().resample(transform=mv.Warp(tmp_path / "bad.nii"))


def test_other_bad_input():
    img, warp = series(), mv.Warp(FIELD)
    with pytest.raises(ValueError, match="holds 2 matrices, but the image has 3"):
        img.resample(transform=warp @ motions(2))
    with pytest.raises(ValueError, match="for 2 volumes, and another for 3"):
        motions(3) @ warp @ motions(2)
    with pytest.raises(ValueError, match="a matrix for each of 3 volumes"):
        (warp @ motions(3)).to_source([0, 0, 0])
    with pytest.raises(ValueError, match="transform.*singular"):
        warp @ np.diag([1, 1, 0, 1])
    for unread in "1Warp.nii.gz", FIELD:
        with pytest.raises(ValueError, match="load_transform"):
            img.resample(transform=unread)
    with pytest.raises(TypeError, match="join a chain with @"):
        img.resample(transform=[warp, MOVE])
    with pytest.raises(TypeError, match="takes an image"):
        mv.Warp(FIELD.raw)
    with pytest.raises(TypeError, match="not a matrix"):
        np.linalg.inv(warp)
    with pytest.warns(mv.FileWarning, match="no orientation"):
        mv.Warp(mv.Image(FIELD.raw))
    hz = img.volume(0)
    for meta, message in [
        ({}, "PhaseEncodingDirection"),
        ({"PhaseEncodingDirection": "y"}, "must be i, j, k"),
        ({"PhaseEncodingDirection": "j"}, "TotalReadoutTime"),
        ({"TotalReadoutTime": -1}, "must be positive"),
    ]:
        img.meta.update(meta)
        with pytest.raises(ValueError, match=message):
            mv.Warp.from_fieldmap(hz, img)
    img.meta["TotalReadoutTime"] = 0.04
    with pytest.raises(ValueError, match="must be one volume"):
        mv.Warp.from_fieldmap(img, img)
    with pytest.raises(ValueError, match="motion holds 2 matrices"):
        mv.Warp.from_fieldmap(hz, img, motions(2))
