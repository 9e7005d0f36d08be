"""The lasso's inner loop: Newton steps on an active set.

The Hessian's Cholesky factor is updated as columns come and go, but keeps the row weights it was
built with. It only shapes the steps; the gradient is always exact, and so is the solution.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from .compiling import kernel
from .vectors import combine_rows, dot, project_rows

GAUSSIAN, BINOMIAL, POISSON = 0, 1, 2
SOLVED, STALE = 0, 1
# This share of the Hessian's diagonal is added to it. A dependent column then gets a long step,
# which ends where another coefficient reaches zero: the exchange that the lasso calls for.
RIDGE = 1e-11
_LONGEST_STEP = 3.0
_ROUNDING_STEP = 1e-10


class Workspace(NamedTuple):
    """A lasso problem and its current point. The kernel changes the arrays in place."""

    family: int
    columns: FloatArray
    y: FloatArray
    share: FloatArray
    """Each row's weight in the objective: 0 for a held-out row."""
    factors: FloatArray
    """Each column's penalty factor: infinite for one that is left out."""
    coefficients: FloatArray
    predictor: FloatArray
    mean: FloatArray
    gradient: FloatArray
    signs: FloatArray
    """Non-zero just for the active columns."""
    active: IntArray
    factor: FloatArray
    """The lower Cholesky factor of the Hessian on `active`."""
    curvature: FloatArray
    """The row weights behind `factor`."""


@kernel
def _forward(factor: FloatArray, size: int, vector: FloatArray) -> None:
    for i in range(size):
        total = 0.0
        for j in range(i):
            total += factor[i, j] * vector[j]
        vector[i] = (vector[i] - total) / factor[i, i]


@kernel
def _backward(factor: FloatArray, size: int, vector: FloatArray) -> None:
    for i in range(size - 1, -1, -1):
        value = vector[i] / factor[i, i]
        vector[i] = value
        for j in range(i):
            vector[j] -= value * factor[i, j]


@kernel
def _append(work: Workspace, size: int, column: int, allow_dependent: bool) -> bool:
    """Extend the factor by `column`, unless the active columns span it and that is not allowed."""
    weighted = np.empty(len(work.y))
    for i in range(len(weighted)):
        weighted[i] = work.curvature[i] * work.columns[column, i]
    row = work.factor[size]
    project_rows(work.columns, work.active, size, weighted, row)
    _forward(work.factor, size, row)
    diagonal = dot(weighted, work.columns[column], len(weighted))
    remainder = diagonal - dot(row, row, size)
    if remainder < 100 * RIDGE * diagonal and not allow_dependent:
        return False
    row[size] = math.sqrt(max(remainder, 0.0) + RIDGE * diagonal)
    work.active[size] = column
    return True


@kernel
def _remove(work: Workspace, size: int, place: int) -> None:
    """Take one column out of the factor, by Givens rotations."""
    factor = work.factor
    cosines, sines = np.empty(size), np.empty(size)
    work.signs[work.active[place]] = 0
    for i in range(place, size - 1):
        work.active[i] = work.active[i + 1]
        for j in range(place):
            factor[i, j] = factor[i + 1, j]
        carried = factor[i + 1, place]
        for j in range(place, i):
            following = factor[i + 1, j + 1]
            factor[i, j] = cosines[j] * carried + sines[j] * following
            carried = cosines[j] * following - sines[j] * carried
        following = factor[i + 1, i + 1]
        factor[i, i] = math.sqrt(carried * carried + following * following)
        cosines[i], sines[i] = carried / factor[i, i], following / factor[i, i]


@kernel
def _pull(work: Workspace, column: int, penalty: float) -> float:
    """Minus the objective's slope along an active column."""
    return work.gradient[column] - penalty * work.factors[column] * work.signs[column]


@kernel
def _minimise_model(work: Workspace, size: int, penalty: float) -> int:
    """Minimise the quadratic model, dropping each coefficient that would change its sign."""
    step = np.empty(size)
    remaining = 1.0
    while True:
        for k in range(size):
            step[k] = remaining * _pull(work, work.active[k], penalty)
        _forward(work.factor, size, step)
        _backward(work.factor, size, step)
        length, blocking = 1.0, -1
        for k in range(size):
            column = work.active[k]
            if work.factors[column] > 0 and step[k] * work.signs[column] < 0:
                reach = -work.coefficients[column] / step[k]
                if reach <= length:
                    length, blocking = max(reach, 0.0), k
        for k in range(size):
            work.coefficients[work.active[k]] += length * step[k]
        if blocking < 0:
            return size
        work.coefficients[work.active[blocking]] = 0
        _remove(work, size, blocking)
        size -= 1
        remaining *= 1 - length


