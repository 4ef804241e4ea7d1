import struct

import mrivox as mv
import numpy as np
import pytest
from support.legacy import check_damage, load_unoriented, size_limit

COLUMN, ROW = np.array([-1.2, 1.6, 0]), np.array([0, 0, -1.5])
STEP = np.array([3.2, 2.4, 0])
CORNER = np.array([50.0, -40, 30])
# Where the magic is, where the exam, series and image records are, and whether they are wide.
LAYOUTS = {
    "5.x": (0, (270, 1294, 2314), False),
    "5.x wide": (0, (272, 1312, 2340), True),
    "lx2": (3228, (116, 1156, 2184), True),
    "version 2": (0, (240, 1280, 2308), True),
    "tape": (None, (114, 1138, 2158), False),
}


def pixels(seed=0):
    rng = np.random.default_rng(seed)
    steps = rng.choice([0, 1, -1, 63, -64, 64, -65, 8191, -8192, 8192, 30000], (7, 10))
    values = np.cumsum(steps).astype(np.int16).reshape(7, 10)
    values[0], values[2, :3], values[3, 6:] = 0, 0, 0
    return values


def delta_code(values):
    coded, previous = b"", 0
    for value in map(int, values):
        step, previous = value - previous, value
        if -64 <= step < 64:
            coded += bytes([step & 0x7F])
        elif -8192 <= step < 8192:
            coded += struct.pack(">H", 0x8000 | step & 0x3FFF)
        else:
            coded += struct.pack(">Bh", 0xC5, value)
    return coded


def write(file, values, layout="5.x", compression=1, z=0, number=1, series=2, te=85000, **more):
    magic, (exam, run, image), wide = LAYOUTS[layout]
    height, width = values.shape
    head = bytearray(4000)

    def put(code, at, *fields):
        struct.pack_into(">" + code, head, at, *fields)

    top_left = CORNER + z * STEP
    top_right = top_left + width * more.get("column", COLUMN)
    put("H", exam + 8, 7733)
    put("13s", exam + (88 if wide else 84), b"ID-1\0junk")
    put("hi4x30s", run + 10, series, 0, b"sag T2")
    put("h", image + 12, number)
    put("i", image + (20 if wide else 18), 86400 * 365 + 3661)
    put("f2h", image + (28 if wide else 26), 3, width, height)
    put("2f", image + (52 if wide else 50), 2, 1.5)
    put("f", image + (120 if wide else 116), 1)
    corners = [*STEP / 4, *top_left, *top_right, *top_right + height * ROW]
    put("12f", image + (148 if wide else 142), *corners)
    put("3i", image + (200 if wide else 194), 4000000, 0, te)
    stored = values.ravel()
    if compression in (2, 4):
        runs = [np.flatnonzero(row) for row in values]
        runs = [(each[0], each[-1] + 1) if len(each) else (0, 0) for each in runs]
        put(f"{2 * height}h", 3600, *(n for first, end in runs for n in (first, end - first)))
        stored = np.concatenate([row[a:b] for row, (a, b) in zip(values, runs, strict=True)])
    if magic is None:
        put("5s", 7, b"SIGNA")
    else:
        put("4s5i", magic, b"IMGF", len(head) - magic, width, height, 16, compression)
        put("h", magic + 52, 2)
        put("2i", magic + 64, 3600 - magic, 4 * height)
        put("i", magic + 112, more.get("offset", 0))
    if layout.startswith("5.x"):
        put("6i", 132, exam, run - exam, run, image - run, image, 1044 if wide else 1022)
    file.write_bytes(
        head + (delta_code(stored) if compression > 2 else stored.astype(">i2").tobytes())
    )
    return file


def expected_affine(step=STEP, z=0):
    affine = np.eye(4)
    affine[:3] = np.column_stack([COLUMN, ROW, step, CORNER + z * STEP + (COLUMN + ROW) / 2])
    return affine


