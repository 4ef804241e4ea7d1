"""argparse, with one-line errors, lists of numbers and options that belong to one file."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Callable
from typing import Any, NoReturn


class UsageError(ValueError):
    """The arguments make no sense, whatever the files hold."""


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, summary: str, examples: str) -> None:
        super().__init__(
            prog,
            description=summary,
            epilog="examples:\n" + textwrap.indent(examples, "  "),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            # An abbreviation that works today would break when an option is added.
            allow_abbrev=False,
        )
        self._number_lists: set[str] = set()
        self._per_file: list[str] = []

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")

    def add_numbers(
        self,
        group: argparse._ActionsContainer,
        flag: str,
        kind: Callable[[str], float],
        counts: tuple[int, ...] = (),
        **options: Any,
    ) -> None:
        """An option that takes the numbers after it, and leaves the file names after those."""

        def numbers(text: str) -> list[float]:
            try:
                values = [kind(word) for word in text.split()]
            except ValueError:
                wanted = "whole numbers" if kind is int else "numbers"
                raise argparse.ArgumentTypeError(f"expected {wanted}, not {text!r}") from None
            if not values or (counts and len(values) not in counts):
                wanted = " or ".join(map(str, counts or ["some"]))
                raise argparse.ArgumentTypeError(f"expected {wanted} numbers, not {len(values)}")
            return values

        self._number_lists.add(flag)
        group.add_argument(flag, type=numbers, **options)

    def add_files_with_options(self, names: list[str]) -> None:
        """The result gets `files`: each path, with those of the options `names` that follow it."""
        self._per_file = names
        self.add_argument("rest", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)

    def parse(self, words: list[str]) -> argparse.Namespace:
        words = self._join_numbers(words)
        if not self._per_file:
            return self.parse_intermixed_args(words)
        args = self.parse_args(words)
        args.files = []
        while args.rest:
            # Options before the first file count as its own.
            path, *words = args.rest
            self.parse_args(words, args)
            given = {name: getattr(args, name) for name in self._per_file}
            args.files.append((path, {k: v for k, v in given.items() if v is not None}))
            vars(args).update(dict.fromkeys(self._per_file))
        if not args.files:
            self.error("name an image")
        return args

    def _join_numbers(self, words: list[str]) -> list[str]:
        joined: list[str] = []
        for position, word in enumerate(words):
            if word == "--":
                # Not every version of argparse keeps such names from being read as options.
                names = words[position + 1 :]
                return joined + [f"./{name}" if name.startswith("-") else name for name in names]
            flag, _, numbers = joined[-1].partition("=") if joined else ("", "", "")
            if flag in self._number_lists and _is_number(word):
                joined[-1] = f"{flag}={numbers} {word}".replace("= ", "=")
            else:
                joined.append(word)
        return joined


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
