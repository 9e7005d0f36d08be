"""Exact linear dependencies among a few columns, which leave their coefficients unidentified.

With more columns than rows, every column is a combination of many others, and sparsity is what
identifies the model. A dependency among few columns (a total beside its parts, a full set of
indicators) is different: the data cannot say how an effect is shared among them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import FloatArray, IntArray
from .names import listing
from .panel import Panel

# Of a column of length 1. Values saved with six or seven digits still count as exact.
_RESIDUAL = 1e-6
_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class Dependencies:
    """Sets of kept columns, each with the weights that make their z-scores sum to zero."""

    names: tuple[str, ...]
    means: FloatArray
    deviations: FloatArray
    relations: tuple[tuple[IntArray, FloatArray], ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """A warning that names the columns, if there are any."""
        if not self.relations:
            return ()
        columns = np.unique(np.concatenate([members for members, _ in self.relations]))
        return (
            f"The columns {listing((self.names[j] for j in columns), 10)} are collinear, so their "
            "own coefficients cannot be estimated. Leave one of each set out with exclude= "
            "(--exclude).",
        )

    def reason(self, loading: FloatArray) -> str:
        """Why a loading, in input units and intercept first, is not estimable; else ""."""
        if not self.relations:
            return ""
        working = (loading[1:] - loading[0] * self.means) / self.deviations
        size = max(np.abs(working).max(), abs(loading[0]))
        for members, weights in self.relations:
            if abs(working[members] @ weights) > _WEIGHT * size:
                return f"the columns {listing(self.names[j] for j in members)} are collinear"
        return ""


def find_dependencies(panel: Panel, kept: IntArray) -> Dependencies:
    """The dependencies among at most half as many of the kept columns as there are subjects."""
    columns = panel.columns[:, kept]
    means, deviations = columns.mean(axis=0), columns.std(axis=0, ddof=1)
    most = len(panel.subject_ids) // 2
    found = {tuple(members): (members, w) for members, w in _relations(_unit(columns), most)}
    return Dependencies(tuple(panel.names[j] for j in kept), means, deviations, (*found.values(),))


def first_dependency(columns: FloatArray) -> list[int]:
    """The columns of the first dependency, of any size; none if they are independent."""
    return next((members.tolist() for members, _ in _relations(_unit(columns), len(columns))), [])


def _unit(columns: FloatArray) -> FloatArray:
    centred = columns - columns.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    return centred


def _relations(unit: FloatArray, most: int) -> Iterator[tuple[IntArray, FloatArray]]:
    basis: list[int] = []
    size = min(unit.shape)
    q, r = np.zeros((size, len(unit))), np.zeros((size, size))
    for j in range(min(unit.shape[1], 2 * len(unit))):
        k = len(basis)
        along = q[:k] @ unit[:, j]
        rest = unit[:, j] - along @ q[:k]
        again = q[:k] @ rest
        rest -= again @ q[:k]
        length = np.linalg.norm(rest)
        if length > _RESIDUAL:
            q[k], r[:k, k], r[k, k] = rest / length, along + again, length
            basis.append(j)
            continue
        weights = np.append(solve_triangular(r[:k, :k], along + again), -1)
        used = np.abs(weights) > _WEIGHT
        if used.sum() <= most:
            yield np.array([*basis, j])[used], weights[used] / np.abs(weights).max()
