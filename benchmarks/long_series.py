"""Peak memory and time of the commands that stream, at 60 and at 600 volumes. Linux only.

Each measurement is a whole process, with Python's start. To compare two versions of mrivox, run
this with each on the same folder.
"""

from __future__ import annotations

import argparse
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

LENGTHS = (60, 600)

# {nibabel}, {mrivox} and {plain} are the same int16 series of 96×96×60, as each writes it.
COMMANDS = {
    "convert .nii to .nii.gz": "convert {plain} out.nii.gz",
    "convert nibabel's .nii.gz to .nii": "convert {nibabel} out.nii",
    "convert our .nii.gz to .nii": "convert {mrivox} out.nii",
    "convert nibabel's .nii.gz to .mgz": "convert {nibabel} out.mgz",
    "convert, scaled to uint8": "convert {nibabel} out.nii.gz --dtype uint8",
    "convert, volumes reversed": "convert {nibabel} out.nii.gz --volumes {reversed}",
    "reorient": "reorient {nibabel} out.nii.gz --orient PIL",
    "resample": "resample {nibabel} out.nii.gz --voxel-size 3",
    "resample, scaled to int16": "resample {nibabel} out.nii.gz --voxel-size 3 --dtype int16",
    "resample, motion and a warp, cubic": "resample {nibabel} out.nii.gz --method cubic"
    " --transform {motion} --transform {warp}",
    "volume-to-surface, to .mgh": "volume-to-surface {nibabel} out.mgh"
    " --surface {white} --pial {pial}",
    "volume-to-surface, motion, to .mgh": "volume-to-surface {nibabel} out.mgh"
    " --surface {white} --pial {pial} --transform {motion}",
    "volume-to-surface, to GIFTI": "volume-to-surface {nibabel} out.func.gii"
    " --surface {white} --pial {pial}",
}

# A child's ru_maxrss starts from its parent's, so the child reports its own peak.
_PROGRAM = """\
import pathlib, sys
from mrivox._cli import main
status = main()
print(pathlib.Path("/proc/self/status").read_text())
sys.exit(status)"""


def inputs(folder: Path, length: int) -> dict[str, str]:
    """They are made on first use, and kept."""
    here = folder.absolute() / f"series{length}"
    names = {
        "plain": "plain.nii",
        "nibabel": "nibabel.nii.gz",
        "mrivox": "mrivox.nii.gz",
        "motion": "mcflirt",
        "warp": "warp.nii.gz",
        "white": "white.surf.gii",
        "pial": "pial.surf.gii",
    }
    paths = {key: str(here / name) for key, name in names.items()}
    if not Path(paths["pial"]).exists():
        here.mkdir(parents=True, exist_ok=True)
        _make(folder, length, paths)
    return paths


def _make(folder: Path, length: int, paths: dict[str, str]) -> None:
    import mrivox as mv
    import nibabel as nib
    import numpy as np
    from data import Data
    from nilearn import datasets

    short = nib.load(Data(folder).plain("series"), mmap=False)
    voxels = np.asanyarray(short.dataobj)
    series = nib.Nifti1Image(voxels[..., np.arange(length) % voxels.shape[3]], None, short.header)
    nib.save(series, paths["plain"])
    nib.save(series, paths["nibabel"])
    image = mv.load(paths["plain"])
    image.save(paths["mrivox"])
    random = np.random.default_rng(0)
    motion = np.tile(np.eye(4), (length, 1, 1))
    motion[:, :3] += random.normal(0, [0.003, 0.003, 0.003, 0.5], (length, 3, 4))
    Path(paths["motion"]).mkdir(exist_ok=True)
    for volume, matrix in enumerate(motion):
        np.savetxt(Path(paths["motion"], f"MAT_{volume:04}"), matrix)
    coarse = mv.Image(
        random.normal(0, 1, (20, 20, 20, 3)).astype(np.float32),
        image.grid.rescale(shape=(20, 20, 20)).affine,
    )
    mv.Warp(mv.Warp(coarse).to_image(image.grid)).save(paths["warp"])
    # Four shifted copies of fsaverage5 have as many vertices as fsaverage6.
    meshes = datasets.fetch_surf_fsaverage("fsaverage5")  # nilearn installs it.
    for name in "white", "pial":
        vertices, faces = nib.load(meshes[f"{name}_left"]).agg_data()
        copies = [vertices + offset for offset in (0, 0.5, 1, 1.5)]
        renumbered = [faces + copy * len(vertices) for copy in range(4)]
        mv.Surface(np.concatenate(copies), np.concatenate(renumbered)).save(paths[name])


def measure(words: list[str], scratch: Path, rounds: int) -> tuple[float, float]:
    """The greatest peak in MB, and the median time in seconds."""
    peaks, times = [], []
    for _ in range(rounds):
        start = time.perf_counter()
        command = [sys.executable, "-c", _PROGRAM, *words]
        status = subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.PIPE, text=True)
        times.append(time.perf_counter() - start)
        peaks.append(int(re.findall(r"VmHWM:\s*(\d+)", status.stdout)[0]) * 1024 / 1e6)
        for output in scratch.iterdir():
            output.unlink()
    return max(peaks), statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", default="", help="a regular expression for the rows")
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent / "data")
    options = parser.parse_args()
    files = {length: inputs(options.folder, length) for length in LENGTHS}
    scratch = options.folder / "series_scratch"
    scratch.mkdir(exist_ok=True)
    print("| Command |", *(f"{n}: peak, MB | {n}: time, s |" for n in LENGTHS))
    print("|---|" + "--:|" * 2 * len(LENGTHS))
    for name, line in COMMANDS.items():
        if not re.search(options.only, name):
            continue
        cells = []
        for length in LENGTHS:
            backwards = " ".join(map(str, reversed(range(length))))
            words = [
                word.format(**files[length])
                for word in line.replace("{reversed}", backwards).split()
            ]
            peak, seconds = measure(
                [*words, f"--threads={options.threads}"], scratch, options.rounds
            )
            cells.append(f"{peak:.0f} | {seconds:.2f} |")
        print(f"| {name} |", *cells, flush=True)


if __name__ == "__main__":
    main()
