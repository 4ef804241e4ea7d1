"""Programs written against a release must keep working, so its names and signatures are pinned.

A line of public_interface.txt may change only in a way that keeps every old call valid, such as by
gaining an optional argument. Run this file as a script to write the list again.
"""

import ast
import inspect
import re
from pathlib import Path

import mrivox as mv
import numpy as np
from mrivox import _cli
from mrivox._cli.parsing import Parser

PINNED = Path(__file__).with_name("public_interface.txt")
PROTOCOLS = re.compile(
    "__(array|array_ufunc|call|contains|(deep)?copy|(del|get|set)item|dlpack|enter|exit|iter|len"
    "|r?matmul)__"
)


def public_objects():
    objects = {name: getattr(mv, name) for name in mv.__all__}
    image = mv.Image(np.zeros((2, 2, 2)))
    for name in "header", "extensions", "spaces", "info", "slicer":
        objects[f"<Image.{name}>"] = type(getattr(image, name))
    for name, owner in list(objects.items()):
        ours = [
            base for base in getattr(owner, "__mro__", ()) if base.__module__.startswith("mrivox")
        ]
        for member in {member for base in ours for member in vars(base)}:
            # nibabel's names are there only to raise AttributeError with advice.
            is_public = not member.startswith("_") or PROTOCOLS.fullmatch(member)
            if is_public and hasattr(owner, member):
                objects[f"{name}.{member}"] = getattr(owner, member)
    return dict(sorted(objects.items()))


def describe(name, value):
    if isinstance(value, property):
        return name + (" (assignable)" if value.fset else "")
    if (name.startswith("<") and inspect.isclass(value)) or not callable(value):
        return name
    if inspect.isclass(value) and issubclass(value, Exception):
        return f"{name}: {value.__base__.__name__}"
    signature = inspect.signature(value)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def drop_ins():
    """By their source, since importing them takes long, or needs libraries that may be missing."""
    folder = Path(mv.__file__).parent / "compat"
    for file in sorted(folder.glob("[a-z]*.py")):
        listed = re.findall(
            r"^(?:__all__|_RESAMPLING) = (\[.*?\]|\(.*?\))", file.read_text("utf-8"), re.M | re.S
        )
        names = sorted(name for each in listed for name in ast.literal_eval(each))
        defined = {
            getattr(node, "name", ""): node for node in ast.parse(file.read_text("utf-8")).body
        }
        for name in names:
            yield f"compat.{file.stem}.{name}{bare_arguments(defined.get(name))}"


def bare_arguments(node):
    if not isinstance(node, ast.FunctionDef):
        return ""
    for each in ast.walk(node.args):
        if isinstance(each, ast.arg):
            each.annotation = None
    return f"({ast.unparse(node.args)})"


def flags():
    for name, command in _cli._COMMANDS.items():
        parser = Parser(name, "", "")
        command.add_arguments(parser)
        for action in parser._actions:
            spelling = " ".join(action.option_strings) or f"<{action.dest}>"
            yield f"$ mrivox {name} {spelling}" + (
                "" if action.nargs is None else f" ({action.nargs})"
            )


def interface():
    lines = [describe(name, value) for name, value in public_objects().items()]
    return [*lines, *drop_ins(), *flags()]


def test_names_and_signatures_are_the_pinned_ones():
    assert interface() == PINNED.read_text("utf-8").splitlines()


def test_nothing_else_looks_public():
    shown = {name for name in dir(mv) if not name.startswith("_")}
    assert shown - {"compat"} == set(mv.__all__)  # A subpackage shows once it is imported.


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", "utf-8")
