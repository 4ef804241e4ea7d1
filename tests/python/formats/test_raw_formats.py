"""P-mag, vAnatomy and FS-FAST: bare voxels with a text header."""

import mrivox as mv
import numpy as np
import pytest
from support.legacy import check_damage, load_unoriented, size_limit

SPELLINGS = {
    "plain": lambda text: text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r").encode("latin-1"),
    "spaced": lambda text: text.replace(" ", " \t\xa0").upper().encode("utf-8-sig"),
}

E_FILE = """patient name = Zoë
date of scan = {date}
time of scan = 14:05
imgsize = 6
equiv matrix size = 4
slquant = 3
num time frames = 2
FOV = 240 mm
slice thick = 4.0
skip = 0.5
time/frame = 1500.0 msec
TE = 30
gw_point1 = 1 2 3
gw_point1 = 1 2 7
"""
# By slice, frame, row and column.
MAG = np.arange(3 * 2 * 6 * 6).reshape(3, 2, 6, 6) + 100


def write_pmag(folder, order=">", date="06/15/104", extra="", spell=str.encode):
    (folder / "E0123S004P01536.7").write_bytes(spell(E_FILE.format(date=date) + extra))
    MAG.astype(order + "i2").tofile(folder / "P01536.7.mag")
    return folder / "P01536.7.mag"


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_pmag(tmp_path, spelling):
    image = load_unoriented(write_pmag(tmp_path, spell=SPELLINGS[spelling]))
    np.testing.assert_array_equal(image.raw, MAG.transpose(3, 2, 0, 1))
    assert (image.spacing, image.units) == ((40, 40, 4.5, 1.5), ("mm", "s"))
    assert (image.info.subject.lower(), image.info.date) == ("zoë", "2004-06-15")
    assert image.meta["EchoTime"] == 0.03
    assert image.native_header["gw_point1"] == ["1 2 3", "1 2 7"]


@pytest.mark.parametrize(
    ("date", "extra", "order"),
    [
        ("02/28/105", "", ">"),
        ("03/01/105", "", "<"),
        ("12/01/99", "", ">"),
        ("01/01/107", "BigEndian = 1", ">"),
    ],
)
def test_pmag_byte_order(tmp_path, date, extra, order):
    image = load_unoriented(write_pmag(tmp_path, order, date, extra))
    assert (image.max(), image.byteorder) == (MAG.max(), {">": "big", "<": "little"}[order])


def test_pmag_reconstructed_later(tmp_path):
    file = write_pmag(tmp_path, "<")
    with pytest.warns(mv.FileWarning, match="suggests big-endian.*read as little"):
        assert load_unoriented(file).max() == MAG.max()
    assert load_unoriented(file, byteorder="big").raw[0, 0, 0, 0] == 100 * 256


def test_pmag_refusals(tmp_path):
    with pytest.raises(mv.FormatError, match="'fov' is '240 mm' and '200'"):
        mv.load(write_pmag(tmp_path, extra="FOV = 200"))
    with pytest.raises(mv.FormatError, match="'skip' is '0,5'"):
        mv.load(write_pmag(tmp_path, spell=lambda text: text.replace("0.5", "0,5").encode()))
    file = write_pmag(tmp_path)
    with size_limit(100), pytest.raises(mv.FormatError, match="over the limit"):
        mv.load(file)
    file.write_bytes(bytes(10))
    with pytest.raises(mv.FormatError, match="10 bytes.*6 × 6 × 2 × 3 take 432"):
        mv.load(file)
    (tmp_path / "E0123S004P01536.7").unlink()
    with pytest.raises(mv.FormatError, match=r"E\*P01536.7 is missing"):
        mv.load(file)


def test_pmag_damage(tmp_path):
    check_damage(tmp_path / "E0123S004P01536.7", write_pmag(tmp_path))


# By plane, row and column. It starts with a line feed, which is not the header's.
ANATOMY = np.arange(10, 70, dtype=np.uint8).reshape(5, 3, 4)
SIZED = "rows \t3.000000 (1.5 mm/pixel)\ncols\t4.000000 (2 mm/pixel)\nplanes 5 (0.5 mm/pixel)\n*\n"


