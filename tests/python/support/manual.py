"""The code on the manual's pages, and ways to run it."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[3]
DOCS = ROOT / "docs"

_BLOCK = re.compile(
    r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?(?:\n!\[[^]]*\]\(([^)]+)\))?",
    re.S | re.M,
)


class Example(NamedTuple):
    """A block of code, with the text and the picture that stand right after it, or else ""."""

    language: str
    code: str
    printed: str
    picture: str

    def as_python(self):
        if self.language == "python":
            return self.code
        call = f"__import__('subprocess').check_output(['bash', '-euc', {self.code!r}], text=True)"
        return f"print({call}, end='')\n"


def examples(page, languages=("python",)):
    found = map(Example._make, _BLOCK.findall(page.read_text("utf-8")))
    return [example for example in found if example.language in languages]


def environment(folder):
    """One whose `mrivox` command, which is made in `folder`, runs the package under test."""
    command = Path(folder, "bin", "mrivox")
    command.parent.mkdir()
    command.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m mrivox "$@"\n', "utf-8")
    command.chmod(0o755)
    own_settings = "MPLBACKEND", "MRIVOX_RADIOLOGICAL"
    kept = {name: value for name, value in os.environ.items() if name not in own_settings}
    return kept | {"PATH": f"{command.parent}{os.pathsep}{kept['PATH']}", "PYTHONUTF8": "1"}


def run_as_script(sources, folder):
    (folder / "example.py").write_text("\n".join(sources), "utf-8")
    done = subprocess.run(
        [sys.executable, "example.py"],
        cwd=folder,
        env=environment(folder) | {"MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done
