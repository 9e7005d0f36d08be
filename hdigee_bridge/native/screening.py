"""Pivots for wide data, which watch only the constraints and columns near their bounds."""

from __future__ import annotations

import numpy as np

from ..arrays import FloatArray, IntArray
from . import homotopy_kernel as homotopy
from .basis import Basis, Pricing
from .sensitivity import Sensitivity

_FEWEST_PIVOTS = 8
_MOST_PIVOTS = 200
_WATCHED_SHARE = 1 / 32


class Screen:
    """Runs a batch of pivots on a watch list, then checks the result against everything.

    A batch that missed something is undone, and tried again shorter and with a longer list.
    """

    def __init__(self) -> None:
        self._batch = 32

    def advance(
        self, matrix: Sensitivity, basis: Basis, size: int, level: float, target: float
    ) -> tuple[int, int, float, int]:
        """As `homotopy.advance`, from a basis whose residual and price are up to date."""
        count = min(size + 100 + int(matrix.width * _WATCHED_SHARE), matrix.width)
        constraints, columns = _largest(basis.residual, count), _largest(basis.price, count)
        state = [array[: size or 1] if array is basis.inverse else array for array in basis]
        saved = [array.copy() for array in state]
        while self._batch >= _FEWEST_PIVOTS:
            pricing = Pricing(False, constraints, columns)
            outcome = homotopy.advance(matrix, basis, size, level, target, self._batch, pricing)
            if _stands(matrix, basis, outcome):
                self._batch = min(self._batch + 4, _MOST_PIVOTS)
                return outcome
            constraints = np.union1d(constraints, _largest(basis.residual, count // 2))
            columns = np.union1d(columns, _largest(basis.price, count // 2))
            self._batch = self._batch * 2 // 3
            for array, values in zip(state, saved, strict=True):
                array[:] = values
        self._batch = 2 * _FEWEST_PIVOTS
        everything = np.arange(matrix.width)
        pricing = Pricing(False, everything, everything)
        return homotopy.advance(matrix, basis, size, level, target, self._batch, pricing)


def _stands(matrix: Sensitivity, basis: Basis, outcome: tuple[int, int, float, int]) -> bool:
    status, size, level, _ = outcome
    if status in (homotopy.PAUSED, homotopy.TOO_DENSE):
        return homotopy.verify(matrix, basis, size, level)
    return status != homotopy.UNSURE


def _largest(values: FloatArray, count: int) -> IntArray:
    return np.sort(np.argpartition(np.abs(values), -count)[-count:])
