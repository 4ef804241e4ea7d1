"""The image that the layers below the public class work on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._base.arguments import storable, stored_dtype
from mrivox._metadata.description import Description, Source, header_text
from mrivox._metadata.header import Header
from mrivox._metadata.units import LENGTH_UNITS, TIME_UNITS, unit_code, unit_names

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike, NDArray


class DescribedImage:
    """The core's image, with the description that only Python keeps."""

    __slots__ = ("_description", "core")

    def __init__(self, core: _core.Image, description: Description | None = None) -> None:
        self.core = core
        self._description = description

    @classmethod
    def wrap(cls, array: ArrayLike, scale: float = 1.0, offset: float = 0.0) -> DescribedImage:
        """Around stored values, with no recorded orientation. Booleans make a mask."""
        values = np.asanyarray(array)
        image = cls(_core.Image.wrap(storable(values)))
        image.core.set_scaling(scale, offset)
        if values.dtype.kind == "b":
            image.description.is_mask = True
        return image

    def derive(self, core: _core.Image) -> DescribedImage:
        """`core`, with a copy of this description."""
        return DescribedImage(core, self._description and self._description.copy())

    @property
    def has_description(self) -> bool:
        """False until it is first used. Until then, the core's image holds all that is known."""
        return self._description is not None

    @property
    def description(self) -> Description:
        if self._description is None:
            self._description = Description.of_file(self.core)
        return self._description

    @property
    def meta(self) -> dict[str, Any]:
        return self.description.meta

    @property
    def header(self) -> Header:
        return Header(self.core)

    @property
    def source(self) -> Source:
        """Where the voxels came from. Its `native_header` is left for that property to decode."""
        if self._description is not None and self._description.source is not None:
            return self._description.source
        path, format, byteorder = self.core.file_info() or (None, "", None)
        return Source(path, format, byteorder, {})

    @property
    def native_header(self) -> dict[str, Any]:
        fields = self.source.native_header or self.core.native_header()
        return {
            name: header_text(value) if isinstance(value, bytes) else value
            for name, value in fields.items()
        }

    @property
    def spacing(self) -> tuple[float, ...]:
        return (*self.core.voxel_size, *self.header.pixdim[4:])[: self.core.ndim]

    @spacing.setter
    def spacing(self, spacing: Sequence[float]) -> None:
        ndim = self.core.ndim
        if len(spacing) != ndim:
            raise ValueError(f"the image has {ndim} axes, but there are {len(spacing)} steps")
        if not np.isfinite(spacing).all():
            raise ValueError(f"spacing must be finite, not {spacing!r}")
        self.core.voxel_size = [*map(float, spacing[:3]), *self.core.voxel_size[ndim:]]
        pixdim = list(self.header.pixdim)
        pixdim[4 : ndim + 1] = spacing[3:]
        self.header.pixdim = pixdim

    @property
    def units(self) -> tuple[str, str]:
        return unit_names(self.header.xyzt_units)

    @units.setter
    def units(self, units: Sequence[str]) -> None:
        if isinstance(units, str) or len(units) != 2:
            raise ValueError(f"units is a pair such as ('mm', 's'), not {units!r}")
        self.header.xyzt_units = unit_code(units[0], LENGTH_UNITS) | unit_code(units[1], TIME_UNITS)

    @property
    def is_mask(self) -> bool:
        """Whether the image values are booleans."""
        marked = self._description is not None and self._description.is_mask
        return marked and not self.core.is_scaled

    @property
    def value_dtype(self) -> np.dtype[Any]:
        return np.dtype(bool) if self.is_mask else self.core.value_type

    def values(self, dtype: DTypeLike | None = None, threads: int = 0) -> NDArray[Any]:
        """The image values: a view if no scaling or conversion is needed, else a copy."""
        core = self.core
        wanted = self.value_dtype if dtype is None else np.dtype(dtype)
        if wanted.kind == "b" and not self.is_mask:
            return np.not_equal(self.values(threads=threads), 0)  # type: ignore[no-any-return]
        stored = stored_dtype(wanted)
        if core.is_scaled or stored != core.dtype:
            return core.astype(stored, threads=threads).array().astype(wanted, copy=False)
        core.load_data(threads=threads)
        array = core.array()
        return array.view(wanted) if wanted.kind == "b" else array.astype(wanted, copy=False)

    def contiguous_values(self, dtype: DTypeLike | None, order: str, threads: int) -> NDArray[Any]:
        """As `values`, in numpy's order "C" or "F". The core transposes faster than numpy does."""
        if order not in ("C", "F"):
            raise ValueError(f"order must be 'C', 'F' or None; got {order!r}")
        # The core's copies have the first axis fastest, so for "C" it works on the transpose.
        turn = np.transpose if order == "C" else np.asarray
        if self.core.loaded:  # Then a conversion goes straight into the right order.
            turned = DescribedImage.wrap(turn(self.core.array()), self.core.scale, self.core.offset)
            turned.description.is_mask = self.is_mask
            values = turned.values(dtype, threads)
        else:
            values = turn(self.values(dtype, threads))
        if not values.flags.f_contiguous:
            copy = _core.Image.wrap(storable(values)).copy(threads=threads)
            values = DescribedImage(copy).values(values.dtype, threads)
        return turn(values)

    def set_data(self, voxels: DescribedImage) -> None:
        """Share the stored values and scaling of `voxels`, and keep the metadata."""
        self.core.set_data(voxels.core)
        self.description.is_mask = voxels.description.is_mask
