"""The `mrivox` command.

A command is a module with SUMMARY, EXAMPLES, `add_arguments(parser)` and `run(args)`, which returns
the exit status.
"""

from __future__ import annotations

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence

from mrivox import __version__
from mrivox._cli import (
    convert,
    example,
    info,
    options,
    reorient,
    resample,
    sample,
    urls,
    view,
    volume_to_surface,
)
from mrivox._cli.parsing import Parser, UsageError
from mrivox._cli.report import explain, reporting_warnings, say

_COMMANDS = {
    "info": info,
    "convert": convert,
    "reorient": reorient,
    "resample": resample,
    "sample": sample,
    "volume-to-surface": volume_to_surface,
    "view": view,
    "example": example,
}

_EXAMPLES = """\
mrivox info "$(mrivox example)"
mrivox resample "$(mrivox example)" out.nii.gz --voxel-size 1 --orient RAS
mrivox convert scans/*.mgz --output-dir nifti
mrivox view out.nii.gz
mrivox resample --help"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 for success, 1 if anything failed and 2 for wrong usage."""
    _fill_closed_streams()
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with reporting_warnings():
            status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except KeyboardInterrupt:
        # A shell leaves its loop only if the command died of the signal.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        say("error", "interrupted")
        signal.raise_signal(signal.SIGINT)
        return 128 + signal.SIGINT
    except BrokenPipeError:
        _drop_unwritable_output()
        return 141  # What a shell reports for SIGPIPE.
    except Exception as error:
        say("error", explain(error))
        _drop_unwritable_output()
        return 2 if isinstance(error, UsageError) else 1
    return status


def _run(words: list[str]) -> int:
    summary = "Read, convert, reorient, resample and view MRI volumes."
    parser = Parser("mrivox", summary, _EXAMPLES)
    parser.formatter_class = argparse.RawTextHelpFormatter
    parser.usage = "mrivox COMMAND [arguments]"
    parser.add_argument("--version", action="version", version=f"mrivox {__version__}")
    listing = "\n".join(f"{name:<19}{module.SUMMARY}" for name, module in _COMMANDS.items())
    parser.add_argument_group("commands", listing)
    try:
        if not words or words[0].startswith("-"):
            parser.parse(words)
            parser.print_help()
            return 2
        if words[0] not in _COMMANDS:
            raise UsageError(f"no command {words[0]!r}; choose from {', '.join(_COMMANDS)}")
        command = _COMMANDS[words[0]]
        parser = Parser(f"mrivox {words[0]}", command.SUMMARY, command.EXAMPLES)
        command.add_arguments(parser)
        args = parser.parse(words[1:])
        urls.adopt(args)
        args.run = command.run  # For the processes on a cluster.
        if "load_option" in args:
            options.load_options(args)  # A contradiction is the fault of no one input.
    except SystemExit:  # After --help or --version.
        return 0
    return int(command.run(args))


def _fill_closed_streams() -> None:
    """Python has None for a stream that the caller closed, and a new file could take its number."""
    for number, name in (1, "stdout"), (2, "stderr"):
        if getattr(sys, name) is None:
            # Writing to a read-only descriptor fails, so that no output is lost in silence.
            os.dup2(os.open(os.devnull, os.O_RDONLY), number)
            setattr(sys, name, os.fdopen(number, "w", closefd=False))


def _drop_unwritable_output() -> None:
    """Otherwise Python would try again as it exits, and complain."""
    for stream in sys.stdout, sys.stderr:
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
