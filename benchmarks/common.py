"""The benchmarks' data, their clock, and the rows of their table."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import hdigee_bridge as hd

Answer = TypeVar("Answer")

COVID = {
    "outcome": "severe",
    "subject": "subject_id",
    "time": "day",
    "adjust": ["age_cat", "obese"],
    "max_correlation": 0.75,
}


@dataclass(frozen=True)
class Settings:
    data: Path | None
    """The folder of the two COVID-19 files. Without it, their rows are left out."""
    adelie: Path | None
    """A Python that has adelie, which needs an older NumPy."""


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The least wall time of some runs, and the last one's answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def require(agree: bool, what: str) -> None:
    if not agree:
        raise SystemExit(f"The answers differ: {what}")


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def versus(work: str, peer: str, ours: float, theirs: float) -> None:
    ratio = theirs / ours
    row(work, duration(ours), peer, duration(theirs), f"{ratio:,.{0 if ratio >= 20 else 2}f}×")


def versus_heading() -> None:
    heading("work", "native", "against", "its time", "ratio")


def fit_quietly(data: Any, **options: Any) -> hd.Fit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hd.HdigeeWarning)
        return hd.fit(data, **options)


def simulated_fit(features: int, family: str = "gaussian") -> hd.Fit:
    """The paper's first scenario: 100 subjects at 5 visits, with ten signals."""
    study = hd.simulate(features=features, family=family, signals=10)
    return fit_quietly(study.data, **study.roles)


def covid_fit(folder: Path, family: str = "binomial", **options: Any) -> hd.Fit:
    return fit_quietly(folder / "mgh_covid.csv.gz", family=family, **COVID, **options)
