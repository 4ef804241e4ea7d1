"""The metadata that only Python keeps."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any, NamedTuple

from mrivox._base import _core

if TYPE_CHECKING:
    from pathlib import Path

    import numpy as np
    from numpy.typing import NDArray

    from mrivox._base.urls import Url
    from mrivox._metadata.space import Space


class Source(NamedTuple):
    """The file that an image came from, where the core does not know it."""

    path: Path | None
    format: str
    byteorder: str | None
    native_header: dict[str, Any]
    # In place of a path.
    url: Url | None = None
    # Of ANALYZE behind a URL: SPM's .mat file was there.
    had_mat: bool = False

    @property
    def place(self) -> str | None:
        """The path or the URL."""
        return self.url or (None if self.path is None else str(self.path))


class Info(dict[str, Any]):
    """Who was scanned, where and when, as `Image.info` gives it.

    It is a dict whose entries are also attributes. It starts with `scanner`, `subject`, `date` and
    `start_time`, which are empty if unknown, and formats such as DICOM add more. Of all formats,
    only mrVista's mr struct saves it, so clear it before you save one that you mean to share.

    Example:
        >>> info = mv.zeros((4, 4, 4)).info
        >>> info.scanner = "Prisma"
        >>> info["scanner"]
        'Prisma'
    """

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


class Description:
    """Made on first use, so that loading and viewing plain images costs nothing extra."""

    __slots__ = (
        "allows_outside",
        "chose_volumes",
        "display",
        "has_own_transforms",
        "info",
        "inherits_sidecars",
        "is_mask",
        "meta",
        "params",
        "read_sidecar",
        "source",
        "spaces",
        "tkr",
        "true_sidecars",
    )

    def __init__(self, meta: dict[str, Any]) -> None:
        self.meta = meta
        self.info = Info(scanner="", subject="", date="", start_time="")
        self.display: dict[str, Any] = {}
        self.params: dict[str, Any] = {}
        self.spaces: dict[str, Space] = {}
        # FreeSurfer's space, once the grid has changed from the one that defines it.
        self.tkr: NDArray[np.float64] | None = None
        self.source: Source | None = None
        # The stored uint8 values stand for booleans.
        self.is_mask = False
        # The user assigned the qform or the sform, and so knows that they may differ.
        self.has_own_transforms = False
        # These two tell whether a sidecar that a save does not write is still true.
        self.read_sidecar = False
        self.chose_volumes = False
        # It was loaded with sidecar="bids", as a copy saved in the data set may be too.
        self.inherits_sidecars = False
        # Its header was allowed to name data files outside its folder, and is when read again.
        self.allows_outside = False
        # The stem of sidecars that the caller has found to be true of this very image.
        self.true_sidecars: str | None = None

    @classmethod
    def of_file(cls, core: _core.Image) -> Description:
        description = cls({key: _from_text(text) for key, text in core.meta.items()})
        file = core.file_info()
        if file is not None and file[1] == "analyze":
            native = core.native_header()
            for key, field in ("subject", "patient_id"), ("date", "exp_date"):
                description.info[key] = header_text(native[field]).strip()
            description.info.start_time = header_text(native["exp_time"]).strip()
        return description

    def copy(self) -> Description:
        other = copy.copy(self)
        other.meta, other.display, other.params = (
            copy.deepcopy(each) if each else {} for each in (self.meta, self.display, self.params)
        )
        other.true_sidecars = None
        other.info = Info(self.info)
        other.spaces = dict(self.spaces)
        return other

    def meta_as_text(self) -> dict[str, str]:
        """For the core, whose formats store text."""
        return {str(key): _to_text(value) for key, value in self.meta.items()}


def header_text(field: bytes) -> str:
    return _core.to_text(field.partition(b"\0")[0])


def plain_value(value: Any) -> Any:
    """The `default` for json.dumps: numpy's arrays and scalars as lists and numbers."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


def _from_text(text: str) -> Any:
    import json

    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _to_text(value: Any) -> str:
    import json

    # Text is quoted only where it would otherwise come back as something else.
    bare = isinstance(value, str) and value.isprintable() and value == value.strip()
    if bare and value[:1] not in "=:" and _from_text(value) == value:
        return str(value)
    return json.dumps(
        value, default=lambda each: each.tolist() if hasattr(each, "tolist") else str(each)
    )
