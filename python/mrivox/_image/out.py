"""The `out` argument of sampling: an array or an image that takes the results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._image.conversion import Handle, ImageHandle

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mrivox._metadata.described import DescribedImage


def out_array(out: Any) -> NDArray[Any] | None:
    """The stored values that are to be overwritten."""
    if out is None:
        return None
    if isinstance(out, ImageHandle):
        if out._core.is_scaled:
            raise ValueError("out is scaled, but results are not")
        out = out._core.array()
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray):
        raise TypeError(f"out must be a numpy array or an Image, not {type(out).__name__}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    return out


def out_core(out: Any) -> _core.Image | None:
    array = out_array(out)
    return None if array is None else _core.Image.wrap(array)


def returned(model: Handle, result: DescribedImage, out: Any) -> Handle:
    """An image that was given as `out` becomes the result, metadata and all."""
    if not isinstance(out, ImageHandle):
        return model._around(result)
    out._described = result
    return out  # type: ignore[return-value]
