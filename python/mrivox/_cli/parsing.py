"""argparse, with one-line errors, lists of numbers, and no option dropped in silence."""

from __future__ import annotations

import argparse
import json
import textwrap
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from mrivox._base.urls import without_secrets


class UsageError(ValueError):
    """The arguments make no sense, whatever the files hold."""


def _refuse_empty(action: argparse.Action, parser: Parser, values: Any) -> None:
    """It is usually an unset variable of the shell, which would pass for no option at all."""
    if values == "" and action.dest not in parser.may_be_empty:
        raise argparse.ArgumentError(action, "its value is empty")


class _Once(argparse.Action):
    """Stores a value. argparse's own action lets a second one replace the first."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        if self.option_strings:
            _refuse_empty(self, parser, values)
            if self.dest in namespace.given and repr(getattr(namespace, self.dest)) != repr(values):
                raise argparse.ArgumentError(self, "given twice, with different values")
            namespace.given.add(self.dest)
        setattr(namespace, self.dest, values)


class Switch(_Once):
    """For a pair of options such as --radiological and --no-radiological."""

    def __init__(self, option_strings: list[str], dest: str, **options: Any) -> None:
        both = [*option_strings, *(f"--no-{flag[2:]}" for flag in option_strings)]
        super().__init__(both, dest, nargs=0, **options)

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        super().__call__(parser, namespace, not str(flag).startswith("--no-"), flag)


class InOrder(argparse.Action):
    """Lists (flag, value) for all the options that share its `dest`, as they come."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        _refuse_empty(self, parser, values)
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), (flag, values)])


class KeyValues(argparse.Action):
    """Gathers KEY=VALUE into a dict. A value is read as JSON where it is that, and else as text."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        key, equals, value = values.partition("=")
        if not key or not equals:
            raise argparse.ArgumentError(self, f"expected KEY=VALUE, not {values!r}")
        with suppress(ValueError):
            value = json.loads(value)
        gathered = getattr(namespace, self.dest)
        if gathered.get(key, value) != value:
            raise argparse.ArgumentError(self, f"{key} is given twice, with different values")
        setattr(namespace, self.dest, {**gathered, key: value})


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
        self.register("action", None, _Once)
        self.may_be_empty: set[str] = set()
        self._number_lists: set[str] = set()
        self._per_file: list[str] = []

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{without_secrets(message)} (see {self.prog} --help)")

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
            return self.parse_intermixed_args(words, argparse.Namespace(given=set()))
        args = self.parse_args(words, argparse.Namespace(given=set()))
        args.files = []
        while args.rest:
            # Options before the first file count as its own.
            path, *words = args.rest
            self.parse_args(words, args)
            given = {name: getattr(args, name) for name in self._per_file}
            args.files.append((path, {k: v for k, v in given.items() if v is not None}))
            vars(args).update(dict.fromkeys(self._per_file))
            args.given -= set(self._per_file)
        if not args.files:
            self.error("name an image")
        return args

    def _join_numbers(self, words: list[str]) -> list[str]:
        single = [[flag] for a in self._actions if a.type is float for flag in a.option_strings]
        joined: list[str] = []
        for position, word in enumerate(words):
            if word == "--":
                # Not every version of argparse keeps such names from being read as options.
                names = words[position + 1 :]
                return joined + [f"./{name}" if name.startswith("-") else name for name in names]
            flag, _, numbers = joined[-1].partition("=") if joined else ("", "", "")
            # argparse takes -1e3 and -inf for options, unless they are joined to their flag.
            if _is_number(word) and (flag in self._number_lists or joined[-1:] in single):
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
