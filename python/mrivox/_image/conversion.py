"""Accepting whatever can stand for an image."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

import numpy as np

from mrivox._base.arguments import as_affine
from mrivox._io import nibabel_objects
from mrivox._io.load import load
from mrivox._metadata import follow
from mrivox._metadata.described import DescribedImage

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from mrivox._base import _core
    from mrivox._metadata.description import Description

Handle = TypeVar("Handle", bound="ImageHandle")


class ImageHandle:
    """The state of an `Image`. It lets what `Image` imports recognise one without importing it."""

    __slots__ = ("_described",)
    _described: DescribedImage

    @classmethod
    def _around(cls: type[Handle], described: DescribedImage) -> Handle:
        image = cls.__new__(cls)
        image._described = described
        return image

    @property
    def _core(self) -> _core.Image:
        return self._described.core

    @property
    def _description(self) -> Description:
        return self._described.description


class NibabelImage(Protocol):
    @property
    def dataobj(self) -> Any: ...


ImageLike: TypeAlias = "ImageHandle | NibabelImage | str | os.PathLike[str]"


def is_image(value: object) -> bool:
    """One of ours or of nibabel's."""
    return isinstance(value, ImageHandle) or nibabel_objects.is_nibabel(value)


def is_image_like(value: object) -> bool:
    return is_image(value) or isinstance(value, str | os.PathLike)


def as_described(value: ImageLike) -> DescribedImage:
    if isinstance(value, ImageHandle):
        return value._described
    if isinstance(value, str | os.PathLike):
        return load(value)
    if nibabel_objects.is_nibabel(value):
        return nibabel_objects.read(value)
    raise TypeError(f"expected an Image, a nibabel image or a path, not {type(value).__name__}")


def on_grid_of(image: DescribedImage, value: ImageLike | ArrayLike) -> DescribedImage:
    """As `as_described`, but a plain array is taken to lie on the grid of `image`."""
    given: Any = value
    if is_image_like(given):
        return as_described(given)
    result = DescribedImage.wrap(np.asarray(given))
    result.core.affine = image.core.affine
    result.units = image.units
    return result


def wrapped(array: ArrayLike, scale: float, offset: float) -> DescribedImage:
    """An image around a user's array. A path or a nibabel image is refused, with advice."""
    if isinstance(array, str) or hasattr(array, "__fspath__"):
        raise TypeError("Image takes an array; open a file with mrivox.load")
    if hasattr(array, "dataobj"):
        raise TypeError("Image takes an array; convert with mrivox.from_nibabel")
    return DescribedImage.wrap(array, scale, offset)


def placed(
    image: DescribedImage, affine: ArrayLike | None, like: ImageLike | None
) -> DescribedImage:
    """`image` with the metadata of `like`, and then with `affine`."""
    if like is not None:
        is_mask = image.has_description and image.description.is_mask
        image = follow.new_values(as_described(like), image.core)
        image.description.is_mask = is_mask
    if affine is not None:
        image.core.affine = as_affine(affine)
    return image
