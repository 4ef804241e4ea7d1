"""Writing values on vertices, with as much of their meaning as each format holds."""

from __future__ import annotations

import gzip
import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._base.parsing import file_name, warn_about
from mrivox._base.replacing import write_file
from mrivox._image.image import Image
from mrivox._io import names
from mrivox._io.registry import IN_CORE
from mrivox._surfaces import freesurfer, gifti, labels, overlays, tables
from mrivox._surfaces.records import STRUCTURE_KEY, Meaning, Mesh
from mrivox._surfaces.series import VertexSeries
from mrivox._surfaces.shapes import as_vertex_array, require_real, squeezed, vertices_first
from mrivox._surfaces.surface import tkr_vertices

if TYPE_CHECKING:
    from numpy.typing import NDArray

    FilePath = str | os.PathLike[str]
    Values = NDArray[Any] | VertexSeries

_ANNOTATION_SUFFIXES = (".annot", ".annot.gz")


def write(
    path: FilePath,
    values: NDArray[Any],
    mesh: Mesh | None,
    source: Meaning | None,
    table: tables.LabelTable | None = None,
) -> None:
    """`source` is the meaning of what the values came from. A `table` overrules its table."""
    name, format = os.fsdecode(path).lower(), names.split(path).format
    if format != "nifti":
        require_real(values, "values")
    if mesh is not None:
        values = vertices_first(values, len(mesh.vertices))
    if not (values.shape == (0,) and name.endswith(".label")):  # A label may list no vertex.
        as_vertex_array(values, "values")
    if mesh is not None and len(mesh.vertices) != len(values):
        raise ValueError(
            f"there are values for {len(values)} vertices, but the surface has {len(mesh.vertices)}"
        )
    meaning = _fitted(source or Meaning(), path, values, mesh, table)
    if gifti.has_suffix(path):
        return _write_gifti(path, squeezed(values), meaning, own_table=bool(table))
    if format in IN_CORE:
        return _write_overlay(path, values, meaning, for_mgh=format == "mgh")
    is_annotation = name.endswith(_ANNOTATION_SUFFIXES)
    if not is_annotation and name.endswith((".txt", ".csv", ".tsv", ".npy", ".npz", ".mat", ".gz")):
        raise ValueError(f"{file_name(path)}: that suffix names no format for vertex data")
    column = squeezed(vertices_first(values))
    if column.ndim != 1:
        raise ValueError(
            f"this format holds one value for each vertex, not {values.shape}; use GIFTI or MGH"
        )
    if is_annotation:
        if table is None and source is None:
            raise ValueError("an annotation needs a table of names and colours")
        if meaning.is_blended:
            raise ValueError("an annotation cannot hold blended values; use the method label")
        return _write_annotation(path, column, meaning.table, own_table=table is not None)
    if name.endswith(".label"):
        write_file(path, labels.label_bytes(column, None if mesh is None else tkr_vertices(mesh)))
    else:
        faces = 0 if mesh is None else len(mesh.faces)
        write_file(path, freesurfer.curv_bytes(_converted(column, np.float32), faces))
    if meaning.table:
        warn_about(path, "this format holds no names or colours; use an annotation or GIFTI")
    return None


def write_samples(path: FilePath, samples: _core.Image, mesh: Mesh, source: Meaning) -> None:
    """`samples` is shaped (vertices, 1, 1, further axes). A streamed series stays unloaded."""
    format = names.split(path).format
    if samples.loaded or samples.ndim != 4 or not (gifti.has_suffix(path) or format in IN_CORE):
        return write(path, samples.array()[:, 0, 0], mesh, source)
    series = VertexSeries(samples)
    meaning = _fitted(source, path, series, mesh, None)
    if gifti.has_suffix(path):
        return _write_gifti(path, series, meaning, own_table=False)
    return _write_overlay(path, series, meaning, for_mgh=format == "mgh")


