"""A drop-in whose library is not installed says how to install it."""

import importlib
import sys

import pytest


@pytest.mark.parametrize(
    ("module", "library"), [("nnunet", "nnunetv2"), ("monai", "monai"), ("torchio", "torchio")]
)
def test_the_error_gives_the_install_command(module, library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"mrivox.compat.{module}", raising=False)
    with pytest.raises(ModuleNotFoundError, match=rf"{library}: pip install 'mrivox\[{module}\]'"):
        importlib.import_module(f"mrivox.compat.{module}")
