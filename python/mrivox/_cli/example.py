"""`mrivox example`."""

from __future__ import annotations

import argparse

from mrivox import example_path
from mrivox._cli.parsing import Parser

SUMMARY = "Print the path of a real scan to try things on."
EXAMPLES = 'mrivox view "$(mrivox example)"'


def add_arguments(parser: Parser) -> None:
    """There are none."""


def run(args: argparse.Namespace) -> int:
    print(example_path())
    return 0
