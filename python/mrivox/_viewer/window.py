"""Figures for a view: in pyplot, on the desktop or off screen."""

from __future__ import annotations

import io
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mrivox import Image
from mrivox._base.display import is_radiological
from mrivox._viewer.controls import Controls, figure_size
from mrivox._viewer.scene import Scene
from mrivox._viewer.slices import SlicePanel, planes_of

if TYPE_CHECKING:
    from mrivox._image.image import Panel

Size = tuple[float, float]

# Merely naming an image in a notebook should not start a long read.
_MAX_THUMBNAIL_READ = 256 << 20
_THUMBNAIL_INCHES = 2.2
# Of a panel's width, on each side. It keeps the letters of neighbouring panels apart.
_THUMBNAIL_GAP = 0.05


def build(
    new_figure: Callable[[Size], Figure],
    layers: Sequence[tuple[Any, Mapping[str, Any]]],
    *,
    point: ArrayLike | None,
    space: str,
    volume: int,
    radiological: bool | None,
    crosshairs: bool,
    labels: bool,
    panel: Panel | None = None,
) -> Figure:
    """The arguments are those of `Image.view`. Wrong ones are refused before a window is made."""
    scene = Scene(layers, volume)
    if point is not None:
        scene.go_to(point, space)
    mirrored = is_radiological() if radiological is None else radiological
    figure = new_figure(figure_size(scene))
    if figure.canvas.manager is not None:
        figure.canvas.manager.set_window_title(f"{scene.layers[0].name} - mrivox")
    Controls(figure, scene, mirrored, crosshairs, labels, panel)
    return figure


def offscreen_figure(size: Size) -> Figure:
    figure = Figure(size, facecolor="black")
    figure.set_layout_engine("none")
    return figure


class _ShownOnce(Figure):
    """A notebook shows a cell's result, and its inline backend then shows every open figure."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        """Called as the figure is shown. None leaves the drawing to matplotlib's own formats."""
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)


def pyplot_figure(size: Size) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, facecolor="black", layout="none", FigureClass=_ShownOnce)


def desktop_figure(size: Size) -> Figure:
    figure = pyplot_figure(size)
    if figure.canvas.required_interactive_framework is None:
        raise OSError(
            "cannot open a window, which needs a display and tkinter or PySide6; "
            "-o FILE.png saves a picture"
        )
    return figure


def show_at_prompt(figure: Figure) -> None:
    at_prompt = hasattr(sys, "ps1") or sys.flags.interactive
    if at_prompt and figure.canvas.required_interactive_framework is not None:
        figure.show()


def wait_until_closed() -> None:
    from matplotlib import pyplot

    pyplot.show(block=True)


def thumbnail(image: Image) -> bytes | None:
    """The middle slices of the first volume, as a PNG. An image that is not loaded stays so."""
    size = math.prod(image.shape[:3]) * image.dtype.itemsize
    if not image.has_data or image.ndim < 2 or (size > _MAX_THUMBNAIL_READ and not image.loaded):
        return None
    scene = Scene([(image.volume(0), {"vectors": False})], 0)
    planes = planes_of(scene)
    figure = offscreen_figure((_THUMBNAIL_INCHES * len(planes), _THUMBNAIL_INCHES))
    gap, side = _THUMBNAIL_GAP, 1 - 2 * _THUMBNAIL_GAP
    for index, plane in enumerate(planes):
        axes = figure.add_axes(((index + gap) / len(planes), gap, side / len(planes), side))
        SlicePanel(axes, scene, plane, is_radiological(), labels=True).update(crosshairs=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100, facecolor="black")
    return picture.getvalue()
