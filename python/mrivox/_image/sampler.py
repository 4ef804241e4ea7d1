"""Sampling one image many times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mrivox._base.arguments import thread_count
from mrivox._image.conversion import on_grid_of
from mrivox._image.grid import core_target
from mrivox._image.image import Image, as_image
from mrivox._image.out import out_array, out_core, returned
from mrivox._sampling.interpolation import Interpolation
from mrivox._sampling.options import as_axis_methods

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike

    from mrivox._sampling.moves import WarpHandle


class Sampler:
    """`Image.sample` and `Image.resample` for repeated calls on one image.

    A spline's coefficients are computed once, for all volumes, so the voxels must not change while
    the sampler is in use. Any number of threads may call one sampler.

    Args:
        img: An image, a nibabel image or a path. Its geometry is taken as it is now.
        method: As for `Image.sample`.
        threads: The most threads to use in loading and prefiltering.

    Raises:
        ValueError: If the method is unknown.
    """

    __module__ = "mrivox"

    def __init__(
        self, img: Any, method: str | Sequence[str] = "linear", *, threads: int | None = None
    ) -> None:
        as_axis_methods(method)  # Before any voxels are read.
        source = as_image(img)
        source._core.load_data(threads=thread_count(threads))
        self._image = source.slicer[...]  # A view, with metadata of its own.
        self._method = method if isinstance(method, str) else tuple(method)
        self._interpolation = Interpolation(
            self._image._described, method, prefilter=True, threads=threads
        )

    def __repr__(self) -> str:
        return f"<Sampler {self._method}, shape {self._image.shape}>"

    def __reduce__(self) -> tuple[type[Sampler], tuple[Image, str | Sequence[str]]]:
        return type(self), (self._image, self._method)

    def sample(
        self,
        points: ArrayLike,
        *,
        space: str = "voxel",
        fill: float = 0,
        edge: str = "extend",
        raw: bool = False,
        weights: Any = None,
        return_inside: bool = False,
        clip: bool = False,
        out: Any = None,
        threads: int | None = None,
    ) -> Any:
        """Interpolate at points, with the arguments, results and errors of `Image.sample`."""
        return self._interpolation.at_points(
            points,
            space=space,
            fill=fill,
            edge=edge,
            raw=raw,
            weights=None if weights is None else on_grid_of(self._image._described, weights).core,
            return_inside=return_inside,
            clip=clip,
            out=out_array(out),
            threads=threads,
        )

    __call__ = sample

    def resample(
        self,
        target: Any = None,
        *,
        voxel_size: float | Sequence[float] | None = None,
        shape: Sequence[int] | None = None,
        transform: ArrayLike | WarpHandle | None = None,
        fill: float = 0,
        edge: str = "extend",
        dtype: DTypeLike | None = None,
        antialias: bool = False,
        clip: bool = False,
        out: Any = None,
        threads: int | None = None,
    ) -> Image:
        """Interpolate onto a grid, with the arguments, results and errors of `Image.resample`."""
        result = self._interpolation.onto(
            None if target is None else core_target(target),
            voxel_size=voxel_size,
            shape=shape,
            transform=transform,
            fill=fill,
            edge=edge,
            dtype=dtype,
            antialias=antialias,
            clip=clip,
            out=out_core(out),
            threads=threads,
        )
        return returned(self._image, result, out)
