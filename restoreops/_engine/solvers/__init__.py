"""The table of solvers. Automatic selection asks them in this order."""

from typing import Any

from . import admm, ahsdm, primal_dual, shrinkage
from .base import Limits, Solver, State

__all__ = ["SOLVERS", "Limits", "Solver", "State"]

SOLVERS: tuple[Solver[Any], ...] = (
    primal_dual.SOLVER,
    admm.SOLVER,
    ahsdm.SOLVER,
    shrinkage.SOLVER,
)
