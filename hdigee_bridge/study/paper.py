"""A study's figures beside those that Xia and Shojaie published."""

from __future__ import annotations

from importlib.resources import files

import numpy as np
import pandas as pd

KEYS = ["cell", "method", "group"]
# How far a method's coverage, and its standard error as a share, may be from the paper's.
BOUNDS = {
    "hdigee": (0.04, 0.12),
    "hdigee-min": (0.04, 0.12),
    "hdee": (0.05, 0.15),
    "hdee-min": (0.05, 0.15),
    "qdif": (0.05, 0.15),
}
_LENGTH_IN_ERRORS = 2 * 1.959964


def published() -> pd.DataFrame:
    """The paper's tables. Each gives either the standard error or the 95% interval's length."""
    with (files(__package__) / "paper_tables.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, comment="#")
    return table.assign(
        std_error=table["std_error"].fillna((table["length"] / _LENGTH_IN_ERRORS).round(4)),
        length=table["length"].fillna((table["std_error"] * _LENGTH_IN_ERRORS).round(3)),
    )


def beside_paper(summary: pd.DataFrame) -> pd.DataFrame:
    """The summary with the paper's figures, where it has some, and whether ours are near them.

    Coverage is near if it is within the method's bound, or within two of our Monte Carlo errors.
    """
    theirs = published().set_index(KEYS).add_prefix("paper_")
    table = summary.join(theirs, on=KEYS)
    bounds = np.array([BOUNDS.get(method, (np.nan, np.nan)) for method in table["method"]])
    gap = (table["coverage"] - table["paper_coverage"]).abs()
    covers = gap <= np.fmax(bounds[:, 0], 2 * table["coverage_mce"]) + 1e-12
    spreads = (table["std_error"] / table["paper_std_error"] - 1).abs() <= bounds[:, 1]
    verdict = np.where(covers & spreads, "yes", "no")
    return table.assign(near_paper=np.where(table["paper_coverage"].isna(), "", verdict))
