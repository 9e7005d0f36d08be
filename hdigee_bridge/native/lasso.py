"""The initial estimate β̂: the lasso, with the path and cross-validation of `cv.glmnet`.

The objective is the mean negative log-likelihood over rows plus λ·Σ fⱼ|βⱼ|, where the factors f
are 0 for `adjust` columns and sum to p. So λ is glmnet's, with `standardize = FALSE`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import InputError
from .design import Design
from .family import deviance, held_out_loss
from .penalised import PenalisedModel
from .separation import inestimable, separates

PATH_LENGTH = 100
_SEARCH_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class LassoProblem:
    """The lasso on some rows of a design. `where` names those rows in messages."""

    design: Design
    rows: BoolArray
    where: str = "the data"

    @cached_property
    def adjust_faults(self) -> dict[int, str]:
        """The `adjust` columns that these rows cannot estimate, which the lasso leaves out."""
        design = self.design
        y = design.y[self.rows]
        if np.ptp(y) == 0 or (design.family == "binomial" and min(y.sum(), (1 - y).sum()) < 2):
            raise InputError(
                f"In {self.where}, the outcome is constant or has under two rows of one class. "
                "The outcome is too rare for these folds: try another seed, or give the folds."
            )
        if design.unpenalised == 1:
            return {}
        return inestimable(design.family, design.z[self.rows, : design.unpenalised], y)

    @cached_property
    def factors(self) -> FloatArray:
        """The penalty factors, with ∞ for the columns that are left out."""
        columns, free = self.design.z.T, self.design.unpenalised
        factors = np.full(len(columns), (len(columns) - 1) / max(len(columns) - free, 1))
        factors[:free] = 0
        factors[list(self.adjust_faults)] = np.inf
        # Only a column that starts with equal values needs a full look.
        rows = np.flatnonzero(self.rows)
        suspects = free + np.flatnonzero(columns[free:, rows[0]] == columns[free:, rows[1]])
        factors[suspects[np.ptp(columns[np.ix_(suspects, rows)], axis=1) == 0]] = np.inf
        return factors

    def model(self, factors: FloatArray, start: FloatArray | None = None) -> PenalisedModel:
        """A solver on these rows, at `start` or else near the fit of the intercept alone."""
        design = self.design
        if start is None:
            start = np.zeros(len(factors))
            level = design.y[self.rows].mean()
            if design.family == "binomial":
                level = np.log(level / (1 - level))
            elif design.family == "poisson":
                level = np.log(level)
            start[0] = level - design.offset[self.rows].mean()
        return PenalisedModel(
            design.family,
            design.z.T,
            design.y,
            factors=factors,
            weights=self.rows.astype(float),
            offset=design.offset,
            start=start,
        )

    def solve(self, penalty: float, start: FloatArray | None = None) -> FloatArray:
        """The coefficients at one λ, to full precision."""
        model = self.model(self.factors, start)
        if penalty == 0:
            self._check_unpenalised()
        elif start is None:
            top = model.largest_penalty()
            for step in top * 0.7 ** np.arange(1, 30):
                if step > penalty:
                    model.solve(step, 1e-4)
        model.solve(penalty)
        return model.coefficients

    def _check_unpenalised(self) -> None:
        design = self.design
        z = design.z[np.ix_(self.rows, self.factors < np.inf)]
        if z.shape[1] > len(z):
            cause = f"{len(z)} rows for {z.shape[1]} coefficients"
        elif separates(design.family, z, design.y[self.rows]):
            cause = "columns that separate the outcome"
        else:
            return
        raise InputError(f"lambda_=0 has no solution, with {cause} in {self.where}. Raise it.")


class Path:
    """glmnet's falling sequence of λ for one problem, and the predictors along it."""

    def __init__(self, problem: LassoProblem) -> None:
        design, rows = problem.design, problem.rows
        self._family, self._rows, self._y = design.family, rows, design.y[rows]
        intercept_only = problem.model(np.where(np.arange(len(problem.factors)), np.inf, 0.0))
        intercept_only.solve(0.0)
        self._null_deviance = self._deviance(intercept_only.predictor)
        self._model = problem.model(problem.factors, intercept_only.coefficients)
        top = self._model.largest_penalty()
        floor = 0.01 if rows.sum() < len(problem.factors) - 1 else 1e-4
        empty = top <= 1e-12 * self._y.std()
        self.penalties = np.zeros(1) if empty else np.geomspace(top, top * floor, PATH_LENGTH)
        self._predictors = [self._model.predictor]
        self._explained = [self._explained_by(self._predictors[0])]

    def _deviance(self, predictor: FloatArray) -> float:
        return float(deviance(self._family, self._y, predictor[self._rows]).sum())

    def _explained_by(self, predictor: FloatArray) -> float:
        return 1 - self._deviance(predictor) / self._null_deviance if self._null_deviance else 1.0

    def complete(self) -> FloatArray:
        """Walk to the end, cutting `penalties` short as glmnet does; return λ × rows predictors."""
        while len(self._predictors) < len(self.penalties):
            self._model.solve(self.penalties[len(self._predictors)], _SEARCH_TOLERANCE)
            self._predictors.append(self._model.predictor)
            self._explained.append(self._explained_by(self._predictors[-1]))
            if self._has_ended():
                self.penalties = self.penalties[: len(self._predictors)]
        return np.array(self._predictors)

    def _has_ended(self) -> bool:
        explained = self._explained
        if len(explained) < 5:
            return False
        if explained[-1] > 0.999:
            return True
        if self._family == "poisson":
            return explained[-1] - explained[-5] < 1e-4 * explained[-1]
        scale = explained[-1] if self._family == "gaussian" else 1.0
        return explained[-1] - explained[-2] < 1e-5 * scale


@dataclass(frozen=True, eq=False)
class Curve:
    """The cross-validated loss and its standard error along the path."""

    penalties: FloatArray
    loss: FloatArray
    error: FloatArray

    @property
    def best(self) -> float:
        return float(self.penalties[np.argmin(self.loss)])


def cross_validate(problem: LassoProblem, folds: IntArray) -> Curve:
    """Score each λ of the problem's path on held-out rows."""
    design = problem.design
    whole = Path(problem)
    whole.complete()
    if whole.penalties[0] == 0:
        raise InputError(
            "The features have nothing to explain: the adjust columns or the offset fit the "
            "outcome exactly. Check that the outcome is not among them."
        )
    labels, sizes = np.unique(folds, return_counts=True)
    losses = np.empty((len(labels), len(whole.penalties)))
    for place, label in enumerate(labels):
        held_out = folds == label
        path = Path(LassoProblem(design, ~held_out, f"the training set of lasso fold {label}"))
        predictors = _interpolate(path.complete()[:, held_out], path.penalties, whole.penalties)
        losses[place] = held_out_loss(design.family, design.y[held_out], predictors).mean(axis=1)
    shares = sizes / sizes.sum()
    loss = shares @ losses
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.sqrt(shares @ (losses - loss) ** 2 / (len(labels) - 1))
    return Curve(whole.penalties, loss, error)


def _interpolate(values: FloatArray, known: FloatArray, wanted: FloatArray) -> FloatArray:
    """Rows of `values` at other λ: linear in λ, and constant past either end."""
    place = np.interp(-wanted, -known, np.arange(len(known)))
    lower, upper = np.floor(place).astype(int), np.ceil(place).astype(int)
    return values[lower] + (place - lower)[:, None] * (values[upper] - values[lower])
