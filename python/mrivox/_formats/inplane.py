"""The inplane anatomy of an mrVista session: Inplane/anat.mat."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mrivox._formats import _mat, _session
from mrivox._formats._building import set_source
from mrivox._formats._mr_writing import values_of
from mrivox._formats._reading import checked_bytes, fail, note
from mrivox._formats._session_update import Update, open_to_update
from mrivox._image import Image

_IN_SESSION = Path("Inplane", "anat.mat")


def recognises(path: Path, start: bytes) -> bool:
    return _mat.kind_of(path, start) == "inplane"


def read(path: Path) -> Image:
    if path.is_dir():
        if not (path / _IN_SESSION).is_file():
            fail(path, f"its {_IN_SESSION} is missing")
        path /= _IN_SESSION
    variables = _mat.load(path, "anat", "underlay")
    anatomy = _mat.voxels(path, "anat", variables.get("anat"), 3)
    image = Image(_with_underlays(path, anatomy, variables.get("underlay")))
    session = _session.find(path, 1)
    if session is None:
        _session.place_alone(image, path, 1)
    else:
        size = _mat.numbers(session.inplanes.get("cropSize")).tolist()
        if size and size != list(anatomy.shape[:2]):
            note(path, f"its shape is {anatomy.shape}, but the session's cropSize is {size}")
        _session.place(image, path, session)
    header = _mat.simplified(session.inplanes) if session else {}
    return set_source(image, path, "inplane", _mat.byteorder_of(path), header)


def write(image: Image, path: Path, *, dtype: DTypeLike | None = None) -> None:
    values = values_of(image, dtype, 3)
    update = Update(path)
    file = open_to_update(path / _IN_SESSION)
    replaces = "anat" in file.names
    file["anat"] = values
    inplanes = _mat.record(update.file.records(update.fields["inplanes"]))
    update.set_grid(inplanes, image)
    update.fields["inplanes"] = {"spacing": None, **inplanes, "nSlices": values.shape[2]}
    update.commit(image, [file], [])
    if replaces and len(_mat.numbers(update.value(update.fields, "alignment"))):
        note(path, "the session's alignment is kept, and may not fit the new anatomy")


def _with_underlays(path: Path, anatomy: NDArray[Any], underlays: Any) -> NDArray[Any]:
    volumes = [anatomy]
    for number, underlay in enumerate(_mat.records(underlays), 1):
        data = underlay.get("data")
        if (
            not isinstance(data, np.ndarray)
            or (*data.shape, 1)[: max(data.ndim, 3)] != anatomy.shape
        ):
            note(path, f"underlay {number} is left out: it has not the shape of the anatomy")
        elif not np.array_equal(data.reshape(anatomy.shape), anatomy):
            volumes.append(data.reshape(anatomy.shape))
    checked_bytes(path, (*anatomy.shape, len(volumes)), np.result_type(*volumes))
    return np.stack(volumes, axis=3) if len(volumes) > 1 else anatomy
