"""nibabel, with quick `load` and `save`, and the resampling functions of `nibabel.processing`.

`conform`, `resample_from_to` and `resample_to_output` run nibabel's own code, with only the
interpolation replaced. So their arguments, results and errors are nibabel's, and so are the
docstrings that `help` shows. The images are nibabel's own, and so is any other name in this module.

Example:
    >>> from mrivox.compat import nibabel as nib
    >>> first = nib.load(mv.example_path()).slicer[..., 0]
    >>> coarse = nib.resample_to_output(first, 4)
    >>> print(*coarse.header.get_zooms())
    4.0 4.0 4.0
    >>> nib.resample_from_to(coarse, first).shape
    (128, 96, 24)
    >>> nib.conform(first, (64, 64, 64), (4, 4, 4)).shape
    (64, 64, 64)
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import nibabel as _nibabel
from nibabel.loadsave import load as _load
from nibabel.loadsave import save as _save

from mrivox.compat import _library, _nibabel_files

_RESAMPLING = ["conform", "resample_from_to", "resample_to_output"]

__all__ = ["load", "save"]
__all__ += _RESAMPLING


def load(filename: Any, **kwargs: Any) -> Any:
    """Open a file as a nibabel image whose voxels are quicker to read.

    When you read the whole array of a ".nii.gz" or ".mgz" file, as `get_fdata` does, mrivox
    decompresses it. The arguments and errors are those of `nibabel.load`.

    Returns:
        The image that nibabel gives, with its voxels still on disk.

    Example:
        >>> from mrivox.compat import nibabel as nib
        >>> img = nib.load(mv.example_path())
        >>> print(type(img).__name__, img.get_fdata().max())
        Nifti1Image 1162.0
    """
    return _nibabel_files.with_quick_proxy(_load(filename, **kwargs))


def save(img: Any, filename: Any, **kwargs: Any) -> None:
    """Save a nibabel image, and compress a ".nii.gz" or ".mgz" file on several threads.

    Once it is decompressed, the file has exactly the bytes that nibabel writes. The arguments and
    errors are those of `nibabel.save`.

    Example:
        >>> from mrivox.compat import nibabel as nib
        >>> nib.save(nib.Nifti1Image(np.ones((4, 5, 6), np.float32), np.eye(4)), "ones.nii.gz")
        >>> print(nib.load("ones.nii.gz").get_fdata().sum())
        120.0
    """
    if not _nibabel_files.save_gzipped(img, filename, kwargs):
        _save(img, filename, **kwargs)


@cache
def _resampling() -> dict[str, Callable[..., Any]]:
    # These import scipy, which would cost a script that only loads and saves more than it gains.
    from nibabel import processing

    from mrivox.compat import ndimage

    return _library.rebound(processing, _RESAMPLING, {"spnd": ndimage}, __name__)


def __getattr__(name: str) -> Any:
    return _resampling()[name] if name in _RESAMPLING else _library.borrowed(_nibabel, name)
