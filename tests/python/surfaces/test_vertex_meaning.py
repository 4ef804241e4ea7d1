"""Time steps, hemispheres and labels, on their way between volumes, vertices and files."""

import struct
from pathlib import Path
from xml.etree import ElementTree

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from nibabel import freesurfer
from nibabel.gifti import GiftiDataArray, GiftiImage
from numpy.testing import assert_array_equal
from support.commands import run_fixture  # noqa: F401
from support.meshes import sphere

AFFINE = nib.affines.from_matvec(2 * np.eye(3), [-7, -7, -7])
WHITE, PIAL = sphere(40, 3), sphere(40, 6)
ATLAS = np.tile(np.int16([17] * 4 + [53] * 4), (8, 8, 1))
REGIONS = np.where(WHITE.vertices[:, 2] < 0, 17, 53).astype(np.int32)
TABLE = {17: ("Área <1> & ]]>", (255, 0, 51, 255)), 53: ("b c", (0, 102, 0, 204))}
NAMES = {key: name for key, (name, _) in TABLE.items()}
SERIES = np.random.default_rng(0).random((40, 3), np.float32)
CARET_VOLUME = """<VolumeInformation Index="0"><LabelTable>
<Label Key="17" Red="1" Green="0" Blue="0.2" Alpha="1">Área &lt;1&gt; &amp; ]]&gt;</Label>
<Label Key="53" Red="0" Green="0.4" Blue="0" Alpha="0.8"><![CDATA[b c]]></Label>
</LabelTable><VolumeType><![CDATA[Label]]></VolumeType></VolumeInformation>"""


@pytest.fixture(autouse=True)
def _surface_file(run):
    WHITE.save("lh.white")


def color_table_tag():
    tag = struct.pack(">4i8si", 1, -2, 54, 8, b"unknown", 2)
    for key, (name, (*color, opacity)) in TABLE.items():
        text = name.encode() + b"\0"
        tag += struct.pack(f">2i{len(text)}s4i", key, len(text), text, *color, 255 - opacity)
    return tag


def write_atlas(kind, caret=CARET_VOLUME):
    if kind == "freesurfer":
        nib.MGHImage(ATLAS, AFFINE).to_filename("atlas.mgh")
        with open("atlas.mgh", "ab") as file:
            file.write(struct.pack(">ii4siq3s", 30, 4, b"xfm", 41, 3, b"ROW") + color_table_tag())
        return "atlas.mgh"
    image = nib.Nifti1Image(np.float32(ATLAS), AFFINE)
    image.header["intent_code"] = {"workbench": 0, "neuronames": 1003}.get(kind, 1002)
    if kind == "workbench":
        text = f"<CaretExtension>{caret}</CaretExtension>"
        image.header.extensions.append(nib.nifti1.Nifti1Extension(30, text.encode()))
    content = image.to_bytes()
    if kind == "mricron":
        text = "".join(f"{key}\t{name}\r\n" for key, name in NAMES.items()).encode().ljust(64)
        content = content[:108] + struct.pack("=f", 416) + content[112:352] + text + content[352:]
    Path("atlas.nii").write_bytes(content)
    return "atlas.nii"


def write_series(step, unit):
    image = nib.Nifti1Image(np.ones((8, 8, 8, 3), np.float32), AFFINE)
    image.header.set_zooms((2, 2, 2, step))
    image.header.set_xyzt_units("mm", unit)
    image.to_filename("bold.nii")


def gifti_table(path):
    labels = nib.load(path).labeltable.labels
    return {each.key: (each.label, tuple(round(255 * x) for x in each.rgba)) for each in labels}


@pytest.mark.parametrize(("step", "unit"), [(0.72, "sec"), (720, "msec"), (720000, "usec")])
def test_the_command_keeps_the_time_step_and_hemisphere(run, step, unit):
    write_series(step, unit)
    for name in "a.mgh", "a.nii", "a.func.gii":
        assert run(f"volume-to-surface bold.nii {name} --surface lh.white") == (0, "", "")
    assert nib.load("a.mgh").header["tr"] == pytest.approx(720)
    header = nib.load("a.nii").header
    assert (header["pixdim"][4], header.get_xyzt_units()[1]) == (pytest.approx(0.72), "sec")
    gifti = nib.load("a.func.gii")
    assert gifti.meta["AnatomicalStructurePrimary"] == "CortexLeft"
    assert [(each.intent, each.meta["TimeStep"]) for each in gifti.darrays] == [(2001, "720")] * 3


def test_a_step_of_unknown_unit_is_not_called_seconds():
    write_series(2500, "unknown")
    mv.save_vertex_data("a.nii", SERIES, like="bold.nii")
    header = nib.load("a.nii").header
    assert (header["pixdim"][4], header.get_xyzt_units()[1]) == (2500, "unknown")
    for name in "a.gii", "a.mgh":
        with pytest.warns(mv.FileWarning, match="step"):
            mv.save_vertex_data(name, SERIES, like="bold.nii")
    assert "TimeStep" not in nib.load("a.gii").darrays[0].meta
    image = mv.load("bold.nii")
    image.meta["RepetitionTime"] = 2.5
    mv.save_vertex_data("a.mgh", SERIES, like=image)
    assert nib.load("a.mgh").header["tr"] == 2500


