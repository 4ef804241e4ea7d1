"""Checks of the arguments that every kind of sampling takes."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from mrivox._base import _core

_T = TypeVar("_T")

METHODS = _core.sampling.Method.__members__
EDGES = _core.sampling.Edge.__members__


def as_method(name: str) -> _core.sampling.Method:
    return _choice("method", name, METHODS)


def as_axis_methods(method: str | Sequence[str]) -> list[_core.sampling.Method]:
    if not isinstance(method, tuple | list):
        return [_choice("method", method, METHODS)] * 3
    if len(method) != 3:
        raise ValueError(f"method is one name, or one for each of the three axes; got {method!r}")
    return [as_method(name) for name in method]


def as_edge(name: str) -> _core.sampling.Edge:
    return _choice("edge", name, EDGES)


def as_fill(fill: float) -> float:
    number = fill.item() if isinstance(fill, np.generic | np.ndarray) and not fill.ndim else fill
    if not isinstance(number, numbers.Real):
        raise TypeError(f"fill must be a real number; got {fill!r}")
    if isinstance(number, int) and not (number.bit_length() < 1024 and float(number) == number):
        raise ValueError(f"fill must be a number that float64 holds exactly; got {number}")
    return float(number)


def _choice(what: str, name: object, members: Mapping[str, _T]) -> _T:
    if not isinstance(name, str) or name not in members:
        raise ValueError(f"{what} must be one of {', '.join(members)}; got {name!r}")
    return members[name]
