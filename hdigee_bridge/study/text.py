"""A study's summary for a terminal: a table for each cell, with the paper's lines among ours."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..report.text import frame_text
from ..report.wording import MISSING
from .summary import DISCOVERY_LEVEL, MEASURES, SCAN_MEASURES


def study_text(summary: pd.DataFrame, scans: pd.DataFrame) -> str:
    """Every measure, with its Monte Carlo error in brackets."""
    parts = []
    for cell, lines in summary.groupby("cell", sort=False):
        table = pd.DataFrame(list(_lines(lines))).fillna("")
        parts.append(f"{cell}, {lines['replications'].iloc[0]} replications\n{frame_text(table)}")
    if not scans.empty:
        found = [
            {"cell": line["cell"], "method": line["method"]} | _measured(line, SCAN_MEASURES)
            for line in scans.to_dict("records")
        ]
        parts.append(f"Scans at q < {DISCOVERY_LEVEL}\n{frame_text(pd.DataFrame(found))}")
    parts.append(
        "Monte Carlo errors are in brackets. A failed target counts as a miss. "
        f"`rejection` is the share with p < {DISCOVERY_LEVEL}."
    )
    return "\n\n".join(parts)


def _lines(summary: pd.DataFrame) -> Iterator[dict[str, str]]:
    for line in summary.to_dict("records"):
        names = {"method": line["method"], "group": line["group"], "failed": str(line["failed"])}
        yield names | _measured(line, MEASURES)
        if line["near_paper"]:
            theirs = {name: line.get(f"paper_{name}") for name in MEASURES}
            figures = {name: _digits(x, name) for name, x in theirs.items() if x is not None}
            yield {"method": "  paper", **figures, "near_paper": line["near_paper"]}


def _measured(line: dict[str, Any], names: tuple[str, ...]) -> dict[str, str]:
    return {
        name: f"{_digits(line[name], name)} ({_digits(line[f'{name}_mce'], name).strip()})"
        for name in names
    }


def _digits(value: float, name: str) -> str:
    if math.isnan(value):
        return MISSING
    return f"{value: .3f}" if name == "bias" else f"{value:.{4 if name == 'mse' else 3}f}"
