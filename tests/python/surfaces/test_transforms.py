import sys

import mrivox as mv
import nibabel as nib
import nitransforms
import numpy as np
import pytest
import SimpleITK as sitk
from nitransforms.resampling import apply
from numpy.testing import assert_allclose
from support.meshes import oblique_grid

MOVE = np.array([[0.98, -0.15, 0.02, 2], [0.16, 1.03, 0, -1.5], [0, 0.05, 0.95, 1], [0, 0, 0, 1]])
LPS = np.diag([-1.0, -1, 1, 1])
NOISE = np.random.default_rng(0).random((16, 18, 14), np.float32)
TARGET = mv.zeros((8, 7, 6), affine=oblique_grid((8, 7, 6), (0.9, 1, 1.1)).affine).reorient("RSP")


def source(x_size=-1.5):
    return mv.Image(NOISE, oblique_grid(NOISE.shape, (x_size, 1.4, 1.7)).affine)


def as_nibabel(img):
    return nib.Nifti1Image(np.asarray(img), img.affine)


def rows(matrix):
    return "".join(" ".join(f"{x:.12g}" for x in row) + "\n" for row in matrix)


def write(path, text):
    path.write_text(text)
    return path


def lta(kind, matrix, images, valid=1):
    text = f"# comment\ntype = {kind} # name\nnxforms = 1\nmean = 0 0 0\nsigma = 1\n1 4 4\n"
    text += rows(matrix)
    for side, img in zip(("src", "dst"), images, strict=True):
        header = nib.MGHImage(np.asarray(img), img.affine).header
        text += f"{side} volume info\nvalid = {valid}\nfilename = /my scans/a = #1.mgz\n"
        keys = ("volume", "voxelsize", "xras", "yras", "zras", "cras")
        values = (img.shape, header["delta"], *header["Mdc"], header["Pxyz_c"])
        text += "".join(f"{key} = {rows([row])}" for key, row in zip(keys, values, strict=True))
    return text + "subject bert\nfscale 0.1\n"


@pytest.mark.parametrize("x_size", [-1.5, 1.5])
@pytest.mark.parametrize("tool", ["fsl", "itk", "afni"])
def test_resampling_agrees_with_nitransforms(tmp_path, tool, x_size):
    moving, fixed = as_nibabel(source(x_size)), as_nibabel(TARGET)
    theirs = nitransforms.Affine(np.linalg.inv(MOVE), reference=fixed)
    theirs.to_filename(tmp_path / "any", fmt=tool, moving=moving)
    matrix = mv.load_transform(tmp_path / "any", moving, TARGET.grid)
    assert_allclose(matrix, MOVE, atol=1e-4)
    found = source(x_size).resample(TARGET, transform=matrix)
    assert_allclose(found, apply(theirs, moving, order=1).get_fdata(), atol=1e-3)


def test_flirt_counts_from_the_right_hand_corner_in_pixdim(tmp_path):
    path = write(tmp_path / "a.mat", "0x1p+0 0 0 4\n0 1 0 0\n0 0 1 0\n0 0 0 0.99999988\n")
    for x_size in 2, -2:
        img = mv.Image(NOISE, np.diag([x_size, 2, 2, 1]))
        assert_allclose(mv.load_transform(path, img, img)[:3, 3], [-4, 0, 0], atol=1e-9)
    stretched = as_nibabel(img)
    stretched.header["pixdim"][1] = 1
    path_with_pixdim = tmp_path / "stretched.nii"
    path_with_pixdim.write_bytes(stretched.header.binaryblock + bytes(4 + NOISE.nbytes))
    assert_allclose(mv.load_transform(path, path_with_pixdim, path_with_pixdim)[0, 3], -8)
    bare = mv.Image(NOISE)  # FSL mirrors nothing, so voxels move up their first axis.
    assert_allclose(mv.load_transform(path, bare, bare)[0, 3], 4)
    with pytest.warns(mv.FileWarning, match="grids that FSL saw"):
        mv.load_transform(path, img.reorient("PIR"), img)
    with pytest.raises(ValueError, match="pass source"):
        mv.load_transform(path, img)


