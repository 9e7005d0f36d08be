"""The direction solver's inner loop: a parametric simplex in λ′.

For min ‖ω‖₁ subject to ‖ξ − Sω‖∞ ≤ λ′, a basis is a support A with signs s, and as many tight
constraints B with sides σ. With M = S[B, A], the solution is ω = M⁻¹(ξ − λ′σ) and the dual is
y = M⁻ᵀs. It is optimal while the residual ξ − Sω is within ±λ′ and the price Sy within ±1.

Single precision only nominates each pivot. The step itself, and the check of every returned
solution, are in double precision.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray, IntArray
from .basis import Basis, Pricing
from .compiling import kernel, routine
from .sensitivity import Sensitivity
from .vectors import combine_rows, dot, project_rows

OPTIMAL, INFEASIBLE, TOO_DENSE, PAUSED, UNSURE = range(5)
TOLERANCE = 1e-9
_FLAT = 1e-11


@routine
def multiply(
    matrix: Sensitivity,
    rows: IntArray,
    weights: FloatArray,
    count: int,
    inner: FloatArray,
    out: FloatArray,
) -> None:
    """out = S[:, rows]·weights."""
    if matrix.factored:
        combine_rows(matrix.exact, rows, weights, count, inner)
        for j in range(len(out)):
            out[j] = dot(matrix.exact[j], inner, len(inner)) / matrix.subjects
    else:
        combine_rows(matrix.exact, rows, weights, count, out)


@routine
def _multiply_roughly(
    matrix: Sensitivity,
    rows: IntArray,
    weights: FloatArray,
    count: int,
    watched: IntArray,
    rough: NDArray[np.float32],
    out: FloatArray,
) -> None:
    """`multiply` in single precision. A factored matrix gives zero but for `watched` entries."""
    if matrix.factored:
        combine_rows(matrix.rough, rows, weights, count, rough)
        project_rows(matrix.rough, watched, len(watched), rough, out)
        for j in range(len(watched), len(out)):
            out[j] = 0
        # `watched` rises, so going backward spreads the products out without overwriting any.
        for k in range(len(watched) - 1, -1, -1):
            product, out[k] = out[k], 0
            out[watched[k]] = product / matrix.subjects
    else:
        combine_rows(matrix.rough, rows, weights, count, rough)
        for j in range(len(out)):
            out[j] = matrix.largest * rough[j]


@routine
def _gather(matrix: Sensitivity, row: int, columns: IntArray, count: int, out: FloatArray) -> None:
    """out = S[row, columns]."""
    if matrix.factored:
        project_rows(matrix.exact, columns, count, matrix.exact[row], out)
        for k in range(count):
            out[k] /= matrix.subjects
    else:
        for k in range(count):
            out[k] = matrix.exact[row, columns[k]]


@routine
def _first_to_reach_bound(
    position: FloatArray,
    speed: FloatArray,
    bound: float,
    shrink: float,
    excluded: NDArray[np.bool_],
    step: float,
    flat: float,
) -> int:
    """The first j at which |position + t·speed| meets bound − t·shrink, if at some t < step."""
    first = -1
    for j in range(len(position)):
        reached = position[j] + step * speed[j]
        if abs(reached) > bound - step * shrink and not excluded[j]:
            for side in (1.0, -1.0):
                closing = side * speed[j] + shrink
                if closing > flat:
                    distance = max(bound - side * position[j], 0.0) / closing
                    if distance < step:
                        first, step = j, distance
    return first


@routine
def _first_to_reach_zero(
    values: FloatArray, speed: FloatArray, signs: FloatArray, size: int, step: float, flat: float
) -> tuple[int, float]:
    first = -1
    for k in range(size):
        closing = -signs[k] * speed[k]
        if signs[k] * values[k] < step * closing and closing > flat:
            first, step = k, max(signs[k] * values[k], 0.0) / closing
    return first, step


@routine
def _absolute_sum(values: FloatArray, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += abs(values[k])
    return total


@routine
def _subtract_outer(basis: Basis, size: int, left: FloatArray, right: FloatArray) -> None:
    """M⁻¹ −= left·right', and the velocity from it, in one pass."""
    inverse, sides = basis.inverse, basis.sides
    for a in range(size):
        weight, total = left[a], 0.0
        for b in range(size):
            entry = inverse[a, b] - weight * right[b]
            inverse[a, b] = entry
            total += entry * sides[b]
        basis.velocity[a] = total


@routine
def _times_inverse(basis: Basis, size: int, vector: FloatArray, out: FloatArray) -> None:
    for a in range(size):
        total = 0.0
        for b in range(size):
            total += basis.inverse[a, b] * vector[b]
        out[a] = total


@routine
def _times_inverse_transposed(basis: Basis, size: int, vector: FloatArray, out: FloatArray) -> None:
    inverse = basis.inverse
    for b in range(size):
        out[b] = 0
    whole = size - size % 4
    for a in range(0, whole, 4):
        w0, w1, w2, w3 = vector[a], vector[a + 1], vector[a + 2], vector[a + 3]
        for b in range(size):
            out[b] += (w0 * inverse[a, b] + w1 * inverse[a + 1, b]) + (
                w2 * inverse[a + 2, b] + w3 * inverse[a + 3, b]
            )
    for a in range(whole, size):
        weight = vector[a]
        for b in range(size):
            out[b] += weight * inverse[a, b]


