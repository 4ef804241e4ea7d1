import mrivox as mv
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.files import LPS, OBLIQUE, put, snapshot, voxels, write_mriimage

ARRAY = voxels((4, 3, 5, 2), "u2")
TEXTS = {
    "resolution": "4 3 5 2\n",
    "vsize": "1.5 2 3\n",
    "parameters": "scaleIntensity 0.5\noffsetIntensity -7\nmrispaceshift -30 20.5 10\nTR 2000\n",
}


def check(image):
    assert_array_equal(image.to_numpy(), ARRAY * 0.5 - 7)
    assert_array_equal(image.affine, LPS)
    assert image.meta == {"TR": 2000}


def test_layout_scaling_and_position(tmp_path):
    image = mv.load(write_mriimage(tmp_path / "x", ARRAY, **TEXTS))
    assert_array_equal(image[1:3, :, 2:, 1], ARRAY[1:3, :, 2:, 1] * 0.5 - 7)
    assert (image.format, image.orientation, image.loaded) == ("mriimage", "LPS", False)
    check(image)
    assert image.lookup(1, 2, 3, 1, raw=True) == ARRAY[1, 2, 3, 1]
    assert image.lookup(1, 2, 3, 1) == ARRAY[1, 2, 3, 1] * 0.5 - 7
    assert image.lookup(4, 0, 0, fill=-1) == -1
    for value, kept in (2.6, 3), (-5, 0), (1e9, 65535):
        image.set(0, 0, 0, 0, value)
        assert image.raw[0, 0, 0, 0] == kept


def test_defaults_and_the_older_position_file(tmp_path):
    image = mv.load(write_mriimage(tmp_path, ARRAY[..., :1], cooroffset_dat="1 2 3"))
    assert_array_equal(image.to_numpy(), ARRAY[..., 0], strict=True)
    assert image.voxel_to_world([1, 1, 1]).tolist() == [-2, -3, 4]
    mv.Image(ARRAY, LPS).save(tmp_path)
    assert (tmp_path / "cooroffset.dat").read_text() == "-30 20.5 10\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "retype",
    [
        lambda text: text.replace("\n", "\r\n") + "\x1a",
        lambda text: text.replace("\n", "\r").replace(" ", "\t"),
        lambda text: "\n// café\n  " + text.replace("\n", " \n\n# 1 2 3\n").strip(),
        lambda text: text.upper().replace(" ", "\xa0"),
        lambda text: text.replace("ity ", "ity = ").replace("shift ", "shift: "),
        lambda text: text if "TR" in text else text.replace(" ", "\n"),
        lambda text: text if "TR" in text else text.replace(" ", ","),
        lambda text: text.replace("0.5\n", "+5e-1 // half\n").replace("2 3", "2 3 mm"),
    ],
)
def test_text_as_people_save_it(tmp_path, encoding, retype):
    texts = {name: retype(text).encode(encoding) for name, text in TEXTS.items()}
    check(mv.load(write_mriimage(tmp_path, ARRAY, **texts)))


def test_text_that_is_not_unicode(tmp_path):
    every = bytes(range(0x80, 0x100)).decode("cp1252", "ignore")
    text = f"site {' '.join(every)}\n".encode("cp1252") + "coil Zürich".encode()
    meta = mv.load(write_mriimage(tmp_path, ARRAY, parameters=text)).meta
    assert meta == {"site": " ".join(every), "coil": "Zürich"}


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("vsize", "1,5 2 3", "'1,5' has a decimal comma"),
        ("vsize", "1,5;2,0;3,0", "decimal comma"),
        ("vsize", "1,5,2,0,3,0", "decimal comma"),
        ("vsize", "1 2", "expected 3 numbers"),
        ("vsize", "1 0 3", "0 is not a possible"),
        ("parameters", "scaleIntensity 0,5", "decimal comma"),
        ("parameters", "scaleIntensity,2", "cannot read the line"),
        ("parameters", "offsetIntensity nan", "not a number"),
        ("parameters", "mrivoxVersion 2", "newer mrivox"),
        ("resolution", "4 3 5.5 2", "5.5 is not a positive whole"),
        ("resolution", "", "found 0"),
    ],
)
def test_bad_text_is_refused_by_name(tmp_path, name, text, words):
    with pytest.raises(mv.FormatError, match=f"{name}.*{words}"):
        mv.load(write_mriimage(tmp_path, ARRAY, **TEXTS | {name: text}))


def test_missing_short_long_and_extra_slices(tmp_path):
    path = write_mriimage(tmp_path, ARRAY, **TEXTS) / "i.007"
    content = path.read_bytes()
    put(path, b"a header!" + content)
    check(mv.load(tmp_path))
    put(tmp_path / "i.011", content)
    with pytest.warns(mv.FileWarning, match="beyond the 10"):
        check(mv.load(tmp_path))
    put(path, content[:-1])
    with pytest.raises(mv.FormatError, match=r"i\.007 is short"):
        mv.load(tmp_path)
    path.unlink()
    with pytest.raises(mv.FormatError, match=r"i\.007 is missing"):
        mv.load(tmp_path)


