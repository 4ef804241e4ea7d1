"""nibabel, with quick `load` and `save`, and the resampling functions of `nibabel.processing`.

The images are nibabel's own, and so is any other name.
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
    """The image that `nibabel.load` gives. mrivox inflates the voxels of .nii.gz and .mgz files."""
    return _nibabel_files.with_quick_proxy(_load(filename, **kwargs))


def save(img: Any, filename: Any, **kwargs: Any) -> None:
    """Write what `nibabel.save` writes. Several threads compress .nii.gz and .mgz files."""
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
