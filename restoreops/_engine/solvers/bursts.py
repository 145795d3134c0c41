"""The states of a solver whose kernel steps each row of a batch by itself."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._typing import Array
from ..reducible import Batch
from .base import Limits, State

_LONGEST = 1024

Advance = Callable[[Array, Array, float, int, int], Array]
"""Has the arguments and the result of `Batch.newton`."""


def in_bursts(problem: Batch, limits: Limits, advance: Advance, burst: int) -> Iterator[State]:
    """A state after each burst, and each burst twice as long. A finished row is left alone."""
    x, rows, done = problem.start, np.arange(len(problem.start)), 0
    while len(rows):
        budget = limits.max_num_iter - done
        left = advance(x, rows, limits.tol, min(burst, budget), budget)
        steps = problem.steps(rows)
        yield State(x, steps=steps, measure=problem.summary(), supersedes=True)
        rows, done, burst = left, done + steps, min(2 * burst, _LONGEST)
