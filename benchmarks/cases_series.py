"""Volumes in random order from a long series that another program compressed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import mrivox as mv
import nibabel as nib
import numpy as np
from data import Data
from harness import Case, Peer, optional


def cases(data: Data) -> Iterator[Case]:
    if (indexed_gzip := optional("indexed_gzip")) is None:
        return
    path = data.gzipped_by_nibabel("series")
    chosen = np.random.default_rng(0).permutation(120)[:30].tolist()

    def open_indexed(**options: int) -> Any:
        file = indexed_gzip.IndexedGzipFile(str(path), drop_handles=False, **options)
        return nib.Nifti1Image.from_stream(file).dataobj

    def volumes(series: Any) -> list[Any]:
        return [series[..., index] for index in chosen]

    # Its defaults, and a point for each MiB with no reading ahead.
    settings = {
        "indexed_gzip": {},
        "indexed_gzip, tuned": {"spacing": 1 << 20, "buffer_size": 4096},
    }
    targets = {"|".join(settings): 1.0}
    yield Case(
        "30 random volumes of a .nii.gz that nibabel wrote, from opening it",
        lambda: volumes(mv.load(path)),
        {name: Peer(lambda o=each: volumes(open_indexed(**o))) for name, each in settings.items()},
        targets,
    )
    ours, theirs = mv.load(path), {name: open_indexed(**each) for name, each in settings.items()}
    yield Case(
        "The same 30 random volumes again",
        lambda: volumes(ours),
        {name: Peer(lambda series=each: volumes(series)) for name, each in theirs.items()},
        targets,
    )
