"""`nilearn.image`, with `resample_img` and `resample_to_img` on mrivox's kernels.

These two run nilearn's own code, with only the interpolation replaced. So their arguments, results
and errors are nilearn's, and so are the docstrings that `help` shows. Any other name in this module
is nilearn's own.

Example:
    >>> from mrivox.compat import nilearn as image
    >>> mean = image.mean_img(mv.example_path())
    >>> coarse = image.resample_img(mean, np.diag([4, 4, 4]))
    >>> print(*coarse.header.get_zooms())
    4.0 4.0 4.0
    >>> image.resample_to_img(coarse, mean).shape
    (128, 96, 24)
"""

from __future__ import annotations

import importlib
import os
from functools import partial
from typing import Any

import numpy as np

from mrivox.compat import _library, _nibabel_files, ndimage

__all__ = ["resample_img", "resample_to_img"]

_resampling = importlib.import_module("nilearn.image.resampling")

__getattr__ = partial(_library.borrowed, importlib.import_module("nilearn.image"))


def _check_niimg(niimg: Any, *args: Any, **kwargs: Any) -> Any:
    img = _resampling.check_niimg(niimg, *args, **kwargs)
    return _nibabel_files.with_quick_proxy(img) if isinstance(niimg, str | os.PathLike) else img


def _is_binary_data(data: Any, *args: Any, **kwargs: Any) -> Any:
    # nilearn flattens in C order, which for an array from a file is a slow transposing copy.
    return _resampling.is_binary_data(np.ravel(data, order="K"), *args, **kwargs)


_twins = _library.rebound(
    _resampling,
    [*__all__, "_resample_one_img"],
    {
        "affine_transform": ndimage.affine_transform,
        "check_niimg": _check_niimg,
        "is_binary_data": _is_binary_data,
    },
    __name__,
)
resample_img = _twins["resample_img"]
resample_to_img = _twins["resample_to_img"]
