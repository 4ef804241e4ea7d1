"""Writing a series that need not fit in memory."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from mrivox._base import _core
from mrivox._base.arguments import as_path
from mrivox._base.errors import as_known, warn
from mrivox._image.conversion import ImageLike, as_described
from mrivox._io import core_formats, names, stale_sidecars
from mrivox._io.save import SaveOptions, writable
from mrivox._metadata import volumes

if TYPE_CHECKING:
    from types import TracebackType

    from numpy.typing import DTypeLike


class Writer:
    """Writes a .nii or .nii.gz series one volume at a time, so that it need not fit in memory.

    The first volume sets the grid, the header and, unless `dtype` does, the stored type and
    scaling. Use it in a `with` block: the file appears when the block ends, and not at all if it
    raises. The arguments are those of `Image.save`.
    """

    __module__ = "mrivox"

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        dtype: DTypeLike | None = None,
        version: int | None = None,
        compression: int = 1,
        threads: int | None = None,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        path = as_path(path, storage_options)
        options = SaveOptions(
            format=None, dtype=dtype, version=version, compression=compression, threads=threads
        )
        with ExitStack() as upload:
            local = upload.enter_context(writable(path, None, keep_if_refused=True))
            self._core = _core.Writer(local, options.for_core())
            self._upload = upload.pop_all()
        self._stem = names.split(path).stem
        self._path = path
        self._notes: list[str] | None = None
        self._closed = False

    def write(self, image: ImageLike) -> None:
        """Append a volume, or every volume of a series.

        Raises ValueError if it is on another grid, or if its values cannot be stored exactly.
        """
        described = as_described(image)
        core, notes = core_formats.storable(described), self._notes
        if notes is None:
            notes = volumes.open_ended(core) + core_formats.placement_notes(described, self._path)
        self._core.write(core)
        self._notes = notes

    def close(self) -> None:
        """Finish the file and put it in place. Closing again does nothing."""
        if self._closed:
            return
        self._closed = True
        with self._upload:
            notes = [as_known(note) for note in self._core.close()]
        warn(*notes, *(self._notes or ()), *stale_sidecars.notes(None, self._stem))

    def __enter__(self) -> Writer:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is None:
            self.close()
        self._closed = True
        self._core.discard()
        self._upload.__exit__(kind, error, traceback)
