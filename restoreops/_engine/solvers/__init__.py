"""The table of solvers. Automatic selection asks them in this order."""

from typing import Any

from . import admm, ahsdm, gmsa, low_rank, primal_dual, shrinkage
from .base import Form, Limits, Solver, State

__all__ = ["SOLVERS", "Form", "Limits", "Solver", "State"]

SOLVERS: tuple[Solver[Any], ...] = (
    gmsa.PLAIN,
    gmsa.ACCELERATED,
    gmsa.CORRECTED,
    gmsa.ADMM,
    primal_dual.SOLVER,
    admm.SOLVER,
    ahsdm.SOLVER,
    shrinkage.SOLVER,
    low_rank.SOLVER,
)
