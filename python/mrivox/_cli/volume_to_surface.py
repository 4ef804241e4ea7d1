"""`mrivox volume-to-surface`."""

from __future__ import annotations

import argparse

from mrivox import load, load_surface
from mrivox._base.errors import warn
from mrivox._cli import batch, files, options, steps, streaming
from mrivox._cli.parsing import Parser, UsageError
from mrivox._cli.transforms import Chain
from mrivox._io import names
from mrivox._io.save import writable
from mrivox._surfaces import reading, writing
from mrivox._surfaces.mapping import meaning_after, sampled_on_surface

SUMMARY = "Sample images at the vertices of a cortical surface."
EXAMPLES = """\
mrivox volume-to-surface zstat.nii.gz lh.zstat.mgh --surface lh.white
mrivox volume-to-surface bold.nii.gz lh.bold.func.gii --surface lh.white --pial lh.pial
mrivox volume-to-surface maps/*.nii.gz -d surf --suffix .lh.mgh --surface lh.white"""

_SUFFIX = ".func.gii"


def add_arguments(parser: Parser) -> None:
    group = parser.add_argument_group("sampling")
    add = group.add_argument
    add("--surface", metavar="FILE", required=True, help="FreeSurfer geometry or GIFTI")
    add("--pial", metavar="FILE", help="average between --surface, the white surface, and this")
    parser.add_numbers(group, "--depths", float, metavar="D...", help="from 0 (white) to 1 (pial)")
    add("--reference", metavar="FILE", help="the volume that FreeSurfer made the surfaces from")
    options.add_method(group)
    options.add_fill(group)
    add("--weights", metavar="FILE", help="an image of weights, on the grid of IN")
    options.add_bids(steps.add_arguments(parser, "--reference"))
    batch.add_arguments(parser, _SUFFIX)
    options.add_loading(parser)


def run(args: argparse.Namespace) -> int:
    if args.depths and not args.pial:
        raise UsageError("--depths needs --pial")
    if args.sidecar == "bids" and not args.fieldmap:
        raise UsageError("--bids needs --fieldmap")
    chain = Chain(args, "--reference")
    shared = [args.surface, args.pial, args.reference, args.weights, *chain.inputs]
    jobs = batch.plan(args, lambda _: _SUFFIX, lambda output: names.written(output, None), shared)
    surface = load_surface(args.surface, args.reference)
    pial = load_surface(args.pial, args.reference) if args.pial else None
    end = load(args.reference) if args.reference and chain.inputs else None

    def work(job: batch.Job) -> None:
        outputs = names.written(job.output, None)
        files.require_free(outputs, True, job.own)
        image = options.load_input(job.source, args, sidecar=bool(args.fieldmap) and args.sidecar)
        job.require_free(outputs)
        transform = chain.transform(image, end, end, mm_per_unit=1)
        streaming.stream(image, job.source)
        samples, _, notes = sampled_on_surface(
            image,
            surface,
            pial,
            depths=args.depths,
            method=args.method,
            transform=transform,
            fill=args.fill,
            weights=args.weights,
        )
        warn(*notes)
        meaning = meaning_after(reading.meaning_of(image), args.method)
        with writable(job.output, None) as path:
            writing.write_samples(path, samples, surface._mesh(), meaning)

    return batch.run(jobs, work, args)
