"""Every option and every row counts, or the command says why not, in its own words."""

import csv
import io
import os
import re
import subprocess
from pathlib import Path

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from mrivox import _cli
from mrivox._cli.parsing import InOrder, Parser, UsageError
from support.commands import PROGRAM, assert_refused, snapshot, write_diffusion, write_image

pytestmark = pytest.mark.usefixtures("run")


def options_with_values():
    for name, command in _cli._COMMANDS.items():
        parser = Parser(name, "", "")
        command.add_arguments(parser)
        for action in parser._actions:
            if action.option_strings and action.nargs != 0 and not isinstance(action, InOrder):
                yield name, action.option_strings[-1], action


@pytest.mark.parametrize(("name", "flag", "action"), list(options_with_values()))
def test_no_option_takes_two_different_values(name, flag, action):
    special = {"--orient": ["RAS", "LPS"], "--dtype": ["i2", "f4"], "--shape": ["1 1 1", "2 2 2"]}
    special |= {key: ["1 1", "2 2"] for key in ("--point", "--window")}
    special |= {"--columns": ["1 2 3", "3 2 1"], "--method": ["linear", "cubic"]}
    values = ["a=1", "a=2"] if flag.endswith("-option") else special.get(flag)
    values = values or [str(each) for each in list(action.choices or [1, 2])[:2]]
    needed = ["--surface", "s"] if name == "volume-to-surface" and flag != "--surface" else []

    def parse(first, second):
        parser = Parser(name, "", "")
        _cli._COMMANDS[name].add_arguments(parser)
        paths = ["a", "b"] if name == "sample" else ["a"]
        return parser.parse([*paths, *needed, flag, *first.split(), flag, *second.split()])

    parse(values[0], values[0])
    with pytest.raises(UsageError, match=f"{flag}.*twice"):
        parse(*values)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("convert a.nii b.nii --xform sform --load-option xform=qform", "--load-option xform"),
        ("convert a.nii b.nii --dtype int16 --save-option dtype=uint8", "--save-option dtype"),
        ("view a.nii --radiological --no-radiological", "twice"),
        ("view a.nii --volume 0 a.nii --volume 1", "twice"),
        ("view a.nii --alpha 2", "--alpha"),
        ("resample a.nii b.nii --voxel-size 2 --transform=", "empty"),
        ("resample a.nii b.nii --voxel-size 0", "--voxel-size"),
        ("resample a.nii b.nii --voxel-size 1 nan 1", "--voxel-size"),
        ("resample a.nii b.nii --shape 2 -2 2", "--shape"),
    ],
)
def test_wrong_arguments(run, line, cause):
    write_image("a.nii")
    assert_refused(run(line), cause, status=2)
    assert os.listdir() == ["a.nii"]


@pytest.mark.parametrize(
    "line",
    ["b.nii --compression 9", "b.mat --nifti-version 2", "b --format mriimage --compression 1"],
)
def test_an_option_that_can_have_no_effect_is_reported(run, line):
    write_image("a.nii")
    result = run("convert a.nii " + line)
    assert result.status == 0 and f"{line.split()[-2]} has no effect" in result.err


@pytest.mark.parametrize("fill", ["-1e3", "-inf", "-.5"])
def test_negative_numbers(run, fill):
    write_image("a.nii")
    Path("p.txt").write_text("99 0 0\n")
    assert float(points(run(f"sample a.nii p.txt --fill {fill}").out)[0]["value"]) == float(fill)


def points(text, separator=","):
    return list(csv.DictReader(io.StringIO(text), delimiter=separator))


