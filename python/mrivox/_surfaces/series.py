"""A long series of values on vertices, which is computed as it is written."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._core import streaming
from mrivox._surfaces import tables

if TYPE_CHECKING:
    from numpy.typing import NDArray


class VertexSeries:
    """Stands for an array shaped (vertices, volumes). `core` has two more axes between them."""

    def __init__(self, core: _core.Image) -> None:
        self.core = core
        self.shape = (core.shape[0], core.volume_count)
        self.dtype = core.dtype

    def for_each_batch(self, take: Callable[[NDArray[Any]], object]) -> None:
        """Each is some adjacent columns. `take` may be called on another thread."""
        streaming.for_each_batch(self.core, lambda batch: take(batch[:, 0, 0]))

    @cached_property
    def distinct(self) -> NDArray[Any]:
        """Each value once, or else only enough of them to show that they cannot be labels."""
        found = np.empty(0, self.dtype)

        def add(batch: NDArray[Any]) -> None:
            nonlocal found
            if found.size == 0 or tables.could_be_labels(found):
                found = np.union1d(found, batch)

        self.for_each_batch(add)
        return found
