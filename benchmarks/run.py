"""Run the benchmarks, and print their tables as Markdown. Every pair's answers are checked."""

import argparse
import os
from importlib import import_module
from pathlib import Path

PARTS = {
    "directions": ("directions", "run"),
    "lasso": ("lasso", "run"),
    "backends": ("backends", "run"),
    "scan": ("backends", "run_scan"),
    "cores": ("backends", "run_cores"),
    "scale": ("scale", "run"),
    "startup": ("startup", "run"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--data", type=Path, help="the folder that holds mgh_covid.csv.gz")
    parser.add_argument("--adelie", type=Path, help="a Python in which adelie is installed")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part called {unknown.pop()}")
    # One thread for every side. This must precede the import of NumPy, and R's start.
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    settings = import_module("common").Settings(given.data, given.adelie)
    for part in given.parts or PARTS:
        module, function = PARTS[part]
        getattr(import_module(module), function)(settings)


if __name__ == "__main__":
    main()
