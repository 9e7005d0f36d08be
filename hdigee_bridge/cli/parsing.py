"""Lists of names, numbers and contrasts, as they are typed after a flag."""

import re
from collections.abc import Collection, Iterable
from fractions import Fraction

from ..errors import InputError

_QUOTED = r'"(?P<quoted>(?:[^"]|"")*)"'
_NAME = re.compile(rf"\s*(?:{_QUOTED}\s*|(?P<bare>[^,]*))(?:,|$)")
_WEIGHT = r"[-+]?(?:\d+/\d+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)"
_ENTRY = re.compile(rf"\s*(?:{_QUOTED}|(?P<bare>.+?))\s*=\s*(?P<weight>{_WEIGHT})\s*(?:,\s*|$)")


def split_names(values: Iterable[str] | None, available: Collection[str] = ()) -> list[str]:
    """The names in each comma-separated value of a flag.

    A name with a comma is put in double quotes. One that is in `available` needs none.
    """
    known = set(available)
    return [name for value in values or () for name in _names_in(value, known)]


def _names_in(text: str, known: set[str]) -> list[str]:
    pieces = list(_NAME.finditer(text))
    names: list[str] = []
    start = 0
    while start < len(pieces):
        end = _end_of_name(pieces, start, known)
        name = _name(pieces[start]) if end == start + 1 else _joined(pieces[start:end])
        if name:
            names.append(name)
        start = end
    return names


def _end_of_name(pieces: list[re.Match[str]], start: int, known: set[str]) -> int:
    """Where the name that begins at piece `start` ends, taking the longest that is known."""
    most = 1 + max((name.count(",") for name in known if "," in name), default=0)
    for end in range(min(start + most, len(pieces)), start + 1, -1):
        parts = pieces[start:end]
        if all(part["bare"] for part in parts) and _joined(parts) in known:
            if all(_name(part) in known for part in parts):
                raise InputError(
                    f"{_joined(parts)!r} could be one name or several. Put each name in "
                    "double quotes, inside the shell's own quotes."
                )
            return end
    return start + 1


def _joined(pieces: list[re.Match[str]]) -> str:
    return "".join(piece.group() for piece in pieces).removesuffix(",").strip()


def _name(found: re.Match[str]) -> str:
    return found["bare"].strip() if found["quoted"] is None else found["quoted"].replace('""', '"')


def parse_contrast(text: str) -> dict[str, float]:
    """The weights in "a=1,b=-1/2". A name may hold commas and `=` signs without quotes."""
    weights: dict[str, float] = {}
    position = 0
    while position < len(text) or not weights:
        entry = _ENTRY.match(text, position)
        if entry is None:
            raise InputError(
                f"--contrast {text!r} cannot be read. Give each name a weight, "
                'as in --contrast "IL6=1,IL10=-1".'
            )
        if _name(entry) in weights:
            raise InputError(f"--contrast {text!r} has {_name(entry)!r} twice. Give it one weight.")
        weights[_name(entry)] = parse_number(entry["weight"], "--contrast")
        position = entry.end()
    return weights


def parse_number(text: str, flag: str) -> float:
    """A decimal number, or a fraction such as 1/3."""
    try:
        return float(Fraction(text)) if "/" in text else float(text)
    except (ValueError, ArithmeticError):
        raise InputError(f"{flag} needs a number, not {text!r}.") from None
