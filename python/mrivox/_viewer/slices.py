"""The panels that show slices."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mrivox._viewer.scene import Scene

# The axes that run across and up each panel.
PLANES = {"coronal": (0, 2), "sagittal": (1, 2), "axial": (0, 1)}
ACCENT = "#4dd2ff"
# Room for the direction letters.
_MARGIN = 1.14


def planes_of(scene: Scene) -> list[str]:
    """All three, or the only one of a flat image."""
    if (scene.shape > 1).all():
        return list(PLANES)
    return [max(reversed(PLANES), key=lambda name: scene.shape[list(PLANES[name])].prod())]


class SlicePanel:
    """Its data coordinates are the scene's voxel indices. All panels are drawn to one scale."""

    def __init__(
        self, axes: Axes, scene: Scene, plane: str, radiological: bool, labels: bool
    ) -> None:
        self.axes, self._scene = axes, scene
        self.across, self.up = PLANES[plane]
        self.through = 3 - self.across - self.up
        # +1 if the index grows to the right.
        self.rightward = -1 if radiological and self.across == 0 else 1
        self._drawn: tuple[int, int] | None = None

        width, height = scene.shape[[self.across, self.up]]
        size = scene.voxel_size
        axes.set_label(plane)
        axes.set_axis_off()
        self._image = axes.imshow(
            np.zeros((1, 1, 3)),
            origin="lower",
            extent=(-0.5, width - 0.5, -0.5, height - 0.5),
            aspect=size[self.up] / size[self.across],
            interpolation="nearest",
        )
        # The toolbar would report turned indices and colours, unlike the readout.
        vars(axes)["format_coord"] = lambda x, y: ""
        self._image.set_mouseover(False)
        self._lines = [
            line(color=ACCENT, lw=0.7, alpha=0.8) for line in (axes.axvline, axes.axhline)
        ]
        self._lines[0].set_ydata([0.06, 0.94])
        self._lines[1].set_xdata([0.06, 0.94])
        reach = _MARGIN * (scene.shape * size)[scene.shape > 1].max(initial=size.min()) / size / 2
        middle = (scene.shape - 1) / 2
        sides = np.array([-1, 1])
        axes.set_xlim(*(middle[self.across] + sides * reach[self.across] * self.rightward))
        axes.set_ylim(*(middle[self.up] + sides * reach[self.up]))
        if labels:
            names = (*scene.ends(self.across)[:: self.rightward], *scene.ends(self.up))
            places = (0.03, 0.5), (0.97, 0.5), (0.5, 0.03), (0.5, 0.97)
            for name, (x, y) in zip(names, places, strict=True):
                axes.text(x, y, name, transform=axes.transAxes, color="w", ha="center", va="center")

    def update(self, crosshairs: bool) -> None:
        cursor = self._scene.cursor
        wanted = cursor[self.through], self._scene.volume
        if wanted != self._drawn:
            self._image.set_data(self._scene.picture(self.across, self.up))
            self._drawn = wanted
        self._lines[0].set_xdata([cursor[self.across]] * 2)
        self._lines[1].set_ydata([cursor[self.up]] * 2)
        for line in self._lines:
            line.set_visible(crosshairs)

    def step(self, right: int, up: int, through: int) -> NDArray[Any]:
        """The cursor after a move on the screen."""
        cursor = np.array(self._scene.cursor)
        cursor[[self.across, self.up, self.through]] += right * self.rightward, up, through
        return cursor

    def cursor_at(self, x: float, y: float) -> NDArray[Any]:
        cursor = np.array(self._scene.cursor, float)
        cursor[[self.across, self.up]] = x, y
        return cursor
