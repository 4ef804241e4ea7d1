import gc
import importlib.util
import os
import shutil
import subprocess
import sys

import mrivox as mv
import numpy as np
import pytest
from support.pictures import color_at, panel, status

backend_bases = pytest.importorskip("matplotlib.backend_bases")

VALUES = np.arange(7 * 9 * 5 * 3, dtype=np.int16).reshape(7, 9, 5, 3)
LAS = np.diag([-2.0, 2, 2, 1])


def point_at(figure, kind, name, x, y, **details):
    position = panel(figure, name).transData.transform((x, y))
    event = backend_bases.MouseEvent(kind, figure.canvas, *position, **details)
    figure.canvas.callbacks.process(kind, event)


def press(figure, *keys):
    for key in keys:
        event = backend_bases.KeyEvent("key_press_event", figure.canvas, key)
        figure.canvas.callbacks.process(event.name, event)


def test_mouse():
    image = mv.Image(VALUES, LAS)
    image.units, image.spacing = ("mm", "s"), (2, 2, 2, 1.5)
    figure = image.view()
    gc.collect()
    point_at(figure, "button_press_event", "axial", 1, 7, button=1)
    assert "voxel 5, 7, 2" in status(figure) and "world -10, 14, 4 mm" in status(figure)
    point_at(figure, "motion_notify_event", "axial", -1.2, 6)
    point_at(figure, "button_release_event", "axial", 0, 6, button=1)
    point_at(figure, "motion_notify_event", "axial", 3, 3)
    point_at(figure, "scroll_event", "axial", 3, 3, step=1)
    series = panel(figure, "panel").lines[0].get_xydata()
    np.testing.assert_array_equal(series.T, [[0, 1.5, 3], VALUES[6, 6, 3]])
    assert panel(figure, "panel").get_ylim() == pytest.approx(VALUES[6, 6, 3, ::2], abs=0.2)
    point_at(figure, "button_press_event", "panel", *series[2], button=1)
    assert status(figure).endswith(f"volume 2\nimage: {VALUES[6, 6, 3, 2]}")


@pytest.mark.parametrize(("radiological", "x"), [(False, 2), (True, 4)])
def test_keys_move_as_on_the_screen(radiological, x):
    figure = mv.Image(VALUES, LAS).view(radiological=radiological, point=(3, 4, 0), volume=2)
    press(figure, "right", "up", "pagedown", ".", ",")
    assert status(figure).startswith(f"voxel {x}, 5, 0")
    assert status(figure).endswith(f"volume 1\nimage: {VALUES[x, 5, 0, 1]}")


def test_the_slices_follow():
    values = np.zeros((3, 3, 3, 2))
    values[0, 0, 2, 1] = 1
    figure = mv.Image(values, np.eye(4)).view(window=(0, 1))
    shades = []
    for key in "pageup", ".", "pagedown":
        press(figure, key)
        shades.append(color_at(figure, 0, 0)[0])
    assert shades == [0, 255, 0]


def test_the_fourth_panel_can_be_replaced():
    def draw(axes, voxel, values):
        axes.text(0, 0, f"{voxel} {values[0].tolist()} {values[1]}")

    figure = mv.Image(VALUES, LAS).view(VALUES[..., 2], panel=draw, point=(1, 2, 3))
    press(figure, "up")
    texts = [text.get_text() for text in panel(figure, "panel").texts]
    assert texts == [f"(1, 3, 3) {VALUES[1, 3, 3].tolist()} {VALUES[1, 3, 3, 2]}"]


# The command itself, with its readout copied to standard output whenever the window is drawn.
WATCHED_COMMAND = """
import signal, sys
from mrivox._cli import main
from mrivox._viewer import window

def watched(size, make=window.desktop_figure):
    figure = make(size)
    figure.canvas.mpl_connect("draw_event", lambda _: print(figure.texts[0].get_text(), flush=True))
    return figure

signal.alarm(60)
window.desktop_figure = watched
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def display():
    has_toolkit = importlib.util.find_spec("_tkinter")
    if not (has_toolkit and shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs tkinter, Xvfb and xdotool")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1000x1000x24", "-dpi", "96"]
    with subprocess.Popen([*command, "-nolisten", "tcp"], stdout=subprocess.PIPE) as server:
        yield f":{int(server.stdout.readline())}"
        server.terminate()


def test_a_real_window(display, tmp_path):
    mv.Image(VALUES, LAS).save(tmp_path / "a.nii")
    environment = {**os.environ, "DISPLAY": display, "MPLBACKEND": "TkAgg"}

    def xdotool(line):
        command = ["xdotool", *line.split()]
        return subprocess.check_output(command, env=environment, text=True, timeout=30)

    command = [sys.executable, "-c", WATCHED_COMMAND, "view", tmp_path / "a.nii"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as viewer:
        try:
            assert any("voxel 3, 4, 2" in line for line in viewer.stdout)
            window = xdotool("search --sync --onlyvisible --name mrivox").split()[0]
            # The axial panel's centre is at (190, 570), and a voxel is 37 pixels wide.
            xdotool(f"windowfocus --sync {window} mousemove --window {window} 116 533 click 1")
            assert any("voxel 5, 5, 2" in line for line in viewer.stdout)
            xdotool("key Right Prior period")
            assert any("voxel 4, 5, 3" in line and "volume 1" in line for line in viewer.stdout)
            xdotool("key q")
            assert viewer.wait(30) == 0
        finally:
            viewer.kill()
