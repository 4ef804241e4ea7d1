"""Opening images."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, Literal

from mrivox._base import _core
from mrivox._base.arguments import thread_count
from mrivox._image.image import Image
from mrivox._io.load import Source
from mrivox._io.load import load as load_described

if TYPE_CHECKING:
    from pathlib import Path


def load(
    source: Source,
    *,
    internal: bool = True,
    volumes: int | Iterable[int] | None = None,
    mmap: bool = False,
    format: str | None = None,
    xform: Literal["sform", "qform"] = "sform",
    sidecar: bool | Literal["bids"] = False,
    threads: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **format_options: Any,
) -> Image:
    """Open an image from a path, a URL, bytes or a binary file object.

    The format and compression are told from the content, unless `format` names one. No file stays
    open.

    Args:
        internal: Read only the header now, and the voxels when they are first needed.
        volumes: Volumes to keep, in any order and with repeats. One integer gives a 3-D image.
        mmap: Map the file copy-on-write. One that cannot be mapped is read instead.
        xform: The transform that gives the affine when the file codes both.
        sidecar: Read the .json, .bval and .bvec files beside the image into `meta`. With "bids",
            also those that it inherits from higher up its BIDS data set.
        storage_options: For fsspec, if `source` is a URL: an endpoint or credentials, say.
        format_options: Such as `byteorder="big"` for an MRIimage, or `series=` for DICOM.

    Raises:
        FormatError: The file is damaged, or in no known format.
        OSError: The file cannot be read.
    """
    if xform != "sform" and xform != "qform":
        raise ValueError(f"xform is 'sform' or 'qform', not {xform!r}")
    described = load_described(
        source,
        internal=internal,
        volumes=volumes,
        mmap=mmap,
        format=format,
        prefer_qform=xform == "qform",
        sidecars=sidecar,
        threads=thread_count(threads),
        storage_options=storage_options,
        format_options=format_options,
    )
    return Image._around(described)


def load_many(
    sources: Iterable[Source], *, internal: bool = False, threads: int | None = None, **options: Any
) -> list[Image]:
    """Read several images in parallel, and return them in the order given.

    `threads` is shared among them, and `options` go to `load`. The first failure, in that order, is
    raised.
    """
    if isinstance(sources, str | bytes | os.PathLike):
        raise TypeError("load_many takes a list of sources; use load for one")
    listed = list(sources)
    total = thread_count(threads) or _core.get_threads()
    workers = max(1, min(total, len(listed)))

    def read(source: Source) -> Image:
        return load(source, internal=internal, threads=total // workers, **options)

    with ExitStack() as cleanup:
        images: Iterable[Image] = map(read, listed)
        # Once the interpreter has begun to exit, a pool refuses work, so this thread does it.
        with suppress(RuntimeError):
            if workers > 1:
                from concurrent.futures import ThreadPoolExecutor

                pool = cleanup.enter_context(ThreadPoolExecutor(workers))
                images = pool.map(read, listed)
        return list(images)


def example_path() -> Path:
    """The path of a real scan to try things on: the oblique EPI series that nibabel installs."""
    from importlib.util import find_spec
    from pathlib import Path

    spec = find_spec("nibabel")
    folder = Path(spec.origin).parent if spec and spec.origin else Path("nibabel")
    path = folder / "tests" / "data" / "example4d.nii.gz"
    if not path.is_file():
        raise FileNotFoundError(f"the example is missing ({path}): pip install nibabel")
    return path
