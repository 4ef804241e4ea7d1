"""The position and the values at the cursor, and the two built-in fourth panels."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mrivox._viewer.layer import Floats, Layer, real
from mrivox._viewer.scene import Scene
from mrivox._viewer.slices import ACCENT

# For names from files: matplotlib would otherwise typeset what lies between dollar signs.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False, "color": "white"}
_SERIES_COLORS = ("white", "orange", "lime", "violet")


def status(scene: Scene, values: list[Any]) -> str:
    base = scene.base
    parts = ["voxel " + ", ".join(f"{index + 0.0:.0f}" for index in scene.voxel[: base.ndim])]
    if base.has_orientation:
        unit = "" if base.units[0] == "unknown" else f" {base.units[0]}"
        world = np.round(base.voxel_to_world(scene.voxel), 6) + 0.0
        parts.append("world " + ", ".join(f"{each:.4g}" for each in world) + unit)
    else:
        parts.append("orientation not recorded")
    if scene.volume_count > 1:
        parts.append(f"volume {scene.volume}")
    readings = [
        f"{_shortened(layer.name, 72 // len(values))}: {_reading(layer, value)}"
        for layer, value in zip(scene.layers, values, strict=True)
    ]
    return "     ".join(parts) + "\n" + "     ".join(readings)


def draw_legend(axes: Axes, scene: Scene) -> None:
    axes.set_axis_off()
    pitch = min(0.25, 1 / len(scene.layers))
    for position, layer in enumerate(scene.layers):
        top = 0.5 + pitch * (len(scene.layers) / 2 - position)
        kind = "" if layer.kind == "scalar" else f" ({layer.kind})"
        axes.text(0, top - 0.25 * pitch, _shortened(layer.name, 34) + kind, **LITERAL)
        if layer.kind != "scalar":
            continue
        bar = (0, 1, top - 0.55 * pitch, top - 0.35 * pitch)
        axes.imshow(np.linspace(0, 1, 256)[None], layer.cmap, extent=bar, aspect="auto")
        for x, side, end in zip((0, 1), ("left", "right"), layer.window, strict=True):
            axes.text(x, top - 0.6 * pitch, f"{end:.4g}", ha=side, va="top", size=8, **LITERAL)
    axes.set(xlim=(0, 1), ylim=(0, 1))


def times(scene: Scene) -> tuple[Floats, str]:
    """Where each volume lies along the series, and the name of that axis."""
    image = max(scene.layers, key=lambda layer: layer.volume_count).image
    numbers = np.arange(scene.volume_count, dtype=np.float64)
    unit = image.units[1]
    if image.ndim != 4 or unit == "unknown" or not 0 < image.spacing[3] < np.inf:
        return numbers, "volume"
    start = np.nan_to_num(image.header.toffset, posinf=0, neginf=0)
    return start + numbers * image.spacing[3], f"time ({unit})" if unit[-1] == "s" else unit


def draw_series(axes: Axes, scene: Scene, values: list[Any]) -> None:
    """Replaces only the lines, since clearing the axes is slow."""
    for line in list(axes.lines):
        line.remove()
    axes.relim()
    positions, name = times(scene)
    for index, (layer, series) in enumerate(zip(scene.layers, values, strict=True)):
        if layer.volume_count == 1 or series is None:
            continue
        own = positions[: len(series)]
        if series.dtype.names:
            for channel in "RGB":
                axes.plot(own, series[channel], color=channel.lower(), lw=1)
        else:
            axes.plot(own, real(series), color=_SERIES_COLORS[index % len(_SERIES_COLORS)], lw=1)
    axes.axvline(positions[scene.volume], color=ACCENT, lw=0.7)
    axes.set_xlabel(name)
    axes.autoscale()


def darken(axes: Axes) -> None:
    axes.set_facecolor("black")
    axes.tick_params(colors="0.8", labelsize=8)
    for spine in axes.spines.values():
        spine.set_color("0.5")
    for text in axes.xaxis.label, axes.yaxis.label, axes.title:
        text.set_color("0.8")


def _reading(layer: Layer, value: Any) -> str:
    if value is None:
        return "outside"
    if layer.volume_count > 1:
        value = value[layer.volume]
    numbers = value.tolist() if layer.kind in ("colour", "vectors") else [value.item()]
    return ", ".join(str(each) if isinstance(each, int) else f"{each:.6g}" for each in numbers)


def _shortened(name: str, length: int) -> str:
    half = max(length, 12) // 2
    return name if len(name) <= 2 * half else f"{name[: half - 1]}…{name[-half:]}"
