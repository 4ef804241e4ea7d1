"""The ways into the viewer, which cost nothing until they are used."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from mrivox._image import Image

    Panel = Callable[[Axes, tuple[int, ...], list[Any]], object]

# Merely naming an image in a notebook should not start a long read.
_MAX_PREVIEW_BYTES = 256 << 20

_radiological: bool | None = None


def set_radiological(radiological: bool | None) -> None:
    """Set whether pictures show the subject's left on the right, where `view` is not told.

    None restores the default: they do only if the variable MRIVOX_RADIOLOGICAL is 1.
    """
    global _radiological
    _radiological = None if radiological is None else bool(radiological)


def is_radiological() -> bool:
    if _radiological is not None:
        return _radiological
    setting = os.environ.get("MRIVOX_RADIOLOGICAL", "")
    if setting not in ("", "0", "1"):
        raise ValueError(f"MRIVOX_RADIOLOGICAL is 0 or 1, not {setting!r}")
    return setting == "1"


def view(
    self: Image,
    *overlays: Any,
    point: ArrayLike | None = None,
    space: str = "voxel",
    volume: int = 0,
    radiological: bool | None = None,
    crosshairs: bool = True,
    labels: bool = True,
    panel: Panel | None = None,
    **layer_options: Any,
) -> Figure:
    """Three orthogonal slices, in a pyplot figure whose crosshairs follow clicks and keys.

    At a Python prompt the window opens at once; a script calls `matplotlib.pyplot.show()`.

    Args:
        overlays: Each an image on any grid, a path, an array on this grid, or a pair of one of
            those and a dict of layer options. Their zeros are transparent.
        point: Where the crosshairs start, in `space`. By default, the centre.
        volume: The volume to show first.
        radiological: Show the subject's left on the right. See `set_radiological` for the default.
        crosshairs: Draw the crosshairs.
        labels: Draw the direction letters.
        panel: Draws the fourth panel after each move, as `panel(axes, voxel, values)`. `values` has
            the value or series of each layer at that voxel, or None where a layer does not reach.
        layer_options: For this image: `cmap`, `window`, `alpha`, `threshold`, `mask`, `label_map`,
            `vectors`, `method` and `name`. An image's `display` holds defaults for them.

    Raises:
        ModuleNotFoundError: matplotlib is not installed.
        TypeError: For an unknown layer option.
        ValueError: For a wrong value of an option, or a point outside the image.
        IndexError: There is no such volume.
    """
    from mrivox._viewer import window

    pairs = [each if isinstance(each, tuple) else (each, {}) for each in overlays]
    figure = window.build(
        window.pyplot_figure,
        [(self, layer_options), *pairs],
        point=point,
        space=space,
        volume=volume,
        radiological=radiological,
        crosshairs=crosshairs,
        labels=labels,
        panel=panel,
    )
    window.show_at_prompt(figure)
    return figure


def preview(self: Image) -> bytes | None:
    """A PNG of the first volume, for notebooks; None leaves them with the repr."""
    size = math.prod(self.shape[:3]) * self.dtype.itemsize
    if not self.has_data or self.ndim < 2 or (size > _MAX_PREVIEW_BYTES and not self.loaded):
        return None
    try:
        from mrivox._viewer import window

        return window.thumbnail(self)
    except (ImportError, OSError, ValueError, TypeError, MemoryError):
        return None
