"""Makes the drawings of coordinates.md. mrivox itself places the voxels in them.

The background is transparent, and each colour is as readable on white as on black.
"""

from pathlib import Path

import matplotlib
import mrivox as mv
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Polygon
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

GREY, BLUE, ORANGE = "#797979", "#2b7bd6", "#c95d14"
STYLE = {
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 12,
    "text.color": GREY,
    "svg.fonttype": "none",
    "svg.hashsalt": "mrivox",
}


def panels(count: int, width: float, xlim: ArrayLike, ylim: ArrayLike) -> list[Axes]:
    """Side by side, `width` inches in all."""
    figure = Figure((width, width / count * np.ptp(ylim) / np.ptp(xlim)))
    row = [figure.add_axes((n / count, 0, 1 / count, 1)) for n in range(count)]
    for axes in row:
        axes.set(xlim=xlim, ylim=ylim)
        axes.set_axis_off()
    return row


def write(axes: Axes, at: ArrayLike, text: str, color: str = GREY, align: str = "center") -> None:
    axes.text(*at[:2], text, color=color, ha=align, va="center")


def arrow(axes: Axes, start: ArrayLike, end: ArrayLike, color: str, bend: float = 0) -> None:
    style = {"arrowstyle": "-|>", "color": color, "lw": 1.8, "shrinkA": 0, "shrinkB": 0}
    style["connectionstyle"] = f"arc3,rad={bend}"
    axes.annotate("", end[:2], start[:2], arrowprops=style, annotation_clip=False)


def dot(axes: Axes, at: ArrayLike, color: str, size: float = 7) -> None:
    axes.plot(*at[:2], "o", color=color, markersize=size)


def voxels(axes: Axes, image: mv.Image) -> None:
    """The first slice, seen from above. Voxels that are not zero are shaded."""
    corners = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) / 2
    for i, j in np.ndindex(image.shape[:2]):
        outline = image.voxel_to_world(np.add(corners, (i, j, 0)))[:, :2]
        fill = (ORANGE, 0.55) if image[i, j, 0] else "none"
        axes.add_patch(Polygon(outline, facecolor=fill, edgecolor=(GREY, 0.4), lw=0.7))


def head(axes: Axes, radius: float, place: np.ndarray | None = None) -> None:
    """Seen from above, with the nose towards +y. `place` moves it."""
    place = np.eye(4) if place is None else place
    moved = Affine2D().scale(radius) + Affine2D(place[np.ix_([0, 1, 3], [0, 1, 3])])
    style = {"fill": False, "edgecolor": GREY, "lw": 1.6, "transform": moved + axes.transData}
    axes.add_patch(Ellipse((0, 0), 1.6, 2, **style))
    axes.add_patch(Polygon([(-0.15, 0.98), (0, 1.2), (0.15, 0.98)], closed=False, **style))
    for side in -1, 1:
        axes.add_patch(Ellipse((0.86 * side, 0), 0.12, 0.4, **style))


def index_arrows(axes: Axes, image: mv.Image) -> None:
    first = image.voxel_to_world([0, 0, 0])
    for name, along, across in ("i", (1, 0, 0), (0, 1, 0)), ("j", (0, 1, 0), (1, 0, 0)):
        end = np.multiply(along, 1.3)
        arrow(axes, first, image.voxel_to_world(end), BLUE)
        write(axes, image.voxel_to_world(0.8 * end - np.multiply(across, 0.9)), name, BLUE)
    dot(axes, first, BLUE)


def rigid(degrees: float, x: float = 0, y: float = 0) -> np.ndarray:
    matrix = np.eye(4)
    flat = Affine2D().rotate_deg(degrees).translate(x, y)
    matrix[np.ix_([0, 1, 3], [0, 1, 3])] = flat.get_matrix()
    return matrix


def centred(shape: tuple[int, int], size: float) -> mv.Image:
    affine = np.diag([size, size, size, 1.0])
    affine[:2, 3] = -size * (np.array(shape) - 1) / 2
    return mv.zeros((*shape, 1), np.uint8, affine)


def voxel() -> Figure:
    (axes,) = panels(1, 5.6, (-1.3, 4.3), (-1.25, 2.7))
    image = mv.zeros((4, 3, 1), np.uint8, np.eye(4))
    voxels(axes, image)
    for i, j in np.ndindex(4, 3):
        dot(axes, (i, j), BLUE, 5)
        write(axes, (i, j - 0.2), f"{i}, {j}", BLUE)
    dot(axes, (1.5, 1), ORANGE)
    write(axes, (1.55, 1.2), "1.5, 1", ORANGE, "left")
    for edge, name in (-0.5, "i = −0.5"), (3.5, "i = 3.5"):
        write(axes, (edge, -0.72), name)
    arrow(axes, (0.8, -0.9), (2, -0.9), BLUE)
    write(axes, (2.15, -0.9), "i", BLUE)
    arrow(axes, (-0.9, 0.3), (-0.9, 1.5), BLUE)
    write(axes, (-0.9, 1.68), "j", BLUE)
    return axes.figure


