"""What every solver is: an iterator of states, with a statement of what it needs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..._typing import Array
from ..problems import Measure, Problem


class Limits(NamedTuple):
    """When to stop."""

    tol: float
    max_num_iter: int


class State(NamedTuple):
    """Where a solver stands. Its arrays may change with the next step."""

    x: Array
    duals: Callable[[], Sequence[Array]] = tuple
    """Gives a dual point for each composed term. Only called for the states that are measured."""
    steps: int = 1
    """The iterations since the last state. Their sum must not step over `max_num_iter`."""
    measure: Measure | None = None
    """The quality of `x`, from a solver that knows it anyway."""


@dataclass(frozen=True)
class Solver:
    """An algorithm as the table lists it."""

    name: str
    iterate: Callable[[Problem, Limits], Iterator[State]]
    lacks: Callable[[Problem], str | None] = lambda problem: None
    """What the algorithm needs and the problem does not offer, in words that follow "needs"."""
    suits: Callable[[Problem], str | None] = lambda problem: None
    """Why it is the best choice for the problem, if it is."""
