"""Choosing colours and windows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib import colors
from numpy.typing import NDArray

_OVERLAY_RAMPS = (("#d7191c", "yellow"), ("#1f4fff", "cyan"), ("#008a2e", "#b6ff5c"))
_SIGNED_RAMP = ("cyan", "#1f4fff", "#404040", "#d7191c", "yellow")
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def colormap(choice: Any) -> colors.Colormap:
    """From a colour map, its name, one colour, or a list of colours to blend."""
    if isinstance(choice, colors.Colormap):
        return choice
    if isinstance(choice, str) and choice in matplotlib.colormaps:
        return matplotlib.colormaps[choice]
    if colors.is_color_like(choice):
        choice = [tuple(0.3 * part for part in colors.to_rgb(choice)), choice]
    if not isinstance(choice, list | tuple | np.ndarray) or len(choice) < 2:
        raise ValueError(f"cmap is a matplotlib colour map, a colour or colours, not {choice!r}")
    return colors.LinearSegmentedColormap.from_list("blend", list(choice))


def default_colormap(position: int, window: tuple[float, float]) -> Any:
    """Grey for the base, and for each overlay colours unlike those of the last."""
    if position == 0:
        return "gray"
    if window[0] < 0 < window[1]:
        return _SIGNED_RAMP
    return _OVERLAY_RAMPS[(position - 1) % len(_OVERLAY_RAMPS)]


def robust_window(values: NDArray[Any], is_overlay: bool) -> tuple[float, float]:
    """A window that a few extreme voxels do not sway."""
    shown = values[np.isfinite(values) & (values != 0)].astype(np.float64)
    if shown.size == 0:
        return 0.0, 1.0
    low, high = (float(each) for each in np.percentile(shown, [1, 99]))
    if is_overlay and low < 0 < high:
        return -max(-low, high), max(-low, high)
    if low == high:
        low, high = float(shown.min()), float(shown.max())
    if low == high or (not is_overlay and (values == 0).any()):
        return min(low, 0.0), max(high, 0.0)
    return low, high


def label_colors(labels: NDArray[Any], table: Mapping[Any, Any] | None) -> NDArray[np.float64]:
    """RGBA for each label, the same in every slice and image. One not in `table` is transparent."""
    distinct, which = np.unique(labels, return_inverse=True)
    if table is not None:
        palette = colors.to_rgba_array([table.get(each, "none") for each in distinct.tolist()])
    else:
        steps = np.nan_to_num(distinct.astype(np.float64), posinf=0, neginf=0)
        hsv = [steps * _GOLDEN_RATIO % 1, 0.9 - steps % 3 * 0.17, 1 - steps % 2 * 0.15]
        palette = colors.to_rgba_array(colors.hsv_to_rgb(np.stack(hsv, axis=-1)))
    return np.asarray(palette[which.reshape(labels.shape)], np.float64)
