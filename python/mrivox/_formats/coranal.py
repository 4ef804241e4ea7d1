"""The corAnal.mat of an mrVista session: coherence, amplitude and phase for each scan."""

from __future__ import annotations

import math
from pathlib import Path

from mrivox._formats import _mat
from mrivox._formats._building import set_source
from mrivox._formats._reading import note
from mrivox._formats.map import read_scans
from mrivox._image import Image

_FIELDS = ("co", "amp", "ph")


def recognises(path: Path, start: bytes) -> bool:
    return _mat.kind_of(path, start) == "coranal"


def read(path: Path, *, field: str | None = None, scan: int | None = None) -> Image:
    if field not in (None, *_FIELDS):
        raise ValueError(f"field is 'co', 'amp' or 'ph', not {field!r}")
    image = read_scans(path, field or "co", scan)
    if field is None:
        note(path, "this is its coherence; field= chooses from 'co', 'amp' and 'ph'")
    image.params["field"] = field or "co"
    if field == "ph":
        image.data_units = "rad"
        image.display.update(cmap="hsv", window=(0.0, 2 * math.pi))
    return set_source(image, path, "coranal", _mat.byteorder_of(path), {})
