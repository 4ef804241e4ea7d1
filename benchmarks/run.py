"""Time mrivox beside its peers, check that their outputs agree, and write a table and a chart."""

from __future__ import annotations

import argparse
import importlib
import os
import re
import sys
from pathlib import Path


def main() -> None:
    here = Path(__file__).parent
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2, help="allowed to every library")
    parser.add_argument("--rounds", type=int, default=5, help="turns that each library gets")
    parser.add_argument("--only", default="", help="a regular expression for the rows, or 'memory'")
    parser.add_argument("--groups", default="*", help="a pattern for the cases_*.py files to use")
    parser.add_argument("--folder", type=Path, default=here / "data", help="for data and results")
    options = parser.parse_args()

    # Libraries read these as they are imported.
    for name in "OMP", "OPENBLAS", "MKL", "RAYON":
        os.environ[f"{name}_NUM_THREADS"] = str(options.threads)
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = str(options.threads)
    # nibabel would use it for every .nii.gz, and is quicker without it at reading a whole one.
    sys.modules["indexed_gzip"] = None
    importlib.import_module("nibabel")
    del sys.modules["indexed_gzip"]
    import harness
    import memory
    import mrivox as mv
    import report
    from data import Data

    mv.set_threads(options.threads)
    data = Data(options.folder)
    lines = [report.setting(options.threads, options.rounds), "", *report.HEADING]
    print(*lines, sep="\n")
    results = []
    for module in sorted(here.glob(f"cases_{options.groups}.py")):
        for case in importlib.import_module(module.stem).cases(data):
            if re.search(options.only, case.name, re.IGNORECASE):
                results.append(harness.measure(case, options.threads, options.rounds))
                lines.append(report.row(results[-1]))
                print(lines[-1], flush=True)
    if sys.platform == "linux" and re.search(options.only, "memory"):
        table = ["", *memory.table(data, options.threads)]
        print(*table, sep="\n")
        lines += table
    (options.folder / "results.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
    if results:
        report.chart(results, options.folder / "speed.png")
    print("", *(miss for result in results for miss in report.misses(result)), sep="\n")
    print(f"\nThe table and the chart are in {options.folder}")


if __name__ == "__main__":
    main()
