"""Compare two implementations' work on one target."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..backend import Estimate
from ..options import Rule
from .checks import Check, judge, largest_gap, relative_gap
from .ties import choices_tie


def compare_estimates(
    term: str,
    ours: Estimate,
    theirs: Estimate,
    rule: Rule,
    repeat: Callable[[float], Estimate],
) -> list[Check]:
    """Check each stage of a target. After a tie in λ′, `repeat` gives their estimate at ours."""
    admissible, criterion = _admissible(ours, theirs), _criterion(ours, theirs)
    values = ours.lambda_prime, theirs.lambda_prime
    choice = judge("lambda_prime", largest_gap(*values), values=values)
    verdicts = admissible.verdict, criterion.verdict, choice.verdict
    if verdicts == ("agrees", "agrees", "differs") and choices_tie(ours, theirs, rule):
        apart = largest_gap(ours.estimate, theirs.estimate, ours.std_error)
        choice = choice.as_tie(
            f"the rule cannot separate the two, whose estimates are {apart:.2g} standard errors "
            "apart"
        )
        theirs = repeat(ours.lambda_prime)
    checks = [admissible, criterion, choice, _status(ours, theirs), *_numbers(ours, theirs)]
    return [replace(check, term=term) for check in checks]


def _admissible(ours: Estimate, theirs: Estimate) -> Check:
    a, b = ours.admissible, theirs.admissible
    shared = min(a.size, b.size)
    moved = int(np.sum(~np.isclose(a[:shared], b[:shared], rtol=1e-9, atol=0)))
    return judge("admissible", abs(a.size - b.size) + moved, values=(a.size, b.size))


def _criterion(ours: Estimate, theirs: Estimate) -> Check:
    a, b = ours.criterion, theirs.criterion
    if a.size == b.size == 0:
        return judge("criterion", 0.0)
    # A single fold's value can be all but zero, so a candidate's largest sets its scale.
    scale = np.where(np.isfinite(a), a, 0.0).max(axis=1, keepdims=True, initial=0.0)
    return judge("criterion", largest_gap(a, b, scale))


def _status(ours: Estimate, theirs: Estimate) -> Check:
    said = [f"{e.status} ({e.reason})" if e.reason else e.status for e in (ours, theirs)]
    return judge("status", ours.status != theirs.status, detail=" against ".join(said))


def _numbers(ours: Estimate, theirs: Estimate) -> list[Check]:
    checks = []
    for name in ("estimate", "std_error"):
        values = getattr(ours, name), getattr(theirs, name)
        checks.append(judge(name, largest_gap(*values, ours.std_error), values=values))
    # Only some methods have these two.
    for name in ("corrected_error", "degrees_of_freedom"):
        values = getattr(ours, name), getattr(theirs, name)
        if np.isfinite(values).any():
            checks.append(judge(name, relative_gap(*values), values=values))
    shares = largest_gap(ours.influence, theirs.influence, ours.std_error)
    return [*checks, judge("influence", shares)]
