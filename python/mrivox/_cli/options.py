"""Options that several commands share, and loading an input by them."""

from __future__ import annotations

import argparse
import math
from typing import Any, Literal

from mrivox import Image, load
from mrivox._cli.parsing import KeyValues, Parser, UsageError
from mrivox._io import places
from mrivox._sampling.options import EDGES, METHODS


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)


def length(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"expected a positive size, not {text!r}")
    return float(text)


def add_key_values(group: argparse._ActionsContainer, flag: str, whose: str) -> None:
    help = f"any other option of the {whose} format; may be repeated"
    group.add_argument(flag, action=KeyValues, default={}, metavar="KEY=VALUE", help=help)


def merged(named: dict[str, Any], more: dict[str, Any], flag: str) -> dict[str, Any]:
    """The named options that were given, with those that came through `flag`."""
    given = {key: value for key, value in named.items() if value is not None}
    for key in given.keys() & more.keys():
        if str(given[key]) != str(more[key]):
            raise UsageError(f"{flag} {key} contradicts the command's own option for it")
    return given | more


def add_loading(parser: Parser) -> None:
    group = parser.add_argument_group("reading")
    add = group.add_argument
    add("--input-format", metavar="NAME", help="the format (default: told from the content)")
    parser.add_numbers(group, "--volumes", int, metavar="N...", help="volumes to keep, from 0")
    add("--xform", choices=["sform", "qform"], help="the transform to prefer (default: sform)")
    add("--series", help="which series of a DICOM folder")
    add("--byteorder", choices=["little", "big"], help="for formats that do not record it")
    add_key_values(group, "--load-option", "input's")
    add(
        "--storage-option",
        action=KeyValues,
        default={},
        metavar="KEY=VALUE",
        help="an option of fsspec for the URLs, such as anon=true; may be repeated",
    )


def add_sidecar(parser: Parser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--no-sidecar",
        dest="sidecar",
        action="store_false",
        help="ignore .json, .bval and .bvec files",
    )
    add_bids(choice)


def add_bids(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--bids",
        dest="sidecar",
        action="store_const",
        const="bids",
        default=True,
        help="also read the sidecars that an image inherits in its BIDS data set",
    )


def add_force(parser: Parser) -> None:
    parser.add_argument("-f", "--force", action="store_true", help="replace existing files")


def add_threads(parser: Parser) -> None:
    parser.add_argument(
        "--threads", type=positive, metavar="N", help="threads in all (default: one for each CPU)"
    )


def add_orient(group: argparse._ActionsContainer, help: str) -> None:
    def letters(text: str) -> str:
        try:
            return Image.header_only((1, 1, 1), "uint8")._core.reorient(text)[0].orientation
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    group.add_argument("--orient", type=letters, metavar="RAS", help=help)


def add_method(group: argparse._ActionsContainer, default: str | None = "linear") -> None:
    """For the commands that keep each volume, and have one method for all axes."""
    methods = [name for name in METHODS if name != "argmax"]
    group.add_argument(
        "--method",
        choices=methods,
        default=default,
        metavar="NAME",
        help=f"{', '.join(methods)} (default: {default or 'nearest'})",
    )


def add_interpolation(group: argparse._ActionsContainer) -> None:
    """The options that `Image.sample` and `Image.resample` share. See `interpolation`."""
    add = group.add_argument
    add(
        "--method",
        type=_methods,
        default="linear",
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default: linear); or one for each axis of IN, as in "
        "cubic,cubic,nearest",
    )
    add_fill(group)
    add(
        "--edge",
        choices=list(EDGES),
        default="extend",
        metavar="RULE",
        help="extend (the default) keeps the fill out of the edge voxels, and fill blends it in; "
        "nearest, reflect, mirror and constant are scipy's modes",
    )
    add("--clip", action="store_true", help="keep the results within the range of IN")


def interpolation(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("method", "fill", "edge", "clip")}


def _methods(text: str) -> str | tuple[str, ...]:
    names = tuple(text.split(","))
    if len(names) not in (1, 3) or not all(name in METHODS for name in names):
        raise argparse.ArgumentTypeError(
            f"expected one of {', '.join(METHODS)}, or three joined by commas, not {text!r}"
        )
    return names if len(names) == 3 else text


def add_fill(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--fill", type=float, default=0, metavar="VALUE", help="the value outside (default: 0)"
    )


def load_options(args: argparse.Namespace) -> dict[str, Any]:
    one_volume = args.volumes is not None and len(args.volumes) == 1
    named = {
        "format": args.input_format,
        "volumes": args.volumes[0] if one_volume else args.volumes,
        "xform": args.xform,
        "series": args.series,
        "byteorder": args.byteorder,
    }
    return merged(named, args.load_option, "--load-option")


def load_input(
    path: str, args: argparse.Namespace, *, sidecar: bool | Literal["bids"] = False
) -> Image:
    options = load_options(args)
    if sidecar and places.is_folder(path):
        # What lies beside a scanner's folder, under its name, came from an earlier conversion.
        image = load(path, **options)
        if image.format != "mriimage":
            return image
    return load(path, sidecar=sidecar, **options)
