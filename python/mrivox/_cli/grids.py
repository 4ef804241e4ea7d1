"""The options that choose the grid of an output."""

from __future__ import annotations

import argparse

import numpy as np

from mrivox import Grid, Image
from mrivox._base.arguments import trimmed
from mrivox._cli import options
from mrivox._cli.parsing import Parser


def add_arguments(parser: Parser) -> None:
    group = parser.add_argument_group("the output's grid")
    group.add_argument("--like", metavar="REF", help="an image whose grid to start from")
    parser.add_numbers(
        group,
        "--voxel-size",
        options.length,
        (1, 2, 3),
        metavar="MM...",
        help="one size, or one for each axis of the output; the field of view is kept",
    )
    parser.add_numbers(
        group,
        "--shape",
        options.positive,
        (2, 3),
        metavar="N...",
        help="the length of each axis of the output; with --voxel-size, it sets the field of view",
    )
    options.add_orient(group, "the direction in which each index of the output grows")
    group.add_argument(
        "--conform",
        action="store_true",
        help="256 x 256 x 256 voxels of 1 mm, in LIA, unless the options above say otherwise",
    )


def voxel_size(args: argparse.Namespace, image: Image) -> list[float] | None:
    """In the image's own unit."""
    sizes = args.voxel_size or ([1] * 3 if args.conform else None)
    return sizes and [size / image._core.grid.mm_per_unit for size in sizes]


def target(args: argparse.Namespace, start: Image) -> Image:
    """A header on the grid of `start` as the options change it, in the same world."""
    orientation = args.orient or ("LIA" if args.conform else None)
    turned = start.reorient(orientation) if orientation else start
    sizes, axes = voxel_size(args, turned), min(turned.ndim, 3)
    if args.conform:
        grid = _conformed(turned.grid, sizes, args.shape or [256] * 3)
    elif sizes or args.shape:
        # One size leaves the missing axis of a 2-D image alone.
        grid = turned.grid.rescale(sizes * axes if sizes and len(sizes) == 1 else sizes, args.shape)
    else:
        return turned
    header = Image.header_only(grid.shape[: max(axes, len(trimmed(grid.shape)))], np.uint8)
    header._core.copy_metadata(turned._core)  # For the codes, and without the sidecar's fields.
    if turned.has_orientation:
        header.affine = grid.affine
    else:
        header.voxel_size = grid._core.voxel_size
        header._core.assume_affine(grid.affine)
    return header


def _conformed(grid: Grid, sizes: list[float] | None, shape: list[int]) -> Grid:
    """The two middle voxels coincide, as in nibabel, so voxels of the same size are not blurred."""
    rescaled = grid.rescale(sizes, shape, align="first")
    old_middle, new_middle = ((np.array(each.shape) - 1) // 2 for each in (grid, rescaled))
    affine = rescaled.affine.copy()
    affine[:3, 3] += grid.affine[:3, :3] @ old_middle - affine[:3, :3] @ new_middle
    return Grid(rescaled.shape, affine, grid.unit)
