"""RGB and RGBA voxels, which are a structured type, as in nibabel."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from mrivox._convert import ImageLike
    from mrivox._image import Image


def channels(self: Image) -> NDArray[np.uint8]:
    """A uint8 view of a colour image, with a last axis of 3 or 4. Other images raise TypeError."""
    if self.dtype.names is None:
        raise TypeError(f"only RGB and RGBA images have channels, and this one stores {self.dtype}")
    return self.raw[..., None].view(np.uint8)


def to_hex(self: Image) -> NDArray[np.str_]:
    """The voxels of a colour image as "#RRGGBB" or "#RRGGBBAA" strings."""
    values = channels(self)
    digits = np.frombuffer(values.tobytes().hex().upper().encode(), "S1")
    text = np.full((*self.shape, 1 + 2 * values.shape[-1]), b"#")
    text[..., 1:] = digits.reshape(*self.shape, -1)
    return text.view(f"S{text.shape[-1]}")[..., 0].astype(str)


def from_channels(
    cls: type[Image],
    channels: ArrayLike | tuple[Any, ...],
    affine: ArrayLike | None = None,
    *,
    like: ImageLike | None = None,
) -> Image:
    """A colour image, from an array whose last axis is 3 or 4, or a tuple of one per channel.

    Integers run from 0 to 255, and floats from 0 to 1; other values raise ValueError. A uint8 array
    with adjacent channels is not copied.
    """
    parts = channels if isinstance(channels, tuple) else (channels,)
    images = [each for each in parts if isinstance(each, cls)]
    if not all(each.grid.matches(images[0]) for each in images):
        raise ValueError("the channels are on different grids; resample them onto one")
    if like is None and images:
        like = images[0]
    if isinstance(channels, tuple):
        channels = np.stack([np.asarray(each) for each in channels], axis=-1)
    values = np.asarray(channels)
    if values.ndim < 2 or values.shape[-1] not in (3, 4):
        raise ValueError(f"channels need a last axis of 3 or 4, but the shape is {values.shape}")
    if values.dtype != np.uint8:
        top = 1 if values.dtype.kind in "fb" else 255
        if not 0 <= values.min() <= values.max() <= top:
            raise ValueError(
                f"{values.dtype} channels run from 0 to {top}, not {values.min()} to {values.max()}"
            )
        values = np.rint(values * (255 / top)).astype(np.uint8)
    if values.strides[-1] != 1:
        values = np.ascontiguousarray(values)
    dtype = [(name, np.uint8) for name in "RGBA"[: values.shape[-1]]]
    return cls(values.view(dtype)[..., 0], affine, like=like)


def from_hex(
    cls: type[Image],
    colors: ArrayLike,
    affine: ArrayLike | None = None,
    *,
    like: ImageLike | None = None,
) -> Image:
    """A colour image from an array of "#RRGGBB" strings; RGBA if any is "#RRGGBBAA"."""
    texts = np.asarray(colors, dtype=str)
    distinct, which = np.unique(texts, return_inverse=True)
    for color in distinct.tolist():
        if not re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", color):
            raise ValueError(f"{color!r} is not a colour of the form #RRGGBB or #RRGGBBAA")
    size = max(map(len, distinct), default=7) // 2
    palette = np.array([list(bytes.fromhex(each[1:] + "ff")[:size]) for each in distinct], np.uint8)
    return from_channels(cls, palette[which.reshape(texts.shape)], affine, like=like)
