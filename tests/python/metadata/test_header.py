import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from support.images import counting, oblique, write_with_nibabel


@pytest.fixture
def image():
    return mv.Image(counting((3, 4, 5, 2)), oblique())


def test_every_field_reads_as_nibabel_reads_it():
    with nib.openers.Opener(mv.example_path()) as file:
        theirs = nib.Nifti1Header.from_fileobj(file)
    image = mv.load(mv.example_path())
    assert set(image.header) == {*theirs, *nib.Nifti2Header()} - {"eol_check"}
    for name, value in theirs.items():
        expected = value.item().partition(b"\0")[0].decode() if value.dtype.kind == "S" else value
        np.testing.assert_array_equal(getattr(image.header, name), expected, name)
        np.testing.assert_array_equal(image.native_header[name], expected, name)
    assert (image.byteorder, image.format, image.path) == ("little", "nifti", mv.example_path())


def test_assigned_fields_reach_the_file(image):
    image.header.descrip = "größe"
    image.header["intent_code"] = "ttest"
    image.header.update({"intent_p1": 12}, cal_max=np.float32(8), scl_slope=2)
    saved = nib.Nifti1Image.from_bytes(image.to_bytes())
    assert saved.header["descrip"].item().decode() == "größe"
    assert saved.header.get_intent()[:2] == ("t test", (12,))
    assert (saved.header["cal_max"], saved.dataobj.slope) == (8, 2)


def test_geometry_fields_move_the_affine(image):
    image.header.srow_x = (0, 0, 3, 7)
    image.header.sform_code = 0
    image.header.qoffset_x = 99
    np.testing.assert_allclose(image.affine, oblique(shift=(99, 20, 5)), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "value", "error", "words"),
    [
        ("descrip", "é" * 41, ValueError, "holds 80 bytes"),
        ("descrip", 3, TypeError, "takes text"),
        ("qform_code", 9, ValueError, "between 0 and 5"),
        ("qform_code", "somewhere", ValueError, "scanner"),
        ("slice_end", 1.5, ValueError, "whole number"),
        ("slice_end", np.nan, ValueError, "whole number"),
        ("toffset", np.inf, ValueError, "finite"),
        ("toffset", "1", TypeError, "takes numbers"),
        ("pixdim", [1, 2], ValueError, "8 number"),
        ("pixdim", [1, 0, 1, 1, 1, 1, 1, 1], ValueError, "positive"),
        ("srow_x", [0, 0, 0, 0], ValueError, "singular"),
        ("scl_slope", 0, ValueError, "not 0"),
        ("datatype", 16, ValueError, "read-only"),
        ("colour", 1, KeyError, "no header field"),
    ],
)
def test_a_refused_update_changes_nothing(image, name, value, error, words):
    before = dict(image.header)
    with pytest.raises(error, match=words):
        image.header.update({"cal_min": 5, "scl_inter": 1, name: value})
    assert dict(image.header) == before


def test_attributes_that_cannot_be_assigned(image):
    for name in "dim", "bitpix", "descript":
        with pytest.raises(AttributeError, match=name):
            setattr(image.header, name, 1)


def test_printing_spells_out_codes_and_escapes_control_characters(image):
    image.header.update(descrip="a\x1b[2J\nb", sform_code=4, xyzt_units=10, slice_code=3)
    text = repr(image.header)
    for words in "4 (mni)", "4 (int16)", "10 (mm, s)", "3 (alt_inc)", r"a\x1b[2J\nb":
        assert words in text


def test_views_and_templates_own_their_metadata(image):
    image.header.descrip = "first"
    image.meta["Tags"] = ["a"]
    image.extensions.add("comment", "hello")
    for other in image.reorient("LPS"), image.volume(0), mv.Image(np.ones((3, 4, 5)), like=image):
        assert (other.header.descrip, other.meta, len(other.extensions)) == (
            "first",
            {"Tags": ["a"]},
            1,
        )
        other.header.descrip = "second"
        other.meta["Tags"].append("b")
        other.extensions.clear()
    assert (image.header.descrip, image.meta, len(image.extensions)) == (
        "first",
        {"Tags": ["a"]},
        1,
    )


def test_extensions(image):
    extensions = image.extensions
    extensions.add("comment", "one")
    extensions.add(4, b"<afni/>")
    extensions.add(6, "two")
    assert [(each.name, each.text) for each in extensions][1:] == [
        ("afni", "<afni/>"),
        ("comment", "two"),
    ]
    extensions.replace("comment", "only")
    saved = nib.Nifti1Image.from_bytes(image.to_bytes()).header.extensions
    assert [(each.get_code(), each.get_content()) for each in saved] == [
        (6, b"only"),
        (4, b"<afni/>"),
    ]
    extensions.remove("afni")
    assert "afni" not in extensions and extensions[6].data == b"only"
    with pytest.raises(KeyError, match="afni"):
        extensions.remove("afni")
    with pytest.raises(ValueError, match="unknown extension"):
        extensions.add("remark", "x")


def test_extension_names_are_nibabels():
    # nibabel 5.2 does not know the last two codes.
    labels = {40: "matlab", 44: "mrs"} | dict(nib.nifti1.extension_codes.label)
    for code in 2, 4, 6, 14, 32, 40, 44:
        assert mv.Extension(code, b"").name == labels[code].lower()


def test_repr_describes_without_reading(tmp_path):
    path = write_with_nibabel(tmp_path / "a.nii", counting((3, 4, 5)), slope=2)
    image = mv.load(path)
    for words in "3×4×5 int16", "scale 2", "1.5×2×2.5", "RAS", "not loaded", str(path):
        assert words in repr(image)
    assert not image.loaded


def test_info_is_blank_until_known_and_never_reaches_the_file(image):
    assert image.info == {"scanner": "", "subject": "", "date": "", "start_time": ""}
    plain = image.to_bytes()
    image.info.subject = "S01"
    assert image.reorient("LPS").info["subject"] == "S01"
    assert image.to_bytes() == plain


def test_derived_images_keep_what_is_true_and_drop_what_is_not(image):
    image.spacing = (*image.voxel_size, 2.5)
    image.units = ("mm", "s")
    image.header.update(descrip="run 1", slice_code=1, dim_info=48, cal_max=9, intent_code="zscore")
    image.params["model"] = "glm"
    image.data_units = "Hz"
    resampled, doubled = image.resample(voxel_size=1), image * 2
    for derived in resampled, doubled:
        assert (derived.spacing[3], derived.units, derived.header.descrip) == (
            2.5,
            ("mm", "s"),
            "run 1",
        )
        assert derived.params == {"model": "glm"} and derived.path is None
    assert (resampled.header.slice_code, resampled.header.cal_max, resampled.data_units) == (
        0,
        9,
        "Hz",
    )
    assert (doubled.header.slice_code, doubled.header.cal_max, doubled.header.intent_code) == (
        1,
        0,
        0,
    )
    assert doubled.data_units == ""


def test_a_component_is_not_a_vector():
    field = mv.Image(counting((2, 2, 2, 1, 3)), oblique())
    field.header.intent_code = "vector"
    parts = field.volume(0), field.slicer[..., :2], field.slicer[1:]
    assert [part.header.intent_code for part in parts] == [0, 0, 1007]


def test_slice_timing_does_not_pass_to_another_shape(image):
    image.header.update(dim_info=48, slice_code=1, slice_end=4)
    assert [mv.zeros((3, 4, slices), like=image).header.slice_end for slices in (5, 2)] == [4, 0]
