"""Interpolating an image, at points or onto a grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mrivox._image.conversion import ImageHandle, on_grid_of
from mrivox._image.grid import core_target
from mrivox._image.out import out_array, out_core, returned
from mrivox._sampling.interpolation import Interpolation

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike
    from typing_extensions import Self

    from mrivox._sampling.moves import WarpHandle


class SamplingMethods(ImageHandle):
    __slots__ = ()

    def sample(
        self,
        points: ArrayLike,
        method: str | Sequence[str] = "linear",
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
        """Interpolate the image at any points.

        This loads the image. Only the three spatial axes are interpolated, so a series gives a
        whole time course for each point. For repeated calls with a spline, a `Sampler` is faster.

        The methods are these:

        - "nearest" takes the closest voxel.
        - "linear", "quadratic", "cubic" and "lanczos" blend the voxels around the point. The middle
          two are B-splines, as in scipy, and the last is a windowed sinc, as in ANTs.
        - "majority" is for segmentations. It takes the label that has the most weight among the
          eight voxels around the point, and gives a tie to the label of the nearest voxel. "label"
          is the same, except that it gives a tie to the smaller label.
        - "heaviest" takes the one of those eight voxels that has the most weight, which differs
          from "nearest" only if you give `weights`.
        - "argmax" is for an image with a score for each class along its fourth axis. It
          interpolates the scores linearly, and gives the index of the greatest.

        The rules for the edge are these, where n is the length of an axis:

        - With "extend", the image reaches to the outer faces of its voxels, from -0.5 up to but not
          including n - 0.5, as in ITK. Points beyond that get `fill`.
        - With "fill", the image is surrounded by voxels that hold `fill`, and they are blended in.
        - "constant", "nearest", "reflect" and "mirror" are scipy's modes of those names.

        Args:
            points: One point or an array of them, shaped (..., 3). A 2-D image also takes voxel
                coordinates shaped (..., 2). Voxel or world coordinates in float32 or float64
                are usually read without a copy.
            method: The name of a method, or three names, one for each spatial axis. The methods
                that blend can be mixed with each other and with "nearest".
            space: The coordinate space of the points, which is "voxel", "world" or another name in
                `spaces`.
            fill: The value of points outside the image.
            edge: The name of the rule for the edge.
            raw: Whether to give stored values instead of image values. `fill` is then a stored
                value too.
            weights: An image or array on the same grid, such as a mask, that multiplies the weight
                of each voxel. A point whose voxels all have zero weight gets `fill`. This works
                with "linear", "majority", "label", "heaviest" and "argmax".
            return_inside: Whether to say also which points lie inside the image, that is, within
                the outer faces of its voxels.
            clip: Whether to keep the results within the range of the image's values, which splines
                and "lanczos" can overshoot. With `edge="fill"`, that range includes `fill`.
            out: A writable array of the result's shape, with any type and strides, in which to put
                the result.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            An array with one value for each point, followed by any axes that the image has beyond
            the third. With `return_inside`, a pair of that array and a boolean array with one
            element for each point.

            Methods that blend give float32, or float64 if the voxels are float64. "argmax" drops
            the fourth axis, and gives the smallest unsigned type that holds its indices. The other
            methods keep the type of the image values. Any type is widened if it cannot hold `fill`.

        Raises:
            ValueError: A name is unknown, `points` or `out` has the wrong shape, or the image has
                no voxels. Or the weights are negative, not finite, on another grid, or given with a
                method that cannot use them.
            TypeError: `fill` is not a real number, or `out` is not an array.

        Warns:
            FileWarning: The header marks the image as labels, and the method blends them.

        Example:
            >>> img = mv.Image(np.arange(8.0).reshape(2, 2, 2), np.diag([2, 2, 2, 1]))
            >>> img.sample([[0, 0, 1], [0.5, 0.5, 0.5]]).tolist()
            [1.0, 3.5]
            >>> points = [[1, 0, 0], [9, 0, 0]]  # in mm
            >>> values, inside = img.sample(points, space="world", fill=np.nan, return_inside=True)
            >>> values.tolist(), inside.tolist()
            ([2.0, nan], [True, False])
        """
        return Interpolation(self._described, method).at_points(
            points,
            space=space,
            fill=fill,
            edge=edge,
            raw=raw,
            weights=None if weights is None else on_grid_of(self._described, weights).core,
            return_inside=return_inside,
            clip=clip,
            out=out_array(out),
            threads=threads,
        )

    def resample(
        self,
        target: Any = None,
        *,
        voxel_size: float | Sequence[float] | None = None,
        shape: Sequence[int] | None = None,
        transform: ArrayLike | WarpHandle | None = None,
        method: str | Sequence[str] = "linear",
        fill: float = 0,
        edge: str = "extend",
        dtype: DTypeLike | None = None,
        antialias: bool = False,
        clip: bool = False,
        out: Any = None,
        threads: int | None = None,
    ) -> Self:
        """Interpolate the image onto another grid, and move it by a transform if you give one.

        Choose the new grid with one of `target`, `voxel_size` and `shape`. If you give only a
        matrix as `transform`, the image keeps its grid. If `transform` is a `Warp` and there is no
        `target`, the warp's grid takes the place of the image's. This loads the image, and
        resamples every volume of a series.

        Args:
            target: A `Grid`, or an image or a path whose grid to take. Its voxels are not read.
            voxel_size: The new voxel size, as one number or three. The directions of the axes and
                the centre are kept, and so is the field of view, as nearly as whole voxels allow.
            shape: The new length of each spatial axis. The directions of the axes, the centre and
                the field of view are kept.
            transform: How to move the image. It is a 4×4 matrix that takes points from this image's
                world to the target's world, or one such matrix for each volume, shaped (T, 4, 4),
                or a `Warp`. `load_transform` reads these from other tools' files.
            method: How to interpolate, as for `sample`. Use "majority" or "nearest" for labels.
            fill: The image value of voxels that fall outside this image.
            edge: What lies beyond the edge of this image, as for `sample`.
            dtype: The stored type of the result, which then has no scaling. An integer type rounds
                the values, and clamps them to its range.
            antialias: Whether to smooth the image first, along each axis on which the new voxels
                lie further apart than the old. This needs a method that blends.
            clip: Whether to keep the results within the range of the image's values, as for
                `sample`.
            out: A writable array or unscaled image of the result's shape, with any strides, in
                which to put the result. Its type serves as `dtype`. An image also takes the
                result's metadata, and is itself returned.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            An image on the new grid. Methods that blend give float32, or float64 if the voxels are
            float64. "argmax" drops the fourth axis. The other methods keep the stored type and the
            scaling, unless those cannot hold `fill`.

        Raises:
            ValueError: The arguments do not define exactly one grid, a matrix is singular, a name
                is unknown, `out` does not fit, NaN would have to become an integer, or the image
                has no voxels.
            TypeError: `target` is not a grid, an image or a path.

        Warns:
            FileWarning: The target does not overlap the image, only one of the two records an
                orientation, or the header marks the image as labels and the method blends them.

        Example:
            >>> img = mv.load(mv.example_path()).volume(0)
            >>> coarse = img.resample(voxel_size=4, method="cubic")
            >>> coarse
            <mrivox.Image 64×48×13 float32, voxels 4×4×4 mm, LAS>
            >>> coarse.resample(img).shape  # back onto the first grid
            (128, 96, 24)

            A transform moves the anatomy, here by 1 mm to the right.

            >>> row = mv.Image(np.array([1.0, 2.0, 3.0]), np.eye(4))
            >>> shift = np.eye(4)
            >>> shift[0, 3] = 1
            >>> row.resample(transform=shift).raw.ravel().tolist()
            [0.0, 1.0, 2.0]
        """
        result = Interpolation(self._described, method).onto(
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
        return returned(self, result, out)
