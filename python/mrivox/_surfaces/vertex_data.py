"""The public functions for files of values that lie on vertices."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base.arguments import storable
from mrivox._surfaces import reading, tables, writing
from mrivox._surfaces.surface import as_surface

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from mrivox._image.conversion import ImageLike
    from mrivox._surfaces.surface import SurfaceLike


def load_vertex_data(
    path: str | os.PathLike[str],
    surface: SurfaceLike | None = None,
    *,
    label_values: bool = False,
    return_table: bool = False,
) -> Any:
    """Read values that lie on the vertices of a surface.

    The file may be GIFTI, an MGH or NIfTI overlay, or one of FreeSurfer's labels, annotations or
    curv files, such as lh.thickness.

    Args:
        path: The file. Its format is recognised from the content.
        surface: The `Surface` that the values lie on, or its path, to check the number of vertices.
            A label or a sparse GIFTI file does not record that number, so without `surface` the
            array ends at the last vertex that the file lists.
        label_values: For a FreeSurfer label, whether to give its column of values, with NaN outside
            the label, instead of a mask.
        return_table: Whether to give the names and colours of the regions too.

    Returns:
        An array shaped (V,), or (V, T) for a series. A FreeSurfer label gives booleans. An
        annotation gives the region of each vertex, or -1 where there is none.

        With `return_table`, a pair of that array and a dict from the number of each region to
        `(name, (red, green, blue, opacity))`, with integers from 0 to 255. The dict is empty if the
        values are not labels.

    Raises:
        FormatError: The file is damaged, or holds no values for vertices.
        OSError: The file is missing or cannot be read.
        ValueError: The file does not fit the number of vertices of `surface`.

    Example:
        >>> mv.save_vertex_data("lh.thickness", [2.5, 3.0, 1.75])
        >>> mv.load_vertex_data("lh.thickness").tolist()
        [2.5, 3.0, 1.75]
    """
    count = None if surface is None else len(as_surface(surface, place=False).vertices)
    data = reading.read(path, count, label_values)
    if not return_table:
        return data.values
    if data.meaning.is_labels and tables.could_be_labels(data.values):
        return data.values, dict(reading.voiced(data.meaning, path).table)
    return data.values, {}


def save_vertex_data(
    path: str | os.PathLike[str],
    values: ArrayLike,
    surface: SurfaceLike | None = None,
    *,
    table: Mapping[int, tuple[str, Sequence[int]]] | None = None,
    like: ImageLike | None = None,
) -> None:
    """Write values that lie on the vertices of a surface.

    A failed save leaves any file that was at `path` whole.

    Args:
        path: The file. Its suffix chooses the format, and is ".gii", ".annot", ".label", or a
            suffix of MGH or NIfTI. A name with no known suffix, such as "lh.thickness", gives a
            FreeSurfer curv file.
        values: An array shaped (V,). GIFTI, MGH and NIfTI also take a series, shaped (V, T). A
            FreeSurfer label takes booleans, or floats with NaN outside the label. An annotation
            takes integers, with -1 for a vertex in no region.
        surface: The `Surface` that the values lie on, or its path. A GIFTI file records its
            hemisphere. A FreeSurfer label records its coordinates, which are otherwise zeros.
        table: The names and colours of the regions, as `load_vertex_data` gives them. The opacity
            may be left out. An annotation needs this or `like`, and GIFTI, MGH and NIfTI keep it
            too.
        like: The image, or the file of vertex data, that the values came from. The new file takes
            its time step and its hemisphere and, if it holds labels, their names and colours.
            `surface` and `table` take precedence over it.

    Raises:
        ValueError: The format cannot hold the values, or they do not fit `surface` or `table`.
        TypeError: The values are not real numbers.
        OSError: The file cannot be written.

    Warns:
        FileWarning: The format cannot keep the names and colours, or values that were meant as
            labels are not whole numbers.

    Example:
        >>> table = {1: ("front", (200, 30, 30)), 2: ("back", (30, 30, 200))}
        >>> mv.save_vertex_data("lh.halves.label.gii", [1, 1, 2], table=table)
        >>> regions, table = mv.load_vertex_data("lh.halves.label.gii", return_table=True)
        >>> regions.tolist(), table[2]
        ([1, 1, 2], ('back', (30, 30, 200, 255)))
    """
    mesh = None if surface is None else as_surface(surface, place=False)._mesh()
    source = None if like is None else reading.meaning_of(like)
    regions = None if table is None else tables.checked(table)
    storable(values)  # Refuses a masked array, whose mask would be lost.
    writing.write(path, np.asarray(values), mesh, source, regions)
