"""What an image is, in a line. Nothing here reads voxels."""

from __future__ import annotations

from mrivox._base.errors import printable
from mrivox._metadata.described import DescribedImage


def summary(image: DescribedImage) -> str:
    core, source = image.core, image.source
    length_unit, time_unit = ("" if unit == "unknown" else f" {unit}" for unit in image.units)
    dtype = "".join(core.dtype.names) if core.dtype.names else core.dtype.name
    parts = [f"{'×'.join(map(str, core.shape))} {dtype}"]
    if core.is_scaled:
        parts.append(f"scale {core.scale:.6g}, offset {core.offset:.6g}")
    sizes = "×".join(f"{size:.4g}" for size in core.voxel_size[: core.ndim])
    parts.append(f"voxels {sizes}{length_unit}")
    if core.pixdim_contradicts_affine:
        parts.append("which pixdim contradicts")
    if core.ndim > 3 and time_unit:
        parts.append(f"step {image.spacing[3]:.6g}{time_unit}")
    parts.append(core.orientation if core.has_orientation else "orientation not recorded")
    if not core.loaded:
        parts.append("not loaded" if core.has_data else "no voxels")
    if source.format:
        parts.append(f"from {source.format} {printable(source.place or 'bytes')}")
    return f"<mrivox.Image {', '.join(parts)}>"