def test_mcflirt_folders_and_lists(tmp_path):
    series = mv.Image(
        np.stack([np.roll(NOISE, -t, 1) for t in range(3)], 3), np.diag([-2, 2, 2, 1])
    )
    files = [
        write(tmp_path / f"MAT_{t:04}", rows(nib.affines.from_matvec(np.eye(3), [0, 2 * t, 0])))
        for t in range(3)
    ]
    matrices = mv.load_transform(tmp_path, series)
    assert_allclose(mv.load_transform(files, series), matrices)
    assert mv.load_transform(files[:1], series).shape == (1, 4, 4)
    still = series.resample(transform=matrices)[:, 2:]
    assert_allclose(still, np.stack([NOISE[:, 2:]] * 3, 3), atol=1e-6)
    files[1].unlink()
    with pytest.raises(mv.FormatError, match="volume 1 would get the matrix MAT_0002"):
        mv.load_transform(tmp_path, series)


def test_lta_maps_its_source_to_its_destination(tmp_path):
    images, path = (source(), TARGET), tmp_path / "a.lta"
    voxels = np.linalg.inv(TARGET.affine) @ MOVE @ source().affine
    for text in lta(1, MOVE, images), lta(0, voxels, images):
        assert_allclose(mv.load_transform(write(path, text)), MOVE, atol=1e-4)
        assert_allclose(mv.load_transform(path, *images), MOVE, atol=1e-4)
        with pytest.warns(mv.FileWarning, match="other way round"):
            mv.load_transform(path, *images[::-1])
    write(path, lta(0, voxels, images, valid=0))
    assert_allclose(mv.load_transform(path, source(), TARGET.grid), MOVE, atol=1e-4)
    with pytest.raises(ValueError, match="no volume information"):
        mv.load_transform(path)


def test_register_dat_maps_the_targets_tkr_to_the_sources(tmp_path):
    moving, fixed = (
        nib.MGHImage(np.asarray(img), img.affine).header.get_vox2ras_tkr()
        @ np.linalg.inv(img.affine)
        for img in (source(), TARGET)
    )
    text = "007\n1.5\n1.7\n0.15\n" + rows(moving @ np.linalg.inv(fixed @ MOVE))
    path, target = write(tmp_path / "a", text + "round\n"), TARGET.grid
    assert_allclose(mv.load_transform(path, source(), target), MOVE, atol=1e-4)
    assert_allclose(mv.load_transform(path, source().reorient("PIR"), target), MOVE, atol=1e-4)
    with pytest.warns(mv.FileWarning, match="round"):
        mv.load_transform(write(path, text), source(), target)


def itk_transforms():
    center, shift = (3, -2, 5), (1, 2, -1.5)
    zyx = sitk.Euler3DTransform(center, 0.1, 0.2, -0.3, shift)
    zyx.SetComputeZYX(True)
    return [
        sitk.AffineTransform(MOVE[:3, :3].ravel().tolist(), shift, center),
        sitk.Euler3DTransform(center, 0.1, 0.2, -0.3, shift),
        zyx,
        sitk.VersorRigid3DTransform((1, 2, 3), 0.3, shift, center),
        sitk.Similarity3DTransform(1.1, (1, 2, 3), 0.3, shift, center),
        sitk.TranslationTransform(3, shift),
    ]


ANY_RANK = "Affine CenteredAffine Identity Translation Scale"
PLANE = "Rigid2D Euler2D CenteredRigid2D Similarity2D CenteredSimilarity2D"
SPACE = "Euler3D CenteredEuler3D QuaternionRigid Versor VersorRigid3D Similarity3D ScaleVersor3D"
SPACE += " ScaleSkewVersor3D ComposeScaleSkewVersor3D FixedCenterOfRotationAffine ScalableAffine"
SPACE += " ScaleLogarithmic"


@pytest.mark.parametrize(
    ("kind", "rank"),
    [(kind, 2) for kind in f"{ANY_RANK} {PLANE}".split()]
    + [(kind, 3) for kind in f"{ANY_RANK} {SPACE}".split()],
)
def test_every_linear_kind_of_itk(tmp_path, kind, rank):
    rng, path = np.random.default_rng(2), tmp_path / "a.tfm"
    # SimpleITK opens the kinds that it has no class for only as parts of a composite.
    head = "#Insight Transform File V1.0\n"
    head += "".join(
        f"Transform: {each}Transform_double_{rank}_{rank}\n" for each in ("Composite", kind)
    )
    blank = sitk.ReadTransform(write(path, head))
    parameters = blank.GetParameters() + rng.uniform(-0.3, 0.3, blank.GetNumberOfParameters())
    fixed = rng.uniform(1, 9, blank.GetNumberOfFixedParameters())
    write(path, f"{head}Parameters: {rows([parameters])}FixedParameters: {rows([fixed])}")
    points = rng.normal(size=(5, 3)) * 50
    theirs = sitk.ReadTransform(path)
    moved = [[*theirs.TransformPoint(each[:rank]), *each[rank:]] for each in points.tolist()]
    matrix = LPS @ mv.load_transform(path) @ LPS
    assert_allclose(nib.affines.apply_affine(matrix, moved), points, atol=1e-8)


