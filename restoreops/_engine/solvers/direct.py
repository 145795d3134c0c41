"""Problems that are one linear system."""

from collections.abc import Iterator

import numpy as np

from ..coding import LeastSquares
from ..smoothing import Smoothing
from .base import Limits, Solver, State


def _least_squares(problem: LeastSquares, limits: Limits) -> Iterator[State]:
    """Where the atoms are dependent, the shortest of the best codes for the atoms as given."""
    np.matmul(problem.signals, problem.dictionary.inverse, out=problem.start)
    yield State(problem.start)


def _needs(problem: LeastSquares) -> str | None:
    penalty = problem.simple
    if penalty.weight.any() or np.isfinite([penalty.lower, penalty.upper]).any():
        return "a problem with no penalty and no constraint"
    return problem.lacks_sweeps()


def _smoothing(problem: Smoothing, limits: Limits) -> Iterator[State]:
    x, measure = problem.solve()
    yield State(x, measure=measure)


_REASON = "the problem is a linear system"
DENSE = Solver("direct", LeastSquares, _least_squares, _needs, lambda problem: _REASON)
BANDED = Solver("direct", Smoothing, _smoothing, suits=lambda problem: _REASON)
