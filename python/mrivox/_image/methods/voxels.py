"""Reading, changing and converting the voxels of an image."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from mrivox._base import color
from mrivox._base.arguments import (
    same_voxels,
    stored_dtype,
    thread_count,
)
from mrivox._image.conversion import ImageHandle, placed, wrapped
from mrivox._metadata.described import DescribedImage

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike, NDArray
    from typing_extensions import Self


class VoxelMethods(ImageHandle):
    __slots__ = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis. The first three axes are spatial."""
        return self._core.shape

    @property
    def ndim(self) -> int:
        """The number of axes, from 1 to 7."""
        return self._core.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        """The numpy type of the stored values, in the machine's byte order.

        The image values have another type if the image is scaled. A mask is stored as uint8.
        """
        return self._core.dtype

    @property
    def scale(self) -> float:
        """The factor from stored values to image values, which NIfTI calls `scl_slope`.

        Assigning to it changes the image values, and leaves the stored values as they are.

        Example:
            >>> img = mv.Image(np.array([0, 1, 2], np.uint8))
            >>> img.scale, img.offset = 0.5, 10
            >>> img.to_numpy().tolist()
            [10.0, 10.5, 11.0]
        """
        return self._core.scale

    @scale.setter
    def scale(self, scale: float) -> None:
        self._core.set_scaling(scale, self.offset)

    @property
    def offset(self) -> float:
        """The image value of a stored 0, which NIfTI calls `scl_inter`.

        Assigning to it changes the image values, and leaves the stored values as they are.
        """
        return self._core.offset

    @offset.setter
    def offset(self, offset: float) -> None:
        self._core.set_scaling(self.scale, offset)

    @property
    def raw(self) -> NDArray[Any]:
        """The stored values, before any scaling, as a numpy array that shares the image's memory.

        Using it loads the voxels. Writing to the array changes the image, but never its file. The
        array is read-only if the image wraps a read-only array, and it stays valid after the image
        is deleted.

        Example:
            >>> img = mv.Image(np.array([1, 2, 3], np.int16), scale=10)
            >>> img.raw[0] = 7
            >>> img.raw.tolist(), img.to_numpy().tolist()
            ([7, 2, 3], [70.0, 20.0, 30.0])
        """
        return self._core.array()

    @property
    def loaded(self) -> bool:
        """Whether the voxels are in memory, or are mapped into memory from a file.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.loaded  # only the header has been read
            False
            >>> values = img.to_numpy()
            >>> img.loaded
            True
        """
        return self._core.loaded

    @property
    def has_data(self) -> bool:
        """Whether the image has voxels, either in memory or still in its file.

        It is false for an image made by `header_only`, and after `drop_data`.
        """
        return self._core.has_data

    def to_numpy(
        self,
        dtype: DTypeLike | None = None,
        *,
        order: str | None = None,
        threads: int | None = None,
    ) -> NDArray[Any]:
        """Give the image values as a numpy array.

        If the values need no scaling or conversion, the voxels are loaded and the array shares
        their memory, so writing to it changes the image. Otherwise the array is a copy. An image
        that is not loaded is then converted as its file is read, and stays unloaded.

        Args:
            dtype: The type of the array. An integer type rounds the values, and clamps them to its
                range. By default, an unscaled image keeps its stored type, and a mask gives
                booleans. A scaled image gives float32 if it is stored as float32 or in at most 16
                bits, and otherwise float64.
            order: "C" or "F" to get an array that is contiguous in that order, which is copied only
                if it must be. By default, the array may have any strides.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            An array with the image's shape.

        Raises:
            ValueError: The image has no voxels, NaN would have to become an integer, complex or
                colour voxels would have to become real numbers, or `order` is unknown.
            TypeError: `dtype` is not a type that an image can store.

        Example:
            >>> img = mv.Image(np.array([1, 2, 600], np.int16), scale=0.75)
            >>> img.to_numpy().tolist()
            [0.75, 1.5, 450.0]
            >>> img.to_numpy(np.uint8).tolist()
            [1, 2, 255]
        """
        if order is not None:
            return self._described.contiguous_values(dtype, order, thread_count(threads))
        return self._described.values(dtype, thread_count(threads))

    def channels(self) -> NDArray[np.uint8]:
        """Give the channels of a colour image as an array that shares the image's memory.

        Returns:
            A uint8 array with the image's shape and one more axis, which has length 3 for RGB and 4
            for RGBA.

        Raises:
            TypeError: The image is not RGB or RGBA.

        Example:
            >>> img = mv.Image.from_hex(["#102030", "#FFFFFF"])
            >>> img.channels()[:, 0] = 0  # take out the red
            >>> img.channels().tolist()
            [[0, 32, 48], [0, 255, 255]]
        """
        if self.dtype.names is None:
            raise TypeError(
                f"only RGB and RGBA images have channels, and this one stores {self.dtype}"
            )
        return self.raw[..., None].view(np.uint8)

    def to_hex(self) -> NDArray[np.str_]:
        """Give the voxels of a colour image in hexadecimal notation.

        Returns:
            An array with the image's shape, of strings of the form "#RRGGBB" or "#RRGGBBAA".

        Raises:
            TypeError: The image is not RGB or RGBA.

        Example:
            >>> mv.Image.from_channels([[255, 128, 0], [0, 0, 0]]).to_hex().tolist()
            ['#FF8000', '#000000']
        """
        return color.to_hex(self.channels())

    def set_data(self, array: ArrayLike, *, scale: float = 1.0, offset: float = 0.0) -> None:
        """Replace the voxels with an array of the same shape, and keep the metadata.

        Views and arrays that were taken from the image earlier keep the old voxels.

        Args:
            array: The new stored values, of any type. The image shares their memory, as `Image`
                does. The shape may differ from the image's only by axes of length 1 that come last
                or are not spatial.
            scale: The factor from the new stored values to image values.
            offset: The image value of a stored 0.

        Raises:
            ValueError: The array has another shape, or the scaling is not valid.
            TypeError: An image cannot store this array.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.set_data(np.ones(img.shape, np.uint8), scale=2)
            >>> img.data_range(), img.orientation
            ((2.0, 2.0), 'LAS')
        """
        voxels = wrapped(array, scale, offset)
        shape = voxels.core.shape
        if not same_voxels(shape, self.shape):
            raise ValueError(f"the image has shape {self.shape}, but the array has {shape}")
        if shape != self.shape:
            voxels = wrapped(np.reshape(np.asanyarray(array), self.shape), scale, offset)
        self._described.set_data(voxels)

    def drop_data(self) -> None:
        """Let go of the voxels, and keep the shape and the metadata.

        The image does not read its file again, so it has no voxels until `set_data` gives it some.
        Views and arrays that were taken from it keep theirs, and the memory is freed when the last
        of them is deleted.

        Example:
            >>> img = mv.load(mv.example_path(), internal=False)
            >>> img.drop_data()
            >>> img.has_data, img.shape
            (False, (128, 96, 24, 2))
        """
        self._core.drop_data()

    @overload
    def lookup(
        self,
        x: int,
        y: int,
        z: int,
        d: int = ...,
        *,
        fill: float = ...,
        raw: bool = ...,
        return_inside: Literal[False] = ...,
    ) -> float: ...

    @overload
    def lookup(
        self,
        x: int,
        y: int,
        z: int,
        d: int = ...,
        *,
        fill: float = ...,
        raw: bool = ...,
        return_inside: Literal[True],
    ) -> tuple[float, bool]: ...

    @overload
    def lookup(
        self,
        x: int,
        y: int,
        z: int,
        d: int = ...,
        *,
        fill: float = ...,
        raw: bool = ...,
        return_inside: bool,
    ) -> float | tuple[float, bool]: ...

    def lookup(
        self,
        x: int,
        y: int,
        z: int,
        d: int = 0,
        *,
        fill: float = 0,
        raw: bool = False,
        return_inside: bool = False,
    ) -> float | tuple[float, bool]:
        """Give the value of one voxel, or a fill value if the indices lie outside the image.

        Unlike `img[x, y, z]`, this treats a negative index as outside, and it loads the whole image
        on first use. For positions between voxels, or for many at once, use `sample`.

        Args:
            x: The index along the first axis.
            y: The index along the second axis, or 0 if there is none.
            z: The index along the third axis, or 0 if there is none.
            d: The index of the volume. Volumes are counted through all axes beyond the third.
            fill: The value to give outside the image. It is never scaled.
            raw: Whether to give the stored value instead of the image value.
            return_inside: Whether to say also if the voxel exists.

        Returns:
            The value, as a float. With `return_inside`, a pair of the value and a bool that is true
            if all four indices lie inside the image.

        Raises:
            TypeError: An index is not an integer.
            ValueError: The image is complex or colour, or has no voxels.

        Example:
            >>> img = mv.Image(np.full((2, 2, 2), 7, np.int16), scale=0.5)
            >>> img.lookup(1, 1, 1), img.lookup(1, 1, 1, raw=True)
            (3.5, 7.0)
            >>> img.lookup(2, 1, 1, fill=-1, return_inside=True)
            (-1.0, False)
        """
        core, indices = self._core, _indices(x, y, z, d)
        value = core.lookup(*indices, fill=fill, raw=raw)
        if not return_inside:
            return value
        lengths = (*(*core.shape, 1, 1)[:3], core.volume_count)
        return value, all(0 <= i < length for i, length in zip(indices, lengths, strict=True))

    def set(self, x: int, y: int, z: int, d: int, stored_value: float) -> None:
        """Change the stored value of one voxel, in memory only.

        To assign an image value instead, write `img[x, y, z] = value`.

        Args:
            x: The index along the first axis.
            y: The index along the second axis, or 0 if there is none.
            z: The index along the third axis, or 0 if there is none.
            d: The index of the volume, which is 0 for a 3-D image.
            stored_value: The new value, before scaling. An integer type rounds it, and clamps it to
                the type's range.

        Raises:
            IndexError: The voxel lies outside the image. A negative index counts as outside.
            TypeError: An index is not an integer.
            ValueError: The image is read-only, is a colour image or has no voxels, or NaN would
                have to become an integer.

        Example:
            >>> img = mv.zeros((2, 2, 2), np.uint8)
            >>> img.set(1, 0, 0, 0, 300)
            >>> img.lookup(1, 0, 0)
            255.0
        """
        self._core.set(*_indices(x, y, z, d), stored_value=stored_value)

    def copy(self, *, threads: int | None = None) -> Self:
        """Make a copy that shares nothing with this image.

        If this image is not loaded, the copy is read from the file, and this image stays unloaded.

        Args:
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            An image with the same stored values, scaling and metadata. Its voxels are contiguous,
            with the first axis fastest, as in a NIfTI file.

        Example:
            >>> img = mv.zeros((2, 2, 2))
            >>> other = img.copy()
            >>> other[0, 0, 0] = 5
            >>> img.data_range(), other.data_range()
            ((0.0, 0.0), (0.0, 5.0))
        """
        return self._around(self._described.derive(self._core.copy(threads=thread_count(threads))))

    def astype(self, dtype: DTypeLike, *, threads: int | None = None) -> Self:
        """Make a copy that stores the image values in another type, with no scaling.

        To choose the type of a file, use the `dtype` of `save` instead, which scales the values so
        that they fit.

        Args:
            dtype: The new stored type. An integer type rounds the values, with halves going to the
                even number, and clamps them to its range. `bool` gives a mask of the voxels that
                are not zero, and float16 is stored as float32.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            An image with the same grid and metadata, whose `scale` is 1 and whose `offset` is 0.

        Raises:
            ValueError: The image has no voxels, NaN would have to become an integer, or complex or
                colour voxels would have to become real numbers.
            TypeError: An image cannot store `dtype`.

        Example:
            >>> img = mv.Image(np.array([-3.0, 1.7, 2.5, 300.0]))
            >>> img.astype(np.uint8).raw.tolist()
            [0, 2, 2, 255]
        """
        if np.dtype(dtype).kind == "b":
            mask = DescribedImage.wrap(self.to_numpy(threads=threads) != 0)
            return self._around(placed(mask, None, self))
        image = self._described.derive(
            self._core.astype(stored_dtype(dtype), threads=thread_count(threads))
        )
        if image.has_description:
            image.description.is_mask = False
        return self._around(image)


def _indices(x: int, y: int, z: int, d: int) -> tuple[int, int, int, int]:
    return operator.index(x), operator.index(y), operator.index(z), operator.index(d)
