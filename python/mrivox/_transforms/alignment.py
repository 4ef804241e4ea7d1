"""What the readers of alignments give."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from mrivox._image.grid import Grid
    from mrivox._metadata.described import DescribedImage
    from mrivox._transforms.warp import Warp

    Floats = NDArray[np.float64]


class Pair(NamedTuple):
    source: DescribedImage | None
    target: DescribedImage | None

    def both(self, what: str) -> tuple[DescribedImage, DescribedImage]:
        if self.source is None or self.target is None:
            raise ValueError(
                f"{what} is relative to the two images' grids: pass source (the image that moves)"
                " and target"
            )
        return self.source, self.target


class Alignment(NamedTuple):
    # Shaped (T, 4, 4), in the tool's own coordinates.
    matrices: Floats
    # Turns them into maps from the source's world to the target's, in millimetres.
    to_world: Callable[[Floats, Pair], Floats]
    # Where the file records it.
    target: Grid | None = None


class Deformation(NamedTuple):
    # Whatever takes long to read or work out is left for this.
    to_world: Callable[[Pair], Warp]
    # A header on the grid of the field, if that lies in the target's world.
    target: DescribedImage | None = None


def check_format(format: str | None, found: str, *fitting: str) -> None:
    if format is not None and format not in fitting:
        raise ValueError(f"this is {found}, which is not of the format {format!r}")


def inverse(matrices: ArrayLike) -> Floats:
    """Of one matrix, or of each in a stack."""
    return np.asarray(np.linalg.inv(np.asarray(matrices, np.float64)), np.float64)


def from_rows(rows: ArrayLike) -> Floats:
    """A stack of matrices, from the twelve numbers of each one's first three rows."""
    upper = np.reshape(rows, (-1, 3, 4))
    matrices = np.tile(np.eye(4), (len(upper), 1, 1))
    matrices[:, :3] = upper
    return matrices
