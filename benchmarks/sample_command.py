"""The time and peak memory of `mrivox sample` on a million rows, as several programs save them.

Run it by itself, on Linux. Each figure is for the whole process, with its start and its output.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mrivox as mv
import numpy as np

# The header, the format of a row, and the decimal mark.
TABLES = {
    "Three decimals, spaces": ("", "{1:.3f} {2:.3f} {3:.3f}\n", "."),
    "CSV with names": ("name,x,y,z\n", "p{0},{1:.3f},{2:.3f},{3:.3f}\n", "."),
    "pandas, 17 digits": (",x,y,z\n", "{0},{1},{2},{3}\n", "."),
    "numpy.savetxt": ("", "{1:.18e} {2:.18e} {3:.18e}\n", "."),
    "Excel, quoted accents and decimal commas": (
        "\ufeffName;X;Y;Z\r\n",
        '"Précunéus {0}";{1:.2f};{2:.2f};{3:.2f}\r\n',
        ",",
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", default="", help="a part of a table's name")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 127, (options.rows, 3))
    print("| Table | File, MB | Seconds: median (range) | Processor seconds | Peak, MB |")
    print("|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        image, table, output = (Path(folder, name) for name in ("a.nii", "in.txt", "out.csv"))
        mv.Image(rng.integers(0, 999, (128,) * 3, np.int16), np.eye(4)).save(image)
        for name, (header, row, mark) in TABLES.items():
            if options.only not in name:
                continue
            # Row by row, since a child's peak starts from the size of its parent.
            with open(table, "w", encoding="utf-8", newline="") as file:
                file.write(header)
                for index, point in enumerate(points):
                    file.write(row.format(index, *point.tolist()).replace(".", mark))
            runs = [_measure(image, table, output) for _ in range(options.rounds)]
            with open(output, "rb") as file:
                assert sum(1 for _ in file) == options.rows + 1
            times, busy, peaks = zip(*runs, strict=True)
            spread = f"{statistics.median(times):.1f} ({min(times):.1f} to {max(times):.1f})"
            size, used = table.stat().st_size / 1e6, statistics.median(busy)
            print(f"| {name} | {size:.0f} | {spread} | {used:.1f} | {max(peaks):.0f} |")


def _measure(image: Path, table: Path, output: Path) -> tuple[float, float, float]:
    output.unlink(missing_ok=True)
    start = time.perf_counter()
    command = [sys.executable, "-m", "mrivox", "sample", image, table, "-o", output]
    with subprocess.Popen(command) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return (
        time.perf_counter() - start,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss * 1024 / 1e6,
    )


if __name__ == "__main__":
    main()
