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
    """An image that is prepared for being interpolated many times by one method.

    The methods "quadratic", "cubic" and "lanczos" need a pass over the whole image before they can
    give a value. `Image.sample` and `Image.resample` make that pass on every call. A sampler makes
    it once, and keeps the result in memory for all volumes.

    Do not change the image's voxels while the sampler is in use. Any number of threads may share
    one sampler. Calling the sampler is the same as calling its `sample`.

    Args:
        img: An image, a nibabel image or a path. It is loaded now, and later changes to its
            geometry do not affect the sampler.
        method: How to interpolate, as for `Image.sample`.
        threads: The most threads to use in preparing the image. The default is `get_threads()`.

    Raises:
        ValueError: The method is unknown, or the image has no voxels.

    Example:
        >>> sampler = mv.Sampler(mv.load(mv.example_path()).volume(0), "cubic")
        >>> [round(float(sampler([60, 40, z]))) for z in (10, 10.5, 11)]
        [479, 481, 477]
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
        """Interpolate the image at any points, as `Image.sample` does.

        Args:
            points: One point or an array of them, shaped (..., 3).
            space: The coordinate space of the points, which is "voxel", "world" or another name in
                the image's `spaces`.
            fill: The value of points outside the image.
            edge: What lies beyond the edge of the image, as for `Image.sample`.
            raw: Whether to give stored values instead of image values.
            weights: An image or array on the same grid that multiplies the weight of each voxel, as
                for `Image.sample`.
            return_inside: Whether to say also which points lie inside the image.
            clip: Whether to keep the results within the range of the image's values.
            out: A writable array of the result's shape, in which to put the result.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            An array with one value for each point, followed by any axes that the image has beyond
            the third. With `return_inside`, a pair of that array and a boolean array with one
            element for each point.

        Raises:
            ValueError: A name is unknown, `points` or `out` has the wrong shape, or the weights
                cannot be used.
            TypeError: `fill` is not a real number, or `out` is not an array.

        Example:
            >>> sampler = mv.Sampler(mv.Image(np.arange(8.0).reshape(2, 2, 2)))
            >>> sampler.sample([[0.5, 0.5, 0.5], [5, 0, 0]], fill=-1).tolist()
            [3.5, -1.0]
        """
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
        """Interpolate the image onto another grid, as `Image.resample` does.

        Args:
            target: A `Grid`, or an image or a path whose grid to take.
            voxel_size: The new voxel size, as one number or three, in place of a target.
            shape: The new length of each spatial axis, in place of a target.
            transform: A 4×4 matrix from the image's world to the target's, one such matrix for each
                volume, or a `Warp`.
            fill: The image value of voxels that fall outside the image.
            edge: What lies beyond the edge of the image, as for `Image.sample`.
            dtype: The stored type of the result, which then has no scaling.
            antialias: Whether to smooth first, along each axis on which the new voxels lie further
                apart than the old.
            clip: Whether to keep the results within the range of the image's values.
            out: A writable array or unscaled image of the result's shape, in which to put the
                result.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            An image on the new grid.

        Raises:
            ValueError: The arguments do not define exactly one grid, a matrix is singular, a name
                is unknown, `out` does not fit, or NaN would have to become an integer.
            TypeError: `target` is not a grid, an image or a path.

        Example:
            >>> sampler = mv.Sampler(mv.load(mv.example_path()).volume(0), "cubic")
            >>> [sampler.resample(voxel_size=size).shape for size in (4, 8)]
            [(64, 48, 13), (32, 24, 7)]
        """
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
