"""From fields in a tool's own coordinates to a warp between two images' worlds."""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Sequence
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from mrivox._base import _core
from mrivox._base.parsing import parsing
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.grid import make_grid
from mrivox._metadata.placement import affine_of
from mrivox._transforms.alignment import Pair, inverse
from mrivox._transforms.warp import Warp

if TYPE_CHECKING:
    from mrivox._transforms.alignment import Floats
    from mrivox._transforms.coordinates import Coordinates

# A field of two dimensions holds for every slice within half this many millimetres of z = 0.
_THICKNESS = 1e4


class ToolField(NamedTuple):
    # The last axis has the components: three, or two for a single slice.
    vectors: DescribedImage
    # From its indices to the tool's coordinates.
    placed: Floats
    # As `Warp._of_field` names them.
    kind: str

    @property
    def is_flat(self) -> bool:
        return self.vectors.core.shape[-1] == 2


class ToolChain:
    """Fields and matrices, of which the first moves the image first.

    They are read when first needed, and then shared by every pair of images.
    """

    def __init__(
        self,
        path: str,
        tool: Coordinates,
        read_steps: Callable[[], Sequence[ToolField | Floats]],
        header: DescribedImage | None = None,
    ) -> None:
        """`header` is that of the last step, if it has a file of its own."""
        self._path, self._tool, self._read_steps, self._header = path, tool, read_steps, header
        self._lock = threading.Lock()
        self._joined: tuple[Warp, ToolField | Floats] | None = None

    def to_world(self, pair: Pair) -> Warp:
        chain, last = self._join()
        source, target = map(self._tool.from_world, pair)
        reference = pair.target and header_of(pair.target)
        # A spline's grid is that of its knots, and a field of two dimensions fits any slice.
        if (
            isinstance(last, ToolField)
            and last.kind != "spline"
            and not (reference and last.is_flat)
        ):
            shape, affine = last.vectors.core.grid.shape, inverse(target) @ last.placed
            reference = header_on(shape, affine, reference, self._header)
        return chain._between(source=source, target=target, reference=reference)

    def _join(self) -> tuple[Warp, ToolField | Floats]:
        with self._lock, parsing(self._path):
            if self._joined is None:
                steps = self._read_steps()
                links = [_link(step) if isinstance(step, ToolField) else step for step in steps]
                self._joined = cast(Warp, reduce(operator.matmul, reversed(links))), steps[-1]
            return self._joined


def header_of(image: DescribedImage, rank: int = 3) -> DescribedImage:
    """An image with no voxels, which every tool places as it does the first axes of `image`."""
    core = _core.Image.header_only(image.core.grid.shape[:rank], np.dtype(np.uint8))
    core.copy_metadata(image.core)
    core.extensions = []
    header = DescribedImage(core)
    header.description.source = image.source
    return header


def header_on(
    shape: Sequence[int], affine: Floats, *candidates: DescribedImage | None
) -> DescribedImage:
    """A header on a grid in millimetres. A candidate on that grid is preferred, for its codes."""
    grid = make_grid(shape, affine, "mm")
    for candidate in candidates:
        if candidate is not None and candidate.core.grid.matches(grid):
            return candidate
    header = DescribedImage(_core.Image.header_only(shape, np.dtype(np.uint8)))
    header.core.affine = affine
    header.units = ("mm", "unknown")
    return header


def _link(field: ToolField) -> Warp:
    if field.is_flat:
        field = _through_all_slices(field)
    vectors = field.vectors.derive(field.vectors.core.share())
    vectors.core.extensions = []
    vectors.core.affine = field.placed
    vectors.units = ("mm", "unknown")
    return Warp._of_field(vectors, field.kind)


def _through_all_slices(field: ToolField) -> ToolField:
    """As a matrix of two dimensions does, it moves every slice alike, and leaves z alone."""
    plane = field.vectors.values()
    slices = 4 if field.kind == "spline" else 1
    vectors = np.zeros((*plane.shape[:2], slices, 3), plane.dtype, order="F")
    vectors[..., :2] = plane.reshape(*plane.shape[:2], 1, 2)
    placed = affine_of(np.eye(3) * _THICKNESS, (0, 0, _THICKNESS * (1 - slices) / 2))
    placed[:2] = field.placed[:2] * [1, 1, 0, 1]
    return ToolField(in_memory(vectors), placed, field.kind)


def in_memory(vectors: Floats) -> DescribedImage:
    """Raises ValueError now, while it is known which file is at fault."""
    if not np.isfinite(vectors).all():
        raise ValueError("the warp has displacements that are not finite")
    return DescribedImage.wrap(vectors)
