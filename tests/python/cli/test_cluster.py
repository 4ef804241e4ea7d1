"""`--scheduler`, on a real cluster. The reference is the same command without it."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from mrivox._cli.cluster import dispatch
from support.cluster import Cluster, wait_until
from support.commands import PROGRAM, assert_refused, snapshot, write_diffusion, write_image
from support.servers import WebServer, put_folder

dask = pytest.importorskip("dask")
pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the test cluster forks")


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    started.is_staffed = False
    yield started
    started.close()


@pytest.fixture
def cluster(processes):
    """Two workers, with three threads in all."""
    if not processes.is_staffed:
        processes.start_scheduler()
        processes.add_worker(threads=1)
        processes.add_worker(threads=2)
        processes.is_staffed = True
    processes.forget()
    return processes


@pytest.fixture
def empty_cluster(processes):
    processes.is_staffed = False
    processes.start_scheduler()
    processes.forget()
    return processes


@pytest.fixture
def compare(run, cluster, tmp_path_factory):
    """Runs a line here and on the cluster, from the same files. Even hidden ones must agree."""

    def state():
        return snapshot(), {str(path): path.lstat().st_mode for path in Path().rglob("*")}

    def compare(line):
        start = tmp_path_factory.mktemp("start")
        shutil.copytree(".", start, symlinks=True, dirs_exist_ok=True)
        expected = run(line), state()
        for path in Path().iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        shutil.copytree(start, ".", symlinks=True, dirs_exist_ok=True)
        assert (run(line, "--scheduler", cluster.address), state()) == expected
        assert cluster.unused_faults() == []
        return expected[0]

    return compare


def test_same_files_messages_and_status(compare, cluster):
    write_image("slow.nii", (90, 90, 90))
    Path("slow.json").write_text('{"EchoTime": NaN}')
    write_diffusion("in/dwi")
    nib.save(nib.AnalyzeImage(np.ones((2, 3, 4), np.uint8), None), "old.hdr")
    Path("bad\udcff.nii").write_text("not an image")
    for name in "x/a.nii", "y/a.nii", "taken.nii", "out/taken.nii", "out/ref.nii", "ref.nii":
        write_image(name)
    inputs = "slow.nii gone.nii in/dwi.nii x/a.nii old.hdr bad\udcff.nii y/a.nii taken.nii ref.nii"
    umask = os.umask(0o027)
    try:
        result = compare(f"resample {inputs} -d out --like out/ref.nii --threads 3")
    finally:
        os.umask(umask)
    about = [line.split(": ")[2] for line in result.err.splitlines()]
    assert list(dict.fromkeys(about)) == [
        *inputs.replace("in/dwi.nii", "").replace("\udcff", "\\udcff").split(),
        "6 of 9 inputs failed",
    ]
    assert "belongs to an input" in result.err and Path("out/dwi.bvec").exists()
    assert {threads for *_, threads in cluster.attempts()} == {"3"}


def test_the_other_commands(compare, cluster):
    for name in "abc":
        write_diffusion(name)
    corners = np.array([[0, 0, 0], [2, 0, 0], [0, 2, 0]], np.float32)
    mv.Surface(corners, [[0, 1, 2]]).save("lh.surf.gii")
    line = "volume-to-surface a.nii b.nii c.nii -d out --surface lh.surf.gii --jobs 1"
    assert compare(line).status == 0
    # A thread each, and a process that has loaded the surface is used again.
    assert {threads for *_, threads in cluster.attempts()} == {"1"}
    assert len({process for _, process, _ in cluster.attempts()}) < 3
    assert_refused(compare("reorient a.nii nowhere/a.nii --no-sidecar"), "nowhere/a.nii")


def test_resuming(compare, run, cluster):
    for name in "abc":
        write_diffusion(name)
    assert run("convert a.nii b.nii -d out").status == 0
    os.remove("out/b.bvec")
    assert compare("convert a.nii b.nii c.nii -d out --skip-existing --force") == (0, "", "")
    assert sorted(source for source, *_ in cluster.attempts()) == ["b.nii", "c.nii"]


def test_workers_die_at_every_stage(compare, cluster):
    stages = "begun", "staged", "half", "saved", "recorded"
    for stage in stages:
        write_diffusion(stage)
        Path(f"{stage}.json").write_text('{"EchoTime": NaN}')  # The warning must not be lost.
        cluster.fault(f"{stage}.nii", stage, "worker")
    Path("out").mkdir()
    Path("out/.half.hdr.mrivox-old-1-0").write_text("from an earlier kill")
    inputs = " ".join(f"{stage}.nii" for stage in stages)
    result = compare(f"convert {inputs} -d out --suffix .hdr --jobs 1")
    assert result.status == 0 and result.err.count("null for NaN") == len(stages)
    assert [source for source, *_ in cluster.attempts()].count("recorded.nii") == 1


def test_rewriting_in_place_happens_once(compare, cluster):
    stages = "half", "saved", "recorded"
    for stage in stages:
        write_diffusion(stage)
        cluster.fault(f"{stage}.nii", stage, "worker")
    Path("store").mkdir()
    os.rename("saved.nii", "store/linked.nii")
    os.symlink("store/linked.nii", "saved.nii")
    inputs = " ".join(f"{stage}.nii" for stage in stages)
    # Swapping the volumes twice would show.
    assert compare(f"reorient {inputs} -d . --force --orient LPS --volumes 1 0").status == 0
    assert Path("half.bval").read_text() == "1000 0\n"


def test_a_folder_as_output(compare, cluster):
    write_diffusion("a")
    cluster.fault("a.nii", "half", "child")
    assert compare("convert a.nii slices --format mriimage").status == 0
    line = "resample slices slices --format mriimage --force --shape 3 3 2 --volumes 1 0"
    cluster.fault("slices", "saved", "child")
    assert compare(line).status == 0


@pytest.mark.parametrize(("victim", "words"), [("worker", "kept dying"), ("child", "signal 9")])
def test_a_deadly_input_fails_alone_and_changes_nothing(run, cluster, victim, words):
    for name in "abcd":
        write_diffusion(name)
    assert run("reorient b.nii -d out --orient SPL").status == 0
    before = snapshot("out")
    cluster.fault("b.nii", "half", victim, times=20)
    result = run("reorient a.nii b.nii c.nii d.nii -d out --force --scheduler", cluster.address)
    first, summary = result.err.splitlines()
    assert first.startswith("mrivox: error: b.nii: ") and words in first
    assert (result.status, summary) == (1, "mrivox: error: 1 of 4 inputs failed")
    assert snapshot("out").items() > before.items() and len(os.listdir("out")) == 16


def test_a_child_that_outlives_its_worker_is_waited_for(run, cluster):
    values = write_diffusion("a")
    cluster.fault("a.nii", "half", "pause")

    def interfere():
        worker, child = cluster.paused()
        os.kill(child, signal.SIGSTOP)
        os.kill(worker, signal.SIGKILL)
        ticket = next(Path().glob(".*ticket*")).stat().st_ino
        locks = Path("/proc/locks")
        try:
            wait_until(lambda: locks.read_text().count(f":{ticket} ") == 2)
            return len(cluster.attempts())
        finally:
            os.kill(child, signal.SIGCONT)

    with ThreadPoolExecutor() as pool:
        attempts_meanwhile = pool.submit(interfere)
        assert run("convert a.nii a.nii -f --volumes 1 0 --scheduler", cluster.address).status == 0
    assert attempts_meanwhile.result() == 1
    np.testing.assert_array_equal(nib.load("a.nii").get_fdata(), values[..., ::-1])


def test_a_warning_from_another_thread_arrives(run, cluster):
    write_image("a.nii")
    cluster.fault("a.nii", "begun", "warn")
    result = run("convert a.nii b.nii --scheduler", cluster.address)
    assert result == (0, "", "mrivox: warning: odd\n")


def test_an_unforeseen_error_fails_only_its_input(run, cluster):
    write_image("a.nii")
    write_image("b.nii")
    cluster.fault("a.nii", "saved", "raise", times=2)
    result = run("convert a.nii b.nii -d out --scheduler", cluster.address)
    assert result.status == 1 and result.err.startswith("mrivox: error: a.nii: KeyError: 'odd'")
    assert os.listdir("out") == ["b.nii.gz"]


def test_ctrl_c_finishes_what_has_begun_and_begins_no_more(run, cluster):
    for name in "abc":
        write_diffusion(name)
    cluster.fault("a.nii", "staged", "pause")
    line = f"convert a.nii b.nii c.nii -d out --jobs 1 --scheduler {cluster.address}"
    with subprocess.Popen(
        [*PROGRAM, *line.split()],
        stderr=subprocess.PIPE,
        env=cluster.environment,
        # A test run in the background inherits a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        cluster.paused()
        process.send_signal(signal.SIGINT)
        cluster.resume()
        assert process.stderr.read() == b"mrivox: error: interrupted\n"
    assert process.returncode == -signal.SIGINT
    assert sorted(os.listdir("out")) == ["a.bval", "a.bvec", "a.json", "a.nii.gz"]


def test_it_waits_for_workers(run, empty_cluster, monkeypatch):
    def say(*message, original=dispatch.say):
        original(*message)
        empty_cluster.add_worker()

    write_image("a.nii")
    monkeypatch.setattr(dispatch, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(dispatch, "say", say)
    result = run("convert a.nii b.nii --scheduler", empty_cluster.address)
    assert result.status == 0 and result.err.count("\n") == 1 and "no workers" in result.err
    assert Path("b.nii").exists()


@pytest.mark.parametrize(("mrivox", "words"), [("0.0.1", "mrivox 0.0.1"), ("none", "no mrivox")])
def test_a_worker_needs_the_same_mrivox(run, empty_cluster, mrivox, words):
    write_image("a.nii")
    write_image("b.nii")
    empty_cluster.add_worker(mrivox=mrivox)
    result = run("convert a.nii b.nii -d out --scheduler", empty_cluster.address)
    assert_refused(result, f"has {words}", f"needs mrivox {mv.__version__}")
    assert os.listdir("out") == []


def test_a_worker_needs_the_same_files(run, cluster):
    write_image("a.nii")
    # This name leads elsewhere in each process.
    os.symlink("/proc/self/task", "mine")
    reference = f"mine/{os.getpid()}/cwd/a.nii"
    result = run(f"reorient a.nii b.nii --like {reference} --scheduler", cluster.address)
    assert_refused(result, "a worker cannot begin", reference)


def test_a_lost_scheduler(run, empty_cluster):
    write_image("a.nii")

    def interfere():
        wait_until(lambda: list(Path().glob(".*ticket*")))
        empty_cluster.start_scheduler()

    line = f"convert a.nii b.nii --scheduler {empty_cluster.address}"
    with ThreadPoolExecutor() as pool, dask.config.set({"distributed.comm.timeouts.connect": 2}):
        pool.submit(interfere)
        assert_refused(run(line), "lost the scheduler")
    assert os.listdir() == ["a.nii"]


def test_an_unreachable_scheduler(run):
    write_image("a.nii")
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": 0.2}):
        deaf.bind(("127.0.0.1", 0))
        for address in f"127.0.0.1:{deaf.getsockname()[1]}", "odd://127.0.0.1", "127.0.0.1":
            assert_refused(run("convert a.nii -d out --scheduler", address), "reach", address)
    assert os.listdir() == ["a.nii"]


def test_without_dask(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.distributed", None)
    assert_refused(run("convert a.nii b.nii --scheduler unused"), "pip install 'mrivox[dask]'")


@pytest.mark.parametrize(
    "line", ["a.nii - --format nifti", "/dev/stdin b.nii", "a.nii session --format tseries"]
)
def test_what_cannot_be_repeated_is_refused(run, line):
    assert_refused(run(f"convert {line} --scheduler unused"), "--scheduler", status=2)


def test_urls_need_no_shared_folder_and_outlast_a_dead_worker(run, cluster, tmp_path_factory):
    write_diffusion("in/dwi")
    write_image("in/taken.nii")
    write_image("out/taken.nii", seed=1)
    with WebServer(tmp_path_factory.mktemp("served")).running() as web:
        put_folder(web, ".")
        assert run("reorient in/dwi.nii in/taken.nii -d out --orient RAS").status == 1
        cluster.fault("dwi.nii", "saved", "worker")
        urls = f"{web.url('in/dwi.nii')} {web.url('in/taken.nii')} -d {web.url('out')}"
        result = run(f"reorient {urls} --orient RAS --scheduler {cluster.address}")
        assert cluster.unused_faults() == [] and web.objects() == snapshot()
        assert result.status == 1 and result.err.count("error") == 2, result.err
        assert "out/taken.nii is an image" in result.err
        own = web.url("in/dwi.nii")
        result = run(f"reorient {own} {own} -f --orient RAS --scheduler {cluster.address}")
        assert_refused(result, "its own output")
