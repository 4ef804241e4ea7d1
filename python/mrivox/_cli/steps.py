"""The options that spell out a chain of transforms, whose order on the command line matters."""

from __future__ import annotations

import argparse
from dataclasses import dataclass

from mrivox._base.errors import warn
from mrivox._cli.parsing import InOrder, UsageError
from mrivox._transforms import FORMATS


@dataclass
class Step:
    path: str
    inverted: bool
    format: str | None = None
    # What --via names on either side, in the order in which the image moves.
    before: str | None = None
    after: str | None = None


def add_arguments(parser: argparse.ArgumentParser, end: str) -> argparse._ArgumentGroup:
    """`end` is the command's name for the image that the chain leads to."""
    group = parser.add_argument_group(
        "transforms", f"Give them in the order in which the image moves, from IN to {end}."
    )

    def add(flag: str, metavar: str, help: str, choices: tuple[str, ...] | None = None) -> None:
        group.add_argument(
            flag, action=InOrder, dest="chain", metavar=metavar, help=help, choices=choices
        )

    add("--transform", "FILE", "a matrix, a matrix for each volume, or a warp; may be repeated")
    add("--inverse-transform", "FILE", "the same, undone")
    add(
        "--transform-format",
        "NAME",
        f"of the transform before it: {', '.join(FORMATS)} (default: told from the content; "
        "fsl for a bare matrix)",
        FORMATS,
    )
    add("--via", "IMAGE", "the image that the transforms on either side were made with")
    group.add_argument(
        "--fieldmap",
        metavar="FILE",
        help="a field map in Hz, to undo distortion first; it lies where IN does after any motion "
        "correction that starts the chain, and IN's sidecar gives the direction and readout time",
    )
    group.add_argument(
        "--no-modulate",
        dest="modulate",
        action="store_false",
        help="do not correct the intensities for the field map's stretching",
    )
    return group


def parse(args: argparse.Namespace) -> list[Step]:
    if not args.modulate and not args.fieldmap:
        raise UsageError("--no-modulate needs --fieldmap")
    steps: list[Step] = []
    gaps: list[list[str]] = [[]]  # The images before each step, and after the last.
    formats: list[tuple[int, str]] = []
    for flag, value in args.chain or ():
        if flag == "--via":
            gaps[-1].append(value)
        elif flag == "--transform-format":
            formats.append((len(steps) - 1, value))
        elif (step := Step(value, flag == "--inverse-transform")) in steps[-1:] and not gaps[-1]:
            # As for any option that is repeated with the same value.
            warn(f"{flag} {value} is repeated, but applied once; --via between them applies both")
        else:
            steps.append(step)
            gaps.append([])
    if args.chain and not steps:
        raise UsageError(f"{args.chain[0][0]} needs --transform")
    for index, format in formats:
        if index < 0 and len(steps) > 1:
            raise UsageError("in a chain, put each --transform-format after its own transform")
        step = steps[max(index, 0)]
        if step.format not in (None, format):
            raise UsageError(f"--transform-format is given twice for {step.path}, and differently")
        step.format = format
    for index, images in enumerate(gaps):
        if len(images) > (index > 0) + (index < len(steps)):
            raise UsageError(f"--via {images[index > 0]} has no transform next to it")
    for step, before, after in zip(steps, gaps[:-1], gaps[1:], strict=True):
        step.before = before[-1] if before else None
        step.after = after[0] if after else None
    return steps
