"""From a problem's structure to a solver, and the reason for it."""

from .problems import Problem
from .solvers import SOLVERS, Solver


def select(problem: Problem, name: str = "auto") -> tuple[Solver, str]:
    """The solver called `name`, or for "auto" the first in the table that recommends itself."""
    fitting = [solver for solver in SOLVERS if solver.lacks(problem) is None]
    if name == "auto":
        for solver in fitting:
            if reason := solver.suits(problem):
                return solver, reason
        return fitting[0], "it is the first solver that takes a problem of this form"
    for solver in fitting:
        if solver.name == name:
            return solver, "it was asked for"
    lacking = {solver.name: solver.lacks(problem) for solver in SOLVERS}
    cause = f"needs {lacking[name]}" if name in lacking else "is not a known solver"
    names = ", ".join(repr(name) for name in ["auto", *(solver.name for solver in fitting)])
    raise ValueError(f"solver={name!r} {cause}. These apply here: {names}.")
