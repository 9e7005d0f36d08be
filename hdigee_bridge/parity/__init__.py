"""Check one implementation of the method against another, stage by stage."""

from .comparison import Comparison
from .run import compare

__all__ = ["Comparison", "compare"]
