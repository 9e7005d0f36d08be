"""Python values as R source. Whatever a string holds, it stays a string."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

WIDTH = 100
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t", "\0": "\\u{fffd}"}


class Code(str):
    """R source, to be written as it is."""


def literal(value: Any) -> Code:
    """None, a flag, a number, a string or a sequence of them; a mapping is a named vector."""
    if isinstance(value, Code):
        return value
    if value is None:
        return Code("NULL")
    if isinstance(value, bool | np.bool_):
        return Code("TRUE" if value else "FALSE")
    if isinstance(value, str):
        return Code('"' + "".join(map(_character, value)) + '"')
    if isinstance(value, Mapping):
        # Names written as tags would pass through the locale, and c() reserves two of them.
        return call("setNames", list(value.values()), list(value))
    if isinstance(value, Iterable):
        items = list(value)
        return literal(items[0]) if len(items) == 1 else call("c", *items)
    return Code(int(value) if isinstance(value, Integral) else repr(float(value)))


def _character(character: str) -> str:
    """ASCII alone means the same to R in every locale."""
    if character in _ESCAPES:
        return _ESCAPES[character]
    if " " <= character <= "~":
        return character
    return f"\\{'u' if ord(character) < 0x10000 else 'U'}{{{ord(character):x}}}"


def call(function: str, /, *values: Any, **named: Any) -> Code:
    """A call on one line if that is short, else with its arguments on indented lines."""
    arguments = [*map(literal, values), *(f"{k} = {literal(v)}" for k, v in named.items())]
    flat = f"{function}({', '.join(arguments)})"
    # The margin leaves room for the assignment or the argument's name before the call.
    if len(flat) <= WIDTH - 25 and "\n" not in flat:
        return Code(flat)
    lines: list[str] = []
    for argument in arguments:
        fits = lines and "\n" not in lines[-1] + argument
        if fits and len(lines[-1]) + len(argument) <= WIDTH - 10:
            lines[-1] += f", {argument}"
        else:
            lines.append(argument)
    body = ",\n".join(lines).replace("\n", "\n  ")
    return Code(f"{function}(\n  {body}\n)")