@pytest.mark.parametrize(
    "content",
    [
        '"x"\t"y"\t"z"\n"left"\t1\t2\t3\n"right"\t4\t0\t1\n',
        '"name";"x";"y";"z"\n"1";"a";1;2;3\n"2";"b";4;0;1\n',
        "x\ty\tz\n1\t2\t3\tleft\n4\t0\t1\tright\n",
        "x\ty\tz\n1\t2\t3\t9\n4\t0\t1\n",
        'x,y,z,note\n1,2,3,5" wide\n4,0,1,"never closed\n',
        'x,y,z,note\n1,2,3,"two\nlines, 1"\n4,0,1,\n',
        "#1\t1\t2\t3\n#2\t4\t0\t1\n",
        "#1,1,2,3\n# 9,9,9,9\nb,4,0,1\n",
        "id,x,y,z,note\n7,1,2,3\n8,4,0,1,b\n",
        "id x y z note\n7 1 2 3\n8 4 0 1 b\n",
    ],
)
def test_the_points_are_those_that_a_person_sees(run, content):
    write_image("a.nii")
    Path("p.txt").write_text(content)
    result = run("sample a.nii p.txt")
    assert (result.status, result.err) == (0, "")
    assert [row["x"] + row["y"] + row["z"] for row in points(result.out)] == ["123", "401"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('"x"\t"y"\t"z"\n"1"\t1\t2\t3\n"2"\t4\t0\t1\n', "line 1: each row has one more cell"),
        ('x,y,z,note\n1,2,3,a\n1,2,3,"open\n4,0,1,b\n', "line 3: a quotation mark"),
        ('x\ty\tz\tn\n1\t2\t3\t"\n4\t0\t1\t"\n2\t2\t2\tb\n', "line 2: a quotation mark"),
        ('name,x,y,z\n"a,1,2,3\nb",4,0,1\n', "line 2: a quotation mark"),
        ('"Peaks\n1,2,3\n"\n4,0,1\n', "line 1: a quotation mark"),
        ("name x y z t\na 1 2 3 9\n4 0 1 8\n", "line 3: its 4 cells"),
        ("peak id x y z t p\n7 1 2 3 9 9\n", "line 2: its 6 cells"),
        ("name\t\tx\ty\tz\tt\nlong name\t1\t2\t3\t9\n", "line 2: its 5 cells"),
        ("name\tid\tx\ty\tz\nlong\t6\t4\t0\t1\na\t\t7\t1\t2\t3\n", "line 3: its 6 cells"),
        ("NA NA NA\nNA NA NA\n1 2 3\n", "line 1: column 1"),
        ("1,2,3\n4 0 1\n2 2 2\n", "line 1: this point"),
        ("1 2 3\nx,y,z\n4,0,1\n", "line 1: this point"),
        ("x,y,z\n1,2,3\n#N/A,#N/A,#N/A\n", "line 3: column 1"),
        ("name,x,y,z\n#1,1,2,3\n#2,4,,1\n", "line 3: column 3"),
    ],
)
def test_or_an_error_names_the_line(run, content, cause):
    write_image("a.nii")
    Path("p.txt").write_text(content)
    assert_refused(run("sample a.nii p.txt"), cause)


def test_the_numbered_headings_of_pandas_are_no_point(run):
    write_image("a.nii")
    Path("p.csv").write_text(",0,1,2\n0,1,2,3\n1,4,0,1\n")
    for flags in "", "--columns 2 3 4":
        rows = points(run(f"sample a.nii p.csv {flags}").out)
        assert [row["0"] + row["1"] + row["2"] for row in rows] == ["123", "401"]


def test_numbering_the_columns_settles_row_names(run):
    write_image("a.nii")
    Path("p.txt").write_text('"x"\t"y"\t"z"\n"1"\t4\t0\t1\n')
    (row,) = points(run("sample a.nii p.txt --columns 2 3 4").out)
    assert (row["x"], row["y"], row["z"]) == ("4", "0", "1")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("左侧海马", "gbk"), ("視床", "cp932"), ("해마", "cp949"), ("“a”", "cp1252")],
)
def test_any_code_page_is_admitted_to_be_a_guess(run, name, encoding):
    write_image("a.nii")
    Path("p.txt").write_bytes(f"name,x,y,z\n{name},1,2,3\n".encode(encoding))
    assert "is not Unicode" in run("sample a.nii p.txt").err
    Path("p.txt").write_bytes(f"{name},x,y,z\n{name},1,2,3\n".encode("utf-16"))
    assert run("sample a.nii p.txt").err == ""


