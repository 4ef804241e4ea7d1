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
    """Writes a NIfTI series one volume at a time, so that the series need not fit in memory.

    Use it in a `with` block. The file appears when the block ends. If the block raises an
    exception, nothing is written, and any file that was there stays whole. The first volume sets
    the grid and the header.

    Args:
        path: A path or a URL that ends in ".nii" or ".nii.gz".
        dtype: The type in which to store the voxels. The default is the stored type and the scaling
            of the first volume. Unlike `Image.save`, a writer cannot scale values to fit an integer
            type, because it does not know what values are to come.
        version: The NIfTI version, 1 or 2. A series of more than 32767 volumes needs 2.
        compression: The gzip level for a ".nii.gz" file, from 0 to 9.
        threads: The most threads to use. The default is `get_threads()`.
        storage_options: Settings for fsspec if `path` is a URL, such as an endpoint or credentials.

    Raises:
        ValueError: The path has another suffix, or an option has a wrong value.

    Example:
        >>> with mv.Writer("halved.nii.gz", dtype="float32") as writer:
        ...     for volume in mv.load(mv.example_path()).volumes():
        ...         writer.write(volume / 2)
        >>> halved = mv.load("halved.nii.gz")
        >>> halved.shape, halved.data_range()
        ((128, 96, 24, 2), (0.0, 581.0))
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
        """Append one volume, or all the volumes of a series.

        Args:
            image: An image, a nibabel image or a path.

        Raises:
            ValueError: The image is not on the grid of the first volume, the file's integer type
                cannot hold its values exactly, or the writer is closed.
            OSError: The file cannot be written.

        Example:
            >>> series = mv.load(mv.example_path())
            >>> with mv.Writer("longer.nii") as writer:
            ...     writer.write(series)
            ...     writer.write(series.volume(0))
            >>> mv.load("longer.nii").shape
            (128, 96, 24, 3)
        """
        described = as_described(image)
        core, notes = core_formats.storable(described), self._notes
        if notes is None:
            notes = volumes.open_ended(core) + core_formats.placement_notes(described, self._path)
        self._core.write(core)
        self._notes = notes

    def close(self) -> None:
        """Finish the file and put it in place.

        The end of a `with` block does this for you. Closing a second time does nothing.

        Raises:
            ValueError: No volume was written.
            OSError: The file cannot be written.

        Warns:
            FileWarning: Some metadata could not be written, such as a record with an entry for each
                volume.

        Example:
            >>> writer = mv.Writer("single.nii")
            >>> writer.write(mv.zeros((4, 5, 6), affine=np.eye(4)))
            >>> writer.close()
            >>> mv.load("single.nii").shape
            (4, 5, 6, 1)
        """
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
