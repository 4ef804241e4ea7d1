"""The Image class: signatures and docstrings. The work is handed down.

The methods that give another library's objects, or a picture, import their feature when called.
"""

from __future__ import annotations

import operator
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mrivox._base import _core, color
from mrivox._base.arguments import (
    as_affine,
    as_path,
    as_points,
    same_voxels,
    stored_dtype,
    thread_count,
    trimmed,
)
from mrivox._image import arithmetic, indexing, views
from mrivox._image.conversion import ImageHandle, ImageLike, as_described, on_grid_of
from mrivox._image.grid import Grid, core_target
from mrivox._image.out import out_array, out_core, returned
from mrivox._image.spaces import Spaces
from mrivox._image.summary import summary
from mrivox._io import pickling, save
from mrivox._metadata import follow, nibabel_names
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.description import Info
from mrivox._metadata.extensions import Extensions
from mrivox._metadata.header import Header
from mrivox._metadata.spaces import map_points
from mrivox._sampling.interpolation import Interpolation

if TYPE_CHECKING:
    from pathlib import Path

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike, DTypeLike, NDArray

    from mrivox._sampling.moves import WarpHandle

    Floats = NDArray[np.float64]
    Panel = Callable[[Axes, tuple[int, ...], list[Any]], object]

_DLPACK_CPU = (1, 0)


