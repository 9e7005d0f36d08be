"""Simulated longitudinal studies, with their truth."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..data.panel import INTERCEPT
from ..errors import InputError
from ..options import Corstr, Family, check_choice, check_integer, check_number
from .covariates import Covariates, normal_covariates
from .outcomes import draw_outcomes

EFFECTS = {"gaussian": 1.0, "binomial": 0.5, "poisson": 0.3}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """A simulated table and what generated it. It unpacks as `data, truth`."""

    data: pd.DataFrame
    truth: pd.Series
    """The coefficients in the table's units, with "Intercept"."""
    roles: dict[str, Any]
    """The keywords that `fit` needs for this table."""
    mean: FloatArray
    """Each row's true mean."""
    correlation: pd.DataFrame
    """The outcomes' true correlation, visit by visit, averaged over subjects. It falls short of
    the stated one where the means of binary or count outcomes do not allow that."""

    @property
    def signals(self) -> list[str]:
        """The columns whose coefficient is not zero."""
        return [name for name, value in self.truth.items() if value != 0 and name != INTERCEPT]

    def __iter__(self) -> Iterator[Any]:
        return iter((self.data, self.truth))

    def __repr__(self) -> str:
        return (
            f"<Simulation: {self.roles['family']}, {len(self.data)} rows, "
            f"{len(self.truth) - 1} columns, {len(self.signals)} signals>"
        )


def simulate(
    *,
    family: Family = "gaussian",
    subjects: int = 100,
    visits: int | Sequence[int] = 5,
    features: int = 100,
    feature_correlation: float = 0.5,
    missing: float = 0.0,
    signals: int | Mapping[str, float] = 3,
    effect: float | None = None,
    intercept: float = 0.0,
    corstr: Corstr = "ar1",
    correlation: Any = 0.3,
    noise: float = 1.0,
    seed: int = 1,
) -> Simulation:
    """Simulate a longitudinal study. The defaults are the paper's first scenario."""
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    covariates = normal_covariates(
        rng,
        subjects=subjects,
        visits=visits,
        features=features,
        feature_correlation=feature_correlation,
        missing=missing,
    )
    return simulate_on(
        rng,
        covariates,
        choose_effects(rng, covariates.features, signals, effect, family),
        family=family,
        intercept=intercept,
        corstr=corstr,
        correlation=correlation,
        noise=noise,
    )


def simulate_on(
    rng: np.random.Generator,
    covariates: Covariates,
    effects: Mapping[str, float],
    *,
    family: Family = "gaussian",
    intercept: float = 0.0,
    corstr: Corstr = "ar1",
    correlation: Any = 0.3,
    noise: float = 1.0,
    outcome: str = "y",
) -> Simulation:
    """Draw one outcome on a design. `effects` holds the coefficients that are not zero."""
    check_choice("family", family, Family)
    truth = _truth(covariates, effects, _finite("intercept", intercept))
    outcomes = draw_outcomes(
        rng,
        truth.iloc[0] + covariates.columns @ truth.to_numpy()[1:],
        subject=covariates.subject,
        visit=covariates.visit,
        family=family,
        correlation=correlation_matrix(corstr, correlation, int(covariates.visit.max()) + 1),
        noise=check_number("noise", noise, 0, math.inf, "()"),
    )
    values = outcomes.values if family == "gaussian" else outcomes.values.astype(np.int64)
    labels = covariates.labels.assign(**{outcome: values})
    columns = pd.DataFrame(covariates.columns, columns=list(covariates.names))
    subject, *time = covariates.labels.columns
    visits = pd.RangeIndex(1, len(outcomes.correlation) + 1, name="visit")
    return Simulation(
        # The time may be an `adjust` column too, and must appear once.
        data=pd.concat([labels, columns.drop(columns=time, errors="ignore")], axis=1),
        truth=truth,
        roles={
            "outcome": outcome,
            "subject": subject,
            "time": time[0] if time else None,
            "adjust": list(covariates.names[: covariates.adjust_count]),
            "family": family,
        },
        mean=outcomes.mean,
        correlation=pd.DataFrame(outcomes.correlation, index=visits, columns=visits),
    )


def choose_effects(
    rng: np.random.Generator,
    features: Sequence[str],
    signals: int | Mapping[str, float],
    effect: float | None,
    family: Family,
) -> dict[str, float]:
    """The named effects as given, or one effect for that many features picked at random."""
    check_choice("family", family, Family)
    if isinstance(signals, Mapping | pd.Series):
        if effect is not None:
            raise InputError("signals already gives each coefficient. Leave effect out.")
        return {name: _finite(f"The effect of {name!r}", size) for name, size in signals.items()}
    count = check_integer("signals", signals, 0, len(features))
    size = EFFECTS[family] if effect is None else _finite("effect", effect)
    return {features[j]: size for j in np.sort(rng.choice(len(features), count, replace=False))}


def correlation_matrix(corstr: Corstr, correlation: Any, visits: int) -> FloatArray:
    """The stated correlation, visit by visit. A matrix stands for itself, whatever `corstr` is."""
    check_choice("corstr", corstr, Corstr)
    if hasattr(correlation, "__len__") and not isinstance(correlation, str):
        matrix = _given_matrix(correlation, visits)
    elif corstr == "unstructured":
        raise InputError("corstr='unstructured' needs correlation to be a matrix, visit by visit.")
    else:
        alpha = check_number("correlation", correlation, -1, 1, "()") * (corstr != "independence")
        lags = np.abs(np.subtract.outer(np.arange(visits), np.arange(visits)))
        matrix = alpha ** (lags if corstr == "ar1" else np.sign(lags))
        if corstr != "exchangeable" or alpha >= 0:
            return matrix
    if np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise InputError(
            f"No {visits} outcomes can have this correlation: the matrix is not positive "
            "definite. Use values nearer to 0."
        )
    return matrix


def _given_matrix(given: Any, visits: int) -> FloatArray:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] >= visits
    if not (square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError(
            "correlation must be a number, or a symmetric matrix with ones on its diagonal "
            f"and a row for each of the {visits} visits."
        )
    return matrix[:visits, :visits]


def _truth(covariates: Covariates, effects: Mapping[str, float], intercept: float) -> pd.Series:
    place = {name: j for j, name in enumerate(covariates.names)}
    slopes = np.zeros(len(place))
    for name, size in effects.items():
        if name not in place:
            raise InputError(f"signals names {name!r}, which is not a column of the design.")
        slopes[place[name]] = size
    if covariates.standardise:
        slopes /= covariates.columns.std(axis=0, ddof=1)
        intercept -= covariates.columns.mean(axis=0) @ slopes
    index = pd.Index([INTERCEPT, *covariates.names], name="term")
    return pd.Series(np.r_[intercept, slopes], index=index, name="truth")


def _finite(name: str, value: object) -> float:
    return check_number(name, value, -math.inf, math.inf, "()")
