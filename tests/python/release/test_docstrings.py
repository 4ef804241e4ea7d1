"""The reference is made from docstrings, so each must be complete, and its example must run."""

import ast
import doctest
import inspect
import pkgutil
import re
import sys
import textwrap
from pathlib import Path

import mrivox as mv
import numpy as np
import pytest
from mrivox import compat
from release.test_public_interface import public_objects

# Python's protocols are described with their class, and a tuple's fields are its arguments.
OBJECTS = {
    name: value
    for name, value in public_objects().items()
    if not name.endswith("__") and (callable(value) or isinstance(value, property))
}
DROP_INS = [each.name for each in pkgutil.iter_modules(compat.__path__) if each.name[0] != "_"]
OPTIONAL = {"SimpleITK", "dask", "matplotlib", "scipy"}
# What a drop-in may say in place of Args.
AS_IN_THE_LIBRARY = "The arguments and errors are those of"


def docstring(value):
    """Unlike inspect.getdoc, this inherits none."""
    return inspect.cleandoc(value.__doc__ or "")


def section(value, title):
    found = re.search(rf"^{title}:\n((?:(?: .*)?\n)+)", f"{docstring(value)}\n", re.M)
    return found[1] if found else ""


def entries(value, title):
    return re.findall(r"^    \**([\w.]+): \S", section(value, title), re.M)


def raised(value):
    """The errors that its own body raises by name."""
    body = inspect.unwrap(value.__init__) if inspect.isclass(value) else value
    if not is_ours(body):
        return set()
    tree = ast.parse(textwrap.dedent(inspect.getsource(body)))
    errors = [node.exc for node in ast.walk(tree) if isinstance(node, ast.Raise)]
    return {ast.unparse(each.func) for each in errors if isinstance(each, ast.Call)}


def is_ours(function):
    file = Path(function.__code__.co_filename) if hasattr(function, "__code__") else Path()
    return Path(mv.__file__).parent in file.parents or file == Path(__file__)


def faults(name, value):
    if not docstring(value):
        yield "no docstring"
        return
    # Sphinx would take what comes before a colon there for the name of a type.
    untyped = docstring(value) if isinstance(value, property) else section(value, "Returns")
    if ":" in untyped.partition("\n")[0]:
        yield "a colon in the first line of a property or a result"
    if isinstance(value, property):
        return
    if ">>> " not in section(value, "Example"):
        yield "no example"
    # Users call neither an exception, nor a class that only an attribute of an image gives.
    if inspect.isclass(value) and (name.startswith("<") or issubclass(value, Exception)):
        return
    signature = inspect.signature(value)
    arguments = [each for each in signature.parameters if each != "self"]
    defers = name.startswith("compat.") and AS_IN_THE_LIBRARY in " ".join(docstring(value).split())
    if entries(value, "Args") != arguments and not defers:
        yield f"Args has {entries(value, 'Args')}, not {arguments}"
    has_result = not inspect.isclass(value) and signature.return_annotation != "None"
    if has_result != bool(section(value, "Returns") or section(value, "Yields")):
        yield "Returns does not fit the signature"
    for error in sorted(raised(value) - {*entries(value, "Raises")}):
        yield f"Raises lacks {error}"


def all_faults(objects):
    return [f"{name}: {fault}" for name, value in objects.items() for fault in faults(name, value)]


class Runner(doctest.DocTestRunner):
    def report_unexpected_exception(self, out, test, example, exc_info):
        error = exc_info[1]
        if isinstance(error, ModuleNotFoundError) and error.name.split(".")[0] in OPTIONAL:
            pytest.skip(str(error))
        super().report_unexpected_exception(out, test, example, exc_info)


def run_example(name, value):
    given = {"mv": mv, "np": np}  # As the package's docstring says.
    test = doctest.DocTestParser().get_doctest(docstring(value), given, name, name, 0)
    report = []
    if Runner(verbose=False, optionflags=doctest.ELLIPSIS).run(test, out=report.append).failed:
        pytest.fail("".join(report), pytrace=False)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder to work in. Settings that a failed example left changed are put back."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    limit = mv.get_max_image_bytes()
    yield
    mv.set_max_image_bytes(limit)
    mv.set_threads(None)
    mv.set_radiological(None)
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def test_every_docstring_is_complete():
    assert all_faults(OBJECTS) == []


@pytest.mark.parametrize("name", [name for name in OBJECTS if ">>>" in docstring(OBJECTS[name])])
def test_example_runs(name, scratch):
    run_example(name, OBJECTS[name])


@pytest.mark.parametrize("library", DROP_INS)
def test_drop_ins_are_complete_and_their_examples_run(library, scratch):
    pytest.importorskip("scipy")
    module = pytest.importorskip(f"mrivox.compat.{library}")
    objects = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isfunction(value) and not is_ours(value):
            # It runs the library's own code, and keeps the library's docstring.
            assert f".{name}(" in section(module, "Example")
            continue
        objects[f"compat.{library}.{name}"] = value
        for member, method in vars(value).items():
            if inspect.isfunction(method) and not member.startswith("_"):
                objects[f"compat.{library}.{name}.{member}"] = method
    assert all_faults(objects) == []
    for name, value in {library: module, **objects}.items():
        run_example(name, value)


def test_what_a_docstring_lacks_is_found():
    def bare(x): ...

    def partial(x, *, y):
        """Add.

        Args:
            x: A number.
        """
        raise KeyError(x)

    assert all_faults({"bare": bare, "partial": partial}) == [
        "bare: no docstring",
        "partial: no example",
        "partial: Args has ['x'], not ['x', 'y']",
        "partial: Returns does not fit the signature",
        "partial: Raises lacks KeyError",
    ]


def test_a_wrong_example_fails():
    def wrong():
        """
        >>> mv.zeros((2, 3)).shape
        (3, 2)
        """

    with pytest.raises(pytest.fail.Exception, match=r"Got:\s+\(2, 3\)"):
        run_example("wrong", wrong)
