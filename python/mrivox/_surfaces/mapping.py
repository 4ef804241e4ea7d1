"""Moving values between volumes and surfaces, and from one surface to another."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._base.arguments import storable, thread_count
from mrivox._base.errors import warn
from mrivox._base.parsing import warn_about
from mrivox._core import surface as core
from mrivox._core import warp as core_warp
from mrivox._image.conversion import on_grid_of
from mrivox._image.grid import Grid
from mrivox._image.image import Image, as_image
from mrivox._metadata.described import DescribedImage
from mrivox._sampling import moves
from mrivox._sampling.options import as_fill, as_method
from mrivox._surfaces import overlays, reading, tables
from mrivox._surfaces.records import Meaning, VertexData
from mrivox._surfaces.shapes import (
    as_matrix,
    as_vertex_array,
    require_real,
    squeezed,
    vertices_first,
)
from mrivox._surfaces.surface import Surface, as_surface

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from mrivox._image.conversion import ImageLike
    from mrivox._surfaces.surface import SurfaceLike

    Values = ArrayLike | os.PathLike[str]


def volume_to_surface(
    img: ImageLike,
    surface: SurfaceLike,
    pial: SurfaceLike | None = None,
    *,
    depths: ArrayLike | None = None,
    method: str = "linear",
    transform: ArrayLike | moves.WarpHandle | None = None,
    fill: float = 0,
    weights: Any = None,
    return_inside: bool = False,
    threads: int | None = None,
) -> Any:
    """Sample an image at the vertices of a surface, or through the cortex.

    Args:
        img: An image of real values, a nibabel image or a path. One that records no orientation
            draws a FileWarning.
        surface: A `Surface` or a path. With `pial`, this is the white surface.
        pial: The same vertices, at the outside of the cortex.
        depths: Where to sample, from 0 at `surface` to 1 at `pial`; by default 0.1, 0.3, 0.5, 0.7
            and 0.9. Depths outside the image are left out.
        method: As for `Image.sample`. Those that blend average the depths, and the others take the
            commonest value. Blending an image of labels draws a FileWarning.
        transform: Moves the image from its world to the surface's, in millimetres: a 4×4, one for
            each volume, or a `Warp`.
        fill: For a vertex with no sample in the image, or none that has weight.
        weights: As for `Image.sample`. Each depth also counts as much as the weight there.
        return_inside: Also return whether each vertex has a sample in every volume. Otherwise,
            vertices that have none draw a FileWarning.
        threads: The most threads to use; by default, `get_threads()`.

    Returns:
        An array shaped (V, *further axes), of the type that `Image.sample` gives or, with
        `return_inside`, that and a boolean array shaped (V,).

    Raises:
        ValueError: If the surfaces differ in their vertex counts, or `depths` has no `pial`.
    """
    image = as_image(img)
    fractions = [] if depths is None else np.ravel(np.asarray(depths, np.float64)).tolist()
    if depths is not None and not fractions:
        raise ValueError("depths must hold at least one number")
    if transform is not None and not isinstance(transform, moves.WarpHandle):
        transform = as_matrix(np.asarray(transform))
    matrices, warp = moves.split(transform)
    samples = core.volume_to_surface(
        image._core,
        as_surface(surface)._core,
        pial=None if pial is None else as_surface(pial)._core,
        depths=fractions,
        transform=matrices[0] if len(matrices) == 1 else None,
        warp=core_warp.of_matrices(matrices, in_mm=True) if len(matrices) > 1 else warp,
        method=as_method(method),
        fill=as_fill(fill),
        weights=None if weights is None else on_grid_of(image._described, weights).core,
        threads=thread_count(threads),
    )
    _warn_if_unoriented(image, "the image")
    moves.warn_if_modulated(transform, image._core, method)
    if as_method(method).blends and overlays.meaning_of(image).is_labels:
        _warn_of_blending(image.path or "the image", method)
    return _on_vertices(*samples, return_inside)


def surface_to_volume(
    values: Values,
    white: SurfaceLike,
    pial: SurfaceLike,
    target: Grid | ImageLike,
    *,
    method: str = "linear",
    pial_values: Values | None = None,
    fill: float = 0,
    weights: Values | None = None,
    return_inside: bool = False,
    threads: int | None = None,
) -> Any:
    """Fill the voxels whose centres lie between two surfaces with values from their vertices.

    Args:
        values: Shaped (V, *further axes), or a path. A file gives the result its time step and its
            labels' names and colours. Blending a file of labels draws a FileWarning instead.
        white: A `Surface` or a path.
        pial: The same faces, at the outside of the cortex.
        target: A `Grid`, or an image or a path whose grid to take. Its voxels are not read.
            If it records no orientation, nor does the result, and a FileWarning says so.
        method: "nearest" takes the closest corner of the prism between a triangle and its twin.
            "linear", "heaviest", "label" and "majority" use barycentric weights.
        pial_values: The values at the pial surface, if `values` are only those at the white.
        fill: For voxels outside the ribbon, and those whose corners all weigh nothing.
        weights: One for each vertex, multiplying the weights of "linear", "heaviest" and "label".
        return_inside: Also return the ribbon's mask.
        threads: The most threads to use; by default, `get_threads()`.

    Returns:
        An image on the target's grid or, with `return_inside`, that and a boolean image. If no
        voxel is inside, a FileWarning says so.

    Raises:
        ValueError: If the surfaces and values do not fit one another, or the method is a spline.
    """
    inner = as_surface(white)
    grid = target if isinstance(target, Grid) else as_image(target)
    data = _interpolated(values, inner, "values", method)
    meaning, at_pial = data.meaning, None
    if pial_values is not None:
        outer = _interpolated(pial_values, inner, "pial_values", method)
        meaning = _of_both(meaning, outer.meaning)
        alike = squeezed(outer.values).shape == squeezed(data.values).shape
        at_pial = outer.values.reshape(data.values.shape) if alike else outer.values
    filled, inside, notes = core.surface_to_volume(
        _for_core(data.values, "values"),
        pial_values=None if at_pial is None else _for_core(at_pial, "pial_values"),
        white=inner._core,
        pial=as_surface(pial)._core,
        target=grid._core,
        method=as_method(method),
        fill=as_fill(fill),
        weights=_weights(weights, inner),
        threads=thread_count(threads),
    )
    warn(*notes)
    result, mask = Image._around(DescribedImage(filled)), Image._around(DescribedImage(inside))
    mask._description.is_mask = True
    warn(*meaning.doubts)
    overlays.describe(result, meaning, for_mgh=isinstance(grid, Image) and grid.format == "mgh")
    if isinstance(grid, Image):
        _warn_if_unoriented(grid, "the target")
        for image in result, mask:
            image._description.tkr = grid._description.tkr
    return (result, mask) if return_inside else result


class SphereMapping:
    """`surface_to_surface` for repeated calls: the vertices are located once.

    Args:
        source_sphere: A `Surface` or a path, with a vertex for each value.
        target_sphere: A sphere in register with it. Centres and radii may differ.
        method: "nearest" takes the closest vertex. "linear", "heaviest" and "label" use barycentric
            weights in the triangle around each target vertex.
        threads: The most threads to use; by default, `get_threads()`.

    Raises:
        ValueError: If either surface is not a sphere, or the method is a spline.
    """

    __module__ = "mrivox"
    __slots__ = ("_core", "_method", "_source", "_target")

    def __init__(
        self,
        source_sphere: SurfaceLike,
        target_sphere: SurfaceLike,
        method: str = "linear",
        *,
        threads: int | None = None,
    ) -> None:
        self._source = as_surface(source_sphere, place=False)
        self._target = as_surface(target_sphere, place=False)
        self._method = method
        self._core = core.SphereMapping(
            self._source._core,
            self._target._core,
            method=as_method(method),
            threads=thread_count(threads),
        )

    def __repr__(self) -> str:
        source, target = len(self._source.vertices), len(self._target.vertices)
        return f"<SphereMapping {self._method}, {source} to {target} vertices>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._source, self._target, self._method)

    def apply(
        self,
        values: Values,
        *,
        fill: float = 0,
        weights: Values | None = None,
        return_inside: bool = False,
        threads: int | None = None,
    ) -> Any:
        """Carry values across, with the arguments, results and errors of `surface_to_surface`."""
        data = _interpolated(values, self._source, "values", self._method)
        samples = self._core.apply(
            _for_core(data.values, "values"),
            fill=as_fill(fill),
            weights=_weights(weights, self._source),
            threads=thread_count(threads),
        )
        return _on_vertices(*samples, return_inside)

    __call__ = apply


def surface_to_surface(
    values: Values,
    source_sphere: SurfaceLike,
    target_sphere: SurfaceLike,
    *,
    method: str = "linear",
    fill: float = 0,
    weights: Values | None = None,
    return_inside: bool = False,
    threads: int | None = None,
) -> Any:
    """Carry values from the vertices of one registered sphere to those of another.

    Args:
        values: Shaped (source vertices, *further axes), or a path. Blending a file of labels draws
            a FileWarning.
        source_sphere: A `Surface` or a path, such as a subject's lh.sphere.reg.
        target_sphere: A sphere in register with it. Centres and radii may differ.
        method: "nearest", "linear", "heaviest" or "label"; see `SphereMapping`.
        fill: For a vertex over a hole in the source, or whose corners all weigh nothing.
        weights: One for each source vertex, multiplying the weights of all methods but "nearest".
        return_inside: Also return whether the source covers each vertex. Otherwise, vertices over
            a hole draw a FileWarning.
        threads: The most threads to use; by default, `get_threads()`.

    Returns:
        An array shaped (target vertices, *further axes), of the type that `Image.sample` gives or,
        with `return_inside`, that and a boolean array.

    Raises:
        ValueError: If the values do not fit the source, or either surface is not a sphere.
    """
    mapping = SphereMapping(source_sphere, target_sphere, method, threads=threads)
    return mapping(values, fill=fill, weights=weights, return_inside=return_inside, threads=threads)


def meaning_after(meaning: Meaning, method: str) -> Meaning:
    """Blended labels are labels no more."""
    return (
        meaning
        if not as_method(method).blends
        else meaning.without_labels()._replace(is_blended=True)
    )


def _warn_of_blending(source: str | os.PathLike[str], method: str) -> None:
    warn_about(
        source,
        f"it holds labels, which {method} interpolation blends into numbers that name no region;"
        " use the method label",
    )


def _warn_if_unoriented(image: Image, role: str) -> None:
    if not image.has_orientation:
        warn(
            f"{image.path or role} records no orientation; it is taken to be {image.orientation},"
            " so where the surface lies in it, and its left and right, are a guess"
        )


def _vertex_data(values: Values, surface: Surface, what: str) -> VertexData:
    count = len(surface.vertices)
    if isinstance(values, str | os.PathLike):
        data = reading.read(values, count)
    else:
        data = VertexData(vertices_first(storable(values), count))
    require_real(data.values, what)
    return data


def _interpolated(values: Values, surface: Surface, what: str, method: str) -> VertexData:
    """The values, with the meaning that they will have after `method`."""
    as_method(method)
    data = _vertex_data(values, surface, what)
    meaning = meaning_after(data.meaning, method)
    if isinstance(values, str | os.PathLike) and data.meaning.is_labels and not meaning.is_labels:
        _warn_of_blending(values, method)
    return data._replace(meaning=meaning)


def _of_both(white: Meaning, pial: Meaning) -> Meaning:
    try:
        return white._replace(table=tables.merged([white.table, pial.table]))
    except ValueError as error:
        warn(f"the names of the labels are left out: {error}")
        return white._replace(table={})


def _weights(weights: Values | None, surface: Surface) -> _core.Image | None:
    if weights is None:
        return None
    return _for_core(_vertex_data(weights, surface, "weights").values, "weights")


def _for_core(values: NDArray[Any], what: str) -> _core.Image:
    return _core.Image.wrap(as_vertex_array(values, what))


def _on_vertices(
    values: NDArray[Any], inside: NDArray[np.bool_], notes: list[str], return_inside: bool
) -> Any:
    if return_inside:
        return values[:, 0, 0], inside
    warn(*notes)
    return values[:, 0, 0]
