"""Saving a warp as one displacement field, for ITK or FSL."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from mrivox._base.errors import warn
from mrivox._base.parsing import file_name
from mrivox._image.grid import Grid
from mrivox._image.image import Image
from mrivox._io import names
from mrivox._metadata.itk_placement import ITK_FORMATS, RAS_TO_LPS, VECTOR, has_shear
from mrivox._metadata.placement import is_analyze, signed_pixdim
from mrivox._metadata.spaces import affine_in_mm
from mrivox._transforms import described_or_none, marks
from mrivox._transforms.alignment import Pair, inverse
from mrivox._transforms.coordinates import FSL, ITK

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mrivox._image.conversion import ImageLike
    from mrivox._metadata.described import DescribedImage
    from mrivox._transforms.alignment import Floats
    from mrivox._transforms.warp import Warp

_FLAT = 1e-4  # In millimetres.
_FAR = (1000, 0, 0)
_GEOMETRY = (
    *("pixdim", "xyzt_units", "sform_code", "srow_x", "srow_y", "srow_z", "qform_code"),
    *("quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
)


def save(
    warp: Warp,
    path: str | os.PathLike[str],
    format: str,
    source: Grid | ImageLike | None,
    target: Grid | ImageLike | None,
) -> None:
    if format not in ("itk", "fsl"):
        raise ValueError(f"a warp is saved as 'itk' or 'fsl', not {format!r}")
    name = names.split(path)
    if name.kind != ".nii" and not (format == "itk" and name.format in ITK_FORMATS):
        raise ValueError(
            f"{file_name(path)}: a warp is saved as NIfTI, in a .nii or .nii.gz file, or for ITK"
            " also as NRRD or MetaImage"
        )
    pair = Pair(described_or_none(source), described_or_none(target))
    grid = pair.target or described_or_none(warp._reference)
    if grid is None:
        raise ValueError("this warp has no grid of its own; pass target")
    field = _for_itk(warp, pair, grid) if format == "itk" else _for_fsl(warp, pair, grid)
    field.save(path)


def _for_itk(warp: Warp, pair: Pair, grid: DescribedImage) -> Image:
    source, target = map(ITK.from_world, pair)
    placed = target @ affine_in_mm(grid.core)
    if has_shear(placed):
        raise ValueError(
            "ITK cannot read a field whose grid has shear; pass a target that has none"
        )
    vectors = _displacements(warp, source, target, grid, placed)
    if vectors.shape[2] == 1:
        if abs(placed[2, :2]).max() + abs(vectors[..., 2]).max() > _FLAT:
            raise ValueError(
                "ITK reads a field of one slice as having two dimensions, but this warp or its grid"
                " leaves the axial plane; pass a target with more slices"
            )
        vectors = vectors[..., :2]
    field = Image(vectors[:, :, :, None], RAS_TO_LPS @ placed)
    field.units = ("mm", "unknown")
    field.header.update(intent_code=VECTOR, sform_code="scanner")
    return field


def _for_fsl(warp: Warp, pair: Pair, grid: DescribedImage) -> Image:
    """FSL places a field by its own header, so that is the target's, with both of its forms."""
    source, target = map(FSL.from_world, Pair(pair.source, grid).both("an FSL field"))
    field = Image.header_only((*grid.core.grid.shape, 3), np.float32)
    if is_analyze(grid) or grid.core.pixdim_contradicts_affine:
        # No form that is true to the target has FSL's voxel sizes. FSL needs only those.
        field.header.pixdim = (1, *abs(signed_pixdim(grid)[:3]), 1, 1, 1, 1)
    else:
        fields = grid.core.header_values()
        field._core.update_header({name: fields[name] for name in _GEOMETRY})
        field._description.has_own_transforms = True
    field.header.intent_code = marks.FSL_FIELD
    placed = FSL.place(field._described).affine
    field.set_data(_displacements(warp, source, target, grid, placed))
    return field


def _displacements(
    warp: Warp, source: Floats, target: Floats, grid: DescribedImage, placed: Floats
) -> NDArray[np.float32]:
    """In the tool's coordinates, to which `source` and `target` lead, and `placed` from `grid`."""
    in_tool = warp._between(
        source=inverse(source),
        target=inverse(target),
        reference=None,
        mm_per_unit=grid.core.grid.mm_per_unit,
    )
    vectors = in_tool.to_image(Grid(grid.core.grid.shape, placed)).to_numpy(np.float32)
    lost = ~np.isfinite(vectors).all(axis=-1)
    if missing := np.count_nonzero(lost):
        warn(
            f"the warp gives {missing} voxel(s) no source, which a field cannot record; they are"
            " displaced by a metre, so that they get the fill"
        )
        vectors[lost] = _FAR
    return vectors
