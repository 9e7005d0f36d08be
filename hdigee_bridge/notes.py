"""Raise notes as warnings that point at the user's own line."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from types import FrameType

from .errors import HdigeeWarning


def warn(notes: Iterable[str]) -> None:
    """Raise each note as an `HdigeeWarning`, from the first caller outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, HdigeeWarning, stacklevel=level)
