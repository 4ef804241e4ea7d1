"""Letting a long series pass through a command a few volumes at a time."""

from __future__ import annotations

from mrivox import Image, get_threads
from mrivox._cli import progress
from mrivox._core import streaming


def batch_bytes() -> int:
    """Enough to give each thread several chunks to compress."""
    return min(max(get_threads(), 2), 16) * (2 << 20)


def stream(image: Image, source: str) -> None:
    """From now on, saving or sampling `image` reads it in batches, and does not load it.

    What is resampled from it is computed only as it is saved, so its file must stay until then.
    """
    follow = progress.of_volumes(source)
    image._core.set_data(
        streaming.streamed(image._core, batch_bytes=batch_bytes(), progress=follow)
    )
