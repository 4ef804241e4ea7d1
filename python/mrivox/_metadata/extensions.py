"""NIfTI header extensions."""

from __future__ import annotations

import operator
from collections.abc import Collection, Iterator
from typing import NamedTuple

from mrivox._base import _core

# The registered codes are the even numbers, in this order.
_REGISTERED = (
    "ignore dicom afni comment xcede jimdiminfo workflow_fwds freesurfer pypickle mind_ident "
    "b_value spherical_direction dt_component shc_degreeorder voxbo caret cifti "
    "variable_frame_timing - eval matlab quantiphyse mrs"
)
_NAMES = {2 * i: name for i, name in enumerate(_REGISTERED.split()) if name != "-"}


class Extension(NamedTuple):
    """One NIfTI header extension, as a named tuple. `Image.extensions` holds these.

    Args:
        code: The number that says what kind of data it holds, such as 6 for a comment.
        data: The bytes of the extension. If they came from a file, they include the zeros with
            which the file padded them.

    Example:
        >>> comment = mv.Extension(6, b"motion corrected")
        >>> comment.name, comment.text
        ('comment', 'motion corrected')
    """

    code: int
    data: bytes

    @property
    def name(self) -> str:
        """The registered name of the code, such as "comment" or "afni", or else "unknown"."""
        return _NAMES.get(self.code, "unknown")

    @property
    def text(self) -> str:
        """The data decoded as text, without the zeros that pad it."""
        return _core.to_text(self.data.rstrip(b"\0"))


Extension.__module__ = "mrivox"


class Extensions(Collection[Extension]):
    """The NIfTI header extensions of an image, as `Image.extensions` gives them.

    Iterating gives each `Extension` in the order of the file. A change applies to the image at
    once. Wherever a code is wanted, you can give its number or its registered name, such as
    "comment", "afni", "dicom" or "cifti".

    `extensions[code]` gives the first extension with that code, and raises `KeyError` if there is
    none. `code in extensions` says whether there is one.

    Example:
        >>> extensions = mv.load(mv.example_path()).extensions
        >>> len(extensions), "afni" in extensions
        (2, False)
        >>> extensions["comment"].text
        'extcomment1'
    """

    __slots__ = ("_core",)

    def __init__(self, core: _core.Image) -> None:
        self._core = core

    def __iter__(self) -> Iterator[Extension]:
        return (Extension(*each) for each in self._core.extensions)

    def __len__(self) -> int:
        return len(self._core.extensions)

    def __contains__(self, item: object) -> bool:
        if isinstance(item, int | str):
            return _code(item) in [each.code for each in self]
        return item in list(self)

    def __getitem__(self, code: int | str) -> Extension:
        for each in self:
            if each.code == _code(code):
                return each
        raise KeyError(f"the image has no extension {code!r}")

    def add(self, code: int | str, data: bytes | str) -> None:
        """Append an extension, and keep any others that have the same code.

        Args:
            code: The number of the code, or its registered name.
            data: Bytes, or text, which is stored as UTF-8.

        Raises:
            ValueError: The name is not registered, or the number is out of range.
            TypeError: `data` is neither bytes nor text.

        Example:
            >>> img = mv.zeros((4, 4, 4))
            >>> img.extensions.add("comment", "motion corrected")
            >>> list(img.extensions)
            [Extension(code=6, data=b'motion corrected')]
        """
        self._core.extensions = [*self, _extension(code, data)]

    def replace(self, code: int | str, data: bytes | str) -> None:
        """Put one extension in place of all that have its code, or append it if none has.

        Args:
            code: The number of the code, or its registered name.
            data: Bytes, or text, which is stored as UTF-8.

        Raises:
            ValueError: The name is not registered, or the number is out of range.
            TypeError: `data` is neither bytes nor text.

        Example:
            >>> img = mv.load(mv.example_path())  # it has two comments
            >>> img.extensions.replace("comment", "smoothed")
            >>> [each.text for each in img.extensions]
            ['smoothed']
        """
        new = _extension(code, data)
        codes = [each.code for each in self]
        kept: list[tuple[int, bytes]] = [each for each in self if each.code != new.code]
        kept.insert(codes.index(new.code) if new.code in codes else len(kept), new)
        self._core.extensions = kept

    def remove(self, code: int | str) -> None:
        """Remove every extension that has a given code.

        Args:
            code: The number of the code, or its registered name.

        Raises:
            KeyError: No extension has that code.
            ValueError: The name is not registered, or the number is out of range.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.extensions.add("matlab", b"results")
            >>> img.extensions.remove("comment")
            >>> [each.name for each in img.extensions]
            ['matlab']
        """
        unwanted = self[code].code
        self._core.extensions = [each for each in self if each.code != unwanted]

    def clear(self) -> None:
        """Remove all the extensions.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.extensions.clear()
            >>> len(img.extensions)
            0
        """
        self._core.extensions = []

    def __repr__(self) -> str:
        listed = ", ".join(f"{each.code} ({each.name}): {len(each.data)} bytes" for each in self)
        return f"Extensions({listed})"


def _code(code: int | str) -> int:
    if isinstance(code, str):
        for number, name in _NAMES.items():
            if name == code.lower():
                return number
        raise ValueError(f"unknown extension {code!r}; choose from {', '.join(_NAMES.values())}")
    if not 0 <= operator.index(code) < 2**31:
        raise ValueError(f"an extension code lies between 0 and 2**31 - 1, not {code}")
    return operator.index(code)


def _extension(code: int | str, data: bytes | str) -> Extension:
    return Extension(
        _code(code), data.encode() if isinstance(data, str) else bytes(memoryview(data))
    )
