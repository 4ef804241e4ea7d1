"""In a live Jupyter kernel, each cell of the tutorial displays what the page shows after it.

Run this file as a script to make the tutorial's pictures again.
"""

import base64
import io
import os
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import PIL.Image
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))

from support.manual import DOCS, environment, examples

TUTORIAL = examples(DOCS / "tutorial.md", ("python", "sh"))
# Other ways to ask for a view in a notebook, and how many pictures each should give.
VIEWS = {
    "figure = brain.view()": 1,
    "figure": 1,
    "brain.view()\nturned.view()": 2,
}


class Displayed(NamedTuple):
    printed: str
    pictures: list

    @classmethod
    def by(cls, cell):
        """Warnings count as printed, and so does a result that has no picture."""
        texts, pictures = [], []
        for output in cell.outputs:
            if output.output_type == "stream":
                texts.append(output.text)
            elif "image/png" in output.data:
                png = io.BytesIO(base64.b64decode(output.data["image/png"]))
                pictures.append(PIL.Image.open(png).convert("RGB"))
            else:
                texts.append(output.data["text/plain"])
        return cls("".join(texts), pictures)


def run_in_kernel(sources):
    notebook = new_notebook(cells=[new_code_cell(source) for source in sources])
    # The path of a socket must be short, and those of pytest's folders are not.
    with tempfile.TemporaryDirectory() as folder:
        manager = AsyncKernelManager(
            # With no folders of kernels to choose from, the kernel is this Python.
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport="ipc" if os.name == "posix" else "tcp",
            connection_file=f"{folder}/kernel.json",
        )
        NotebookClient(notebook, manager, timeout=120).execute(
            cwd=folder, env=environment(folder) | {"IPYTHONDIR": folder}, cleanup_kc=True
        )
    return [Displayed.by(cell) for cell in notebook.cells]


def coarse(picture):
    """Without the detail that changes with matplotlib's version and its fonts."""
    return np.asarray(picture.convert("RGB").resize((24, 24), PIL.Image.Resampling.BOX), float)


def test_cells_display_what_the_page_shows():
    sources = [example.as_python() for example in TUTORIAL]
    displayed = run_in_kernel([*sources, *VIEWS])
    for example, cell in zip(TUTORIAL, displayed, strict=False):
        assert cell.printed == example.printed, example.code
        assert len(cell.pictures) == bool(example.picture), example.code
        if example.picture:
            with PIL.Image.open(DOCS / example.picture) as shown:
                assert abs(coarse(cell.pictures[0]) - coarse(shown)).max() < 40, example.picture
    counts = [len(cell.pictures) for cell in displayed[len(sources) :]]
    assert dict(zip(VIEWS, counts, strict=True)) == VIEWS


if __name__ == "__main__":
    cells = run_in_kernel([example.as_python() for example in TUTORIAL])
    for example, cell in zip(TUTORIAL, cells, strict=True):
        if example.picture:
            cell.pictures[0].save(DOCS / example.picture, optimize=True)