@pytest.mark.parametrize(
    ("layout", "compression"),
    [(name, code) for name in LAYOUTS for code in range(1 if name == "tape" else 5)],
)
def test_layouts_and_compression(tmp_path, layout, compression):
    values = pixels(compression)
    image = mv.load(write(tmp_path / "slice", values, layout, compression))
    np.testing.assert_array_equal(image.raw, values.T[:, :, None])
    np.testing.assert_allclose(image.affine, expected_affine(), atol=1e-5)
    assert image.has_orientation and (image.format, image.byteorder) == ("ge", "big")
    assert (image.meta["RepetitionTime"], image.meta["EchoTime"]) == (4, 0.085)
    assert (image.info.subject, image.info.date, image.info.start_time) == (
        "ID-1",
        "1971-01-01",
        "01:01:01",
    )
    assert "ID-1" not in str(image.meta)


def test_delta_coding_of_random_slices(tmp_path):
    rng = np.random.default_rng(1)
    for _ in range(60):
        spread = rng.choice([20, 3000, 32767])
        values = rng.integers(-spread, spread, rng.integers(1, 20, 2)).astype(np.int16)
        image = mv.load(write(tmp_path / "I.001", values, compression=rng.choice([3, 4])))
        np.testing.assert_array_equal(image.raw[:, :, 0], values.T)


def test_value_offset(tmp_path):
    image = mv.load(write(tmp_path / "I.001", pixels(), offset=-1024))
    np.testing.assert_array_equal(image[:, :, 0], pixels().T.astype(int) - 1024)


@pytest.mark.parametrize("depths", [(0, 1, 2, 3), (3, 2, 1, 0), (0, 2, 1, 3)])
def test_a_folder_goes_by_position_not_by_name_or_normal(tmp_path, depths):
    for number, z in enumerate(depths):
        write(tmp_path / f"I.{8 + number}", pixels(z), z=z, number=number + 1)
    (tmp_path / "README").write_text("notes")
    image = mv.load(tmp_path)
    order = range(4) if depths[0] == 0 else range(3, -1, -1)
    np.testing.assert_array_equal(image.raw, np.stack([pixels(z).T for z in order], axis=2))
    np.testing.assert_allclose(
        image.affine, expected_affine(order.step * STEP, order[0]), atol=1e-5
    )


def test_echoes_become_volumes(tmp_path):
    for n in range(6):
        write(tmp_path / f"I.{n:03}", pixels(n), z=n // 2, number=n, te=20000 * (1 + n % 2))
    image = mv.load(tmp_path)
    assert image.shape == (10, 7, 3, 2) and image.meta["EchoTime"] == [0.02, 0.04]
    np.testing.assert_array_equal(image.raw[:, :, 2, 1], pixels(5).T)
    (tmp_path / "I.005").unlink()
    with pytest.raises(mv.FormatError, match="files are missing"):
        mv.load(tmp_path)


def test_folders_that_are_not_one_volume(tmp_path):
    for z in 0, 1, 3:
        write(tmp_path / f"I.00{z}", pixels(), z=z, number=z)
    with pytest.raises(mv.FormatError, match="not evenly spaced.*after I.001"):
        mv.load(tmp_path)
    write(tmp_path / "I.002", pixels(), z=2, column=-COLUMN, number=2)
    with pytest.raises(mv.FormatError, match="I.002: its plane"):
        mv.load(tmp_path)
    write(tmp_path / "I.002", pixels(9), series=5)
    with pytest.raises(mv.FormatError, match=r"series= from .*E7733S5 \(sag T2"):
        mv.load(tmp_path)
    np.testing.assert_array_equal(mv.load(tmp_path, series=5).raw[..., 0], pixels(9).T)
    (tmp_path / "I.002").write_bytes(b"")
    with pytest.raises(mv.FormatError, match="I.002"):
        mv.load(tmp_path)


def test_coinciding_corners_give_no_orientation(tmp_path):
    image = load_unoriented(write(tmp_path / "I.001", pixels(), column=np.zeros(3)))
    assert image.voxel_size == (2, 1.5, 4)


def test_size_limit(tmp_path):
    with size_limit(100), pytest.raises(mv.FormatError, match="over the limit"):
        mv.load(write(tmp_path / "I.001", pixels()))


@pytest.mark.parametrize(("layout", "compression"), [("5.x", 4), ("lx2", 2), ("tape", 0)])
def test_damage(tmp_path, layout, compression):
    file = write(tmp_path / "I.001", pixels(), layout, compression)
    check_damage(file, rounds=100)
    check_damage(file, rounds=60, span=160)
