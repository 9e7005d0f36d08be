"""The matrix S, in the forms that the direction solver reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray

_CACHE_LINE = 64
# Past this many columns for each row, S is far larger than its factor and is never formed.
_WIDE_RATIO = 3
_NEVER_WIDE = 1200


class Sensitivity(NamedTuple):
    """S = W'W/n, held whole or, for wide data, as its factor."""

    factored: bool
    exact: FloatArray
    """S, or W' if factored."""
    rough: NDArray[np.float32]
    """S/`largest`, or W' if factored, in single precision with padded rows: half the traffic."""
    subjects: float
    largest: float
    """The largest entry of S."""
    rank_bound: int

    @classmethod
    def from_factor(
        cls, factor: FloatArray, subjects: int, wide: bool | None = None
    ) -> Sensitivity:
        rows, width = factor.shape
        if wide is None:
            wide = width > max(_WIDE_RATIO * rows, _NEVER_WIDE)
        largest = float(np.einsum("ij,ij->j", factor, factor).max()) / subjects
        if wide:
            exact, rough = np.ascontiguousarray(factor.T), _single(factor.T, 1.0)
        else:
            exact = factor.T @ factor
            exact /= subjects
            rough = _single(exact, 1 / largest)
        return cls(wide, exact, rough, float(subjects), largest, min(rows, width))

    @property
    def width(self) -> int:
        return len(self.exact)

    def times(self, vector: FloatArray) -> FloatArray:
        """S·vector."""
        support = np.flatnonzero(vector)
        product = vector[support] @ self.exact[support]
        return self.exact @ product / self.subjects if self.factored else product

    def block(self, rows: NDArray[np.integer], columns: NDArray[np.integer]) -> FloatArray:
        """S[rows, columns]."""
        if self.factored:
            return self.exact[rows] @ self.exact[columns].T / self.subjects
        return self.exact[np.ix_(rows, columns)]


def aligned_zeros(rows: int, width: int, dtype: type) -> NDArray:
    """A matrix whose rows start on cache lines, widened as that needs."""
    item = np.dtype(dtype).itemsize
    per_line = _CACHE_LINE // item
    width = -(-width // per_line) * per_line
    memory: NDArray = np.zeros(rows * width + per_line, dtype=dtype)
    skip = -memory.ctypes.data % _CACHE_LINE // item
    return memory[skip : skip + rows * width].reshape(rows, width)


def _single(matrix: FloatArray, scale: float) -> NDArray[np.float32]:
    rough = aligned_zeros(len(matrix), matrix.shape[1], np.float32)
    np.multiply(matrix, scale, out=rough[:, : matrix.shape[1]], casting="same_kind")
    return rough
