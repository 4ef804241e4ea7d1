"""Telling the kinds of files of vertex data apart, and reading each."""

from __future__ import annotations

import io
import os
from pathlib import Path

import numpy as np

from mrivox._base import _core
from mrivox._base.limits import check_room
from mrivox._base.parsing import file_name, parsing, warn_about
from mrivox._image.conversion import ImageLike
from mrivox._image.image import as_image
from mrivox._image.loading import load
from mrivox._io import names
from mrivox._io.formats import compressed
from mrivox._io.registry import IN_CORE
from mrivox._surfaces import freesurfer, gifti, labels, overlays, tables
from mrivox._surfaces.records import Meaning, VertexData
from mrivox._surfaces.shapes import vertices_first


def read(path: str | os.PathLike[str], count: int | None, label_values: bool = False) -> VertexData:
    """With a value for every vertex, of which there must be `count`, if that is known."""
    path = os.fspath(path)
    with parsing(path):
        data = _read_surface_format(path, label_values) or _read_overlay(path)
    values, listed, meaning = data.values, data.listed, data.meaning
    if listed is None and count is not None:
        values = vertices_first(values, count)
    needed = len(values) if listed is None else int(listed.max(initial=-1)) + 1
    if count is not None and (needed > count or (listed is None and needed < count)):
        raise ValueError(
            f"{file_name(path)} is for {'' if listed is None else 'at least '}{needed} vertices,"
            f" but the surface has {count}"
        )
    if (
        meaning.is_labels
        and values.dtype.kind == "f"
        and not tables.could_be_labels(values[~np.isnan(values)])
    ):
        meaning = meaning.without_labels()
    if listed is not None:
        if count is None:
            size = needed * values[:1].nbytes
            check_room(path, f"vertex {needed - 1}", size, os.path.getsize(path))
        values = np.full((count or needed, *values.shape[1:]), data.background, values.dtype)
        values[listed] = data.values
    return VertexData(values, meaning)


def meaning_of(source: ImageLike) -> Meaning:
    """Of an image, or of a file of vertex data. Any doubts about it draw warnings."""
    if not isinstance(source, str | os.PathLike):
        image = as_image(source)
        return voiced(overlays.meaning_of(image), image._described.source.place or "the image")
    path = os.fspath(source)
    with parsing(path):
        data = _read_surface_format(path, False) if os.path.isfile(path) else None
    meaning = overlays.meaning_of(load(path)) if data is None else data.meaning
    structure = meaning.structure or freesurfer.structure_named_by(path)
    return voiced(meaning._replace(structure=structure), path)


def voiced(meaning: Meaning, path: str | os.PathLike[str]) -> Meaning:
    for doubt in meaning.doubts:
        warn_about(path, doubt)
    return meaning._replace(doubts=())


def _read_surface_format(path: str, label_values: bool) -> VertexData | None:
    """None for what can only be an image."""
    with open(path, "rb") as file:
        head = file.read(32)
    name = os.fsdecode(path).lower()
    if gifti.is_gifti(path):
        return gifti.read_values(path)
    if head.startswith(freesurfer.TRIANGLES):
        raise ValueError("this is a surface; open it with load_surface")
    if names.split(path).format in IN_CORE:
        return None
    if compressed.is_compressed(head):
        start = compressed.unpacked_start(Path(path), head)
        if not (name.endswith((".annot", ".annot.gz")) or labels.is_annotation(start)):
            return None
        with compressed.unpacking(Path(path)) as content:
            return labels.read_annotation(content.read)
    if name.endswith(".label") or head.startswith((b"#!ascii", b"#label")):
        listed, values = labels.read_label(_core.read_text(path))
        if label_values:
            return VertexData(values, listed=listed, background=np.nan)
        return VertexData(np.ones(len(listed), bool), listed=listed)
    if name.endswith(".annot") or labels.is_annotation(head):
        # A file on disk would set aside all the memory that a damaged count asks for.
        return labels.read_annotation(io.BytesIO(Path(path).read_bytes()).read)
    return VertexData(freesurfer.read_curv(path)) if freesurfer.is_curv(path) else None


def _read_overlay(path: str) -> VertexData:
    image = load(path)
    return VertexData(overlays.values_of(image), overlays.meaning_of(image))
