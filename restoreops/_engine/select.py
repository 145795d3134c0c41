"""From a problem's structure to a solver, and the reason for it."""

from typing import Any

from .problem import Problem
from .solvers import SOLVERS, Solver

Choice = tuple[Solver[Any], str]
"""A solver, and why it was chosen."""


def select(problem: Problem, name: str = "auto") -> Choice:
    """The solver called `name`, or for "auto" the first in the table that recommends itself."""
    fitting = require(name, problem)
    if name != "auto":
        return next(solver for solver in fitting if solver.name == name), "it was asked for"
    for solver in fitting:
        if reason := solver.suits(problem):
            return solver, reason
    return fitting[0], "it is the first solver that takes a problem of this form"


def takes(name: str, problem: Problem | type[Problem]) -> bool:
    """Whether the solver of this name, or for "auto" any, takes the problem or its form."""
    return any(name in ("auto", s.name) and s.lacks(problem) is None for s in SOLVERS)


def require(name: str, *problems: Problem | type[Problem]) -> list[Solver[Any]]:
    """The solvers for any of these problems or forms, of which `name` must be one, or "auto"."""
    fitting = [s for s in SOLVERS if any(s.lacks(problem) is None for problem in problems)]
    names = list(dict.fromkeys(["auto", *(solver.name for solver in fitting)]))
    if name in names:
        return fitting
    lacks = [solver.lacks(problems[-1]) for solver in SOLVERS if solver.name == name]
    cause = f"needs {lacks[0]}" if lacks else "is not a known solver"
    raise ValueError(f"solver={name!r} {cause}. These apply here: {', '.join(map(repr, names))}.")
