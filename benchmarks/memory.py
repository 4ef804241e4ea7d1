"""Peak memory, and time per voxel, at the usual size and at ten times that. Linux only.

Each measurement is a process of its own, and counts from just before the work.
"""

from __future__ import annotations

import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mrivox as mv
import numpy as np

if TYPE_CHECKING:
    from data import Data

_TILT = np.array(
    [[0.96, -0.28, 0, 0], [0.2688, 0.9216, -0.28, 0], [0.0784, 0.2688, 0.96, 0], [0, 0, 0, 1]]
)


def _warped(image: mv.Image) -> mv.Image:
    field = np.random.default_rng(0).normal(0, 1, (20, 20, 20, 3)).astype(np.float32)
    warp = mv.Warp(mv.Image(field, image.grid.rescale(shape=field.shape[:3]).affine))
    return image.resample(image, transform=warp @ _TILT)


# Each takes the image, not yet loaded, and a path to save to. The flag says to load it beforehand.
WORK: dict[str, tuple[bool, Callable[[mv.Image, str], Any]]] = {
    "Load .nii.gz": (False, lambda image, _: image.raw),
    "Load .nii.gz as float32": (False, lambda image, _: image.to_numpy(np.float32)),
    "Oblique linear": (True, lambda image, _: image.resample(transform=_TILT).raw),
    "Oblique cubic": (True, lambda image, _: image.resample(transform=_TILT, method="cubic").raw),
    "Affine, then a coarse warp": (True, lambda image, _: _warped(image).raw),
    "Save .nii.gz": (True, lambda image, path: image.save(path)),
    "Save .nii.gz from a reoriented view": (
        True,
        lambda image, path: image.reorient("PIL").save(path),
    ),
}


def table(data: Data, threads: int) -> list[str]:
    usual = data.gzipped_by_us("head")
    large = usual.with_name("large.nii.gz")
    side = round(256 * 10 ** (1 / 3))
    affine = np.eye(4)
    affine[:3, 3] = -side / 2
    mv.Image(np.tile(data.head.T, (3, 3, 3)).T[:side, :side, :side], affine).save(large)
    lines = [
        "| Work | Result, MB | Peak, MB | ns a voxel | 10×: result | 10×: peak | 10×: ns a voxel |",
        "|---|--:|--:|--:|--:|--:|--:|",
    ]
    for name in WORK:
        cells = [name]
        for source in usual, large:
            data.clear_scratch()
            command = [
                sys.executable,
                __file__,
                name,
                source,
                data.scratch("out.nii.gz"),
                str(threads),
            ]
            cells += subprocess.run(
                command, check=True, capture_output=True, text=True
            ).stdout.split()
        lines.append(f"| {' | '.join(cells)} |")
    data.clear_scratch()
    return lines


def megabytes(field: str) -> float:
    return (
        int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6
    )


def _measure(name: str, source: str, target: str, threads: str) -> None:
    mv.set_threads(int(threads))
    mv.build_info()  # Imports the codec, which is not part of the work.
    preload, work = WORK[name]
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    image = mv.load(source, internal=not preload)
    before = megabytes("VmRSS")
    times = []
    for _ in range(3):
        Path(target).unlink(missing_ok=True)
        image = image if preload else mv.load(source)
        start = time.perf_counter()
        size = getattr(work(image, target), "nbytes", 0)
        times.append(time.perf_counter() - start)
    per_voxel = np.median(times) * 1e9 / np.prod(image.shape)
    print(f"{size / 1e6:.1f} {megabytes('VmHWM') - before:.1f} {per_voxel:.2f}")


if __name__ == "__main__":
    _measure(*sys.argv[1:])
