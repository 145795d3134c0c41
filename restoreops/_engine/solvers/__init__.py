"""The table of solvers. Automatic selection asks them in this order."""

from typing import Any

from . import (
    admm,
    ahpe,
    ahsdm,
    anpe,
    direct,
    gmsa,
    low_rank,
    nmf,
    plug_and_play,
    primal_dual,
    semismooth,
    shrinkage,
)
from .base import Form, Limits, Solver, State

__all__ = ["SOLVERS", "Form", "Limits", "Solver", "State"]

SOLVERS: tuple[Solver[Any], ...] = (
    direct.DENSE,
    direct.BANDED,
    semismooth.NEWTON,
    gmsa.PLAIN,
    gmsa.ACCELERATED,
    gmsa.CORRECTED,
    gmsa.NEWTON,
    gmsa.ADMM,
    nmf.SOLVER,
    semismooth.ADMM,
    semismooth.FIXED,
    ahpe.SOLVER,
    anpe.SOLVER,
    primal_dual.SOLVER,
    admm.SOLVER,
    ahsdm.SOLVER,
    shrinkage.SOLVER,
    low_rank.SOLVER,
    plug_and_play.SOLVER,
)