@nibabel_names.explained
class Image(ImageHandle, NDArrayOperatorsMixin):
    """Voxels with a place in the world: image value = `offset` + `scale` × stored value.

    Indices are 0-based voxel centres, and the world is RAS+. Views share voxels, as numpy's do, and
    own their metadata. Indexing, operators and numpy's ufuncs work in image values.

    Args:
        array: The stored values, with 1 to 7 axes and any strides. They are not copied, unless they
            are float16 or in the other byte order. A read-only array stays read-only.
        affine: The 4×4 from indices to the world. Without it or `like`, no orientation is recorded.
        like: An image whose geometry, header, extensions and other metadata to take.
    """

    __module__ = "mrivox"
    __slots__ = ("__weakref__",)

    def __init__(
        self,
        array: ArrayLike,
        affine: ArrayLike | None = None,
        *,
        like: ImageLike | None = None,
        scale: float = 1.0,
        offset: float = 0.0,
    ) -> None:
        if isinstance(array, str) or hasattr(array, "__fspath__"):
            raise TypeError("Image takes an array; open a file with mrivox.load")
        if hasattr(array, "dataobj"):
            raise TypeError("Image takes an array; convert with mrivox.from_nibabel")
        if like is None and isinstance(array, Image):
            like = array
        self._described = _placed(DescribedImage.wrap(array, scale, offset), affine, like)

    @classmethod
    def header_only(
        cls,
        shape: Sequence[int],
        dtype: DTypeLike,
        affine: ArrayLike | None = None,
        *,
        like: ImageLike | None = None,
    ) -> Image:
        """An image with metadata but no voxels, until `set_data` attaches them."""
        core = _core.Image.header_only(shape, stored_dtype(dtype))
        return cls._around(_placed(DescribedImage(core), affine, like))

    @classmethod
    def from_channels(
        cls,
        channels: ArrayLike | tuple[Any, ...],
        affine: ArrayLike | None = None,
        *,
        like: ImageLike | None = None,
    ) -> Image:
        """A colour image, from an array whose last axis is 3 or 4, or a tuple of one per channel.

        Integers run from 0 to 255, and floats from 0 to 1; other values raise ValueError. A uint8
        array with adjacent channels is not copied.
        """
        parts = channels if isinstance(channels, tuple) else (channels,)
        images = [each for each in parts if isinstance(each, cls)]
        if not all(each.grid.matches(images[0]) for each in images):
            raise ValueError("the channels are on different grids; resample them onto one")
        if like is None and images:
            like = images[0]
        if isinstance(channels, tuple):
            arrays = [np.asarray(each) for each in channels]
            alike = [
                a.reshape(arrays[0].shape) if trimmed(a.shape) == trimmed(arrays[0].shape) else a
                for a in arrays
            ]
            channels = np.stack(alike, axis=-1)
        return cls(color.voxels_of(channels), affine, like=like)

    @classmethod
    def from_hex(
        cls,
        colors: ArrayLike,
        affine: ArrayLike | None = None,
        *,
        like: ImageLike | None = None,
    ) -> Image:
        """A colour image from an array of "#RRGGBB" strings; RGBA if any is "#RRGGBBAA"."""
        return cls.from_channels(color.from_hex(colors), affine, like=like)

    # The array

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis. The first three are spatial."""
        return self._core.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return self._core.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        """The stored type, in native byte order."""
        return self._core.dtype

    @property
    def scale(self) -> float:
        """The slope from stored values to image values. Assignable."""
        return self._core.scale

    @scale.setter
    def scale(self, scale: float) -> None:
        self._core.set_scaling(scale, self.offset)

    @property
    def offset(self) -> float:
        """The image value of a stored 0. Assignable."""
        return self._core.offset

    @offset.setter
    def offset(self, offset: float) -> None:
        self._core.set_scaling(self.scale, offset)

    @property
    def raw(self) -> NDArray[Any]:
        """The stored values: a view that keeps them alive, writable unless its source was not."""
        return self._core.array()

    @property
    def loaded(self) -> bool:
        """Whether the voxels are in memory, or mapped."""
        return self._core.loaded

    @property
    def has_data(self) -> bool:
        """False for a header-only image."""
        return self._core.has_data

    def to_numpy(
        self,
        dtype: DTypeLike | None = None,
        *,
        order: str | None = None,
        threads: int | None = None,
    ) -> NDArray[Any]:
        """The image values: a view of the voxels, or a copy if they need scaling or conversion.

        Scaled values default to float32 if stored as float32 or in 16 bits or fewer, else to
        float64. An integer `dtype` rounds and saturates. A conversion of an image not loaded yet
        happens as the file is read, and leaves the image unloaded. With `order`, "C" or "F", the
        array is contiguous in that order, and is copied only if it must be.
        """
        if order is not None:
            return self._described.contiguous_values(dtype, order, thread_count(threads))
        return self._described.values(dtype, thread_count(threads))

    def channels(self) -> NDArray[np.uint8]:
        """A uint8 view of a colour image, with a last axis of 3 or 4. Others raise TypeError."""
        if self.dtype.names is None:
            raise TypeError(
                f"only RGB and RGBA images have channels, and this one stores {self.dtype}"
            )
        return self.raw[..., None].view(np.uint8)

    def to_hex(self) -> NDArray[np.str_]:
        """The voxels of a colour image as "#RRGGBB" or "#RRGGBBAA" strings."""
        return color.to_hex(self.channels())

    def set_data(self, array: ArrayLike, *, scale: float = 1.0, offset: float = 0.0) -> None:
        """Wrap `array` in place of the voxels, keeping the metadata. The shape must not change."""
        voxels = Image(array, scale=scale, offset=offset)
        if not same_voxels(voxels.shape, self.shape):
            raise ValueError(f"the image has shape {self.shape}, but the array has {voxels.shape}")
        if voxels.shape != self.shape:
            voxels = Image(np.reshape(np.asanyarray(array), self.shape), scale=scale, offset=offset)
        self._described.set_data(voxels._described)

    def drop_data(self) -> None:
        """Let go of the voxels, and keep the metadata. Views and arrays keep theirs."""
        self._core.drop_data()

    def lookup(
        self, x: int, y: int, z: int, d: int = 0, *, fill: float = 0, raw: bool = False
    ) -> float:
        """One image value, or stored value if `raw`; `fill` outside. `d` counts the volumes."""
        return self._core.lookup(*_indices(x, y, z, d), fill=fill, raw=raw)

    def set(self, x: int, y: int, z: int, d: int, stored_value: float) -> None:
        """Set one stored value. An integer type rounds it, and clamps it to its range."""
        self._core.set(*_indices(x, y, z, d), stored_value=stored_value)

    def data_range(self, *, threads: int | None = None) -> tuple[float, float]:
        """The least and greatest image value, ignoring NaN."""
        return self._core.data_range(threads=thread_count(threads))

    def copy(self, *, threads: int | None = None) -> Image:
        """An independent image with the same stored values, contiguous, first axis fastest."""
        return self._around(self._described.derive(self._core.copy(threads=thread_count(threads))))

    def astype(self, dtype: DTypeLike, *, threads: int | None = None) -> Image:
        """A copy that stores the image values as `dtype`, unscaled.

        An integer type rounds and saturates, and NaN into one raises ValueError.
        """
        if np.dtype(dtype).kind == "b":
            return Image(self.to_numpy(threads=threads) != 0, like=self)
        image = self._described.derive(
            self._core.astype(stored_dtype(dtype), threads=thread_count(threads))
        )
        if image.has_description:
            image.description.is_mask = False
        return self._around(image)

    # Geometry

    @property
    def affine(self) -> Floats:
        """The 4×4 from voxel indices to the world. The array is read-only; assign a new one.

        Assigning sets the sform and, unless shear forbids, the qform; a stale qform is cleared.
        """
        return self._core.affine

    @affine.setter
    def affine(self, affine: ArrayLike) -> None:
        self._core.affine = as_affine(affine)

    @property
    def qform(self) -> Floats | None:
        """NIfTI's rigid transform with voxel sizes; None where not coded. Assignable."""
        return self._core.qform

    @qform.setter
    def qform(self, qform: ArrayLike | None) -> None:
        self._core.qform = qform
        self._description.has_own_transforms = True

    @property
    def sform(self) -> Floats | None:
        """NIfTI's general transform; None where not coded. Assignable."""
        return self._core.sform

    @sform.setter
    def sform(self, sform: ArrayLike | None) -> None:
        self._core.sform = sform
        self._description.has_own_transforms = True

    @property
    def grid(self) -> Grid:
        """The spatial shape, affine and length unit."""
        return Grid._from_core(self._core.grid)

    @property
    def orientation(self) -> str:
        """The direction in which each of the first three indices grows, such as "RAS"."""
        return self._core.orientation

    @property
    def has_orientation(self) -> bool:
        """False if no transform is recorded, so that left and right are a guess."""
        return self._core.has_orientation

    @property
    def rotation(self) -> Floats:
        """The orthogonal 3×3 nearest to the directions of the axes."""
        return _core.rotation(self.affine)[:3, :3]

    @property
    def origin(self) -> Floats:
        """The voxel coordinates of the world's origin, read-only. Assigning moves the image."""
        origin = np.array(self._core.origin)
        origin.setflags(write=False)
        return origin

    @origin.setter
    def origin(self, origin: ArrayLike) -> None:
        affine = self.affine.copy()
        affine[:3, 3] = -affine[:3, :3] @ as_points(origin)
        self.affine = affine

    @property
    def voxel_size(self) -> tuple[float, ...]:
        """The three voxel sizes, from the affine. Assigning one number or three stretches it."""
        return tuple(self._core.voxel_size)

    @voxel_size.setter
    def voxel_size(self, size: ArrayLike) -> None:
        sizes = np.asarray(size, dtype=np.float64)
        if sizes.shape not in ((), (3,)):
            raise ValueError(f"voxel_size is one number or three, not {size!r}")
        self._core.voxel_size = np.broadcast_to(sizes, 3).tolist()

    @property
    def spacing(self) -> tuple[float, ...]:
        """The step along each axis: the voxel sizes, then the time step and so on. Assignable."""
        return self._described.spacing

    @spacing.setter
    def spacing(self, spacing: Sequence[float]) -> None:
        self._described.spacing = spacing

    @property
    def extent(self) -> tuple[float, ...]:
        """The field of view along each axis: its length times its spacing."""
        return tuple(map(operator.mul, self.shape, self.spacing))

    @property
    def units(self) -> tuple[str, str]:
        """The units of length and of the fourth axis, such as ("mm", "s"). Assigning relabels."""
        return self._described.units

    @units.setter
    def units(self, units: Sequence[str]) -> None:
        self._described.units = units

    def voxel_to_world(self, points: ArrayLike) -> Floats:
        """The world coordinates of voxel coordinates, shaped (..., 3)."""
        return _core.apply_affine(self.affine, as_points(points))

    def world_to_voxel(self, points: ArrayLike) -> Floats:
        """The voxel coordinates of world coordinates, shaped (..., 3)."""
        return _core.apply_affine(_core.inverse(self.affine), as_points(points))

    def map_points(self, points: ArrayLike, source: str, target: str) -> Floats:
        """Convert `points`, shaped (..., 3), from one of `spaces` to another.

        An unknown name raises ValueError.
        """
        return map_points(self._described, points, source, target)

    # Metadata

    @property
    def header(self) -> Header:
        """Every NIfTI field by name, whatever format the image came from."""
        return Header(self._core)

    @property
    def extensions(self) -> Extensions:
        """The NIfTI header extensions."""
        return Extensions(self._core)

    @property
    def spaces(self) -> Spaces:
        """The named coordinate spaces. Assign a Space or a 4×4 to a new name to add one."""
        return Spaces(self)

    @property
    def meta(self) -> dict[str, Any]:
        """Acquisition parameters: a sidecar's fields, or those that the format itself holds."""
        return self._description.meta

    @meta.setter
    def meta(self, meta: dict[str, Any]) -> None:
        self._description.meta = dict(meta)

    @property
    def data_units(self) -> str:
        """The unit of the image values, which is `meta["Units"]`; blank if unknown. Assignable."""
        return str(self.meta.get("Units", ""))

    @data_units.setter
    def data_units(self, units: str) -> None:
        self.meta["Units"] = units

    @property
    def info(self) -> Info:
        """`scanner`, `subject`, `date` and `start_time`. Only an mr struct stores it."""
        return self._description.info

    @property
    def display(self) -> dict[str, Any]:
        """Defaults for `view`: "cmap", and "window" as (low, high)."""
        return self._description.display

    @property
    def params(self) -> dict[str, Any]:
        """Analysis parameters. They follow derived images, and only mr structs store them."""
        return self._description.params

    @property
    def path(self) -> Path | None:
        """The file that these voxels came from; None for computed images, bytes and URLs."""
        return self._described.source.path

    @property
    def format(self) -> str | None:
        """The format that these voxels came from; None for computed images."""
        return self._described.source.format or None

    @property
    def byteorder(self) -> str | None:
        """The source file's byte order, "little" or "big"; None where there is none."""
        return self._described.source.byteorder

    @property
    def native_header(self) -> dict[str, Any]:
        """The source file's own header as it was read, by that format's field names."""
        return self._described.native_header

    # Views

    @property
    def slicer(self) -> views.Slicer[Image]:
        """Crop by indexing, as in `img.slicer[10:50, ::2]`. World positions are kept.

        An integer leaves a spatial axis with length 1, and drops any other. If the image is not
        loaded yet, only that part is read, and it is independent.
        """
        return views.Slicer(self)

    def reorient(self, orientation: str | Grid | ImageLike, *, vectors: bool = False) -> Image:
        """A view whose indices grow in the given directions. It reads and copies no voxels.

        Both transforms, the slice order and the direction fields of `meta` follow. An image with no
        recorded orientation draws a FileWarning.

        Args:
            orientation: Three letters such as "RAS", or an image or grid whose orientation to take.
            vectors: The last axis holds vectors along the voxel axes, or tensors if the intent says
                so; turn them too. This copies.
        """
        return self._around(views.reorient(self._described, orientation, vectors=vectors))

    def crop(self, mask: ImageLike | ArrayLike | None = None, margin: int = 0) -> Image:
        """A view of the box around the voxels that are neither zero nor NaN, in any volume.

        Args:
            mask: An image or array on the same grid, whose voxels count in place of this image's.
                If this image is not loaded yet, only the box is then read, and it is independent.
            margin: Voxels to add on each side, as far as the image reaches.

        Raises:
            ValueError: If no voxel counts, or the mask is on another grid.
        """
        return self._around(views.crop_to_mask(self._described, mask, margin))

    def crop_or_pad(
        self, shape: Sequence[int], *, center: Sequence[int] | None = None, fill: float = 0
    ) -> Image:
        """A copy of a box of voxels, which may reach beyond the image. World positions are kept.

        If the image is not loaded yet, only that part is read.

        Args:
            shape: The length of each spatial axis. Further axes stay whole.
            center: The voxel that comes to lie at index `shape // 2`. By default, the one that lies
                at half of this image's shape, rounded down.
            fill: The image value beyond the image. The stored type and scaling are kept if they
                can hold it, and are widened otherwise, whether or not this box needs any.
        """
        return self._around(views.crop_or_pad(self._described, shape, center, fill))

    def volume(self, index: int) -> Image:
        """One volume, as a 3-D image. Volumes are counted through all axes beyond the third.

        If this image is not loaded yet, only that volume is read, and it is independent.
        """
        return self._around(views.volume(self._described, index))

    def volumes(self) -> Iterator[Image]:
        """Each volume in turn. An image not loaded yet is read in one pass, and stays unloaded."""
        yield from map(self._around, views.volumes(self._described))

    def squeeze(self) -> Image:
        """A view without axes of length 1. Spatial axes stay while a further axis remains."""
        return self._around(follow.view(self._described, *self._core.squeeze()))

    # Sampling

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

        Args:
            points: Shaped (..., 3). A 2-D image also takes voxel points shaped (..., 2).
                float32 and float64 points are read where they lie, with any strides.
            method: "nearest"; "linear", "quadratic", "cubic" or "lanczos", which blend;
                "heaviest", "label" or "majority", which choose a label; or "argmax", for class
                scores on the fourth axis. Three names give one for each axis: those that blend
                mix with each other and with "nearest".
            space: "voxel", "world", or any other space that `map_points` knows.
            fill: The value beyond the image.
            edge: With "extend", a point in [-0.5, n - 0.5) on each axis sees no fill and any other
                gets it. With "fill", voxels beyond the edge hold the fill and blend in.
                "nearest", "reflect", "mirror" and "constant" are scipy's modes of those names.
            raw: Give stored values rather than image values; `fill` is then one too.
            weights: An image or array on the same grid, which multiplies the corner weights of
                "linear" and the methods that give labels. Where all are zero the result is `fill`.
            return_inside: Also return whether each point lies in [-0.5, n - 0.5) on every axis.
            clip: Keep blends within the image's range, which edge="fill" widens to hold `fill`.
            out: A writable array of the result's shape, with any strides and type, to hold it.
            threads: The most threads to use; by default, `get_threads()`.

        Returns:
            An array shaped (..., *further axes) or, with `return_inside`, that and a boolean array
            shaped (...). Methods that blend give float32, or float64 for float64 voxels. "argmax"
            drops the fourth axis, and gives the smallest unsigned type. The others keep the type
            of the values. Any type is widened if `fill` needs it.

        Raises:
            ValueError: For a wrong shape or name, or weights that are negative, not finite or on
                another grid.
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
    ) -> Image:
        """Interpolate the image onto another grid.

        Give one of `target`, `voxel_size` and `shape`, or only a `transform` to keep the image's
        grid. With a `Warp` and no `target`, the warp's own grid takes the place of the image's.

        Args:
            target: A `Grid`, or an image or a path whose grid to take. Its voxels are not read.
            voxel_size: One number or three. The axes, the field of view and its centre are kept.
            shape: The new length of each spatial axis. The field of view and its centre are kept.
            transform: Moves the image: a 4×4 matrix from its world to the target's, one for each
                volume, shaped (T, 4, 4), or a `Warp`.
            method: As for `sample`.
            fill: The image value beyond the image.
            edge: As for `sample`.
            dtype: The type of the result, which is then unscaled. Integers round and saturate.
            antialias: Smooth first, along any axis that is sampled more coarsely than its voxels.
            clip: As for `sample`.
            out: A writable array or unscaled image of the result's shape, with any strides, to hold
                it. Its type is the `dtype`. An image takes the result's metadata, and is returned.
            threads: The most threads to use; by default, `get_threads()`.

        Returns:
            An image with the type and the further axes that `sample` gives. Methods that copy
            voxels keep the stored type and the scaling.

        Raises:
            ValueError: If the arguments do not define one grid, a matrix is singular, a name is
                unknown, or NaN would have to become an integer.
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

    # Saving

    def save(
        self,
        path: str | os.PathLike[str] | IO[bytes],
        *,
        format: str | None = None,
        dtype: DTypeLike | None = None,
        version: int | None = None,
        compression: int | None = None,
        sidecar: bool = False,
        threads: int | None = None,
        storage_options: Mapping[str, Any] | None = None,
        **format_options: Any,
    ) -> None:
        """Write the image. A failure leaves any file that was at `path` whole.

        What the format cannot hold draws a FileWarning, or ValueError if the values would be wrong.

        Args:
            path: Its suffix chooses the format, and ".gz" or ".mgz" compression. A binary file
                object gets a single file, gzipped if `compression` is 1 or more.
            format: "nifti", "analyze", "mgh", "mriimage", or one of the MATLAB kinds.
            dtype: The stored type. Values are exact if they fit, and else get a slope and
                intercept.
            version: Of NIfTI. By default the image's own, or 2 if the image needs it.
            compression: The gzip level, from 0 to 9. Where the suffix asks for gzip, 1 by default.
            sidecar: Write `meta` to the .json, .bval and .bvec files beside the image.
            storage_options: For fsspec, if `path` is a URL: an endpoint or credentials, say.
        """
        options = save.SaveOptions(
            format=format, dtype=dtype, version=version, compression=compression, threads=threads
        )
        if isinstance(path, str | os.PathLike):
            save.to_path(
                self._described,
                as_path(path, storage_options),
                options,
                with_sidecar=sidecar,
                format_options=format_options,
            )
        elif hasattr(path, "write") and not sidecar and not format_options:
            save.to_file(self._described, path, options)
        else:
            raise TypeError("this needs a path to save to")

    def to_bytes(
        self,
        *,
        format: str = "nifti",
        dtype: DTypeLike | None = None,
        version: int | None = None,
        compression: int | None = None,
        threads: int | None = None,
    ) -> bytes:
        """The image as the bytes of one "nifti" or "mgh" file, gzipped if `compression` is given.

        The other arguments are those of `save`.
        """
        options = save.SaveOptions(
            format=format,
            dtype=dtype,
            version=version,
            compression=compression,
            threads=threads,
        )
        return save.to_bytes(self._described, options, gzip=compression is not None)

    # Other libraries, and pictures

    def to_nibabel(self) -> Any:
        """A nibabel NIfTI image with this header, extensions and scaling, sharing the voxels."""
        from mrivox._interop.nibabel import to_nibabel

        return to_nibabel(self)

    def to_sitk(self) -> Any:
        """A SimpleITK copy, as `sitk.ReadImage` would read this image's NIfTI file.

        Its world is LPS, in millimetres and seconds. Colour channels, and a fifth axis with a
        vector intent, become components. A FileWarning says if ITK's place for it is not the
        affine's.
        """
        from mrivox._interop.sitk import to_sitk

        return to_sitk(self)

    def to_dask(self, chunks: Any = None) -> Any:
        """The image values as a Dask array. Each chunk of an unloaded image reads only its part.

        `chunks` is as for `dask.array.from_array`. By default, chunks are whole volumes of a
        series, or slabs of a single volume.
        """
        from mrivox._interop.dask import to_dask

        return to_dask(self, chunks)

    def __dlpack__(self, *, copy: bool | None = None, **options: Any) -> Any:
        from mrivox._interop.dlpack import to_dlpack

        return to_dlpack(self, copy, options)

    def __dlpack_device__(self) -> tuple[int, int]:
        return _DLPACK_CPU

    def view(
        self,
        *overlays: Any,
        point: ArrayLike | None = None,
        space: str = "voxel",
        volume: int = 0,
        radiological: bool | None = None,
        crosshairs: bool = True,
        labels: bool = True,
        panel: Panel | None = None,
        **layer_options: Any,
    ) -> Figure:
        """Three orthogonal slices, in a pyplot figure whose crosshairs follow clicks and keys.

        At a Python prompt the window opens at once; a script calls `matplotlib.pyplot.show()`.

        Args:
            overlays: Each an image on any grid, a path, an array on this grid, or a pair of one of
                those and a dict of layer options. Their zeros are transparent.
            point: Where the crosshairs start, in `space`. By default, the centre.
            volume: The volume to show first.
            radiological: Show the subject's left on the right. `set_radiological` sets the default.
            crosshairs: Draw the crosshairs.
            labels: Draw the direction letters.
            panel: Draws the fourth panel after each move, as `panel(axes, voxel, values)`. `values`
                has the value or series of each layer at that voxel, or None where a layer does not
                reach.
            layer_options: For this image: `cmap`, `window`, `alpha`, `threshold`, `mask`,
                `label_map`, `vectors`, `method` and `name`. An image's `display` holds defaults.

        Raises:
            ModuleNotFoundError: matplotlib is not installed.
            TypeError: For an unknown layer option.
            ValueError: For a wrong value of an option, or a point outside the image.
            IndexError: There is no such volume.
        """
        from mrivox._viewer import window

        pairs = [each if isinstance(each, tuple) else (each, {}) for each in overlays]
        figure = window.build(
            window.pyplot_figure,
            [(self, layer_options), *pairs],
            point=point,
            space=space,
            volume=volume,
            radiological=radiological,
            crosshairs=crosshairs,
            labels=labels,
            panel=panel,
        )
        window.show_at_prompt(figure)
        return figure

    def _repr_png_(self) -> bytes | None:
        """The first volume, for notebooks; None leaves them with the repr."""
        try:
            from mrivox._viewer import window

            return window.thumbnail(self)
        except (ImportError, OSError, ValueError, TypeError, MemoryError):
            return None

    # numpy's and Python's protocols

    def min(self, *args: Any, **options: Any) -> Any:
        """`numpy.min` of the image values: a number or, with `axis`, an array."""
        return self.to_numpy().min(*args, **options)

    def max(self, *args: Any, **options: Any) -> Any:
        """`numpy.max` of the image values: a number or, with `axis`, an array."""
        return self.to_numpy().max(*args, **options)

    def sum(self, *args: Any, **options: Any) -> Any:
        """`numpy.sum` of the image values: a number or, with `axis`, an array."""
        return self.to_numpy().sum(*args, **options)

    def mean(self, *args: Any, **options: Any) -> Any:
        """`numpy.mean` of the image values: a number or, with `axis`, an array."""
        return self.to_numpy().mean(*args, **options)

    def std(self, *args: Any, **options: Any) -> Any:
        """`numpy.std` of the image values: a number or, with `axis`, an array."""
        return self.to_numpy().std(*args, **options)

    def any(self, *args: Any, **options: Any) -> Any:
        """`numpy.any` of the image values: a number or, with `axis`, an array."""
        return self.to_numpy().any(*args, **options)

    def all(self, *args: Any, **options: Any) -> Any:
        """`numpy.all` of the image values: a number or, with `axis`, an array."""
        return self.to_numpy().all(*args, **options)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return indexing.as_array(self._described, dtype, copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return arithmetic.apply_ufunc(type(self), ufunc, method, inputs, options)

    def __getitem__(self, index: Any) -> Any:
        return indexing.get_item(self._described, index)

    def __setitem__(self, index: Any, values: ArrayLike) -> None:
        indexing.set_item(self._described, index, values)

    def __len__(self) -> int:
        return self.shape[0]

    def __bool__(self) -> bool:
        raise ValueError("the truth of an image is ambiguous; use img.any() or img.all()")

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, pickling.state_of(self._described)

    def __copy__(self) -> Image:
        return self._around(self._described.derive(self._core.share()))

    def __deepcopy__(self, memo: dict[int, Any]) -> Image:
        return self._around(pickling.deep_copy(self._described))

    def __repr__(self) -> str:
        return summary(self._described)


def as_image(value: ImageLike) -> Image:
    return value if isinstance(value, Image) else Image._around(as_described(value))


def restore(version: int, state: dict[str, Any]) -> Image:
    """What a pickle calls."""
    return Image._around(pickling.from_state(version, state))


# The place that pickles have always named, so that every release reads them.
restore.__module__ = "mrivox._pickling"


def _placed(
    image: DescribedImage, affine: ArrayLike | None, like: ImageLike | None
) -> DescribedImage:
    if like is not None:
        is_mask = image.has_description and image.description.is_mask
        image = follow.new_values(as_described(like), image.core)
        image.description.is_mask = is_mask
    if affine is not None:
        image.core.affine = as_affine(affine)
    return image


def _indices(x: int, y: int, z: int, d: int) -> tuple[int, int, int, int]:
    return operator.index(x), operator.index(y), operator.index(z), operator.index(d)
