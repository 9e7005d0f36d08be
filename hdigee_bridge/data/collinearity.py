"""Exact linear dependencies among a few columns, which leave their coefficients unidentified.

With more columns than rows, every column is a combination of many others, and sparsity is what
identifies the model. A dependency among few columns (a total beside its parts, a full set of
indicators) is different: the data cannot say how an effect is shared among them.

One factorisation finds them all if the columns are otherwise independent. If not, no search is
both complete and quick, so there are two: through runs of neighbouring columns, once, and
greedily through all columns, from those of each target.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from ..arrays import FloatArray, IntArray
from .names import listing
from .panel import Panel

# Both are relative to columns of length 1. Values saved with seven digits still count as exact.
_RESIDUAL = 1e-6
_WEIGHT = 1e-4
_MOST_AT_ONCE = 2000
_NEIGHBOURS = 128
_GREEDY_STEPS, _GREEDY_PICKS = 6, 6
_MOST_TARGET_COLUMNS = 10


class Relation(NamedTuple):
    """Columns, and the weights that make their z-scores sum to zero. The largest is ±1."""

    members: IntArray
    weights: FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Dependencies:
    """The dependencies among a fit's kept columns."""

    names: tuple[str, ...]
    means: FloatArray
    deviations: FloatArray
    relations: tuple[Relation, ...]
    most: int
    """How many columns a dependency may have."""
    unit: FloatArray | None
    """The centred columns at length 1, kept only if `relations` may be incomplete."""

    @property
    def notes(self) -> tuple[str, ...]:
        """A warning that names the columns, if there are any."""
        if not self.relations:
            return ()
        columns = np.unique(np.concatenate([relation.members for relation in self.relations]))
        return (
            f"The columns {listing((self.names[j] for j in columns), 10)} are collinear, so their "
            "own coefficients cannot be estimated. Leave one of each set out with exclude= "
            "(--exclude).",
        )

    def reason(self, loading: FloatArray) -> str:
        """Why a loading, in input units and intercept first, is not estimable; else ""."""
        working = (loading[1:] - loading[0] * self.means) / self.deviations
        size = max(np.abs(working).max(), abs(loading[0]))
        for members, weights in self._relevant(np.flatnonzero(working)):
            if abs(working[members] @ weights) > _WEIGHT * size:
                return f"the columns {listing(self.names[j] for j in members)} are collinear"
        return ""

    def _relevant(self, columns: IntArray) -> Iterator[Relation]:
        yield from self.relations
        if self.unit is not None and columns.size <= _MOST_TARGET_COLUMNS:
            yield from filter(None, (_pursue(self.unit, j, self.most) for j in columns))


def find_dependencies(panel: Panel, kept: IntArray) -> Dependencies:
    """The dependencies among at most half as many of the kept columns as there are subjects."""
    unit = panel.columns[:, kept]
    means, lengths = _normalise(unit)
    rows, count = unit.shape
    most = len(panel.subject_ids) // 2
    complete = count < min(rows, _MOST_AT_ONCE)
    width = count if complete else max(min(_NEIGHBOURS, rows // 2), 2)
    found = {}
    for start in range(0, max(count - width // 2, 1), width if complete else width // 2):
        for members, weights in _relations(unit[:, start : start + width]):
            if members.size <= most:
                found[tuple(members + start)] = Relation(members + start, weights)
            else:
                complete = False
    return Dependencies(
        names=tuple(panel.names[j] for j in kept),
        means=means,
        deviations=lengths / np.sqrt(rows - 1),
        relations=tuple(found.values()),
        most=most,
        unit=None if complete else unit,
    )


def first_dependency(columns: FloatArray) -> list[int]:
    """The columns of one dependency, of any size; none if they are independent."""
    unit = columns.copy()
    _normalise(unit)
    return next((relation.members.tolist() for relation in _relations(unit)), [])


def _normalise(columns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Centre the columns and give them length 1, in place. Return their means and lengths."""
    means = columns.mean(axis=0)
    columns -= means
    lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    columns /= lengths
    return means, lengths


def _relations(unit: FloatArray) -> Iterator[Relation]:
    """Each column that a pivoted Cholesky factor leaves over, in terms of those that it took."""
    factor, pivots, rank, _ = dpstrf(unit.T @ unit, tol=_RESIDUAL**2)
    order = pivots.astype(np.int64) - 1
    if rank < order.size:
        weights = solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
        for column, combination in zip(order[rank:], weights.T, strict=True):
            yield _relation(column, order[:rank], combination)


def _pursue(unit: FloatArray, column: int, most: int) -> Relation | None:
    """Write one column in terms of a few others, by orthogonal matching pursuit."""
    room = min(most, unit.shape[1]) - 1
    picks = min(_GREEDY_PICKS, max(room // _GREEDY_STEPS, 1))
    chosen = np.empty(0, dtype=np.int64)
    residual = target = unit[:, column]
    for _ in range(min(_GREEDY_STEPS, room // picks)):
        likeness = np.abs(residual @ unit)
        likeness[[column, *chosen]] = -1
        chosen = np.append(chosen, np.argpartition(likeness, -picks)[-picks:])
        combination = np.linalg.lstsq(unit[:, chosen], target, rcond=None)[0]
        residual = target - unit[:, chosen] @ combination
        if np.linalg.norm(residual) <= _RESIDUAL:
            return _relation(column, chosen, combination)
    return None


def _relation(column: int, others: IntArray, combination: ArrayLike) -> Relation:
    members, weights = np.append(others, column), np.append(combination, -1)
    weights /= np.abs(weights).max()
    used = np.flatnonzero(np.abs(weights) > _WEIGHT)
    used = used[np.argsort(members[used])]
    return Relation(members[used], weights[used])
