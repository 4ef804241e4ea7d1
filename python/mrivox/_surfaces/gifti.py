"""GIFTI files, through nibabel."""

from __future__ import annotations

import math
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._base.parsing import parse_numbers, warn_about
from mrivox._base.replacing import replacing
from mrivox._surfaces import tables
from mrivox._surfaces.records import (
    LABEL_INTENT,
    MOST_VERTICES,
    STRUCTURE_KEY,
    Meaning,
    Mesh,
    Step,
    VertexData,
    VolumeGeometry,
)
from mrivox._surfaces.shapes import as_matrix, squeezed, vertices_first

if TYPE_CHECKING:
    from numpy.typing import NDArray

LABEL_SUFFIXES = (".label.gii", ".label.gii.gz")
_END = b"</GIFTI>"

_GEOMETRY_KEYS = [
    *(f"VolGeom{name}" for name in ("Width", "Height", "Depth", "Xsize", "Ysize", "Zsize")),
    *(f"VolGeom{vector}_{axis}" for vector in "XYZC" for axis in "RAS"),
]
_ANATOMY_KEYS = (STRUCTURE_KEY, "AnatomicalStructureSecondary", "GeometricType")
_UNKNOWN, _SCANNER, _ALIGNED = 0, 1, 2  # NIfTI's codes for spaces.
_POINTS, _TRIANGLES, _TIME_SERIES, _NODE_INDEX = 1008, 1009, 2001, 2002  # And for intents.
# A time step of fewer milliseconds than this was more likely meant in seconds.
_SHORTEST_LIKELY_STEP = 20


def has_suffix(path: str | os.PathLike[str]) -> bool:
    return os.fsdecode(path).lower().endswith((".gii", ".gii.gz"))


