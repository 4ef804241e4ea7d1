"""Zstandard, from the standard library or, before Python 3.14, from its backport."""

from __future__ import annotations

import importlib
import sys
from types import ModuleType
from typing import Any

from mrivox._base import _core
from mrivox._base.errors import require

_DEFAULT_LEVEL = 3  # As nibabel's.


def library() -> ModuleType:
    if sys.version_info >= (3, 14):
        return importlib.import_module("compression.zstd")
    return require("backports.zstd", "zstd")


def compressor(level: int | None, threads: int) -> Any:
    """For one frame, with a checksum. Its bytes do not depend on the number of `threads`."""
    zstd = library()
    setting = zstd.CompressionParameter
    # With no worker at all, the library cuts its input in another way.
    workers = min(threads or _core.get_threads(), setting.nb_workers.bounds()[1])
    options = {
        setting.compression_level: _DEFAULT_LEVEL if level is None else max(level, 1),
        setting.checksum_flag: 1,
        setting.nb_workers: workers,
    }
    return zstd.ZstdCompressor(options=options)
