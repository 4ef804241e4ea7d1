"""Settings of the manual's site. development.md gives the command that builds it."""

import re
import sys
from inspect import unwrap
from pathlib import Path

import mrivox
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.logging import getLogger

PACKAGE = Path(mrivox.__file__).parent

project = "mrivox"
release = mrivox.__version__

sys.path.append(str(Path(__file__).parent))
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "cpp_reference"]

myst_heading_anchors = 4
smartquotes_action = "D"  # Quotes stay straight, since many of them are Python's.
add_module_names = False
toc_object_entries_show_parents = "hide"

default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
autodoc_mock_imports = ["monai", "nnunetv2", "SimpleITK", "torch", "torchio"]
napoleon_numpy_docstring = False

breathe_default_project = "mrivox"
breathe_show_include = False
cpp_index_common_prefix = ["mrivox::"]

html_theme = "furo"
html_title = f"mrivox {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False

logger = getLogger(__name__)


def unlink_sources(app: Sphinx, page: str, source: list[str]) -> None:
    """A link out of docs/ works on a git host. The site has no such file, so it keeps the text."""
    way_out = re.escape("../" * len(Path(page).parts))
    source[0] = re.sub(rf"\[([^]]+)\]\({way_out}[^)]+\)", r"\1", source[0])


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Makes the sidebar from the lists of pages, which unlike a toctree also work on a git host."""
    if page not in ("index", "reference/python", "reference/cpp"):
        return
    for section in source[0].split("\n## ")[1:]:
        links = re.findall(r"^- \[([^]]+)\]\(([^)]+)\)", section, re.M)
        lines = ["```{toctree}", ":hidden:", f":caption: {section.splitlines()[0]}"]
        source[0] += "\n".join(["", *lines, *(f"{name} <{to}>" for name, to in links), "```", ""])


def describe_borrowed(
    app: Sphinx, kind: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """Some drop-ins run their library's own function, whose docstring is for that library."""
    if kind == "function" and PACKAGE not in Path(unwrap(value).__code__.co_filename).parents:
        lines[:] = ["The library's function of this name, with the resampling done by mrivox.", ""]


def check_python_reference(app: Sphinx, env: BuildEnvironment) -> None:
    drop_ins = [f"mrivox.compat.{file.stem}" for file in PACKAGE.glob("compat/[a-z]*.py")]
    documented = env.domains["py"].objects
    for module in "mrivox", *drop_ins:
        names = getattr(sys.modules.get(module), "__all__", [])
        for name in module, *(f"{module}.{each}" for each in names):
            if name not in documented:
                logger.warning("%s is on no page of docs/reference", name)


def setup(app: Sphinx) -> None:
    app.connect("source-read", unlink_sources)
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", describe_borrowed)
    app.connect("env-check-consistency", check_python_reference)
