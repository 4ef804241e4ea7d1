"""What an image is, in a line. Nothing here reads voxels."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mrivox._errors import printable

if TYPE_CHECKING:
    from mrivox._image import Image


def describe(self: Image) -> str:
    length_unit, time_unit = ("" if unit == "unknown" else f" {unit}" for unit in self.units)
    dtype = "".join(self.dtype.names) if self.dtype.names else self.dtype.name
    parts = [f"{'×'.join(map(str, self.shape))} {dtype}"]
    if self._core.is_scaled:
        parts.append(f"scale {self.scale:.6g}, offset {self.offset:.6g}")
    sizes = "×".join(f"{size:.4g}" for size in self.voxel_size[: self.ndim])
    parts.append(f"voxels {sizes}{length_unit}")
    if self.ndim > 3 and time_unit:
        parts.append(f"step {self.spacing[3]:.6g}{time_unit}")
    parts.append(self.orientation if self.has_orientation else "orientation not recorded")
    if not self.loaded:
        parts.append("not loaded" if self.has_data else "no voxels")
    if self.format is not None:
        parts.append(f"from {self.format} {printable(str(self.path or 'bytes'))}")
    return f"<mrivox.Image {', '.join(parts)}>"
