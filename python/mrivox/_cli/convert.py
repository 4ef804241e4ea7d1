"""`mrivox convert`."""

from __future__ import annotations

import argparse

from mrivox._cli import rewrite
from mrivox._cli.parsing import Parser

SUMMARY = "Save images in another format or stored type."
EXAMPLES = """\
mrivox convert brain.mgz brain.nii.gz
mrivox convert bold.nii.gz first.nii --volumes 0 --dtype float32
mrivox convert dicom/ t1.nii.gz --series 3
mrivox convert t1.nii.gz t1_slices --format mriimage
mrivox convert scans/* --output-dir converted --suffix .mgz"""


def add_arguments(parser: Parser) -> None:
    rewrite.add_arguments(parser, ".nii.gz")


def run(args: argparse.Namespace) -> int:
    return rewrite.run(args, lambda image: image, keep_suffix=False)
