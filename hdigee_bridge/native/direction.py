"""The projection direction ω = argmin ‖ω‖₁ subject to ‖Sω − ξ‖∞ ≤ λ′, along falling λ′."""

from __future__ import annotations

from concurrent.futures import CancelledError
from dataclasses import dataclass
from threading import Event

import numpy as np

from ..arrays import FloatArray
from . import homotopy_kernel as homotopy
from .highs import solve_with_highs
from .screening import Screen
from .sensitivity import Sensitivity, aligned_zeros

_NEGLIGIBLE = 1e-9
_WORK_PER_BATCH = 10**9
_PIVOTS_BETWEEN_REFACTORING = 50
_NONE = np.empty(0, dtype=np.int64)
_CAREFUL, _ROUGH = homotopy.Pricing(True, _NONE, _NONE), homotopy.Pricing(False, _NONE, _NONE)


@dataclass(frozen=True, eq=False)
class Direction:
    weights: FloatArray
    """ω."""
    image: FloatArray
    """Sω."""
    size: int
    """How many entries of ω are not negligible."""

    @classmethod
    def of(cls, weights: FloatArray, image: FloatArray) -> Direction:
        magnitudes = np.abs(weights)
        return cls(
            weights, image, int(np.count_nonzero(magnitudes > _NEGLIGIBLE * magnitudes.max()))
        )


class DirectionPath:
    """One loading's directions, by homotopy.

    If a solution fails its optimality check, that stretch is run again in double precision with
    frequent refactoring. If it fails again, HiGHS takes over for the rest of the path.
    """

    def __init__(
        self, sensitivity: Sensitivity, loading: FloatArray, cap: int, stop: Event | None = None
    ) -> None:
        self._sensitivity, self._cap, self._stop = sensitivity, cap, stop
        width = sensitivity.width
        loading = _untied(loading)
        # The support wanders up and down, so it must be well past the cap to be given up on.
        room = min(cap + 10 + cap // 10, sensitivity.rank_bound + 1)
        self._basis = homotopy.Basis(
            loading=loading,
            support=np.zeros(room, dtype=np.int64),
            signs=np.zeros(room),
            values=np.zeros(room),
            velocity=np.zeros(room),
            tight=np.zeros(room, dtype=np.int64),
            sides=np.zeros(room),
            duals=np.zeros(room),
            inverse=aligned_zeros(room, room, np.float64),
            residual=loading.copy(),
            price=np.zeros(width),
            in_support=np.zeros(width, dtype=bool),
            is_tight=np.zeros(width, dtype=bool),
            rough=aligned_zeros(1, sensitivity.rough.shape[1], np.float32)[0],
        )
        self._screen = Screen()
        self._size = 0
        self._level = max(1.0, float(np.abs(loading).max()))
        self.pivots = 0
        self.uses_highs = False

    @property
    def fullness(self) -> float:
        """The support's size as a share of its cap."""
        return self._size / max(self._cap, 1)

    def at(self, level: float) -> Direction | None:
        """The direction at a λ′ below the last; None, for good, if infeasible or over the cap."""
        basis = self._basis
        if not self.uses_highs:
            status = self._advance_with_retry(level)
            if status in (homotopy.INFEASIBLE, homotopy.TOO_DENSE):
                return None
            self.uses_highs = status != homotopy.OPTIMAL
        if self.uses_highs:
            solution = solve_with_highs(self._sensitivity, basis.loading, level)
            if solution is None:
                return None
            direction = Direction.of(solution, self._sensitivity.times(solution))
        else:
            weights = np.zeros(len(basis.loading))
            weights[basis.support[: self._size]] = basis.values[: self._size]
            direction = Direction.of(weights, basis.loading - basis.residual)
        return direction if direction.size <= self._cap else None

    def _advance_with_retry(self, target: float) -> int:
        basis, size, level = self._basis, self._size, self._level
        identity = (basis.support, basis.signs, basis.tight, basis.sides)
        saved = [array.copy() for array in identity]
        status = self._advance(target, careful=False)
        overfull = status == homotopy.TOO_DENSE and self._size > self._sensitivity.rank_bound
        if status != homotopy.UNSURE and not overfull:
            return status
        for array, values in zip(identity, saved, strict=True):
            array[:] = values
        self._size, self._level = size, level
        return self._advance(target, careful=True)

    def _advance(self, target: float, *, careful: bool) -> int:
        # Far more pivots than any path needs, so reaching this means cycling.
        limit = self.pivots + 1000 + 200 * len(self._basis.support)
        while self.pivots < limit:
            if self._stop is not None and self._stop.is_set():
                raise CancelledError
            if careful and not self._refactor():
                break
            status, self._size, self._level, pivots = self._pivot(target, careful)
            self.pivots += pivots
            if careful and status == homotopy.UNSURE and self._level == target:
                return homotopy.OPTIMAL if self._refactor() else status
            if status != homotopy.PAUSED:
                return status
        return homotopy.UNSURE

    def _pivot(self, target: float, careful: bool) -> tuple[int, int, float, int]:
        """One batch of pivots, short enough for Ctrl-C to be noticed soon."""
        state = (self._sensitivity, self._basis, self._size, self._level, target)
        if careful:
            return homotopy.advance(*state, _PIVOTS_BETWEEN_REFACTORING, _CAREFUL)
        if self._sensitivity.factored:
            return self._screen.advance(*state)
        batch = 1 + _WORK_PER_BATCH // (len(self._basis.support) * self._sensitivity.width)
        return homotopy.advance(*state, batch, _ROUGH)

    def _refactor(self) -> bool:
        """Recompute everything from the basis's indices and signs; say whether it is optimal."""
        basis, size = self._basis, self._size
        support, tight, sides = basis.support[:size], basis.tight[:size], basis.sides[:size]
        block = self._sensitivity.block(tight, support)
        try:
            basis.inverse[:size, :size] = np.linalg.inv(block)
            basis.values[:size] = np.linalg.solve(block, basis.loading[tight] - self._level * sides)
            basis.duals[:size] = np.linalg.solve(block.T, basis.signs[:size])
        except np.linalg.LinAlgError:
            return False
        basis.velocity[:size] = basis.inverse[:size, :size] @ sides
        basis.in_support[:] = basis.is_tight[:] = False
        basis.in_support[support] = basis.is_tight[tight] = True
        return homotopy.verify(self._sensitivity, basis, size, self._level)


def _untied(loading: FloatArray) -> FloatArray:
    """A copy whose equal entries differ in the tenth digit: many ties stall the simplex method."""
    untied = np.array(loading, dtype=float)
    used = np.flatnonzero(untied)
    if len(used) > 1 and len(np.unique(np.abs(untied[used]))) < len(used):
        untied[used] *= 1 - 1e-10 * np.random.default_rng(0).random(len(used))
    return untied
