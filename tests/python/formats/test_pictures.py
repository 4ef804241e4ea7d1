import mrivox as mv
import numpy as np
import pytest
from support.legacy import check_damage, load_unoriented, size_limit

pillow = pytest.importorskip("PIL.Image")

ROWS = np.arange(48).reshape(6, 8)


@pytest.mark.parametrize(
    ("format", "dtype", "factor"),
    [("PNG", "u1", 5), ("PNG", "u2", 1000), ("TIFF", ">u2", 1000), ("TIFF", "f4", -0.5)],
)
def test_grey(tmp_path, format, dtype, factor):
    pillow.fromarray((ROWS * factor).astype(dtype)).save(tmp_path / "a", format)
    image = load_unoriented(tmp_path / "a")
    np.testing.assert_array_equal(image.raw, ROWS.T * factor)
    assert image.format == "picture" and image.raw.flags.writeable


def test_colour_and_palette(tmp_path):
    colours = np.stack([ROWS, 2 * ROWS, 255 - ROWS], axis=2).astype(np.uint8)
    picture = pillow.fromarray(colours)
    for each in picture, picture.quantize(256):
        each.save(tmp_path / "a.png")
        np.testing.assert_array_equal(
            load_unoriented(tmp_path / "a.png").channels(), colours.swapaxes(0, 1)
        )


def test_jpeg_is_turned_as_viewers_turn_it(tmp_path):
    exif = pillow.Exif()
    exif[0x112] = 2  # Mirrored from side to side.
    pillow.fromarray(ROWS.astype(np.uint8) * 5).save(tmp_path / "a.jpg", quality=100, exif=exif)
    np.testing.assert_allclose(load_unoriented(tmp_path / "a.jpg").raw, 5 * ROWS.T[::-1], atol=2)


def test_tiff_pages_are_slices(tmp_path):
    first, *rest = (pillow.fromarray(ROWS.astype(np.uint8) + z) for z in range(3))
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest)
    np.testing.assert_array_equal(
        load_unoriented(tmp_path / "a.tif").raw, ROWS.T[..., None] + [0, 1, 2]
    )
    with size_limit(100), pytest.raises(mv.FormatError, match="over the limit"):
        mv.load(tmp_path / "a.tif")
    first.save(tmp_path / "a.tif", save_all=True, append_images=[first.resize((2, 2))])
    with pytest.raises(mv.FormatError, match="pages differ"):
        mv.load(tmp_path / "a.tif")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
def test_damage(tmp_path, name):
    pillow.fromarray(ROWS.astype(np.uint8)).save(tmp_path / name)
    check_damage(tmp_path / name, rounds=60)
