"""From a problem's structure to a solver, and the reason for it."""

from typing import Any

from .problem import Problem
from .solvers import SOLVERS, Solver

Choice = tuple[Solver[Any], str]
"""A solver, and why it was chosen."""


def select(problem: Problem, name: str = "auto") -> Choice:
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
    lacking |= {s.name: s.lacks(problem) for s in SOLVERS if isinstance(problem, s.form)}
    raise _refusal(name, lacking.get(name), fitting)


def require(name: str, *forms: type[Problem]) -> None:
    """Refuse a solver that takes no problem of these forms, before any work is spent on one."""
    fitting = [solver for solver in SOLVERS if any(issubclass(f, solver.form) for f in forms)]
    if name != "auto" and name not in (solver.name for solver in fitting):
        lacking = {solver.name: solver.form.description for solver in SOLVERS}
        raise _refusal(name, lacking.get(name), fitting)


def _refusal(name: str, lack: str | None, fitting: list[Solver[Any]]) -> ValueError:
    cause = f"needs {lack}" if lack else "is not a known solver"
    names = ", ".join(repr(name) for name in ["auto", *(solver.name for solver in fitting)])
    return ValueError(f"solver={name!r} {cause}. These apply here: {names}.")