def test_byte_order(tmp_path):
    smooth = voxels((16, 16, 3, 1), "u1").astype("u2") // 8 + 1000
    assert_array_equal(mv.load(write_mriimage(tmp_path, smooth)).raw, smooth[..., 0])
    write_mriimage(tmp_path, smooth, ">")
    with pytest.warns(mv.FileWarning, match='byteorder="big"'):
        mv.load(tmp_path)
    assert_array_equal(mv.load(tmp_path, byteorder="big").raw, smooth[..., 0])


def test_written_files_follow_the_syntax_beyond_999_slices(tmp_path):
    array = voxels((2, 3, 170, 6), "u2")
    image = mv.Image(array, LPS, scale=0.5, offset=-7)
    image.meta["TR"] = 2000
    image.reorient("SRA").save(tmp_path / "ours", format="mriimage")
    parameters = TEXTS["parameters"].replace("TR", "mrivoxVersion 1\nTR")
    write_mriimage(tmp_path / "spec", array, vsize=TEXTS["vsize"], parameters=parameters)
    assert snapshot(tmp_path / "ours") == snapshot(tmp_path / "spec")
    assert_array_equal(mv.load(tmp_path / "spec").raw, array)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "f4", "i4"])
def test_values_are_exact_or_within_half_a_step(tmp_path, dtype):
    array = voxels(dtype=dtype)
    mv.Image(array, LPS).save(tmp_path, format="mriimage")
    image = mv.load(tmp_path)
    step = np.ptp(array.astype("f8")) / 65535 if array.itemsize > 2 else 0
    assert np.abs(image.to_numpy("f8") - array).max() <= step * 0.5001


@pytest.mark.parametrize("shape", [(5,), (4, 3), (4, 3, 2, 1), (4, 3, 2, 2, 3)])
def test_other_ranks_come_back(tmp_path, shape):
    mv.Image(voxels(shape, "u2"), LPS).save(tmp_path, format="mriimage")
    assert_array_equal(mv.load(tmp_path).raw, voxels(shape, "u2"), strict=True)


def test_an_oblique_affine_is_kept_until_another_program_moves_the_image(tmp_path):
    image = mv.Image(ARRAY, OBLIQUE)
    with pytest.warns(mv.FileWarning, match="other readers ignore"):
        image.save(tmp_path, format="mriimage")
    back = mv.load(tmp_path).reorient(image.orientation)
    assert_allclose(back.affine, OBLIQUE, atol=1e-12)
    assert_array_equal(back.raw, ARRAY)
    put(tmp_path / "vsize", b"1 1 1")
    with pytest.warns(mv.FileWarning, match="ignored"):
        assert mv.load(tmp_path).voxel_size == (1, 1, 1)


def test_meta_comes_back_or_is_missed(tmp_path):
    image = mv.Image(ARRAY, LPS)
    image.meta = {"TE": 2.5, "id": "007", "n": "7", "note": "a\nscaleIntensity 9 // é", "t": [0, 1]}
    image.save(tmp_path, format="mriimage")
    assert mv.load(tmp_path).meta == image.meta
    image.meta = {"two words": 1, "SCALEINTENSITY": 5}
    with pytest.warns(mv.FileWarning, match="SCALEINTENSITY, two words"):
        image.save(tmp_path)
    assert mv.load(tmp_path).scale == 1


def test_replacing_leaves_no_stale_slices_and_keeps_other_files(tmp_path):
    put(write_mriimage(tmp_path, ARRAY, **TEXTS) / "notes.txt", b"mine")
    mv.load(tmp_path).slicer[:, :, :2, 0].save(tmp_path)
    assert set(snapshot(tmp_path)) == {*TEXTS, "i.001", "i.002", "notes.txt"}
    assert_array_equal(mv.load(tmp_path).raw, ARRAY[:, :, :2, 0])


@pytest.mark.parametrize("name", ["thesis.tex", "resolution", "i.001"])
def test_another_directory_is_left_alone(tmp_path, name):
    put(tmp_path / name, b"mine")
    with pytest.raises(FileExistsError, match="neither empty nor an MRIimage"):
        mv.Image(ARRAY, LPS).save(tmp_path, format="mriimage")
    assert snapshot(tmp_path) == {name: b"mine"}


def test_nan_is_refused(tmp_path):
    with pytest.raises(ValueError, match="NaN"):
        mv.Image(np.full((2, 2, 2), np.nan), LPS).save(tmp_path / "x", format="mriimage")
    assert not snapshot(tmp_path)
