import json
import shlex
from pathlib import Path

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from mrivox import _cli
from mrivox._cli.parsing import Parser
from nibabel.processing import resample_from_to
from support.commands import LAS, assert_refused, write_diffusion, write_image


def test_version_and_example(run):
    assert run("--version") == (0, f"mrivox {mv.__version__}\n", "")
    assert nib.load(run("example").out.strip()).ndim == 4


@pytest.mark.parametrize("name", _cli._COMMANDS)
def test_help_has_examples_that_parse(run, name):
    assert name in run("--help").out
    result = run(f"{name} --help")
    examples = [line for line in result.out.splitlines() if line.startswith("  mrivox ")]
    assert result.status == 0 and examples
    for example in examples:
        _, command, *words = shlex.split(example)
        parser = Parser(command, "", "")
        _cli._COMMANDS[command].add_arguments(parser)
        parser.parse(words)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("frobnicate", "no command"),
        ("convert a.nii", "IN and OUT"),
        ("convert a.nii b.nii c.nii", "--output-dir"),
        ("convert a.nii b.nii --suffix .mgz", "--output-dir"),
        ("convert a.nii -d out --suffix /../x.nii", "--suffix"),
        ("convert a.nii b.nii --dtype wide", "wide"),
        ("convert a.nii b.nii --threads 0", "--threads"),
        ("convert a.nii b.nii --load-option big", "KEY=VALUE"),
        ("convert a.nii b.nii --volumes 1.5", "whole numbers"),
        ("reorient a.nii b.nii --orient RAR", "RAR"),
        ("resample a.nii b.nii", "--voxel-size"),
        ("resample a.nii b.nii --conform --method cubic,nearest", "three joined by commas"),
        ("view a.nii --method argmax", "--method"),
        ("resample a.nii b.nii --voxel-size 1 1 1 1", "not 4"),
        ("view", "name an image"),
    ],
)
def test_wrong_usage(run, line, cause):
    assert_refused(run(line), cause, status=2)


def test_info(run):
    values = write_diffusion("a")
    text = run("info a.nii --header").out
    for expected in "6 x 5 x 4 x 2", "2 x 3 x 4 mm", "LAS", "sform_code", "PhaseEncodingDirection":
        assert expected in text
    facts = json.loads(run("info a.nii --json --header --data-range").out)
    assert facts["affine"] == LAS.tolist()
    assert facts["data_range"] == [values.min(), values.max()]
    assert facts["header"]["datatype"] == nib.load("a.nii").header["datatype"]
    assert facts["meta"]["bval"] == [0, 1000]


def test_info_does_not_state_a_guessed_orientation(run):
    nib.save(nib.AnalyzeImage(np.ones((2, 3, 4), np.uint8), None), "a.hdr")
    assert "not recorded" in run("info a.hdr").out
    assert json.loads(run("info a.hdr --json").out)["orientation"] is None


def test_info_json_is_strict_and_survives_a_bad_file(run):
    image = nib.Nifti1Image(np.ones((2, 2, 2), np.uint8), LAS)
    image.header["intent_p1"] = np.nan
    nib.save(image, "a.nii")
    result = run("info missing.nii a.nii --json --header")
    assert_refused(result, "missing.nii: No such file")
    assert json.loads(result.out)["header"]["intent_p1"] is None


def test_control_characters_are_escaped(run):
    image = nib.Nifti1Image(np.ones((2, 2, 2), np.uint8), LAS)
    image.header["descrip"] = b"a\x1b[2J\nb"
    nib.save(image, "x\x1b\n.nii")
    Path("x\x1b\n.json").write_text('{"k\\u001b": "\\u009b"}')
    result = run("info --header", "x\x1b\n.nii", "gone\x1b\n\udcff.nii")
    assert r"a\x1b[2J\nb" in result.out and r"x\x1b\n.nii" in result.out
    assert (result.out + result.err).replace("\n", "").isprintable()
    assert_refused(result, r"gone\x1b\n")


@pytest.mark.parametrize("output", ["b.nii.gz", "b.mgz", "b.hdr", "b.img --format analyze"])
def test_convert(run, output):
    values = write_image("a.nii")
    assert run(f"convert a.nii {output}").status == 0
    saved = nib.load(output.split()[0])
    np.testing.assert_array_equal(saved.get_fdata(), values)
    np.testing.assert_allclose(saved.affine, LAS, atol=1e-5)
    assert not Path("b.json").exists()


