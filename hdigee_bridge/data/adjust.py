"""The unpenalised columns: numbers as they are, and labels as indicators."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from .collinearity import first_dependency
from .dates import read_days
from .features import is_constant
from .limits import check_design
from .names import listing
from .table import Labels, Table

_MANY_LEVELS = 20
_AS_LEVELS = "If its values are categories, give each a label that is not a number."


@dataclass(eq=False)
class Adjustment:
    """The model's `adjust` columns, and the levels behind their indicators."""

    columns: list[FloatArray] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    levels: dict[str, list[str] | None] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)


def indicator_name(name: str, level: str) -> str:
    """The name of one level's indicator, as in `site[B]`."""
    return f"{name}[{level}]"


def read_adjustment(
    table: Table,
    names: list[str],
    rows: IntArray,
    time: str | None,
    date_format: str | None,
    notes: list[str],
) -> Adjustment:
    """The `adjust` columns on these rows. A constant one is left out; collinear ones are refused.

    Dates are a number of days if they are the `time`, and otherwise labels, as of a batch.
    """
    found = Adjustment()
    for name in names:
        timed = table.dtypes[name].kind == "m" or (name == time and not table.is_categorical(name))
        days = (
            read_days(table, name, rows, date_format if name == time else None) if timed else None
        )
        values = _read(table, name, rows, notes) if days is None else days
        numbers = values.codes.astype(float) if isinstance(values, Labels) else values
        if is_constant(numbers[:, None])[0]:
            found.left_out[name] = "constant"
            notes.append(f"Left out the adjust column {name!r}, which is constant.")
        elif isinstance(values, Labels):
            _check_count(name, len(found.names) + len(values.levels) - 1, rows.size)
            found.levels[name] = values.levels
            found.names += [indicator_name(name, level) for level in values.levels[1:]]
            found.columns += [(numbers == i).astype(float) for i in range(1, len(values.levels))]
        else:
            _check_count(name, len(found.names) + 1, rows.size)
            found.levels[name] = None
            found.names.append(name)
            found.columns.append(values)
    if len(found.names) > 1 and (involved := first_dependency(np.column_stack(found.columns))):
        raise InputError(
            f"The adjust columns {listing([found.names[j] for j in involved], 8)} are collinear: "
            "each follows from the others, so their effects cannot be told apart. "
            "Remove one from adjust= (--adjust)."
        )
    return found


def _read(table: Table, name: str, rows: IntArray, notes: list[str]) -> FloatArray | Labels:
    if table.is_numeric(name):
        return table.numbers(name, rows)
    labels = table.labels(name).take(rows)
    if table.is_categorical(name):
        return labels
    numeric = ~np.isnan(labels.spread(table.level_numbers(labels.levels)))
    is_text = pd.api.types.infer_dtype(table.frame[name].iloc[rows]) == "string"
    if numeric.all() and is_text:
        notes.append(
            f"The adjust column {name!r} is text, so its {len(labels.levels)} values "
            f"({listing(labels.levels, 3)}) were taken as categories, not as numbers."
        )
    elif numeric.mean() > 0.5:
        return table.numbers(name, rows, _AS_LEVELS)
    elif len({level.casefold() for level in labels.levels}) < len(labels.levels):
        notes.append(
            f"Some levels of the adjust column {name!r} differ only in case, and were kept apart: "
            f"{listing(labels.levels, 8)}."
        )
    elif len(labels.levels) > _MANY_LEVELS:
        notes.append(
            f"The adjust column {name!r} has {len(labels.levels):,} levels "
            f"({listing(labels.levels, 3)}), and each takes an unpenalised coefficient."
        )
    return labels


def _check_count(name: str, columns: int, rows: int) -> None:
    if columns + 1 >= rows:
        raise InputError(
            f"With {name!r}, adjust= (--adjust) makes {columns:,} unpenalised columns for "
            f"{rows:,} rows, which leaves nothing to estimate. Adjust for fewer columns or levels."
        )
    check_design(rows, columns)