def test_the_mean_of_a_series_has_no_step():
    write_series(2, "sec")
    mv.save_vertex_data("a.gii", SERIES.mean(axis=1), like=nib.load("bold.nii"))
    (array,) = nib.load("a.gii").darrays
    assert (array.intent, dict(array.meta)) == (0, {})


@pytest.mark.parametrize(
    ("on_file", "on_arrays"), [({}, {"TimeStep": "2500.000000"}), ({"TimeStep": "2.5"}, {})]
)
def test_freesurfer_s_and_afni_s_time_steps_reach_a_volume(on_file, on_arrays):
    arrays = [GiftiDataArray(each, "time series", meta=on_arrays) for each in SERIES.T]
    GiftiImage(darrays=arrays, meta=nib.gifti.GiftiMetaData(on_file)).to_filename("a.gii")
    mv.surface_to_volume("a.gii", WHITE, PIAL, mv.Grid((8, 8, 8), AFFINE)).save("a.mgh")
    assert nib.load("a.mgh").header["tr"] == 2500


def test_a_doubtful_time_step_warns_only_when_it_is_used():
    arrays = [GiftiDataArray(each, meta={"TimeStep": "2"}) for each in SERIES.T]
    GiftiImage(darrays=arrays).to_filename("a.gii")
    values, _ = mv.load_vertex_data("a.gii", return_table=True)
    with pytest.warns(mv.FileWarning, match="may be seconds"):
        mv.save_vertex_data("a.mgh", values, like="a.gii")


def test_where_the_hemisphere_comes_from():
    def saved(name, *surface, **like):
        mv.save_vertex_data(name, SERIES, *surface, **like)
        return nib.load(name).meta.get("AnatomicalStructurePrimary")

    freesurfer.write_morph_data("rh.curv", SERIES[:, 0])
    assert saved("a.gii", WHITE) is None
    assert saved("a.gii", like="rh.curv") == "CortexRight"
    assert saved("b.gii", like="a.gii") == "CortexRight"
    assert saved("lh.b.gii", like="a.gii") == "CortexLeft"
    assert saved("b.gii", "lh.white", like="a.gii") == "CortexLeft"
    mv.load_surface("lh.white").save("a.surf.gii")
    assert nib.load("a.surf.gii").darrays[0].meta["AnatomicalStructurePrimary"] == "CortexLeft"


@pytest.mark.parametrize("kind", ["freesurfer", "workbench", "mricron", "bare"])
def test_the_command_keeps_labels_and_their_names(run, kind):
    atlas = write_atlas(kind)
    for name in "a.gii", "a.annot", "a.nii", "a.mgh":
        line = f"volume-to-surface {atlas} {name} --surface lh.white --method nearest"
        assert run(line) == (0, "", "")
        assert_array_equal(mv.load_vertex_data(name), REGIONS)
    names = {17: "17", 53: "53"} if kind == "bare" else NAMES
    table = gifti_table("a.gii")
    assert {key: name for key, (name, _) in table.items()} == names
    assert table[17][1] != table[53][1]
    array = nib.load("a.gii").darrays[0]
    assert (array.intent, array.data.dtype) == (1002, np.int32)
    assert nib.load("a.nii").header["intent_code"] == 1002
    assert [name.decode() for name in freesurfer.read_annot("a.annot")[2]] == list(names.values())
    for name in "a.nii", "a.mgh":
        assert mv.load_vertex_data(name, return_table=True)[1] == ({} if kind == "bare" else table)
    if kind in ("freesurfer", "workbench"):
        assert table == TABLE


def test_tables_in_overlays_are_laid_out_as_their_programs_have_them():
    for name in "a.mgh", "a.nii":
        mv.save_vertex_data(name, np.column_stack([REGIONS] * 2), table=TABLE)
    assert Path("a.mgh").read_bytes()[284 + 8 * 40 + 20 :] == color_table_tag()
    (extension,) = nib.load("a.nii").header.extensions
    # nibabel 5.2 has only the method, which later releases do not implement for this code.
    content = extension.content if hasattr(extension, "content") else extension.get_content()
    volumes = list(ElementTree.fromstring(content))
    assert [each.get("Index") for each in volumes] == ["0", "1"]
    assert [(each.attrib, each.text) for each in volumes[1].iter("Label")] == [
        (each.attrib, each.text) for each in ElementTree.fromstring(CARET_VOLUME).iter("Label")
    ]


def test_like_names_the_background_and_yields_to_a_table():
    atlas = write_atlas("freesurfer")
    mv.save_vertex_data("a.gii", [0, 17, 9], like=atlas)
    table = gifti_table("a.gii")
    assert (table[0], table[9][0], table[17]) == (("???", (0, 0, 0, 0)), "9", TABLE[17])
    mv.save_vertex_data("a.gii", [17], like=atlas, table={17: TABLE[53]})
    assert gifti_table("a.gii") == {17: TABLE[53]}
    mv.save_vertex_data("a.gii", REGIONS == 17, like=atlas)
    assert gifti_table("a.gii") == {}