def test_convert_options(run):
    values = write_diffusion("a")
    line = "convert --volumes 1 a.nii --dtype float32 b.nii.gz --nifti-version 2 --compression 9"
    assert run(line) == (0, "", "")
    saved = nib.load("b.nii.gz")
    assert isinstance(saved, nib.Nifti2Image) and saved.get_data_dtype() == np.float32
    np.testing.assert_array_equal(saved.get_fdata(), values[..., 1])
    assert Path("b.bval").read_text() == "1000\n"


@pytest.mark.parametrize("option", ["--byteorder big", "--load-option byteorder=big"])
def test_format_options(run, option):
    values = write_image("a.nii")
    assert run("convert a.nii slices --format mriimage").status == 0
    for path in Path("slices").glob("i.*"):
        np.fromfile(path, np.uint16).byteswap().tofile(path)
    assert run(f"reorient slices b.nii --orient LAS --input-format mriimage {option}").status == 0
    np.testing.assert_array_equal(nib.load("b.nii").get_fdata(), values)
    assert_refused(run("convert a.nii c.nii --save-option colour=1"), "colour")


def test_a_name_that_begins_with_a_dash(run):
    write_image("-a.nii")
    assert run("convert -- -a.nii -b.nii").status == 0
    assert Path("-b.nii").exists()


@pytest.mark.parametrize("how", ["reorient", "reorient --like ras.nii", "resample --orient ras"])
def test_reorient_matches_nibabel(run, how):
    write_image("a.nii", affine=LAS[[2, 0, 1, 3]])
    write_image("ras.nii", affine=np.eye(4))
    assert run(f"{how} a.nii b.nii") == (0, "", "")
    expected = nib.as_closest_canonical(nib.load("a.nii"))
    np.testing.assert_array_equal(nib.load("b.nii").get_fdata(), expected.get_fdata())
    np.testing.assert_allclose(nib.load("b.nii").affine, expected.affine)


@pytest.mark.parametrize(("method", "order"), [("nearest", 0), ("linear", 1)])
@pytest.mark.parametrize("orient", ["RAS", "PIL"])
def test_resample_like_matches_nibabel(run, method, order, orient):
    write_image("a.nii")
    write_image("ref.nii", (3, 4, 5), nib.affines.from_matvec(np.eye(3) * 1.1, [-2.2, -3, -4.1]))
    assert run(f"resample a.nii b.nii --like ref.nii --method {method} --orient {orient}")[0] == 0
    saved = nib.load("b.nii")
    source = nib.Nifti1Image(nib.load("a.nii").get_fdata(), LAS)
    assert "".join(nib.aff2axcodes(saved.affine)) == orient
    np.testing.assert_allclose(
        nib.as_closest_canonical(saved).affine, nib.load("ref.nii").affine, atol=1e-5
    )
    expected = resample_from_to(source, saved, order=order).get_fdata()
    np.testing.assert_allclose(saved.get_fdata(), expected, atol=0.1)


@pytest.mark.parametrize(("unit", "per_mm"), [("mm", 1), ("micron", 1000), ("meter", 0.001)])
def test_voxel_size_is_in_mm_along_the_output(run, unit, per_mm):
    write_image("a.nii", affine=np.diag([per_mm] * 3 + [1]) @ LAS, unit=unit)
    assert run("resample --voxel-size 2 1 3 a.nii b.nii --orient SRA") == (0, "", "")
    saved = nib.load("b.nii")
    assert saved.shape == (8, 12, 5)
    np.testing.assert_allclose(saved.header.get_zooms(), np.array([2, 1, 3]) * per_mm, rtol=1e-6)


def test_resample_shape_fill_and_edge(run):
    nib.save(nib.Nifti1Image(np.zeros((2, 2, 2), np.float32), LAS), "a.nii")
    assert run("resample a.nii b.nii --shape 4 2 2 --edge fill --fill -8").status == 0
    assert nib.load("b.nii").get_fdata()[:, 0, 0].tolist() == [-2, 0, 0, -2]


def test_view_saves_what_the_library_draws(run):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    write_image("a.nii")
    write_image("b.nii", seed=1)
    line = "view --cmap bone a.nii --window -5 900 b.nii --alpha 0.5 --threshold 500 -o v.png"
    assert run(line + " --radiological --point -1 0 1 --space world") == (0, "", "")
    figure = mv.load("a.nii").view(
        ("b.nii", {"alpha": 0.5, "threshold": 500}),
        cmap="bone",
        window=(-5, 900),
        radiological=True,
        point=(3, 2, 2),
    )
    figure.savefig("expected.png")
    pyplot.close(figure)
    np.testing.assert_array_equal(pyplot.imread("v.png"), pyplot.imread("expected.png"))
    assert_refused(run(line), "v.png exists")
    assert_refused(run("view a.nii"), "cannot open a window", "-o")
    pyplot.close("all")
