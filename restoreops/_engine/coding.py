"""Coding many signals, one to a row, in one dictionary."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._kernels import gmsa, greedy, products, threads
from .._typing import Array
from .composite import Composed, Composite
from .operators import Matrix
from .penalties import LargestMisfit, Penalty
from .problem import Measure
from .terms import Smooth, Term

_WORK = 1 << 16  # The entries of the codes that a thread takes at a time.


class Dictionary:
    """Atoms, one to a row, at unit length, and a penalty on the codes that makes up for that."""

    def __init__(
        self,
        atoms: Array,
        power: float,
        weight: float,
        bounds: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        peaks = np.abs(atoms).max(axis=1)
        lengths = peaks * np.linalg.norm(atoms / np.where(peaks, peaks, 1)[:, None], axis=1)
        self.lengths = np.where(lengths, lengths, 1)
        """A code for the given atoms is one for these, divided by this."""
        self.atoms = np.ascontiguousarray(atoms / self.lengths[:, None])
        self.columns = np.ascontiguousarray(-self.atoms.T)
        lower, upper = (end * self.lengths for end in bounds)
        self.penalty = Penalty(power, weight / self.lengths**power, lower, upper)

    @cached_property
    def gram(self) -> Array:
        """The inner products of the atoms."""
        return self.linear(-self.atoms)

    def linear(self, signals: Array) -> Array:
        """The gradient b of each signal's squared error, at the zero code."""
        out = np.zeros((len(signals), len(self.atoms)), signals.dtype)
        products.add_dense(signals, self.columns, out)
        return out

    def decode(self, codes: Array) -> Array:
        """The signals that the codes stand for."""
        out = np.zeros((len(codes), self.atoms.shape[1]), codes.dtype)
        products.add_sparse(codes, self.atoms, out)
        return out


class SquaredError(Smooth, Term):
    """1/2 ||x atoms - signals||^2."""

    def __init__(self, dictionary: Dictionary, signals: Array) -> None:
        self._dictionary, self._signals = dictionary, signals

    @cached_property
    def _decoder(self) -> Matrix:
        return Matrix(self._dictionary.atoms.T)

    @cached_property
    def _pull(self) -> Array:
        return self._decoder.adjoint(self._signals)

    @property
    def lipschitz(self) -> float:
        return self._decoder.norm**2

    def value(self, x: Array) -> float:
        return float(np.sum((self._decoder.apply(x) - self._signals) ** 2) / 2)

    def gradient(self, x: Array) -> Array:
        return self._decoder.adjoint(self._decoder.apply(x) - self._signals)

    def prox(self, x: Array, step: float) -> None:
        x[...] = self._decoder.normal_solver(1 / step)(x / step + self._pull)


class LeastSquares(Composite):
    """For each signal, minimise 1/2 ||x atoms - signal||^2 + penalty(x)."""

    description = "squared errors in a dictionary, with a separable penalty"

    def __init__(self, dictionary: Dictionary, signals: Array) -> None:
        start = np.zeros((len(signals), len(dictionary.atoms)), signals.dtype)
        super().__init__(start, SquaredError(dictionary, signals), dictionary.penalty, scale=3.0)
        self.dictionary, self.signals = dictionary, signals
        self.energies = np.einsum("ij,ij->i", signals, signals, dtype=np.float64)
        self.figures = np.full((len(signals), 4), np.inf)
        """For each row, what the GMSA kernel last found."""

    def descend(
        self,
        codes: Array,
        rows: Array,
        table: Array,
        variant: int,
        tol: float,
        budget: int,
        *,
        greedily: bool = False,
    ) -> Measure:
        """Sweep some rows of `codes`, or all after a `greedily` made start, and judge all."""
        gram, power = self.dictionary.gram, self.dictionary.penalty.power
        most = min(self.dictionary.atoms.shape) if greedily else 1

        def part(span: tuple[int, int]) -> None:
            some = rows[slice(*span)]
            linear = self.dictionary.linear(self.signals[some])
            scratch = np.zeros((most + 5, len(gram)), gram.dtype)
            if greedily:
                chosen = np.zeros(most, np.int64)
                greedy.select(gram, table, power, linear, codes[slice(*span)], chosen, scratch)
            given = gram, table, power, variant, tol, budget, codes, some, linear
            gmsa.descend(*given, self.energies, self.figures, scratch)

        # Long bursts come in small pieces, so that Ctrl-C is not kept waiting.
        length = max(_WORK // len(gram) // max(budget // 32, 1), 1)
        threads.spread(part, threads.spans(len(rows), length))
        objectives, residuals, gaps, _ = self.figures.T
        gap = float(gaps.sum()) if power == 1 else None
        return Measure(float(objectives.sum()), float(residuals.max()), gap)

    def measure(self, x: Array, duals: Sequence[Array], imbalance: float | None = None) -> Measure:
        """The residual is that of the worst signal."""
        table = self.dictionary.penalty.table(np.ones(x.shape[1], x.dtype))
        return self.descend(x, np.arange(len(x)), table, gmsa.PLAIN, 0.0, 0)


class Dantzig(Composite):
    """For each signal, minimise max |atoms (x atoms - signal)| + penalty(x), with unit atoms.

    That is equation (41) of Yuan, Zheng, Shen and Ghanem, divided by its lambda.
    """

    description = "the Dantzig selector's loss"

    def __init__(self, dictionary: Dictionary, signals: Array) -> None:
        self.penalty, self.misfit = dictionary.penalty, LargestMisfit(-dictionary.linear(signals))
        self.matrix = Matrix(dictionary.gram)
        start = np.zeros_like(self.misfit.centre)
        self._sizes = self.misfit.values(start)
        self._bounds = np.zeros(len(signals))  # The best lower bound so far, for each signal.
        # The dual point of a signal has an l1 norm of one, spread over about its length.
        scale = max(float(np.median(self._sizes)), 1e-3 * float(self._sizes.max())) or 1.0
        scale *= 0.05 * min(dictionary.atoms.shape)
        super().__init__(
            start, None, self.penalty, [Composed(self.misfit, self.matrix)], scale=scale
        )

    def measure(self, x: Array, duals: Sequence[Array], imbalance: float | None = None) -> Measure:
        """The residual is the relative duality gap of the worst signal."""
        objectives = self.misfit.values(self.matrix.apply(x)) + self.penalty.values(x)
        shares, conjugates = self.penalty.conjugates(-self.matrix.adjoint(duals[0]))
        bounds = -shares * np.einsum("ij,ij->i", duals[0], self.misfit.centre) - conjugates
        gaps = (objectives - np.maximum(self._bounds, bounds, out=self._bounds)).clip(0)
        residuals = gaps / np.maximum(objectives, 1e-6 * self._sizes + 1e-300)
        return Measure(float(objectives.sum()), float(residuals.max()), float(gaps.sum()))
