import mrivox as mv
import pytest


@pytest.fixture(autouse=True)
def offscreen(monkeypatch):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    # Agg has no idle time, and would draw after every event.
    monkeypatch.setattr("matplotlib.backend_bases.FigureCanvasBase.draw_idle", lambda _: None)
    monkeypatch.delenv("MRIVOX_RADIOLOGICAL", raising=False)
    with pyplot.rc_context({"figure.dpi": 30}):
        yield
    pyplot.close("all")
    mv.set_radiological(None)
