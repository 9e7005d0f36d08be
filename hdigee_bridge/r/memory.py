"""Refuse a model whose dense linear programmes R could not hold."""

import psutil

from ..errors import InputError

# Bytes for each entry of S, from peak memory at 500 and 1,000 columns. Each set of subjects keeps
# S and four copies of it as triplets, and GLPK makes its own copies for the solve under way.
_KEPT_BYTES = 72
_SOLVE_BYTES = 480


def check_programme_memory(columns: int, folds: int) -> None:
    """Raise an `InputError` if the programmes of the full data and the folds would not fit."""
    needed = (columns + 1) ** 2 * (_KEPT_BYTES * (folds + 1) + _SOLVE_BYTES)
    available = psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"R would need about {needed / 1e9:,.1f} GB for the linear programmes of {columns:,} "
            f"columns, and {available / 1e9:,.1f} GB is free. Use backend='native', or keep fewer "
            "features with max_correlation or features."
        )