@kernel(allocates=False)
def verify(matrix: Sensitivity, basis: Basis, size: int, level: float) -> bool:
    """Recompute the residual and price; check primal and dual feasibility, and the duality gap."""
    multiply(matrix, basis.support, basis.values, size, basis.inner, basis.residual)
    multiply(matrix, basis.tight, basis.duals, size, basis.inner, basis.price)
    primal, dual = _absolute_sum(basis.values, size), _absolute_sum(basis.duals, size)
    allowance = TOLERANCE + 1e-15 * matrix.largest * max(primal, dual)
    sound = allowance < 1e-6
    for j in range(len(basis.loading)):
        basis.solution[0, j], basis.solution[1, j] = 0, basis.residual[j]
        basis.residual[j] = basis.loading[j] - basis.residual[j]
        sound &= abs(basis.residual[j]) <= level + allowance
        sound &= abs(basis.price[j]) <= 1 + allowance
    bound = -level * dual
    for k in range(size):
        basis.solution[0, basis.support[k]] = basis.values[k]
        bound += basis.loading[basis.tight[k]] * basis.duals[k]
    return sound and abs(primal - bound) <= allowance * (primal + dual)


@routine
def _lower_level(
    matrix: Sensitivity,
    basis: Basis,
    size: int,
    level: float,
    target: float,
    pricing: Pricing,
    drift: FloatArray,
    entries: FloatArray,
) -> tuple[float, int, int]:
    """Lower λ′ to the next breakpoint, or to `target`.

    Return the new λ′, the constraint that became tight (with S[it, A] left in `entries`), and
    the slot whose value reached zero. At most one of the two is not −1.
    """
    for a in range(size):
        entries[a] = -basis.velocity[a]
    if pricing.careful:
        multiply(matrix, basis.support, entries, size, basis.inner, drift)
    else:
        _multiply_roughly(
            matrix, basis.support, entries, size, pricing.constraints, basis.rough, drift
        )
    flat = _FLAT * _absolute_sum(basis.velocity, size)
    slot, step = _first_to_reach_zero(
        basis.values, basis.velocity, basis.signs, size, level - target, flat
    )
    flat = 1e-10 + 1e-3 * flat * matrix.largest
    row = -1
    while True:
        # Correct the nominee's figures; it stands if it is still first.
        nominee = _first_to_reach_bound(
            basis.residual, drift, level, 1.0, basis.is_tight, step, flat
        )
        if nominee < 0:
            row = -1
            break
        _gather(matrix, nominee, basis.support, size, entries)
        basis.residual[nominee] = basis.loading[nominee] - dot(entries, basis.values, size)
        drift[nominee] = -dot(entries, basis.velocity, size)
        distance = _distance(basis.residual[nominee], drift[nominee], level, 1.0, flat)
        if distance < step or nominee == row:
            row, slot, step = nominee, -1, distance
            break
        row = nominee
    for a in range(size):
        basis.values[a] += step * basis.velocity[a]
    for j in range(len(drift)):
        basis.residual[j] += step * drift[j]
    return (level - step if row >= 0 or slot >= 0 else target), row, slot


@routine
def _distance(position: float, speed: float, bound: float, shrink: float, flat: float) -> float:
    """When |position + t·speed| meets bound − t·shrink. Rounding can put that just before 0."""
    distance = math.inf
    for side in (1.0, -1.0):
        if side * speed + shrink > flat:
            distance = min(distance, (bound - side * position) / (side * speed + shrink))
    return distance


@routine
def _move_duals(
    matrix: Sensitivity,
    basis: Basis,
    count: int,
    ray: FloatArray,
    pricing: Pricing,
    drift: FloatArray,
    entries: FloatArray,
) -> tuple[int, int]:
    """Move the duals along `ray` as far as they stay feasible.

    Return the column whose price reached ±1 (with S[B, it] left in `entries`), and the slot
    whose dual reached zero. Both are −1 if nothing stops the ray.
    """
    if pricing.careful:
        multiply(matrix, basis.tight, ray, count, basis.inner, drift)
    else:
        _multiply_roughly(matrix, basis.tight, ray, count, pricing.columns, basis.rough, drift)
    flat = _FLAT * _absolute_sum(ray, count)
    slot, step = _first_to_reach_zero(basis.duals, ray, basis.sides, count, 1e150, flat)
    flat *= matrix.largest
    column = -1
    while True:
        nominee = _first_to_reach_bound(basis.price, drift, 1.0, 0.0, basis.in_support, step, flat)
        if nominee < 0:
            column = -1
            break
        _gather(matrix, nominee, basis.tight, count, entries)
        basis.price[nominee] = dot(entries, basis.duals, count)
        drift[nominee] = dot(entries, ray, count)
        distance = _distance(basis.price[nominee], drift[nominee], 1.0, 0.0, flat)
        if distance < step or nominee == column:
            column, slot, step = nominee, -1, distance
            break
        column = nominee
    if column >= 0 or slot >= 0:
        for b in range(count):
            basis.duals[b] += step * ray[b]
        for j in range(len(drift)):
            basis.price[j] += step * drift[j]
    return column, slot


