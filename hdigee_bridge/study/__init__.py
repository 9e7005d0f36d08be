"""Simulation studies: the paper's scenarios, harder ones, and the user's own."""

from .cell import Cell, Draw
from .custom import custom_cell
from .results import Study
from .runner import run

__all__ = ["Cell", "Draw", "Study", "custom_cell", "run"]
