"""`mrivox sample`."""

from __future__ import annotations

import argparse
import csv
import io
import re
import sys
from typing import Any

import numpy as np

from mrivox._base.errors import printable, warn
from mrivox._base.replacing import write_file
from mrivox._cli import files, options
from mrivox._cli.parsing import Parser
from mrivox._cli.points import Points, is_number, read_points

SUMMARY = "Print the values at the points in a table, as CSV."
EXAMPLES = """\
mrivox sample t1.nii.gz voxels.txt
mrivox sample zstat.nii.gz peaks.csv --space world -o values.csv
mrivox sample aseg.mgz contacts.tsv --space tkr --method nearest --columns 2 3 4"""

# Tabs and line ends are text, in a quoted cell.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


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
    table = _table(points, _value_columns(values), inside, separator)
    if output:
        # Without the mark, Excel reads anything but ASCII in a legacy code page.
        write_file(output, table.encode("ascii" if table.isascii() else "utf-8-sig"))
    else:
        # By lines, since a pipe that closes may cut one large write short without an error.
        sys.stdout.writelines(table.splitlines(keepends=True))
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


def _table(points: Points, values: dict[str, Any], inside: Any, separator: str) -> str:
    names = [_as_text(name) for name in points.names]
    for name in (*values, "inside"):
        while name in names:
            name += "_"
        names.append(name)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerow(names)
    for index, cells in enumerate(points.rows):
        row = [_as_text(cell) for cell in cells]
        for column, coordinate in zip(points.columns, points.coordinates[index], strict=True):
            row[column] = np.format_float_positional(coordinate, trim="-")
        writer.writerow([*row, *(str(each[index]) for each in values.values()), int(inside[index])])
    return text.getvalue()


def _as_text(cell: str) -> str:
    """So that a terminal does not obey it, nor a spreadsheet run it as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell)
    return "'" * is_formula + _CONTROL.sub(lambda found: printable(found[0]), cell)