def test_itk_in_two_dimensions_sees_a_slice_at_z_zero(tmp_path):
    for name, z in ("a.nii", 7), ("b.nii", -30):
        affine = nib.affines.from_matvec(np.diag([2, -1.5, 3]), (-9, 8, z))
        nib.save(nib.Nifti1Image(NOISE[:, :, 0], affine), tmp_path / name)
    paths, turn = (
        [tmp_path / "a.nii", tmp_path / "b.nii"],
        sitk.Euler2DTransform((1, 2), 0.1, (2, 1)),
    )
    sitk.WriteTransform(turn, tmp_path / "a.mat")
    matrix = mv.load_transform(tmp_path / "a.mat", *paths)
    theirs = sitk.GetArrayFromImage(sitk.Resample(*map(sitk.ReadImage, paths), turn)).T
    assert_allclose(
        np.squeeze(mv.load(paths[0]).resample(paths[1], transform=matrix)), theirs, 0, 1e-5
    )
    with pytest.warns(mv.FileWarning, match="two dimensions"):
        mv.load_transform(tmp_path / "a.mat", source(), TARGET)


@pytest.mark.parametrize("suffix", [".tfm", ".mat", ".h5"])
def test_itk_files_undo_what_simpleitk_does_to_points(tmp_path, suffix):
    transforms = itk_transforms()
    if suffix != ".mat":
        transforms.append(sitk.CompositeTransform(itk_transforms()))
    points = np.random.default_rng(1).normal(size=(5, 3)) * 50
    for transform in transforms:
        sitk.WriteTransform(transform, tmp_path / f"a{suffix}")
        matrix = mv.load_transform((tmp_path / f"a{suffix}").replace(tmp_path / "no_suffix"))
        in_source = [transform.TransformPoint(point) for point in points.tolist()]
        assert_allclose(nib.affines.apply_affine(LPS @ matrix @ LPS, in_source), points, atol=1e-5)


def test_afni_maps_base_to_source_in_lps(tmp_path):
    stored = (LPS @ np.linalg.inv(MOVE) @ LPS)[:3]
    plumb = mv.Image(NOISE, np.diag([2, -2, 2, 1]))
    path = write(tmp_path / "a.1D", rows(stored))
    assert_allclose(mv.load_transform(path, plumb, plumb), MOVE, atol=1e-9)
    with pytest.warns(mv.FileWarning, match="oblique"):
        mv.load_transform(path)
    write(path, "# 3dvolreg matrices\n" + rows([stored.ravel(), np.eye(4)[:3].ravel()]))
    assert_allclose(mv.load_transform(path, plumb), [MOVE, np.eye(4)], atol=1e-9)


def test_afni_sees_an_oblique_grid_as_plumb(tmp_path):
    path = write(tmp_path / "a.1D", "1 0 0 0 0 1 0 0 0 0 1 0")
    plumb = nib.affines.from_matvec(np.diag([-1.5, 1.4, 1.7]), source().affine[:3, 3])
    grid = mv.Grid(NOISE.shape, plumb)
    found = source().resample(grid, transform=mv.load_transform(path, source(), grid))
    assert_allclose(found, NOISE, atol=1e-5)


def xfm(matrix, flag=""):
    return f"Transform_Type = Linear;\n{flag}Linear_Transform =\n{rows(matrix[:3])[:-1]};\n"


XFM = "MNI Transform File\n% a comment; with = signs\n\n"


def test_the_parts_of_an_xfm_apply_in_order(tmp_path):
    scale = np.diag([2, 3, 4, 1])
    path = write(tmp_path / "a", XFM + xfm(MOVE) + xfm(scale, "Invert_Flag = True;\n") + xfm(MOVE))
    assert_allclose(mv.load_transform(path), MOVE @ np.linalg.inv(scale) @ MOVE)
    with pytest.warns(mv.FileWarning, match="LPS"):
        mv.load_transform(write(path, XFM + "%ITK-XFM writer\n" + xfm(MOVE)))


