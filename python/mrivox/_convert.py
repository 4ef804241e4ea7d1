"""Accepting whatever can stand for an image."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from mrivox._grid import Grid
from mrivox._image import Image
from mrivox._interop import from_nibabel
from mrivox._load import load

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class NibabelImage(Protocol):
    @property
    def dataobj(self) -> Any: ...


ImageLike: TypeAlias = "Image | NibabelImage | str | os.PathLike[str]"


def is_nibabel(value: object) -> bool:
    # Nothing can be a nibabel image unless nibabel has been imported.
    module = sys.modules.get("nibabel.spatialimages")
    return module is not None and isinstance(value, module.SpatialImage)


def is_image_like(value: object) -> bool:
    return isinstance(value, Image | str | os.PathLike) or is_nibabel(value)


def as_image(value: ImageLike) -> Image:
    if isinstance(value, Image):
        return value
    if isinstance(value, str | os.PathLike):
        return load(value)
    if is_nibabel(value):
        return from_nibabel(value)
    raise TypeError(f"expected an Image, a nibabel image or a path, not {type(value).__name__}")


def as_image_like(value: ImageLike | ArrayLike, like: Image) -> Image:
    """As `as_image`, but a plain array is taken to lie on the grid of `like`."""
    given: Any = value
    if is_image_like(given):
        return as_image(given)
    image = Image(np.asarray(given), like.affine)
    image.units = like.units
    return image


def as_grid(value: Grid | ImageLike) -> Grid:
    return value if isinstance(value, Grid) else as_image(value).grid
