"""Signals as repeated integrals of sparse jumps, one signal to a row."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._kernels import jumps, threads
from .._kernels.riccati import WORK, Samples
from .._typing import Array
from .reducible import Batch
from .terms import Box, Smooth, Term

Result = TypeVar("Result")
_WORK = 1 << 14  # The samples that a thread takes at a time.


@dataclass(eq=False)
class Misfit(Smooth, Term):
    """Half the squared distance of the known samples from the `order`-fold integral of the jumps.

    At order 1 that is their running sum. A higher one has the constants that fit best.
    """

    order: int
    steps: Array
    """Each sample's distance from the one before, typically 1. Order 1 does not read it."""
    y: Array
    known: Array

    def samples(self, row: int) -> Samples:
        """One signal, as the kernels take it."""
        return Samples(self.order, self.steps, self.y[row], self.known[row])

    @cached_property
    def _spares(self) -> threads.Spares[jumps.Scratch]:
        return threads.Spares(lambda: jumps.make_scratch(self.y.shape[1], self.order))

    def each(
        self, function: Callable[[int, jumps.Scratch], Result], rows: Array | None = None
    ) -> list[Result]:
        """Call `function` with scratch space for these rows, or for all."""
        listed = range(len(self.y)) if rows is None else rows.tolist()

        def part(span: tuple[int, int]) -> list[Result]:
            with self._spares.borrow() as work:
                return [function(row, work) for row in listed[slice(*span)]]

        spans = threads.spans(len(listed), max(_WORK // self.y.shape[1], 1))
        return [result for results in threads.spread(part, spans) for result in results]

    @cached_property
    def counts(self) -> Array:
        """The known samples of each row."""
        return np.asarray(np.count_nonzero(self.known, axis=1))

    @cached_property
    def energies(self) -> Array:
        """The sum of the squares in each row."""
        return np.asarray(np.einsum("ij,ij->i", self.y, self.y))

    def rows(self, chosen: Array) -> "Misfit":
        """The same for some of the rows."""
        return Misfit(self.order, self.steps, self.y[chosen], self.known[chosen])

    @property
    def reach(self) -> float:
        """The length of the signals."""
        return float(self.y.shape[1] if self.order == 1 else self.steps[1:].sum() + 1)

    @cached_property
    def lipschitz(self) -> float:
        if self.order == 1:  # The largest eigenvalue when all samples are known.
            return 1 / (2 * math.sin(math.pi / (4 * self.reach + 2))) ** 2
        blank = Misfit(self.order, self.steps, np.zeros_like(self.y), self.known)
        vector = np.ones_like(self.y)
        for _ in range(20):  # The next eigenvalue is several times smaller.
            lengths = np.linalg.norm(vector := blank.gradient(vector), axis=1, keepdims=True)
            vector /= lengths + 1e-300
        return 1.01 * float(lengths.max()) or 1.0

    def value(self, x: Array) -> float:
        return float(self.misfits(x).sum()) / 2

    def misfits(self, x: Array) -> Array:
        """The sum of the squared errors in each row."""
        return np.array(self.each(lambda row, work: self._evaluate(row, x, work)))

    def _evaluate(self, row: int, x: Array, work: jumps.Scratch) -> float:
        return jumps.reduced(self.samples(row), False, 1.0, x[row].copy(), work)

    def gradient(self, x: Array) -> Array:
        out = np.empty_like(x)

        def one(row: int, work: jumps.Scratch) -> None:
            self._evaluate(row, x, work)
            out[row] = work.slope

        self.each(one)
        return out

    def prox(self, x: Array, step: float) -> None:
        x /= -step
        self.each(lambda row, work: jumps.reduced(self.samples(row), True, 1 / step, x[row], work))

    def derivatives(self, x: Array, degree: int) -> Array:
        """That derivative of the curve at each sample, above order 1.

        The highest one jumps there. Its two sides are averaged as in a central difference.
        """
        out = np.empty_like(x)

        def one(row: int, work: jumps.Scratch) -> None:
            self._evaluate(row, x, work)
            out[row] = work.states[4 - self.order + degree :: WORK]

        self.each(one)
        if degree == self.order - 1:
            before, after = self.steps[1:-1], self.steps[2:]
            out[:, 1:-1] -= x[:, 1:-1] * (after / (before + after))
            out[:, -1] -= x[:, -1]
        return out


class RowPenalty(Term):
    """The sum of weight * |x| within bounds, with a weight for each row."""

    def __init__(self, weights: Array, lower: float = -math.inf, upper: float = math.inf) -> None:
        self.weights, self.lower, self.upper = weights, lower, upper

    def row(self, row: int) -> jumps.Term:
        """One row's term, as the kernels take it."""
        return jumps.Term(float(self.weights[row]), self.lower, self.upper)

    def value(self, x: Array) -> float:
        return float(self.weights @ np.abs(x).sum(axis=1))

    def prox(self, x: Array, step: float) -> None:
        threshold = step * self.weights[:, np.newaxis]
        x -= x.clip(-threshold, threshold)
        x.clip(self.lower, self.upper, out=x)


class SparseJumps(Batch):
    """For each signal, minimise its misfit plus an l1 term in a box on the jumps."""

    smooth: Misfit
    simple: RowPenalty

    def __init__(
        self,
        misfit: Misfit,
        penalty: RowPenalty,
        start: Array | None = None,
        ridges: Array | None = None,
    ) -> None:
        """A `start` that solves a similar problem comes with the `ridges` to begin at."""
        start = np.zeros_like(misfit.y) if start is None else start
        start.clip(penalty.lower, penalty.upper, out=start)
        # Splitting methods do best with a ridge between the ends of the spectrum.
        super().__init__(start, misfit, penalty, scale=(1 + 0.03 * misfit.reach) ** -misfit.order)
        coarsest = (misfit.reach / 4) ** (2 * misfit.order)
        self.ridges = np.full(len(start), coarsest) if ridges is None else ridges.clip(0, coarsest)
        self.figures = np.full((len(start), 4), np.inf)
        self._iterates = start.copy()

    def earlier_ridges(self, rounds: int) -> Array:
        """The ridges of that many rounds before the last."""
        return np.asarray(self.ridges * jumps.SHRINK ** (self.smooth.order * (rounds + 1)))

    def newton(self, x: Array, rows: Array, tol: float, burst: int, budget: int) -> Array:
        def one(row: int, work: jumps.Scratch) -> None:
            given = self.smooth.samples(row), self.simple.row(row), tol, burst, budget
            state = self.ridges[row], x[row], self._iterates[row], self.figures[row]
            self.ridges[row] = jumps.descend(*given, *state, work)

        self.smooth.each(one, rows)
        return self.unfinished(rows[self.ridges[rows] >= jumps.LEAST_RIDGE], tol)

    def resolve(self, x: Array, centre: Array, shift: float, term: Term) -> None:
        assert isinstance(term, RowPenalty)
        self.smooth.each(
            lambda row, work: jumps.resolve(
                self.smooth.samples(row), term.row(row), centre[row], shift, x[row], work
            )
        )

    def split(self) -> tuple[Term, Term]:
        return RowPenalty(self.simple.weights), Box(self.simple.lower, self.simple.upper)

    def reason_for_newton(self) -> str | None:
        return "integration is ill-conditioned, and its Newton steps take only linear time"
