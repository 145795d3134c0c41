"""The table of solvers. Automatic selection asks them in this order."""

from . import admm, ahsdm, primal_dual
from .base import Limits, Solver, State

__all__ = ["SOLVERS", "Limits", "Solver", "State"]

SOLVERS = (
    primal_dual.SOLVER,
    admm.SOLVER,
    ahsdm.SOLVER,
)
