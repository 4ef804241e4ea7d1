"""Lending voxels to PyTorch and DLPack's other consumers."""

from __future__ import annotations

from typing import Any

import numpy as np

from mrivox._base import _core
from mrivox._image.image import Image


def to_dlpack(image: Image, copy: bool | None, options: dict[str, Any]) -> Any:
    values: Any = image.channels() if image.dtype.names else image.to_numpy()
    # PyTorch aborts on negative strides, and would write to read-only memory.
    usable = values.flags.writeable and values.flags.aligned and min(values.strides) >= 0
    shared = image.loaded and np.may_share_memory(values, image.raw)
    if copy is False and not (usable and shared):
        raise BufferError("the image is scaled, flipped or read-only, so this needs a copy")
    if not usable or (copy and shared):
        values = (
            _core.Image.wrap(values.view(np.uint8) if values.dtype.kind == "b" else values)
            .copy()
            .array()
            .view(values.dtype)
        )
    # An option left at None is one that an older numpy need not know.
    return values.__dlpack__(**{name: each for name, each in options.items() if each is not None})
