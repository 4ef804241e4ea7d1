"""Reorienting an image, and taking parts of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from mrivox._image import views
from mrivox._image.conversion import ImageHandle, ImageLike
from mrivox._image.grid import Grid
from mrivox._metadata import follow

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Self


class PartMethods(ImageHandle):
    __slots__ = ()

    @property
    def slicer(self) -> views.Slicer[Self]:
        """An object that you index, as you would an array, to get part of the image as an image.

        Every voxel keeps its world position. The index may hold slices, with any step, integers and
        `...`. An integer leaves a spatial axis with length 1, and drops any other axis.

        If the image is loaded, the result is a view that shares its voxels. If it is not, the part
        is read from the file into memory of its own, and the image stays unloaded.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> part = img.slicer[20:100, ::2, 12, 0]
            >>> part.shape
            (80, 48, 1)
            >>> np.allclose(part.voxel_to_world([0, 0, 0]), img.voxel_to_world([20, 0, 12]))
            True
        """
        return views.Slicer(self)

    def reorient(self, orientation: str | Grid | ImageLike, *, vectors: bool = False) -> Self:
        """Flip and swap the spatial axes, so that the indices grow in the given directions.

        Every voxel keeps its world position, and nothing is interpolated, read or copied. An
        oblique image stays oblique. The qform, the sform, the slice order and the directions in
        `meta`, such as `bvec` and `PhaseEncodingDirection`, are updated to fit the new axes.

        Args:
            orientation: Three letters, such as "RAS" or "LPI", with one each of R or L, A or P, and
                S or I. It may also be an image, a path or a `Grid` whose orientation to take.
            vectors: Whether the last axis holds vectors whose components run along the voxel axes,
                and so must be turned too. Tensors in NIfTI's order are turned as well, if the
                header's intent is "symmatrix" or "genmatrix". This copies the voxels.

        Returns:
            A view that shares this image's voxels, or a copy if `vectors` is true.

        Raises:
            ValueError: The letters are not an orientation, or `vectors` is true and the last axis
                holds neither vectors nor tensors.

        Warns:
            FileWarning: The image records no orientation, so left and right are a guess.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.orientation, img.shape
            ('LAS', (128, 96, 24, 2))
            >>> turned = img.reorient("PIR")
            >>> turned.orientation, turned.shape
            ('PIR', (96, 24, 128, 2))
        """
        return self._around(views.reorient(self._described, orientation, vectors=vectors))

    def crop(self, mask: ImageLike | ArrayLike | None = None, margin: int = 0) -> Self:
        """Crop to the smallest box that holds all voxels that are neither zero nor NaN.

        In a series, a voxel counts if it does so in any volume. Every voxel keeps its world
        position.

        Args:
            mask: An image, a path or an array on the same grid, whose voxels decide the box in
                place of this image's own.
            margin: The number of voxels to add on each side of the box, as far as the image
                reaches.

        Returns:
            A view that shares this image's voxels. If you give a mask and this image is not loaded,
            the box is instead read from the file into memory of its own.

        Raises:
            ValueError: No voxel counts, the mask is on another grid, or `margin` is negative.

        Example:
            >>> img = mv.zeros((20, 20, 20), affine=np.eye(4))
            >>> img[5:8, 5:10, 0] = 1
            >>> img.crop().shape, img.crop(margin=2).shape
            ((3, 5, 1), (7, 9, 3))
        """
        return self._around(views.crop_to_mask(self._described, mask, margin))

    def crop_or_pad(
        self, shape: Sequence[int], *, center: Sequence[int] | None = None, fill: float = 0
    ) -> Self:
        """Copy a box of a given shape out of the image, and pad it where it reaches beyond.

        Every voxel keeps its world position. An image that is not loaded stays so, and only the box
        is kept in memory. From an uncompressed file, that is far quicker than loading the image. A
        gzipped file must also be decompressed around the box, so it gains much less.

        Args:
            shape: The length of each spatial axis of the box. Any further axes are kept whole.
            center: The indices of the voxel that is to lie at index `shape // 2` of the box. The
                default is half of this image's shape, rounded down.
            fill: The image value of the padding. If the stored type and scaling cannot hold it, the
                result has a wider type, even when this box needs no padding. All boxes from one
                image thus have one type.

        Returns:
            A new image that shares no memory with this one.

        Raises:
            ValueError: `shape` or `center` does not have a number for each spatial axis, or a
                length is less than 1.
            TypeError: `shape` or `center` does not hold integers.

        Example:
            >>> img = mv.Image(np.array([1, 2, 3, 4, 5], np.int16))
            >>> img.crop_or_pad([3]).raw.tolist()
            [2, 3, 4]
            >>> img.crop_or_pad([5], center=[0], fill=-1).raw.tolist()
            [-1, -1, 1, 2, 3]
        """
        return self._around(views.crop_or_pad(self._described, shape, center, fill))

    def volume(self, index: int) -> Self:
        """Give one volume of a series.

        Args:
            index: The index of the volume, which counts from the end if it is negative. Volumes are
                counted through all axes beyond the third, with the fourth changing fastest.

        Returns:
            An image with only the spatial axes. If this image is loaded, it is a view. If not, the
            volume is read from the file into memory of its own, and this image stays unloaded.

        Raises:
            IndexError: There is no such volume.

        Example:
            >>> series = mv.load(mv.example_path())
            >>> series.volume(-1).shape, series.loaded
            ((128, 96, 24), False)
        """
        return self._around(views.volume(self._described, index))

    def volumes(self) -> Iterator[Self]:
        """Iterate over the volumes of a series.

        An image that is not loaded is read in one pass, a volume at a time, and stays unloaded. The
        series therefore need not fit in memory.

        Yields:
            Each volume in turn, as `volume` would give it.

        Raises:
            FormatError: The file is damaged, or has changed since it was opened.

        Example:
            >>> series = mv.load(mv.example_path())
            >>> [int(volume.max()) for volume in series.volumes()]
            [1162, 1140]
        """
        yield from map(self._around, views.volumes(self._described))

    def squeeze(self) -> Self:
        """Drop the axes that have length 1.

        The spatial axes all stay if any further axis remains, so that time is still the fourth
        axis.

        Returns:
            A view that shares this image's voxels.

        Example:
            >>> mv.zeros((4, 5, 6, 1)).squeeze().shape
            (4, 5, 6)
            >>> mv.zeros((4, 5, 1, 1, 3)).squeeze().shape
            (4, 5, 1, 3)
        """
        return self._around(follow.view(self._described, *self._core.squeeze()))
