"""Standing in for a library: lending its other names, and running its code on our functions."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

_log = logging.getLogger("mrivox.compat")


class NotServed(Exception):
    """The core cannot give the library's result. The message says why."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise NotServed(otherwise)


@contextmanager
def attempt(name: str, *refusals: type[Exception]) -> Iterator[None]:
    """A block that returns if it can serve the call. What follows it calls the library.

    So bad arguments, which raise one of `refusals` here, get the library's own error.
    """
    refusals = (NotServed, *refusals)
    try:
        yield
    except refusals as reason:
        _log.debug("%s is passed on: %s", name, str(reason))


def borrowed(library: ModuleType, name: str) -> Any:
    """For a module's `__getattr__`. Lending `__path__` and the like would confuse imports."""
    if name.startswith("__") and name != "__version__":
        raise AttributeError(name)
    return getattr(library, name)


def rebound(
    library: ModuleType, names: Sequence[str], replacements: Mapping[str, Any], home: str
) -> dict[str, Callable[..., Any]]:
    """Twins of the functions `names`, which see each other and `replacements` as their globals.

    They run the installed library's own code, so checks, warnings and headers are those of its
    version. The library itself is not changed. `home` is the module where pickle will find them.
    """
    scope = {**vars(library), **replacements}
    for name in names:
        original = scope[name]
        if original.__globals__ is not vars(library):
            continue  # A decorator's wrapper, which needs its own globals.
        twin = FunctionType(
            original.__code__, scope, name, original.__defaults__, original.__closure__
        )
        twin.__kwdefaults__ = original.__kwdefaults__
        twin.__annotations__ = original.__annotations__
        twin.__doc__ = original.__doc__
        twin.__module__ = home
        scope[name] = twin
    return {name: scope[name] for name in names}
