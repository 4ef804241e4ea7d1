"""URLs on the command line. The reference is the same command on files."""

import json
from pathlib import Path

import pytest
from support.commands import assert_refused, snapshot, write_diffusion, write_image
from support.servers import put_folder


@pytest.fixture
def remotely(run, server):
    """Runs a line in which "@" starts each URL."""
    flags = [f"--storage-option={key}={value}" for key, value in (server.options or {}).items()]
    return lambda line: run(line.replace("@", server.url("")), *flags)


@pytest.mark.parametrize(
    "line",
    [
        "convert @in/dwi.nii @in/t1.nii -d @out",
        "reorient @in/dwi.nii @in/dwi.nii --orient RAS --force",
        "resample @in/dwi.nii @in/small.nii.gz --like @in/t1.nii",
        "convert @in/dwi.nii @in/dwi.nii.gz",
        "convert @in/dwi.nii @in/t1.nii",
        "convert @in/dwi.nii @in/t1.nii -d @in --force --suffix .nii.gz",
        "reorient @in/dwi.nii @in/dwi.nii.gz --orient RAS",
    ],
)
def test_same_files_messages_and_status(run, remotely, server, line):
    write_diffusion("in/dwi")
    write_image("in/t1.nii", (4, 4, 3), seed=1)
    put_folder(server, ".")
    found, expected = remotely(line), run(line.replace("@", ""))
    assert (found.status, found.err.replace(server.url(""), "")) == (expected.status, expected.err)
    assert server.objects() == snapshot()


def test_between_a_url_and_a_file(run, remotely, server):
    write_diffusion("dwi")
    assert remotely("convert dwi.nii @dwi.nii.gz") == (0, "", "")
    assert remotely("convert @dwi.nii.gz -d back --suffix .nii") == (0, "", "")
    assert run("convert dwi.nii -d direct --suffix .nii").status == 0
    assert list(snapshot("back").values()) == list(snapshot("direct").values())
    facts = json.loads(remotely("info @dwi.nii.gz --json").out)
    assert facts["path"] == server.url("dwi.nii.gz") and facts["meta"]["bval"] == [0, 1000]
    Path("points.csv").write_text("x,y,z\n1,2,3\n")
    line = "sample {}dwi.nii{} points.csv --space voxel"
    assert remotely(line.format("@", ".gz")) == run(line.format("", ""))


def test_a_run_resumes(remotely, server):
    write_diffusion("dwi")
    write_image("t1.nii")
    line = "convert dwi.nii t1.nii -d @out --skip-existing"
    assert remotely(line).status == 0
    complete = server.objects()
    server.remove("out/t1.nii.gz")
    server.reset()
    assert remotely(line) == (0, "", "")
    assert [each.path.rpartition("/")[2] for each in server.requests if each.method == "PUT"] == [
        "t1.nii.gz"
    ]
    assert server.objects() == complete


def test_refusals(run, web):
    write_image("a.nii")
    url = web.url("b.txt")
    assert_refused(run(f"info {url}?key=hush"), f"{url}: No such file")
    assert_refused(run(f"resample a.nii b.nii --transform {url}"), "only images", status=2)
    assert_refused(run("info a.nii --storage-option anon=true"), "needs a URL", status=2)
    assert_refused(run(f"convert {web.endpoint}/..%2Fa.nii -d out"), "cannot be that", status=2)
