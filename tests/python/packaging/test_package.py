import importlib.metadata
import re
import subprocess
import sys
from pathlib import Path

import mrivox as mv


def test_main_job_runs_outside_the_checkout(tmp_path):
    script = Path(__file__).with_name("main_job.py")
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True)


def test_version_has_one_source(installed):
    assert importlib.metadata.version("mrivox") == mv.__version__
    assert f'"{mv.__version__}"' in Path(mv.get_include(), "mrivox", "version.hpp").read_text()
    version_file = Path(mv.cmake_dir(), "mrivox-config-version.cmake")
    assert f'set(PACKAGE_VERSION "{mv.__version__}")' in version_file.read_text()


def test_package_carries_types_and_headers(installed, source_tree):
    package = Path(mv.__file__).parent
    assert (package / "py.typed").is_file()
    assert (package / "_core" / "__init__.pyi").is_file()
    headers = {path.name for path in Path(mv.get_include(), "mrivox").iterdir()}
    assert headers == {path.name for path in source_tree.glob("cpp/*/mrivox/*.hpp")}


def test_cmake_target_leaks_no_flags_or_paths(installed):
    targets = Path(mv.cmake_dir(), "mrivox-targets.cmake").read_text()
    properties = dict(re.findall(r'INTERFACE_(\w+) "(.*)"', targets))
    libraries = properties.pop("LINK_LIBRARIES").split(";")
    assert all(re.fullmatch(r"\\\$<LINK_ONLY:[\w:]+>", library) for library in libraries)
    assert properties == {
        "COMPILE_FEATURES": "cxx_std_17",
        "INCLUDE_DIRECTORIES": "${_IMPORT_PREFIX}/include",
    }


def test_public_headers_leak_no_macros_or_outside_headers(source_tree):
    headers = list(source_tree.glob("cpp/include/mrivox/*"))
    assert headers
    allowed = r'#pragma once|#include <[a-z_]+>|#include "mrivox/\w+\.hpp"'
    for header in headers:
        for directive in re.findall(r"^\s*(#.*)", header.read_text("utf-8"), re.MULTILINE):
            assert re.fullmatch(allowed, directive), header.name


def test_cpp_page_quotes_only_code_that_is_built(source_tree):
    def lines(text):
        return "\n".join(line.strip() for line in text.splitlines())

    folder = source_tree / "cpp" / "examples"
    files = [*folder.rglob("*.cpp"), *folder.rglob("CMakeLists.txt")]
    examples = [lines(file.read_text("utf-8")) for file in files]
    page = (source_tree / "docs" / "cpp.md").read_text("utf-8")
    snippets = re.findall(r"```(?:cpp|cmake)\n(.*?)```", page, re.DOTALL)
    assert snippets
    for snippet in snippets:
        assert any(lines(snippet) in example for example in examples), snippet
