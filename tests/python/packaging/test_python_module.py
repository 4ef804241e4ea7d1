"""An outside pybind11 module, cpp/examples/python_module, built against the installed package."""

import fcntl
import gc
import importlib
import os
import subprocess
import sys
import weakref

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from mrivox import _core

LPS = np.diag([-2.0, -2.0, 3.0, 1.0])


@pytest.fixture(scope="module")
def module_folder(installed, source_tree, tmp_path_factory):
    # The workers of pytest-xdist share one build.
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "brainy"
    source = source_tree / "cpp" / "examples" / "python_module"
    settings = [f"-DPython_EXECUTABLE={sys.executable}", "-DCMAKE_BUILD_TYPE=None"]
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        subprocess.run(["cmake", "-S", source, "-B", folder, "-G", "Ninja", *settings], check=True)
        subprocess.run(["cmake", "--build", folder], check=True)
    return folder


@pytest.fixture
def brainy(module_folder, monkeypatch):
    monkeypatch.syspath_prepend(module_folder)
    return importlib.import_module("brainy")


def ramp():
    return np.arange(1, 25, dtype=np.int16).reshape(2, 3, 4)


def test_voxels_are_shared_both_ways(brainy):
    array = ramp()
    result = brainy.clear_corner(mv.Image(array, LPS, scale=0.5))
    assert type(result) is mv.Image
    assert array[0, 0, 0] == 0
    assert np.shares_memory(result.raw, array)
    assert result.orientation == "RAS"
    np.testing.assert_array_equal(result.to_numpy(), array[::-1, ::-1] * 0.5)


def test_result_keeps_the_voxels_alive_and_then_lets_go(brainy):
    array = ramp().copy()
    watch = weakref.ref(array)
    result = brainy.clear_corner(mv.Image(array, LPS))
    del array
    gc.collect()
    assert watch() is not None
    del result
    gc.collect()
    assert watch() is None


def test_meta_extensions_and_spaces_make_the_round_trip(brainy):
    image = mv.Image(ramp(), LPS)
    image.meta = {"EchoTime": 0.03, "Name": "12", "bval": [0, 1000]}
    image.extensions.add(6, b"a comment")
    image.spaces["atlas"] = np.diag([2.0, 3.0, 4.0, 1.0])
    result = brainy.clear_corner(image)
    assert result.meta == image.meta
    assert list(result.extensions) == list(image.extensions)
    np.testing.assert_allclose(
        result.map_points([1, 2, 3], "voxel", "atlas"),
        image.map_points([0, 0, 3], "voxel", "atlas"),
    )


def test_paths_and_nibabel_images_convert_unless_forbidden(brainy):
    reference = nib.load(mv.example_path())
    for source in mv.example_path(), str(mv.example_path()), reference:
        assert brainy.mean(source) == pytest.approx(reference.get_fdata().mean())
        with pytest.raises(TypeError, match="mrivox.Image"):
            brainy.clear_corner(source)
    with pytest.raises(TypeError, match="mrivox.Image"):
        brainy.mean(ramp())


def test_image_that_the_module_opened_stays_lazy(brainy):
    image = brainy.load(str(mv.example_path()))
    assert not image.loaded
    assert image.path == mv.example_path()
    np.testing.assert_array_equal(image.to_numpy(), nib.load(mv.example_path()).get_fdata())


def test_errors_are_those_of_the_package(brainy, tmp_path):
    path = tmp_path / "a.nii"
    with pytest.raises(FileNotFoundError):
        brainy.load(str(path))
    path.write_bytes(mv.Image(ramp(), LPS).to_bytes()[:200])
    with pytest.raises(mv.FormatError, match="a.nii"):
        brainy.load(str(path))
    with pytest.raises(ValueError, match="no voxels"):
        brainy.mean(mv.Image.header_only((2, 2, 2), "u1"))
    frozen = ramp()
    frozen.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        brainy.clear_corner(mv.Image(frozen, LPS))


def test_lazy_gzip_is_read_on_threads_though_the_function_holds_the_gil(module_folder, tmp_path):
    path = tmp_path / "large.nii.gz"
    array = np.random.default_rng(0).integers(0, 100, (256, 256, 128), np.int16)
    mv.Image(array, LPS).save(path)
    code = "import sys, brainy, mrivox; mrivox.set_threads(4); print(brainy.mean(sys.argv[1]))"
    printed = subprocess.check_output(
        [sys.executable, "-c", code, path], cwd=module_folder, timeout=120
    )
    assert float(printed) == pytest.approx(array.mean())


def test_module_built_for_another_version_is_refused(module_folder):
    code = "from mrivox import _core; _core.abi_name = 'mrivox 99'; import brainy"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=module_folder, capture_output=True, text=True
    )
    assert f"ImportError: this extension module was built with {_core.abi_name}" in run.stderr
    assert "mrivox 99 is installed" in run.stderr
