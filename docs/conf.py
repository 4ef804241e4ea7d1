"""Settings of the manual's site. development.md gives the command that builds it."""

import re
import shutil
import subprocess
from inspect import unwrap
from pathlib import Path

import mrivox
from sphinx.application import Sphinx
from sphinx.errors import ConfigError

ROOT = Path(__file__).parents[1]
PACKAGE = Path(mrivox.__file__).parent

project = "mrivox"
release = mrivox.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "breathe"]

myst_heading_anchors = 4

default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_mock_imports = ["monai", "nnunetv2", "SimpleITK", "torch", "torchio"]
napoleon_numpy_docstring = False

breathe_default_project = "mrivox"
breathe_default_members = ("members", "undoc-members")

html_theme = "furo"
html_title = f"mrivox {release}"
html_show_copyright = False
html_copy_source = False

DOXYFILE = """
INPUT = cpp/include
RECURSIVE = YES
EXCLUDE_SYMBOLS = detail
GENERATE_HTML = NO
GENERATE_LATEX = NO
GENERATE_XML = YES
XML_PROGRAMLISTING = NO
QUIET = YES
WARN_IF_UNDOCUMENTED = NO
WARN_AS_ERROR = FAIL_ON_WARNINGS
"""


def run_doxygen(app: Sphinx) -> None:
    """Turns the public headers into the XML that Breathe reads."""
    if not shutil.which("doxygen"):
        raise ConfigError("The C++ reference needs Doxygen. On Debian: apt install doxygen")
    xml = Path(app.doctreedir) / "doxygen"
    xml.mkdir(parents=True, exist_ok=True)
    settings = f'{DOXYFILE}XML_OUTPUT = "{xml}"\n'
    subprocess.run(["doxygen", "-"], input=settings, text=True, cwd=ROOT, check=True)
    app.config.breathe_projects = {"mrivox": str(xml)}


def unlink_sources(app: Sphinx, page: str, source: list[str]) -> None:
    """A link out of docs/ works on a git host. The site has no such file, so it keeps the text."""
    source[0] = re.sub(r"\[([^]]+)\]\(\.\./[^)]+\)", r"\1", source[0])


def describe_borrowed(
    app: Sphinx, kind: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """Some drop-ins run their library's own function, whose docstring is for that library."""
    if kind == "function" and PACKAGE not in Path(unwrap(value).__code__.co_filename).parents:
        lines[:] = ["The library's function of this name, with the resampling done by mrivox.", ""]


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", run_doxygen)
    app.connect("source-read", unlink_sources)
    app.connect("autodoc-process-docstring", describe_borrowed)
