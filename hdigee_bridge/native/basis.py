"""The state of the direction solver, in the forms that its kernel takes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray, IntArray
from .sensitivity import Sensitivity, aligned_zeros


class Basis(NamedTuple):
    """The solver's state. Arrays by slot hold `size` entries; the others hold one a column."""

    loading: FloatArray
    support: IntArray
    signs: FloatArray
    values: FloatArray
    """ω on the support."""
    velocity: FloatArray
    """M⁻¹σ: how `values` grow as λ′ falls."""
    tight: IntArray
    sides: FloatArray
    duals: FloatArray
    inverse: FloatArray
    """M⁻¹, support slot by tight slot."""
    residual: FloatArray
    price: FloatArray
    in_support: NDArray[np.bool_]
    is_tight: NDArray[np.bool_]
    solution: FloatArray
    """ω and Sω, as two rows. `verify` fills them in."""
    drift: FloatArray
    scratch: FloatArray
    rough: NDArray[np.float32]
    inner: FloatArray
    """The last four are working room: by column, by slot, and for a row of each form of S."""


def empty_basis(matrix: Sensitivity, loading: FloatArray, room: int) -> Basis:
    """ω = 0, with `room` slots."""
    width = len(loading)
    return Basis(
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
        solution=np.zeros((2, width)),
        drift=np.zeros(width),
        scratch=np.zeros((4, room)),
        rough=aligned_zeros(1, matrix.rough.shape[1], np.float32)[0],
        inner=np.zeros(matrix.exact.shape[1]),
    )


class Pricing(NamedTuple):
    """How pivots are nominated."""

    careful: bool
    """In double precision, from everything."""
    constraints: IntArray
    columns: IntArray
    """These two are all that a factored matrix looks at, unless `careful`."""