@kernel
def _newton_step(work: Workspace, size: int, penalty: float) -> tuple[int, bool]:
    """Take one step. Return the new size, and whether the step had to be shortened."""
    rows, moved = len(work.y), size
    columns = work.active[:size].copy()
    before, pulls, change = np.empty(size), np.empty(size), np.empty(size)
    for k in range(moved):
        before[k], pulls[k] = work.coefficients[columns[k]], _pull(work, columns[k], penalty)
    size = _minimise_model(work, size, penalty)
    for k in range(moved):
        change[k] = work.coefficients[columns[k]] - before[k]
    shift, mean = np.empty(rows), np.empty(rows)
    combine_rows(work.columns, columns, change, moved, shift)
    longest = 0.0
    if work.family != GAUSSIAN:
        for i in range(rows):
            if work.share[i] > 0 and abs(shift[i]) > longest:
                longest = abs(shift[i])
    length = 1.0 if longest <= _LONGEST_STEP else _LONGEST_STEP / longest
    descent = dot(pulls, change, moved)
    while True:
        rise = 0.0
        for i in range(rows):
            predictor = work.predictor[i] + length * shift[i]
            if work.family == GAUSSIAN or work.share[i] == 0:
                mean[i] = predictor
            elif work.family == BINOMIAL:
                mean[i] = 1 / (1 + math.exp(-predictor))
            else:
                mean[i] = math.exp(predictor)
            rise += work.share[i] * (mean[i] - work.mean[i]) * shift[i]
        # The slope along the step was −descent and has grown by `rise`: overshoot little.
        if not rise > 1.6 * descent or length * longest < _ROUNDING_STEP:
            break
        length /= 2
    for i in range(rows):
        work.predictor[i] += length * shift[i]
        work.mean[i] = mean[i]
    if length < 1:
        for k in range(moved):
            work.coefficients[columns[k]] = before[k] + length * change[k]
    return size, length < 1


@kernel
def _update_gradient(work: Workspace, columns: IntArray, count: int) -> None:
    residuals, values = np.empty(len(work.y)), np.empty(count)
    for i in range(len(residuals)):
        residuals[i] = work.share[i] * (work.y[i] - work.mean[i])
    project_rows(work.columns, columns, count, residuals, values)
    for k in range(count):
        work.gradient[columns[k]] = values[k]


@kernel
def _admit(
    work: Workspace, size: int, columns: IntArray, count: int, penalty: float, tolerance: float
) -> int:
    """Make active the worst of those `columns` whose gradient exceeds their penalty."""
    _update_gradient(work, columns, count)
    first = size
    excess = np.empty(count)
    for k in range(count):
        excess[k] = abs(work.gradient[columns[k]]) - penalty * work.factors[columns[k]]
    for _ in range(8 + size // 4):
        worst = -1
        largest = tolerance
        for k in range(count):
            if excess[k] > largest:
                worst, largest = k, excess[k] * (1 + 1e-9)
        if worst < 0 or size == len(work.active):
            break
        excess[worst] = 0
        if _append(work, size, columns[worst], size == first):
            work.signs[columns[worst]] = 1.0 if work.gradient[columns[worst]] > 0 else -1.0
            size += 1
    return size


@kernel
def _inactive(work: Workspace, low: float, high: float, out: IntArray) -> int:
    """List the inactive columns whose last known gradient, over its factor, is in [low, high)."""
    count = 0
    for column in range(len(work.signs)):
        if work.signs[column] == 0 and work.factors[column] < math.inf:
            level = abs(work.gradient[column]) / work.factors[column]
            if low <= level < high:
                out[count] = column
                count += 1
    return count


@kernel
def solve(
    work: Workspace, size: int, penalty: float, screen: float, tolerance: float, patience: int
) -> tuple[int, int, int]:
    """Iterate until every optimality condition holds to within `tolerance`.

    Columns whose gradient was under `screen` are looked at only once the rest are settled.
    Return SOLVED or STALE (the factor must be rebuilt), the active count and the steps taken.
    """
    listed = np.empty(len(work.signs), dtype=np.int64)
    for steps in range(1, patience + 1):
        size, shortened = _newton_step(work, size, penalty)
        if shortened:
            return STALE, size, steps
        _update_gradient(work, work.active, size)
        settled = True
        for k in range(size):
            settled &= abs(_pull(work, work.active[k], penalty)) <= tolerance
        before = size
        count = _inactive(work, screen, math.inf, listed)
        size = _admit(work, size, listed, count, penalty, tolerance)
        if settled and size == before:
            count = _inactive(work, 0.0, screen, listed)
            size = _admit(work, size, listed, count, penalty, tolerance)
            if size == before:
                return (SOLVED if size < len(work.active) else STALE), size, steps
    return STALE, size, patience