def world() -> Figure:
    above, side = panels(2, 7, (-1.9, 2.1), (-1.65, 1.95))
    head(above, 1)
    write(above, (-1.3, 0), "left")
    write(above, (0, -1.45), "Seen from above")
    profile = [(0.86, 0.3), (0.9, 0.05), (1.1, -0.3), (0.88, -0.38), (0.86, -0.8), (0.7, -0.92)]
    skull = [(-0.05 + 0.95 * np.cos(a), 0.1 + 0.9 * np.sin(a)) for a in np.linspace(4, 0.3, 40)]
    outline = [(-0.55, -1.15), *skull, *profile, (0.3, -0.85), (0.25, -1.15)]
    side.add_patch(Polygon(outline, closed=False, fill=False, edgecolor=GREY, lw=1.6))
    write(side, (-1.4, 0), "back")
    write(side, (0, -1.45), "Seen from the subject's right")
    for axes, across, up in (above, "x,\nright", "y, front"), (side, "y,\nfront", "z, up"):
        arrow(axes, (0, 0), (1.4, 0), ORANGE)
        arrow(axes, (0, 0), (0, 1.55), ORANGE)
        write(axes, (1.7, 0), across, ORANGE)
        write(axes, (0, 1.72), up, ORANGE)
        dot(axes, (0, 0), ORANGE)
    return above.figure


def affine() -> Figure:
    (axes,) = panels(1, 6, (-3, 17), (-1.6, 14.4))
    matrix = [[2.4, -1.2, 0, 6], [1.8, 1.6, 0, 3], [0, 0, 4, 0], [0, 0, 0, 1]]
    image = mv.zeros((4, 3, 1), np.uint8, matrix)
    image[3, 1, 0] = 1
    voxels(axes, image)
    for end, at, name in ((15.5, 0), (16, 0), "x"), ((0, 13.2), (0, 13.8), "y"):
        arrow(axes, (0, 0), end, ORANGE)
        write(axes, at, name, ORANGE)
    first, along_i, along_j, marked = image.voxel_to_world(
        [[0, 0, 0], [1, 0, 0], [0, 1, 0], [3, 1, 0]]
    )
    arrow(axes, (0, 0), first, GREY)
    arrow(axes, first, along_i, BLUE)
    arrow(axes, first, along_j, BLUE)
    dot(axes, first, BLUE)
    dot(axes, marked, GREY)
    write(axes, (3, 0.7), "last column: (6, 3)", align="left")
    write(axes, (8.9, 3.1), "first column: (2.4, 1.8)", BLUE, "left")
    write(axes, (0.4, 9), "second column:\n(−1.2, 1.6)", BLUE, "left")
    axes.plot([2.2, 5.1], [8, 4], ":", color=BLUE, lw=1)
    write(axes, (14.8, 12.6), f"voxel (3, 1) is\nat ({marked[0]:.0f}, {marked[1]:.0f})", ORANGE)
    write(axes, (0, -0.8), "(0, 0)", ORANGE)
    return axes.figure


def orientation() -> Figure:
    row = panels(3, 7, (-4.4, 4.4), (-7, 5.8))
    image = centred((5, 6), 1.3)
    image[1, 4, 0] = 1
    for axes, letters in zip(row, ("RAS", "LAS", "LPS"), strict=True):
        turned = image.reorient(letters)
        voxels(axes, turned)
        head(axes, 3.1)
        index_arrows(axes, turned)
        i, j, _ = np.argwhere(turned)[0]
        write(axes, (0, 5.2), letters, BLUE)
        write(axes, (-3.75, 0), "L")
        write(axes, (3.75, 0), "R")
        write(axes, (0, -6), f"The spot is\nat i = {i}, j = {j}", ORANGE)
    return row[0].figure


def forms() -> Figure:
    scanner, stored, template = panels(3, 7.4, (-6, 6), (-8, 7.6))
    image = centred((5, 6), 1.3)
    image[1, 4, 0] = 1
    voxels(stored, image)
    index_arrows(stored, image)
    write(stored, (0, -7), "The array")
    for axes, place, name in (
        (scanner, rigid(20, 0.9, 0.8), "The scanner's world"),
        (template, np.diag([1.12, 1.05, 1, 1]), "A template's world"),
    ):
        voxels(axes, mv.Image(image.raw, place @ image.affine))
        head(axes, 3.1, place)
        arrow(axes, (-5.3, 0), (5.5, 0), ORANGE)
        arrow(axes, (0, -5.5), (0, 5.8), ORANGE)
        write(axes, (5.3, -0.8), "x", ORANGE)
        write(axes, (0, 6.5), "y", ORANGE)
        write(axes, (0, -7), name)
    for side, name in (-1, "qform"), (1, "sform"):
        arrow(stored, (2 * side, 4.5), (7.5 * side, 4.5), BLUE, -0.35 * side)
        write(stored, (4.5 * side, 6.5), name, BLUE)
    return stored.figure


def transform() -> Figure:
    source, target = panels(2, 7, (-7, 7), (-8.3, 7.7))
    pose = rigid(25)
    spot = np.array([-1.3, 1.95, 0, 1])
    grid = centred((7, 8), 1.3)
    for axes, place, name in (source, pose, "Source"), (target, np.eye(4), "Target"):
        voxels(axes, grid)
        head(axes, 3.4, place)
        dot(axes, place @ spot, ORANGE, 9)
        write(axes, (0, 6), name)
    # In the coordinates of the target's panel, which is drawn last.
    start, end = (pose @ spot)[:2] - np.array([14, 0]), spot[:2]
    clearance = np.array([0, 0.4])
    arrow(target, start + clearance, end + clearance, ORANGE, -0.5)
    arrow(target, end - clearance, start - clearance, BLUE, -0.95)
    write(source, (5.7, 7.1), "The transform carries anatomy to the target", ORANGE)
    write(source, (5.7, -7), "To fill a voxel, resample looks back into the source", BLUE)
    return source.figure


if __name__ == "__main__":
    with matplotlib.rc_context(STYLE):
        for draw in voxel, world, affine, orientation, forms, transform:
            path = Path(__file__).parent / "images" / f"coordinates-{draw.__name__}.svg"
            draw().savefig(path, transparent=True, metadata={"Date": None, "Creator": None})