def test_where_a_table_goes(run):
    values = write_image("a.nii")
    Path("p.txt").write_text("1 2 3\n")
    assert run("sample a.nii p.txt -o v.tsv") == (0, "", "")
    assert float(points(Path("v.tsv").read_text(), "\t")[0]["value"]) == values[1, 2, 3]
    assert run("sample a.nii p.txt -o -") == run("sample a.nii p.txt")
    assert not Path("-").exists()


def shell(words):
    command = " ".join([*PROGRAM, words])
    return subprocess.run(command, shell=True, capture_output=True, timeout=60)


def test_an_image_goes_to_standard_output():
    values = write_diffusion("a")
    done = shell("convert a.nii - --format nifti")
    assert done.returncode == 0 and b"sidecars cannot follow" in done.stderr
    np.testing.assert_array_equal(nib.Nifti1Image.from_bytes(done.stdout).dataobj, values)
    assert shell("convert a.nii - --format nifti --no-sidecar > b.nii").stderr == b""
    assert Path("b.nii").read_bytes() == done.stdout


def test_with_standard_output_closed():
    write_image("a.nii")
    done = shell("convert a.nii b.nii >&-")
    assert (done.returncode, done.stderr) == (0, b"") and Path("b.nii").exists()
    done = shell("info a.nii >&-")
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1


@pytest.mark.parametrize(
    "line", ["reorient a.nii b.nii", "sample a.nii p.txt -o b.nii", "reorient a.nii a.nii"]
)
def test_nobody_is_advised_to_overwrite_a_scan(run, line):
    write_image("a.nii")
    write_image("b.nii", seed=1)
    before = snapshot()
    result = run(line)
    assert_refused(result, "is an image, which --force would destroy", "choose another name")
    assert ("--output-dir" in result.err) == (line == "reorient a.nii b.nii")
    assert snapshot() == before


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("resample a.nii b.nii --transform flirt.mat", "give --like"),
        ("volume-to-surface a.nii b.mgh --surface s.gii --transform flirt.mat", "give --reference"),
        ("resample a.nii b.nii --voxel-size 1 1", "--voxel-size needs"),
        ("resample a.nii b.nii --shape 1 1", "--shape needs"),
        ("resample a.nii b.nii --voxel-size 0.0001", "(120000, 150000, 160000)"),
        (
            "resample a.nii b.nii --shape 2 2 2 --method label --antialias",
            "--antialias needs --method",
        ),
        (
            "sample a.nii flirt.mat --columns 1 2 3 --weights a.nii --method cubic",
            "--weights needs",
        ),
        ("reorient a.nii b.nii --vectors", "--vectors needs"),
        ("convert a.nii b.xyz", "give --format"),
        ("convert a.nii b.nii --series 2", "no --series"),
        ("convert a.nii b.nii --byteorder big", "--byteorder is for"),
        ("convert a.nii b.mgz --nifti-version 1", "--nifti-version is for"),
    ],
)
def test_advice_is_in_the_command_s_own_words(run, line, words):
    write_image("a.nii")
    np.savetxt("flirt.mat", np.eye(4))
    mv.Surface(np.eye(3), [[0, 1, 2]]).save("s.gii")
    result = run(line)
    assert_refused(result, words)
    assert not re.search(r"[a-z]=|[a-z]_[a-z]", result.err.replace(os.getcwd(), ""))


def test_sidecars_that_were_found_true_are_not_called_stale(run):
    write_image("a.nii")
    Path("a.json").write_text('{"PhaseEncodingDirection": "j"}')
    assert run("reorient a.nii a.nii --force") == (0, "", "")
    assert nib.aff2axcodes(nib.load("a.nii").affine) == tuple("RAS")
