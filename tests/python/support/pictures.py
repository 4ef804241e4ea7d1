"""Reading what a figure shows."""

import numpy as np


def pixels(figure, *, slices_only=True):
    # Text is most of the time that drawing takes.
    for artist in panel(figure, "panel"), *figure.texts:
        artist.set_visible(not slices_only)
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[::-1, :, :3]


def panel(figure, name):
    (axes,) = [each for each in figure.axes if each.get_label() == name]
    return axes


def panel_pixels(figure, name, rendered):
    """With the bottom row first."""
    left, bottom, right, top = np.rint(panel(figure, name).bbox.extents).astype(int)
    return rendered[bottom:top, left:right]


def color_at(figure, x, y, name="axial", rendered=None):
    """At voxel (x, y) of an image that is stored as RAS."""
    column, row = panel(figure, name).transData.transform((x, y)).astype(int)
    return (pixels(figure) if rendered is None else rendered)[row, column].tolist()


def letters(figure, name):
    """From left to right, and from bottom to top."""
    texts = panel(figure, name).texts
    across = sorted((t.get_position(), t.get_text()) for t in texts if t.get_position()[1] == 0.5)
    up = sorted((t.get_position(), t.get_text()) for t in texts if t.get_position()[0] == 0.5)
    return " ".join(text for _, text in across + up)


def status(figure):
    return figure.texts[0].get_text()
