"""Whole jobs: the two backends side by side, and one core against two."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import Settings, covid_fit, fit_quietly, require, timed, versus, versus_heading

import hdigee_bridge as hd

_SLICES = 10


def run(settings: Settings) -> None:
    warnings.simplefilter("ignore", hd.HdigeeWarning)
    versus_heading()
    study = hd.simulate(features=200, signals=10)
    terms = [f"x{j}" for j in range(5, 201, 10)]

    def job(backend: str) -> pd.DataFrame:
        fit = fit_quietly(study.data, **study.roles, backend=backend)
        return fit.infer(terms, jobs=1, progress=False).table

    _warm_up()
    _side_by_side("fit and 20 coefficients, p = 200", job, 3)

    fits = {name: fit_quietly(study.data, **study.roles, backend=name) for name in ("native", "r")}
    patients = hd.simulate(features=200, seed=2).data.head(5)

    def scores(backend: str) -> pd.DataFrame:
        return fits[backend].predict(patients, jobs=1, progress=False).table

    # One run only: a fit remembers its last targets' directions.
    _side_by_side("5 risk scores, p = 200", scores, 1)


def run_cores(settings: Settings) -> None:
    """The scan in slices, with one core and two in turn: a shared machine's speed drifts."""
    if not settings.data:
        return
    fit, seconds = _ready_covid_fit(settings.data), {1: 0.0, 2: 0.0}
    # Each has a fit of its own, since a fit remembers its last targets' directions.
    fits = {1: fit, 2: _ready_covid_fit(settings.data)}
    for start in range(_SLICES):
        terms, tables = fit.features[start::_SLICES], []
        for jobs in seconds:
            taken, result = timed(partial(fits[jobs].infer, terms, jobs=jobs, progress=False))
            seconds[jobs] += taken
            tables.append(result.table)
        require(tables[0].equals(tables[1]), "one core and two")
    versus_heading()
    versus(f"COVID-19 scan of {len(fit.features)}, two cores", "one core", seconds[2], seconds[1])


def run_scan(settings: Settings) -> None:
    if not settings.data:
        return
    fit = _ready_covid_fit(settings.data)
    ours, scan = timed(lambda: fit.infer(jobs=1, progress=False))
    few = fit.features[140::282]
    in_r = _ready_covid_fit(settings.data, backend="r")
    theirs, result = timed(lambda: in_r.infer(few, jobs=1, progress=False))
    _check(scan.table.set_index("term").loc[few].reset_index(), result.table)
    versus_heading()
    per_protein = ours / len(fit.features), theirs / len(few)
    versus("COVID-19 scan on one core, a protein", f"R backend, {len(few)} proteins", *per_protein)


def _ready_covid_fit(folder: Path, **options: Any) -> hd.Fit:
    """A first, trivial target builds what all targets share, off the clock."""
    warnings.simplefilter("ignore", hd.HdigeeWarning)
    fit = covid_fit(folder, **options)
    fit.infer(fit.features[:1], lambda_prime=[0.8, 0.7], progress=False)
    return fit


def _warm_up() -> None:
    """Start R and load the kernels, which each happen once in a process."""
    small = hd.simulate(features=10)
    for backend in ("native", "r"):
        fit_quietly(small.data, **small.roles, backend=backend).infer(["x1"])


def _side_by_side(work: str, job: Callable[[str], Any], repeats: int) -> None:
    ours, table = timed(lambda: job("native"), repeats)
    theirs, other = timed(lambda: job("r"))
    _check(table, other)
    versus(work, "R backend", ours, theirs)


def _check(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    gaps = (ours[["estimate", "std_error"]] - theirs[["estimate", "std_error"]]).abs()
    require(bool(np.all(gaps.max(axis=1) < 1e-4 * theirs["std_error"])), "the two backends")