@pytest.mark.parametrize("comment", ["# command_history: mrregister a b", "#centre 1 2 3"])
def test_mrtrix_is_told_by_its_comments(tmp_path, comment):
    for body in rows(MOVE), rows(MOVE[:3]), rows(MOVE).replace(" ", ","):
        path = write(tmp_path / "a", f"{comment}\n{body}")
        assert_allclose(mv.load_transform(path), np.linalg.inv(MOVE))
    with pytest.warns(mv.FileWarning, match="comments are those of 'mrtrix'"):
        assert_allclose(
            mv.load_transform(write(path, f"{comment}\n{rows(MOVE)}"), format="world"), MOVE
        )


def test_a_format_must_exist_and_fit_the_file(tmp_path):
    path = write(tmp_path / "a", rows(MOVE))
    with pytest.raises(ValueError, match=r"'flirt'; choose from .*fsl"):
        mv.load_transform(path, format="flirt")
    with pytest.raises(mv.FormatError, match=r"table of numbers.*'itk'"):
        mv.load_transform(path, format="itk")
    with pytest.raises(mv.FormatError, match=r"an MNI transform.*'world'"):
        mv.load_transform(write(path, XFM + xfm(MOVE)), format="world")
    with pytest.raises(mv.FormatError, match="3 rows of 4"):
        mv.load_transform(write(path, rows(MOVE[:3])), format="niftyreg")
    sitk.WriteTransform(itk_transforms()[0], tmp_path / "a.mat")
    with pytest.raises(mv.FormatError, match=r"an ITK transform.*'fsl'"):
        mv.load_transform(tmp_path / "a.mat", format="fsl")


def test_the_matrix_is_in_the_targets_unit(tmp_path):
    target = mv.Grid(TARGET.shape, np.diag([1e3, 1e3, 1e3, 1]) @ TARGET.affine, "um")
    matrix = mv.load_transform(
        write(tmp_path / "a", lta(1, MOVE, (source(), TARGET))), None, target
    )
    expected = source().resample(TARGET, transform=MOVE)
    assert_allclose(source().resample(target, transform=matrix), expected, atol=1e-5)


GOOD_LTA = lta(0, MOVE, (source(), TARGET))
GOOD_ITK = "Transform: AffineTransform_float_3_3\nParameters: 1 0 0 0 1 0 0 0 1 0 0 0\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no matrix"),
        ("Some Other File\n", "not an alignment"),
        (XFM, "cut short"),
        (XFM + xfm(MOVE)[:-2], "cut short"),
        (XFM + xfm(MOVE[:2]), "8 numbers"),
        (XFM + xfm(MOVE, "Invert_Flag = Maybe;"), "out of place"),
        (XFM + xfm(MOVE) + "Transform_Type = Grid_Transform;", "Grid_Transform"),
        ("#centre 0 0 0\n" + rows(MOVE).replace(".", ","), "line 2 has '0,98'"),
        (rows(MOVE[:3]), "3 rows of 4"),
        (rows(MOVE).replace(".", ","), "line 1 has '0,98'"),
        (rows(MOVE).replace("1.03", "nan"), "line 2 has 'nan'"),
        (rows(np.diag([1, 0, 1, 1])), "singular"),
        ("# 3dAllineate parameters:\n1 2 3 4 5 6 1 1 1 0 0 0", "1Dmatrix_save"),
        (GOOD_LTA[:400], "cut short|numbers"),
        (GOOD_LTA.replace("type = 0", "type = 21"), "type is 21"),
        (GOOD_LTA.replace("cras = ", "cras = x"), "cras on line"),
        (GOOD_ITK, "0 fixed parameters"),
        (GOOD_ITK.replace("3_3", "4_4"), "three dimensions"),
        ("bert\n1\n1\n0.15\n" + rows(MOVE[:2]), "2 rows"),
    ],
    ids=range(19),
)
def test_damaged_files(tmp_path, text, words):
    with pytest.raises(mv.FormatError, match=f"bad.txt: .*({words})"):
        mv.load_transform(write(tmp_path / "bad.txt", text), source(), TARGET)


def test_text_from_windows(tmp_path):
    (tmp_path / "a").write_text(GOOD_LTA.replace(" ", "\t"), "utf-16", newline="\r\n")
    expected = mv.load_transform(write(tmp_path / "b", GOOD_LTA))
    assert_allclose(mv.load_transform(tmp_path / "a"), expected)


def test_a_missing_extra_or_file_is_not_called_damage(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nitransforms.io.lta", None)
    with pytest.raises(ModuleNotFoundError, match=r"mrivox\[transforms\]"):
        mv.load_transform(write(tmp_path / "a", GOOD_LTA))
    with pytest.raises(FileNotFoundError):
        mv.load_transform(tmp_path / "absent")
