"""`mrivox resample`."""

from __future__ import annotations

import argparse

from mrivox import Image, load
from mrivox._cli import grids, options, rewrite, steps
from mrivox._cli.parsing import Parser, UsageError
from mrivox._cli.transforms import Chain

SUMMARY = "Interpolate images onto another grid."
EXAMPLES = """\
mrivox resample in.nii.gz out.nii.gz --voxel-size 1 --orient RAS
mrivox resample t1.nii.gz conformed.mgz --conform
mrivox resample aseg.mgz labels.nii.gz --like bold.nii.gz --method majority
mrivox resample bold.nii.gz out.nii.gz --like t1.nii.gz --transform bold_to_t1.mat
mrivox resample bold.nii.gz out.nii.gz --transform bold_to_t1.lta
mrivox resample t1.nii out.nii --like mni.nii --transform affine.mat --transform warp.nii.gz
mrivox resample bold.nii out.nii --transform bold_to_t1.mat --via t1.nii --transform fnirt.nii
mrivox resample atlas.nii out.nii --like t1.nii --inverse-transform warp.nii --method nearest
mrivox resample bold.nii out.nii --transform mcflirt.mat --fieldmap hz.nii
mrivox resample scans/*.nii.gz --output-dir 2mm --voxel-size 2 --antialias"""


def add_arguments(parser: Parser) -> None:
    grids.add_arguments(parser)
    steps.add_arguments(parser, "REF")
    group = parser.add_argument_group("interpolation")
    options.add_interpolation(group)
    group.add_argument("--antialias", action="store_true", help="smooth before sampling coarsely")
    rewrite.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    rescales = args.voxel_size or args.shape or args.conform
    chain = Chain(args, "--like")
    interpolates = rescales or args.like or chain.inputs
    if not interpolates and not args.orient:
        raise UsageError(
            "give --like, --voxel-size, --shape, --conform, --transform, --fieldmap or --orient"
        )
    like = load(args.like) if args.like else chain.named_end
    if like is None and (chain.has_warp or not rescales):
        like = chain.recorded_end
    if like is None and chain.has_warp:
        raise ValueError("the last transform records no grid for the output, so give --like")
    shared_target = None if like is None else grids.target(args, like)
    # A field map's direction and each axis's method refer to the axes as they are on disk.
    keeps_axes = args.fieldmap or isinstance(args.method, tuple)
    needs_grid = args.conform or (args.voxel_size and args.shape) or keeps_axes

    def change(image: Image) -> Image:
        if not interpolates:
            return image.reorient(args.orient)
        target = shared_target
        if target is None and needs_grid:
            target = grids.target(args, image)
        unit_of = image if target is None else target
        # Some tools' matrices refer to the voxel order on disk, so this precedes reorienting.
        transform = chain.transform(image, like, target, unit_of._core.grid.mm_per_unit)
        if target is None and args.orient:
            image = image.reorient(args.orient)
        return image.resample(
            target,
            voxel_size=grids.voxel_size(args, image) if target is None else None,
            shape=args.shape if target is None else None,
            transform=transform,
            antialias=args.antialias,
            **options.interpolation(args),
        )

    return rewrite.run(args, change, [args.like, *chain.inputs])