@routine
def _close_slots(basis: Basis, size: int, freed: int, released: int) -> None:
    """Move the last support slot to `freed`, and the last tight slot to `released`."""
    last = size - 1
    for b in range(size):
        basis.inverse[freed, b] = basis.inverse[last, b]
    for a in range(last):
        basis.inverse[a, released] = basis.inverse[a, last]
    basis.support[freed], basis.signs[freed] = basis.support[last], basis.signs[last]
    basis.values[freed], basis.velocity[freed] = basis.values[last], basis.velocity[last]
    basis.tight[released], basis.sides[released] = basis.tight[last], basis.sides[last]
    basis.duals[released] = basis.duals[last]


@routine
def _exchange(
    basis: Basis,
    size: int,
    freed: int,
    column: int,
    released: int,
    across: FloatArray,
    entries: FloatArray,
    down: FloatArray,
) -> int:
    """Update the basis and M⁻¹ by one rank-one step, and return the new size.

    Either the support slot `freed` is empty, or (−1) a new constraint waits in slot `size`.
    Either `column` enters, or (−1) the tight slot `released` goes. `across` is M⁻¹'s row `freed`,
    or else S[new constraint, A]·M⁻¹.
    """
    if column >= 0:
        _times_inverse(basis, size, entries, down)
        if freed >= 0:
            pivot = down[freed]
            down[freed] -= 1
        else:
            pivot = dot(across, entries, size) - entries[size]
            freed, size = size, size + 1
            down[freed], across[freed] = -1, -1
            for k in range(size):
                basis.inverse[freed, k], basis.inverse[k, freed] = 0, 0
        basis.support[freed], basis.values[freed] = column, 0
        basis.signs[freed] = 1.0 if basis.price[column] > 0 else -1.0
        basis.in_support[column] = True
    else:
        for a in range(size):
            down[a] = basis.inverse[a, released]
        pivot = across[released]
        basis.is_tight[basis.tight[released]] = False
        if freed < 0:
            across[released] -= 1
            basis.tight[released], basis.sides[released] = basis.tight[size], basis.sides[size]
            basis.duals[released] = basis.duals[size]
    for a in range(size):
        down[a] /= pivot
    _subtract_outer(basis, size, down, across)
    if column < 0 and freed >= 0:
        _close_slots(basis, size, freed, released)
        size -= 1
    return size


@kernel(allocates=False)
def advance(
    matrix: Sensitivity,
    basis: Basis,
    size: int,
    level: float,
    target: float,
    most_pivots: int,
    pricing: Pricing,
) -> tuple[int, int, float, int]:
    """Pivot from λ′ = `level` down to `target`. Return a status, the size, λ′ and the pivots."""
    room = len(basis.support)
    drift, scratch = basis.drift, basis.scratch
    entries, across, ray, down = scratch[0], scratch[1], scratch[2], scratch[3]
    for pivots in range(most_pivots):
        level, row, freed = _lower_level(
            matrix, basis, size, level, target, pricing, drift, entries
        )
        if row < 0 and freed < 0:
            return (OPTIMAL if verify(matrix, basis, size, level) else UNSURE), size, level, pivots
        if row >= 0:
            if size == room:
                return TOO_DENSE, size, level, pivots
            side = 1.0 if basis.residual[row] + 1e-12 * drift[row] > 0 else -1.0
            basis.tight[size], basis.sides[size], basis.duals[size] = row, side, 0
            basis.is_tight[row] = True
            _times_inverse_transposed(basis, size, entries, across)
            ray[size] = side
        else:
            side = basis.signs[freed]
            basis.in_support[basis.support[freed]] = False
            basis.price[basis.support[freed]] = side
            for b in range(size):
                across[b] = basis.inverse[freed, b]
        for b in range(size):
            ray[b] = -side * across[b]
        count = size + 1 if row >= 0 else size
        column, released = _move_duals(matrix, basis, count, ray, pricing, drift, entries)
        if column < 0 and released < 0:
            proved = _proves_infeasible(matrix, basis, count, ray, target, drift)
            return (INFEASIBLE if proved else UNSURE), size, level, pivots
        size = _exchange(basis, size, freed, column, released, across, entries, down)
    return PAUSED, size, level, most_pivots


@routine
def _proves_infeasible(
    matrix: Sensitivity, basis: Basis, count: int, ray: FloatArray, target: float, image: FloatArray
) -> bool:
    """Farkas: if S·ray = 0 and ξ'ray > λ′‖ray‖₁, no ω meets the constraints."""
    multiply(matrix, basis.tight, ray, count, basis.inner, image)
    length, reach = _absolute_sum(ray, count), 0.0
    for b in range(count):
        reach += basis.loading[basis.tight[b]] * ray[b]
    proved = reach > (target + TOLERANCE) * length
    for j in range(len(image)):
        proved &= abs(image[j]) <= 10 * _FLAT * length * matrix.largest
    return proved