def _fitted(
    source: Meaning,
    path: FilePath,
    values: Values,
    mesh: Mesh | None,
    table: tables.LabelTable | None,
) -> Meaning:
    """What of `source` is true of these values, with what the other arguments add."""
    structure = None if mesh is None else mesh.anatomy.get(STRUCTURE_KEY)
    meaning = source._replace(
        structure=structure or freesurfer.structure_named_by(path) or source.structure,
        step=source.step if math.prod(values.shape) > values.shape[0] else None,
    )
    if table:
        return meaning._replace(is_labels=True, table=table)
    if table is not None or values.dtype.kind == "b":
        meaning = meaning.without_labels()
    if not (meaning.is_labels or os.fsdecode(path).lower().endswith(gifti.LABEL_SUFFIXES)):
        return meaning
    return _as_labels(meaning, path, values)


def _every_value(values: Values) -> NDArray[Any]:
    """In any order, for a look at what labels there are. A series takes a pass to tell."""
    return values.distinct if isinstance(values, VertexSeries) else values


def _as_labels(meaning: Meaning, path: FilePath, values: Values) -> Meaning:
    if not meaning.is_blended and tables.could_be_labels(_every_value(values)):
        return meaning._replace(is_labels=True)
    cause = "were blended" if meaning.is_blended else "are not all whole numbers"
    warn_about(path, f"the values {cause}, so they are not saved as labels")
    return meaning.without_labels()


def _write_gifti(path: FilePath, values: Values, meaning: Meaning, *, own_table: bool) -> None:
    dtype = np.float32 if values.dtype.kind == "f" and not meaning.is_labels else np.int32
    if not isinstance(values, VertexSeries):
        values = _converted(values, dtype)
    if own_table:
        if missing := tables.unnamed_regions(_every_value(values), meaning.table):
            warn_about(path, f"the table has no entry for the labels {missing[:10]}")
    elif meaning.is_labels:
        meaning = meaning._replace(table=tables.completed(meaning.table, _every_value(values)))
    count = values.shape[1] if len(values.shape) > 1 else 1
    with gifti.writing_values(path, meaning, count) as add:
        if isinstance(values, VertexSeries):
            values.for_each_batch(lambda batch: add(_converted(batch, dtype)))
        else:
            add(values)


def _write_overlay(path: FilePath, values: Values, meaning: Meaning, *, for_mgh: bool) -> None:
    if meaning.is_labels:
        meaning = _as_labels(meaning, path, values)
    if isinstance(values, VertexSeries):
        image = Image(np.zeros((1, 1, 1, 1), values.dtype), np.eye(4))
        image._core.set_data(values.core)
    else:
        if for_mgh or meaning.step is not None:  # A series must lie along the fourth axis.
            values = squeezed(values)
        image = Image(as_vertex_array(values, "values"), np.eye(4))
    overlays.describe(image, meaning, for_mgh=for_mgh)
    if for_mgh:
        image.header.intent_code = 0  # Only its table marks an MGH file as labels.
    image.save(path)


def _write_annotation(
    path: FilePath, values: NDArray[Any], table: tables.LabelTable, *, own_table: bool
) -> None:
    regions = _converted(values, np.int32)
    if own_table and (missing := tables.unnamed_regions(regions, table)):
        raise ValueError(f"the table has no entry for the labels {missing[:10]}")
    if not own_table and (distinct := tables.with_distinct_colors(table)) != table:
        warn_about(
            path,
            "an annotation tells regions apart by colour, so shared colours were changed slightly",
        )
        table = distinct
    content = labels.annotation_bytes(regions, tables.completed(table, regions))
    is_gzipped = os.fsdecode(path).lower().endswith(".gz")
    write_file(path, gzip.compress(content, 1, mtime=0) if is_gzipped else content)


def _converted(values: NDArray[Any], dtype: type[np.generic]) -> NDArray[Any]:
    """Floats may round, but must not overflow; whole numbers must be exact."""
    with np.errstate(over="ignore", invalid="ignore"):
        converted = values.astype(dtype)
        if values.dtype.kind == converted.dtype.kind == "f":
            lost = np.isinf(converted) & ~np.isinf(values)
        else:
            lost = converted.astype(values.dtype) != values
            lost |= (converted < 0) != (values < 0)
    if lost.any():
        raise ValueError(f"the file stores {converted.dtype}, which cannot hold {values[lost][0]}")
    return converted
