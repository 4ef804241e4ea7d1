"""`mrivox sample`."""

from __future__ import annotations

import argparse
import codecs
import csv
import io
import re
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from mrivox._base.errors import printable, warn
from mrivox._base.replacing import write_file
from mrivox._cli import files, options
from mrivox._cli.parsing import Parser
from mrivox._cli.points import Points, is_number, read_points
from mrivox._core.table import real_texts

SUMMARY = "Print the values at the points in a table, as CSV."
EXAMPLES = """\
mrivox sample t1.nii.gz voxels.txt
mrivox sample zstat.nii.gz peaks.csv --space world -o values.csv
mrivox sample aseg.mgz contacts.tsv --space tkr --method nearest --columns 2 3 4"""

# Tabs and line ends are text, in a quoted cell.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_CELLS_AT_ONCE = 100_000


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    parser.usage = "%(prog)s IN POINTS [options]"
    add("path", metavar="IN", help="an image: a file, or a folder of slices")
    add("points", metavar="POINTS", help="a text or CSV file with a point on each line")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write here instead of printing; a .tsv file gets tabs",
    )
    options.add_force(parser)
    options.add_threads(parser)
    group = parser.add_argument_group("sampling")
    group.add_argument(
        "--space",
        default="voxel",
        help="voxel (indices from 0; the default), world, tkr, or another that info lists",
    )
    group.add_argument(
        "--columns",
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="the columns of the coordinates, by name or by number from 1",
    )
    options.add_interpolation(group)
    group.add_argument("--raw", action="store_true", help="give stored values, without scaling")
    group.add_argument("--weights", metavar="FILE", help="an image of weights, on the same grid")
    options.add_loading(parser)


def run(args: argparse.Namespace) -> int:
    output = None if args.output == "-" else args.output
    if output:
        needed = files.inputs([args.path, args.points, args.weights])
        files.require_free([output], args.force, needed)
    image = options.load_input(args.path, args)
    points = read_points(args.points, args.space, args.columns)
    values, inside = image.sample(
        points.coordinates,
        space=args.space,
        raw=args.raw,
        weights=args.weights,
        return_inside=True,
        threads=args.threads,
        **options.interpolation(args),
    )
    if args.space not in ("voxel", "mm") and not image.has_orientation:
        warn(f"{args.path} records no orientation, so left and right are a guess")
    if not inside.all():
        warn(f"{(~inside).sum()} of {inside.size} points lie outside, in --space {args.space}")
    separator = "\t" if (output or "").lower().endswith((".tsv", ".tab")) else ","
    pieces = _table(points, _value_columns(values), inside, separator)
    if output:
        content = bytearray()
        for piece in pieces:
            content += piece.encode()
        if not content.isascii():
            # Without the mark, Excel reads anything but ASCII in a legacy code page.
            content[:0] = codecs.BOM_UTF8
        write_file(output, cast(bytes, content))
    else:
        for piece in pieces:
            # By lines, since a pipe that closes may cut one large write short without an error.
            sys.stdout.writelines(piece.splitlines(keepends=True))
    return 0


def _value_columns(values: Any) -> dict[str, Any]:
    series = values.reshape(len(values), -1, order="F")
    parts = {"": series}
    if series.dtype.names:
        parts = {f"_{channel}": series[channel] for channel in series.dtype.names}
    elif series.dtype.kind == "c":
        parts = {"_real": series.real, "_imag": series.imag}
    return {
        f"value{f'_{volume}' if values.ndim > 1 else ''}{name}": part[:, volume]
        for volume in range(series.shape[1])
        for name, part in parts.items()
    }


def _table(points: Points, values: dict[str, Any], inside: Any, separator: str) -> Iterator[str]:
    """In pieces of whole lines."""
    names = [_as_text(name) for name in points.names]
    for name in (*values, "inside"):
        while name in names:
            name += "_"
        names.append(name)
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerow(names)
    yield text.getvalue()
    step = max(1000, _CELLS_AT_ONCE // len(names))
    for start in range(0, len(inside), step):
        part = slice(start, start + step)
        given = points.rows.take(
            points.coordinates[part],
            points.columns,
            width=len(points.names),
            separator=separator,
            as_text=_as_text,
            positional=partial(np.format_float_positional, trim="-"),
        )
        found = (_texts(column[part]) for column in values.values())
        ends = ["1\n" if each else "0\n" for each in inside[part].tolist()]
        yield "".join(map(separator.join, zip(given, *found, ends, strict=True)))


def _texts(values: Any) -> Iterable[str]:
    """What `str` gives for each, which is slow for numpy's own scalars."""
    if values.dtype in (np.float32, np.float64):
        return real_texts(values)
    return map(str, values.tolist() if values.dtype.kind in "iub" else values)


def _as_text(cell: str) -> str:
    """So that a terminal does not obey it, nor a spreadsheet run it as a formula.

    It is called only for the cells that `is_harmless` in table.cpp cannot vouch for.
    """
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell)
    return "'" * is_formula + _CONTROL.sub(lambda found: printable(found[0]), cell)
