"""Other types and layouts, beside our own time for float32 on the same grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import mrivox as mv
import numpy as np
from cases_sampling import agree, oblique_move
from data import Data
from harness import Case, Peer
from scipy import ndimage


def atlas_of(head: mv.Image) -> mv.Image:
    """Two tissues, each cut into parcels 32 mm wide."""
    tissue = np.digitize(ndimage.uniform_filter(head.raw, 5), [300, 750])
    x, y, z = np.ogrid[:256, :256, :256]
    parcel = x // 32 + 8 * (y // 32) + 64 * (z // 32)
    return mv.Image(np.asfortranarray((tissue + 2 * parcel) * (tissue > 0), np.int16), like=head)


def rounds_to(ours: Any, theirs: Any) -> None:
    np.testing.assert_array_equal(ours.raw, np.rint(theirs.raw))


def on_grid(name: str, head: mv.Image, atlas: mv.Image, **grid: Any) -> Iterator[Case]:
    def run(image: mv.Image, **options: Any) -> Callable[[], Any]:
        return partial(image.resample, **grid, **options)

    def case(what: str, ours: Any, most: float, check: Any = None, method: str = "linear") -> Case:
        peer = Peer(run(head, method=method), check or agree())
        return Case(f"{name} {what}", ours, {"float32": peer}, {"float32": 1 / most})

    def is_nearly_nearest(ours: Any, _: Any) -> None:
        assert np.mean(ours.raw != run(atlas, method="nearest")().raw) < 0.02

    for dtype, most in ("float64", 2.2), ("int16", 1.3), ("int32", 1.4), ("int64", 1.4):
        yield case(f"linear, from {dtype}", run(head.astype(dtype)), most)
    yield case("cubic, from float64", run(head.astype("f8"), method="cubic"), 2.2, method="cubic")
    yield case("linear, to int16", run(head, dtype=np.int16), 1.15, rounds_to)
    in_c_order = mv.Image(np.ascontiguousarray(head.raw), like=head)
    yield case("linear, from C order", run(in_c_order), 1.4)
    out = np.ones(run(head)().shape, np.float32)
    yield case("linear, into an array in C order", run(head, out=out), 1.4)
    for method in "label", "majority":
        yield case(f"{method}, of an atlas", run(atlas, method=method), 1.5, is_nearly_nearest)


def cases(data: Data) -> Iterator[Case]:
    head = mv.load(data.plain("head")).astype(np.float32)
    atlas = atlas_of(head)
    yield from on_grid("Oblique", head, atlas, transform=oblique_move())
    yield from on_grid("Axis-aligned", head, atlas, voxel_size=0.8)
