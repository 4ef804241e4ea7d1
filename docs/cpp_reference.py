"""A Sphinx extension: `.. cpp-header:: image.hpp` describes all that a public header declares.

Doxygen reads the headers and Breathe renders each declaration. Breathe's own `doxygenfile` would
declare the namespace again for every header, which is a warning.
"""

import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from docutils.nodes import Node
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.errors import ConfigError
from sphinx.util.docutils import SphinxDirective
from sphinx.util.logging import getLogger

ROOT = Path(__file__).parents[1]
DOXYFILE = """
INPUT = cpp/include cpp/pybind11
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

logger = getLogger(__name__)


def run_doxygen(app: Sphinx) -> None:
    """Turns the public headers into the XML that Breathe reads."""
    if not shutil.which("doxygen"):
        raise ConfigError("The C++ reference needs Doxygen. On Debian: apt install doxygen")
    xml = Path(app.doctreedir) / "doxygen"
    shutil.rmtree(xml, ignore_errors=True)
    xml.mkdir(parents=True)
    settings = f'{DOXYFILE}XML_OUTPUT = "{xml}"\n'
    subprocess.run(["doxygen", "-"], input=settings, text=True, cwd=ROOT, check=True)
    app.config.breathe_projects = {"mrivox": str(xml)}


def parsed(env: BuildEnvironment, pattern: str) -> list[Element]:
    """The namespaces, classes or files whose XML has such a name."""
    files = sorted(Path(env.config.breathe_projects["mrivox"]).glob(f"{pattern}.xml"))
    return [ElementTree.parse(file).find("compounddef") for file in files]


def directive_for(declaration: Element) -> str:
    kind = declaration.get("kind")
    if kind in ("class", "struct"):
        return f".. doxygen{kind}:: {declaration.findtext('compoundname')}\n   :members:"
    name = f"mrivox::{declaration.findtext('name')}"
    if kind == "function":
        types = ("".join(each.itertext()) for each in declaration.iterfind("param/type"))
        name += f"({', '.join(types)})"
    return f".. doxygen{kind}:: {name}"


class CppHeader(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[Node]:
        (header,) = self.arguments
        (namespace,) = parsed(self.env, "namespacemrivox")
        declarations = namespace.findall(".//memberdef")
        for inner in namespace.iterfind("innerclass"):
            declarations += parsed(self.env, inner.get("refid"))
        by_line = [
            (int(place.get("line")), directive_for(each))
            for each in declarations
            if Path((place := each.find("location")).get("file")).name == header
        ]
        self.env.note_reread()  # Sphinx cannot tell when a header has changed.
        preface = f".. doxygenfile:: {header}\n   :sections: briefdescription detaileddescription"
        directives = [preface, *(directive for _, directive in sorted(by_line))]
        return self.parse_text_to_nodes("\n\n".join(directives))


def check_all_is_described(app: Sphinx, env: BuildEnvironment) -> None:
    """Doxygen's own check overlooks enumerators, and does not know what the pages leave out."""
    pages = [page for page in env.found_docs if page.startswith("reference/cpp/")]
    shown = {anchor for page in pages for anchor in env.get_doctree(page).ids}
    for scope in parsed(env, "*mrivox*"):
        for each in scope.iter():
            if each.get("prot") != "public" or "id" not in each.attrib:
                continue
            name = f"{scope.findtext('compoundname')}::{each.findtext('name', '')}".rstrip(":")
            comment = each.find("briefdescription"), each.find("detaileddescription")
            if not any("".join(part.itertext()).strip() for part in comment):
                logger.warning("%s has no /// comment", name)
            elif each.get("id") not in shown:
                logger.warning("%s is on no page of docs/reference/cpp", name)


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("breathe")
    app.add_directive("cpp-header", CppHeader)
    app.connect("builder-inited", run_doxygen)
    app.connect("env-check-consistency", check_all_is_described)
    return {"parallel_read_safe": True}
