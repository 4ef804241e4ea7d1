from pathlib import Path

import pytest
from mrivox import _core

ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture(scope="session")
def source_tree():
    return ROOT


@pytest.fixture(scope="session")
def installed():
    if Path(_core.__file__).resolve().parent == ROOT / "python" / "mrivox":
        pytest.skip("mrivox is imported from the source tree, where it has no headers or library")