def write_vanatomy(folder, header=SIZED, data=None):
    (folder / "vAnatomy.dat").write_bytes(header.encode() + (data or ANATOMY.tobytes()))
    return folder / "vAnatomy.dat"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_vanatomy(tmp_path, line_end):
    image = load_unoriented(write_vanatomy(tmp_path, SIZED.replace("\n", line_end)))
    np.testing.assert_array_equal(image.raw, ANATOMY.T)
    assert (image.orientation, image.voxel_size) == ("PIR", (2, 1.5, 0.5))
    np.testing.assert_allclose(image.origin, [1.5, 1, 2])
    image.affine = image.affine
    assert image.has_orientation and image.orientation == "PIR"


def test_vanatomy_without_sizes(tmp_path):
    file = write_vanatomy(tmp_path, "rows 3\ncols 4\nplanes 5\n*\n")
    with pytest.warns(mv.FileWarning, match="UnfoldParams.mat is missing"):
        assert load_unoriented(file).voxel_size == (1, 1, 1)
    savemat = pytest.importorskip("scipy.io").savemat
    savemat(tmp_path / "UnfoldParams.mat", {"volume_pix_size": [2, 4, 0.5]}, format="4")
    assert load_unoriented(file).voxel_size == (0.25, 0.5, 2)


def test_vanatomy_may_be_one_byte_short(tmp_path):
    image = load_unoriented(write_vanatomy(tmp_path, data=ANATOMY.tobytes()[:-1]))
    assert image.raw[-2:, -1, -1].tolist() == [68, 0]
    with pytest.raises(mv.FormatError, match="58 bytes"):
        mv.load(write_vanatomy(tmp_path, data=ANATOMY.tobytes()[:-2]))


def test_vanatomy_damage(tmp_path):
    check_damage(write_vanatomy(tmp_path), span=len(SIZED))


# By slice, frame, row and column.
SERIES = np.arange(-20, 100).reshape(3, 2, 4, 5)
AFFINE = np.array([[-2, 0, 0, 10], [0, 0.6, 4, 20], [0, -0.8, 3, 30], [0, 0, 0, 1]])


def write_fsfast(folder, suffix="bshort", order=">", spell=str.encode):
    for z, values in enumerate(SERIES):
        dtype = order + ("i2" if suffix == "bshort" else "f4")
        values.astype(dtype).tofile(folder / f"f_1_{z:03}.{suffix}")
        (folder / f"f_1_{z:03}.hdr").write_bytes(spell(f"4 5 2 {int(order == '<')}\n"))
    points = {
        "top_left": (10, 20, 30),
        "top_right": (0, 20, 30),
        "bottom_right": (0, 22.4, 26.8),
        "normal": (0, 0.8, 0.6),
    }
    text = "  cols: 5\n  rows: 4\nnslices: 3\nn_time_points: 9\nslice_thick: 5\n"
    text += "image_tr: 2.5\nimage_te: 30\nflip_angle: 1.5707963\n"
    for name, point in points.items():
        text += "".join(f"{name}_{axis}: {x}\n" for axis, x in zip("ras", point, strict=True))
    (folder / "f_1.bhdr").write_bytes(spell(text))
    return folder / f"f_1_000.{suffix}"


@pytest.mark.parametrize(
    ("suffix", "order", "spelling"),
    list(zip(["bshort", "bfloat"] * 2, "<<>>", SPELLINGS, strict=True)),
)
def test_fsfast(tmp_path, suffix, order, spelling):
    write_fsfast(tmp_path, suffix, order, SPELLINGS[spelling])
    for name in f"f_1_002.{suffix}", "f_1.bhdr", "f_1_000.hdr":
        image = mv.load(tmp_path / name)
        np.testing.assert_array_equal(image.raw, SERIES.transpose(3, 2, 0, 1))
        np.testing.assert_allclose(image.affine, AFFINE, atol=1e-6)
    assert image.has_orientation and image.spacing[3] == 2.5
    assert image.meta == pytest.approx({"RepetitionTime": 2.5, "EchoTime": 0.03, "FlipAngle": 90})


def test_fsfast_missing_files(tmp_path):
    file = write_fsfast(tmp_path)
    (tmp_path / "f_1.bhdr").unlink()
    assert load_unoriented(file).shape == (5, 4, 3, 2)
    for name in "f_1_001.bshort", "f_1_000.hdr":
        (tmp_path / name).unlink()
        with pytest.raises(mv.FormatError, match=f"{name} is missing"):
            mv.load(file)


@pytest.mark.parametrize("name", ["f_1.bhdr", "f_1_000.hdr", "f_1_001.bshort"])
def test_fsfast_damage(tmp_path, name):
    check_damage(tmp_path / name, write_fsfast(tmp_path), rounds=80)
