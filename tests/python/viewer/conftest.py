import mrivox as mv
import pytest


@pytest.fixture(autouse=True)
def offscreen(monkeypatch):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    monkeypatch.delenv("MRIVOX_RADIOLOGICAL", raising=False)
    with pyplot.rc_context({"figure.dpi": 30}):
        yield
    pyplot.close("all")
    mv.set_radiological(None)