def test_regions_of_one_colour_stay_apart_in_an_annotation():
    mv.save_vertex_data("a.gii", [0, 1], table={0: ("a", (255, 9, 9)), 1: ("b", (255, 9, 9))})
    with pytest.warns(mv.FileWarning, match="changed slightly"):
        mv.save_vertex_data("a.annot", [0, 1], like="a.gii")
    regions, colors, _ = freesurfer.read_annot("a.annot")
    assert (regions.tolist(), colors[:, :3].tolist()) == ([0, 1], [[255, 9, 9], [254, 9, 9]])


def test_the_name_of_a_gifti_file_can_mark_labels():
    mv.save_vertex_data("a.label.gii", REGIONS)
    assert nib.load("a.label.gii").darrays[0].intent == 1002


@pytest.mark.parametrize(
    ("caret", "words"),
    [
        (CARET_VOLUME[:-9], "not XML"),
        (CARET_VOLUME.replace('"53"', '"x"'), "a label's key"),
        (CARET_VOLUME + CARET_VOLUME.replace("b c", "other"), "53 is both"),
    ],
)
def test_a_table_that_cannot_be_used_costs_only_the_names(caret, words):
    with pytest.warns(mv.FileWarning, match=f"left out.*{words}"):
        mv.save_vertex_data("a.gii", REGIONS, like=write_atlas("workbench", caret))
    assert gifti_table("a.gii")[53][0] == "53"


@pytest.mark.parametrize("name", ["a.gii", "a.nii"])
def test_a_name_that_xml_cannot_hold_is_refused(name):
    with pytest.raises(ValueError, match="cannot hold the name"):
        mv.save_vertex_data(name, [1], table={1: ("a\x1b", (1, 2, 3))})


@pytest.mark.parametrize("kind", ["freesurfer", "workbench", "bare", "neuronames"])
@pytest.mark.parametrize("method", ["linear", "cubic"])
def test_blending_a_volume_of_labels(kind, method):
    atlas = write_atlas(kind)
    with pytest.warns(mv.FileWarning, match=f"atlas.*labels, which {method}"):
        values = mv.volume_to_surface(atlas, WHITE, method=method)
    with pytest.warns(mv.FileWarning, match="not saved as labels"):
        mv.save_vertex_data("a.nii", values, like=atlas)
    header = nib.load("a.nii").header
    assert (header["intent_code"], len(header.extensions)) == (0, 0)


def test_the_command_never_marks_blended_values_as_labels(run):
    image = nib.Nifti1Image(np.full((8, 8, 8), 16, np.int16), AFFINE)
    image.header.set_intent("label")
    image.to_filename("a.nii")
    for name in "a.func.gii", "a.label.gii":
        result = run(f"volume-to-surface a.nii {name} --surface lh.white")
        assert result.status == 0 and "holds labels" in result.err
        assert nib.load(name).darrays[0].intent == 0
    result = run("volume-to-surface a.nii a.annot --surface lh.white")
    assert result.status == 1 and "cannot hold blended" in result.err


@pytest.mark.parametrize("name", ["a.annot", "a.gii", "a.mgz", "a.nii"])
def test_files_of_labels_on_their_way_to_a_sphere_or_a_volume(name):
    mv.save_vertex_data(name, REGIONS, table=TABLE)
    grid = mv.Grid((8, 8, 8), AFFINE)
    with pytest.warns(mv.FileWarning, match="holds labels"):
        mv.surface_to_surface(name, WHITE, PIAL)
    for values, pial_values in (name, None), (REGIONS, name):
        with pytest.warns(mv.FileWarning, match="holds labels"):
            blended = mv.surface_to_volume(values, WHITE, PIAL, grid, pial_values=pial_values)
        assert (blended.header.intent_code, len(blended.extensions)) == (0, 0)
    assert_array_equal(mv.surface_to_surface(name, WHITE, PIAL, method="label"), REGIONS)
    for target in grid, write_atlas("freesurfer"):
        filled = mv.surface_to_volume(name, WHITE, PIAL, target, method="label")
        assert filled.header.intent_code == 1002
        assert len(filled.extensions) == (target is grid)
        mv.save_vertex_data("back.gii", REGIONS, like=filled)
        assert gifti_table("back.gii") == TABLE


def test_a_missing_orientation_is_reported_and_not_invented():
    nib.Nifti1Image(np.ones((8, 8, 8), np.float32), None).to_filename("none.nii")
    white, pial = sphere(40, 1, (4, 4, 4)), sphere(40, 3, (4, 4, 4))
    with pytest.warns(mv.FileWarning, match="none.nii records no orientation"):
        mv.volume_to_surface("none.nii", white, return_inside=True)
    with pytest.warns(mv.FileWarning, match="none.nii records no orientation"):
        images = mv.surface_to_volume(SERIES, white, pial, "none.nii", return_inside=True)
    for image in images:
        image.save("a.nii")
        header = nib.load("a.nii").header
        assert (header["qform_code"], header["sform_code"]) == (0, 0)
