"""The methods and properties of `Image`, with one base class for each topic."""

from __future__ import annotations

from types import FunctionType
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)


def gathered(cls: _Class) -> _Class:
    """Make the members of the topics the class's own, as if they were written in its body.

    Then `help`, the reference, error messages and pickles all say `Image.save`, and the topics
    stay free to change.
    """
    topics = [base for base in cls.__bases__ if base.__module__.startswith(f"{__name__}.")]
    for topic in topics:
        for name, member in vars(topic).items():
            if isinstance(member, FunctionType):
                member.__module__, member.__qualname__ = "mrivox", f"{cls.__name__}.{name}"
            if isinstance(member, FunctionType | property):
                setattr(cls, name, member)
    return cls
