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
    """Open an image.

    The format and the compression are recognised from the content, whatever the suffix. By default
    only the header is read now, and the voxels are read when they are first needed. No file stays
    open in between. Bytes, file objects, and formats that cannot be read in part, such as DICOM,
    are read at once.

    Args:
        source: A path, a URL, the bytes of a file, or a file object that is open in binary mode.
            For formats such as DICOM, the path may be a folder.
        internal: Whether to put off reading the voxels until they are needed. Pass False to read
            them now.
        volumes: The indices of the volumes to keep, in any order and with any repeats. A single
            integer gives a 3-D image. The default is to keep them all.
        mmap: Whether to map the file into memory instead of reading it. Changing the voxels never
            changes the file. A file that cannot be mapped, such as a gzipped one, is read now.
        format: The name of the format, such as "nifti", "mgh" or "dicom", for a file that is not
            recognised or could be read in two ways.
        xform: Which of NIfTI's two transforms, "sform" or "qform", becomes the `affine` if the file
            has both.
        sidecar: Whether to read the .json, .bval and .bvec files beside the image into `meta`. With
            "bids", the files that it inherits from higher folders of its BIDS data set are read
            too.
        threads: The most threads to use. The default is `get_threads()`.
        storage_options: Settings for fsspec if `source` is a URL, such as an endpoint or
            credentials.
        **format_options: Options of one format, such as `series=9` to choose among the series in a
            DICOM folder, `byteorder="big"` for an MRIimage directory, or `allow_outside=True` for a
            NRRD or MetaImage header whose data lie outside its folder.

    Returns:
        The image.

    Raises:
        FormatError: The file is damaged, or is in no known format. Damage among the voxels shows
            only when they are read, and so does a change to the file after this call.
        OSError: The file is missing or cannot be read.
        IndexError: `volumes` names a volume that the file does not have.
        ValueError: An option has a wrong value.
        TypeError: `source` is none of the above, or the format takes no such option.
        ModuleNotFoundError: The format or the URL needs an extra that is not installed. The message
            gives the command that installs it.

    Warns:
        FileWarning: The file could be opened only by a guess that may change the result.

    Example:
        >>> img = mv.load(mv.example_path())
        >>> img.shape, img.dtype.name, img.orientation
        ((128, 96, 24, 2), 'int16', 'LAS')
        >>> mv.load(mv.example_path(), volumes=1).data_range()
        (0.0, 1140.0)
    """
    if xform != "sform" and xform != "qform":
        raise ValueError(f"xform is 'sform' or 'qform', not {xform!r}")
    if isinstance(sidecar, str) and sidecar != "bids":
        raise ValueError(f"sidecar is True, False or 'bids', not {sidecar!r}")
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
    """Read several images in parallel.

    Args:
        sources: The paths, URLs, bytes or file objects to read.
        internal: Whether to read only the headers now. Unlike `load`, this reads the voxels too by
            default.
        threads: The most threads to use for all the images together. The default is
            `get_threads()`.
        **options: Other arguments of `load`, which apply to every image.

    Returns:
        A list of the images, in the order of `sources`.

    Raises:
        TypeError: `sources` is a single path or a single file's bytes.
        FormatError: A file is damaged. This and any other error of `load` comes from the first
            source in the list that fails.
        OSError: A file is missing or cannot be read.

    Example:
        >>> images = mv.load_many([mv.example_path()] * 2, volumes=0)
        >>> [(img.shape, img.loaded) for img in images]
        [((128, 96, 24), True), ((128, 96, 24), True)]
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
    """Give the path of a real scan to try things on.

    It is the oblique EPI series of two volumes that is installed with nibabel.

    Returns:
        The path of a ".nii.gz" file.

    Raises:
        FileNotFoundError: nibabel is missing, or was installed without its test data.

    Example:
        >>> mv.example_path().name
        'example4d.nii.gz'
    """
    from importlib.util import find_spec
    from pathlib import Path

    spec = find_spec("nibabel")
    folder = Path(spec.origin).parent if spec and spec.origin else Path("nibabel")
    path = folder / "tests" / "data" / "example4d.nii.gz"
    if not path.is_file():
        raise FileNotFoundError(f"the example is missing ({path}): pip install nibabel")
    return path