def _open(path: str | os.PathLike[str]) -> Any:
    import gzip

    with open(path, "rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path, "rb") if compressed else open(path, "rb")


def is_gifti(path: str | os.PathLike[str]) -> bool:
    with _open(path) as file:
        head = file.read(64).removeprefix(b"\xef\xbb\xbf").lstrip()
    return bool(head.startswith((b"<?xml", b"<GIFTI", b"<!DOCTYPE")))


def _read(path: str | os.PathLike[str]) -> Any:
    from mrivox._surfaces.gifti_parser import BoundedParser  # It imports nibabel, which is slow.

    parser = BoundedParser(path)
    with _open(path) as file:
        parser.read(file)
    if parser.img is None:
        raise ValueError("this is XML, but not GIFTI")
    return parser.img


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    image = _read(path)
    points, triangles = (image.get_arrays_from_intent(code) for code in (_POINTS, _TRIANGLES))
    if len(points) != 1 or len(triangles) != 1:
        raise ValueError(
            f"a surface has one array of points and one of triangles, not {len(points)} and"
            f" {len(triangles)}; values for vertices open with load_vertex_data"
        )
    meta, system = {**image.meta, **points[0].meta}, points[0].coordsys
    geometry = _read_geometry(meta)
    vertices, faces = as_matrix(np.asarray(points[0].data, float)), as_matrix(triangles[0].data)
    mesh = Mesh(vertices, faces, "world", geometry, _read_anatomy(image.meta, points[0].meta))
    if system.dataspace != _UNKNOWN:
        # Workbench calls every space Talairach, and keeps FreeSurfer's fields whether or not the
        # vertices have been shifted.
        shifted = geometry is not None and geometry.center.any()
        return mesh._replace(space="unsure") if shifted and system.dataspace != _SCANNER else mesh
    if geometry is None and system.xformspace in (_SCANNER, _ALIGNED):
        return mesh._replace(vertices=_transformed(mesh.vertices, system.xform))
    # FreeSurfer's transform to Talairach space leads to a template, away from the subject's scans.
    return mesh._replace(space="tkr")


def _read_anatomy(*metas: dict[str, str]) -> dict[str, str]:
    """Of several that give a field, the last counts. Workbench's word for unknown is Invalid."""
    return {
        key: meta[key]
        for meta in metas
        for key in _ANATOMY_KEYS
        if meta.get(key, "") not in ("", "Invalid")
    }


def _transformed(vertices: NDArray[np.float64], xform: Any) -> NDArray[np.float64]:
    matrix = np.reshape(xform, (4, 4))
    _core.inverse(matrix)  # Refuses what is not an affine.
    return _core.apply_affine(matrix, vertices)


def _read_geometry(meta: dict[str, str]) -> VolumeGeometry | None:
    def numbers(keys: list[str]) -> list[float]:
        return [parse_numbers(meta[key], key, 1)[0] for key in keys]

    if all(key in meta for key in _GEOMETRY_KEYS):
        found = numbers(_GEOMETRY_KEYS)
        return VolumeGeometry.from_numbers(found) if any(found) else None
    if all(key in meta for key in _GEOMETRY_KEYS[-3:]):
        return VolumeGeometry.conformed(np.array(numbers(_GEOMETRY_KEYS[-3:])))
    return None


def mesh_bytes(mesh: Mesh, path: str | os.PathLike[str]) -> bytes:
    from nibabel.gifti import GiftiCoordSystem, GiftiDataArray, GiftiImage

    meta = dict(mesh.anatomy)
    if mesh.geometry is not None:
        texts = (text for row in mesh.geometry.as_text() for text in row)
        # FreeSurfer ignores the rest unless a file is named.
        meta.update(zip(_GEOMETRY_KEYS, texts, strict=True), VolGeomFname="unknown")
    space = _SCANNER if mesh.space == "world" else _UNKNOWN
    points = GiftiDataArray(
        mesh.vertices.astype(np.float32),
        _POINTS,
        coordsys=GiftiCoordSystem(space, space, np.eye(4)),
        meta=meta,
    )
    triangles = GiftiDataArray(mesh.faces, _TRIANGLES)
    return _to_bytes(GiftiImage(darrays=[points, triangles]), path)


def read_values(path: str | os.PathLike[str]) -> VertexData:
    image = _read(path)
    arrays = [each for each in image.darrays if each.intent not in (_POINTS, _TRIANGLES)]
    listed = [np.ravel(each.data) for each in arrays if each.intent == _NODE_INDEX]
    arrays = [each for each in arrays if each.intent != _NODE_INDEX]
    count = len(listed[0]) if listed else None
    columns = [squeezed(vertices_first(each.data, count)) for each in arrays]
    if not columns:
        raise ValueError("this holds no values for vertices; a surface opens with load_surface")
    lengths = sorted({len(each) for each in listed + columns})
    if len(lengths) > 1:
        raise ValueError(f"the data arrays differ in length: {lengths}")
    values = columns[0] if len(columns) == 1 else np.stack(columns, axis=1)
    vertices = listed[0] if listed else None
    if vertices is not None and (
        vertices.dtype.kind not in "iu" or ((vertices < 0) | (vertices >= MOST_VERTICES)).any()
    ):
        raise ValueError("the array of node indices does not hold indices")
    native = values.astype(values.dtype.newbyteorder("="))
    return VertexData(native, _read_meaning(image, arrays, native), vertices)


def _read_meaning(image: Any, arrays: list[Any], values: NDArray[Any]) -> Meaning:
    table: tables.LabelTable = {
        label.key: (getattr(label, "label", None) or "", tables.color_from_fractions(label.rgba))
        for label in image.labeltable.labels
    }
    is_labels = any(each.intent == LABEL_INTENT for each in arrays) or any(
        name != tables.BACKGROUND_NAME for name, _ in table.values()
    )
    structure = _read_anatomy(arrays[0].meta, image.meta).get(STRUCTURE_KEY)
    meaning = Meaning(is_labels, table if is_labels else {}, structure=structure)
    if values.ndim == 1:
        return meaning
    # The standard gives no unit. FreeSurfer puts milliseconds on each array, and AFNI puts seconds
    # on the file.
    milliseconds, seconds = _time_step(arrays[0].meta), _time_step(image.meta)
    if not milliseconds or milliseconds == seconds:
        return meaning._replace(step=Step(seconds, "s") if seconds else None)
    if milliseconds < _SHORTEST_LIKELY_STEP:
        doubt = f"its TimeStep of {milliseconds:g} is taken as milliseconds, but may be seconds"
        meaning = meaning._replace(doubts=(doubt,))
    return meaning._replace(step=Step(milliseconds / 1000, "s"))


def _time_step(meta: dict[str, str]) -> float | None:
    try:
        step = float(meta.get("TimeStep", ""))
    except ValueError:
        return None
    return step if 0 < step < math.inf else None


@contextmanager
def writing_values(
    path: str | os.PathLike[str], meaning: Meaning, count: int
) -> Iterator[Callable[[NDArray[Any]], None]]:
    """Gives a function that adds some of the `count` columns. The file appears at the end."""
    from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiLabel

    tables.require_xml_names(meaning.table)
    image = GiftiImage()
    if meaning.structure:
        image.meta[STRUCTURE_KEY] = meaning.structure
    for key, (name, color) in sorted(meaning.table.items()):
        label = GiftiLabel(key, *(part / 255 for part in color))
        label.label = name
        image.labeltable.labels.append(label)
    meta = {}
    if meaning.step is not None and meaning.step.unit == "s":
        meta["TimeStep"] = f"{1000 * meaning.step.size:.7g}"
    elif meaning.step is not None:
        size, unit = meaning.step
        warn_about(path, f"GIFTI holds only a step in time, and the unit of {size:g} is {unit}")
    intent = LABEL_INTENT if meaning.is_labels else _TIME_SERIES if meta else 0
    # nibabel would hold all the arrays, so it writes the rest of the file and each of them apart.
    start = bytes(image.to_bytes()).removesuffix(_END)
    start = start.replace(b'NumberOfDataArrays="0"', b'NumberOfDataArrays="%d"' % count, 1)
    packer = zlib.compressobj(1, wbits=31) if _is_gzipped(path) else None
    pack = bytes if packer is None else packer.compress

    def element(column: NDArray[Any]) -> bytes:
        array = GiftiDataArray(column, intent, meta=meta)
        array.coordsys = None
        return bytes(array.to_xml())

    def add(values: NDArray[Any]) -> None:
        for column in [values] if values.ndim == 1 else values.swapaxes(0, 1):
            files.append(pack(element(column)))

    with replacing() as files:
        files.add(path, pack(start))
        yield add
        files.append(pack(_END) + (b"" if packer is None else packer.flush()))


def _is_gzipped(path: str | os.PathLike[str]) -> bool:
    return os.fsdecode(path).lower().endswith(".gz")


def _to_bytes(image: Any, path: str | os.PathLike[str]) -> bytes:
    import gzip

    for array in image.darrays:
        if array.intent != _POINTS:
            array.coordsys = None  # nibabel gives every array one, and gifticlib complains of that.
    content = bytes(image.to_bytes())
    return gzip.compress(content, 1, mtime=0) if _is_gzipped(path) else content
