"""Coding photon counts, one spectrum to a row, by their Poisson likelihood."""

import math

import numpy as np

from .._kernels import counts as kernels
from .._kernels import threads
from .._typing import Array
from .coding import Coding
from .dictionary import Dictionary
from .penalties import Penalty
from .terms import Smooth, Term

_ROWS = 512  # The rows that a thread takes at a time.
_MOST_STEPS = 100  # For a resolvent, which takes a few.


class Divergence(Smooth):
    """The Kullback-Leibler divergence of the counts from x atoms + background.

    It is continued as a parabola where a mean is far too low to be that of the optimum.
    """

    bounded = False

    def __init__(self, atoms: Array, data: kernels.Photons) -> None:
        self.atoms, self.data = atoms, data
        self.projection = lambda x: np.maximum(x, 0)

    @property
    def lipschitz(self) -> float:
        return math.inf  # There is a constant, but one far too large to take steps by.

    def value(self, x: Array) -> float:
        return kernels.cost(self.data, self.atoms, x, np.empty((4, self.atoms.shape[1])))

    def gradient(self, x: Array) -> Array:
        return self.expand(x)[0]

    def expand(self, x: Array) -> tuple[Array, Array]:
        """The gradient, and the weights w for which the Hessian is atoms diag(w) atoms'."""
        slopes, weights = np.empty((2, *self.data.counts.shape))
        kernels.expand(self.data, self.atoms, x, slopes, weights, np.empty((4, slopes.shape[1])))
        return slopes @ self.atoms.T, weights


class Counts(Coding):
    """For each row, minimise the divergence plus a penalty that keeps the code non-negative."""

    description = "a Poisson likelihood"
    smooth: Divergence

    def __init__(
        self, dictionary: Dictionary, counts: Array, background: Array, force: float = 0.0
    ) -> None:
        """NaN counts are missing. `force` bounds what other terms add to a code's gradient."""
        atoms, penalty, known = dictionary.atoms, dictionary.penalty, np.nan_to_num(counts)
        totals, sums = known.sum(axis=1), atoms.sum(axis=1)
        # At the optimum no atom gains by growing: its sum of atom * y / mean is at most a price.
        prices = np.full(len(counts), (dictionary.lengths * (sums + penalty.weight + force)).max())
        if len(penalty.normal):
            prices += totals + force * dictionary.lengths.max()
            start = np.tile(dictionary.lengths / len(atoms), (len(counts), 1))
        else:
            signal = np.maximum(totals - background.sum(axis=1), totals / 10)
            start = np.outer(
                signal / len(atoms), (sums > 0) / (sums + penalty.weight + (sums == 0))
            )
        peaks = (dictionary.lengths[:, None] * atoms).max(axis=0)
        data = kernels.Photons(counts, background, peaks, 0.5 / np.maximum(prices, 1e-300))
        ease = float(totals.mean()) / counts.shape[1] or 1.0
        super().__init__(dictionary, start, Divergence(atoms, data), ease)

    def newton(
        self, x: Array, rows: Array, tol: float, burst: int, budget: int, sweeps: int = 0
    ) -> Array:
        """Each step minimises Newton's model, or takes that many of GMSA's `sweeps` on it."""
        self._descend(x, rows, self.simple, 0.0, x, sweeps, tol, burst)
        return self.unfinished(rows, tol, burst)

    def resolve(self, x: Array, centre: Array, shift: float, term: Term) -> None:
        assert isinstance(term, Penalty)
        self._descend(x, np.arange(len(x)), term, shift, centre, 0, 0.0, _MOST_STEPS)

    def _descend(
        self,
        x: Array,
        rows: Array,
        term: Penalty,
        shift: float,
        centre: Array,
        sweeps: int,
        tol: float,
        budget: int,
    ) -> None:
        atoms = self.dictionary.atoms
        given = self.smooth.data, atoms, term.normal, shift, centre, sweeps, tol, budget, x

        def part(span: tuple[int, int]) -> None:
            work = kernels.make_scratch(atoms, term.unit_table)
            with self.dictionary.spares.borrow() as inner:
                kernels.descend(*given, rows[slice(*span)], self.figures, work, inner)

        threads.spread(part, threads.spans(len(rows), _ROWS))

    def reason_for_newton(self) -> str | None:
        return "each pixel has a small Hessian, and a few exact Newton steps finish it"
