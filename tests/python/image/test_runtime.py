import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mrivox as mv
import numpy as np
import pytest
from support.images import counting, write_with_nibabel


def run(code, **variables):
    inherited = {key: value for key, value in os.environ.items() if "THREADS" not in key}
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=inherited | variables,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_thread_settings_in_order_of_precedence():
    code = """if True:
        import os, mrivox as mv
        mv.set_threads(7)
        print(mv.get_threads())
        mv.set_threads(None)
        for name in "MRIVOX_THREADS", "OMP_NUM_THREADS":
            print(mv.get_threads())
            del os.environ[name]
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
            assert mv.get_threads() == 1
    """
    assert run(code, MRIVOX_THREADS="5", OMP_NUM_THREADS="3,2") == ["7", "5", "3"]
    with pytest.raises(ValueError, match="at least 1"):
        mv.set_threads(0)


def test_the_instruction_set_can_be_forced():
    plainest = mv.build_info()["simd_available"][0]
    assert run("import mrivox; print(mrivox.build_info()['simd'])", MRIVOX_SIMD=plainest) == [
        plainest
    ]


def test_importing_and_loading_import_nothing_heavy():
    code = """if True:
        import sys, mrivox as mv
        mv.load(mv.example_path()).raw
        print(*{"nibabel", "scipy", "matplotlib", "h5py", "dask", "PIL"} & sys.modules.keys())
    """
    assert run(code) == []


def test_gzip_still_works_without_isal():
    code = """if True:
        import sys
        sys.modules["isal"] = None
        import mrivox as mv
        image = mv.load(mv.example_path())
        print(mv.build_info()["gzip"], mv.load(image.to_bytes(compression=1)).sum())
    """
    is_linked = b"libisal" in Path(mv._core.__file__).read_bytes()
    assert run(code) == ["isal" if is_linked else "zlib", str(mv.load(mv.example_path()).sum())]


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "SimpleITK", None)
    with pytest.raises(ImportError, match=r"pip install 'mrivox\[sitk\]'"):
        mv.Image(np.zeros((2, 2))).to_sitk()


def test_one_lazy_image_read_from_many_threads(tmp_path):
    stored = counting((64, 64, 40, 6), "i4")
    path = write_with_nibabel(tmp_path / "a.nii.gz", stored)
    for _ in range(5):
        image = mv.load(path)

        def read(turn, image=image):
            assert np.array_equal(image[..., turn % 6], stored[..., turn % 6])
            assert np.array_equal(image.raw, stored)
            return image.raw.ctypes.data

        with ThreadPoolExecutor(8) as pool:
            assert len(set(pool.map(read, range(16)))) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="counts open files through /proc")
def test_ten_thousand_open_images_hold_no_files(tmp_path):
    path = write_with_nibabel(tmp_path / "a.nii", counting((3, 4, 5)))
    before = len(os.listdir("/proc/self/fd"))
    images = [mv.load(path, mmap=turn % 100 == 0) for turn in range(10_000)]
    assert len(os.listdir("/proc/self/fd")) <= before
    assert images[-1][2, 3, 4] == 59


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
@pytest.mark.parametrize("work", ["data_range()", "save(os.devnull, format='nifti', dtype='u1')"])
def test_ctrl_c_stops_work_that_would_take_hours(work):
    code = f"""if True:
        import os, signal, numpy as np, mrivox as mv
        image = mv.Image(np.broadcast_to(np.float32(1), (30000,) * 3))
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        try:
            image.{work}
        except KeyboardInterrupt:
            print("stopped")
    """
    assert run(code) == ["stopped"]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    mv.Image(counting((2, 3))).save("~/a.nii")
    assert mv.load("~/a.nii").path == tmp_path / "a.nii"
