"""Codes on a grid, with the total variation of their maps added."""

import math
from collections.abc import Sequence

from .._typing import Array
from .coding import Coding
from .composite import TotalVariation
from .lattice import Lattice
from .operators import Gradient
from .problem import Measure
from .reducible import Reducible
from .terms import Smooth, Term
from .vectors import add, dot

_STEP = 1.4  # Over the geometric mean of the steps that suit the variation and the data term.
_STRONG = 6.0  # Below this scale the variation leads, and ADMM was measured to be faster.
_WEAK = 1e-9  # A shift that only makes a minimum unique, over the data term's curvature.


def _turned(x: Array) -> Array:
    return x.T.copy()


class _TurnedSmooth(Smooth):
    def __init__(self, inner: Smooth) -> None:
        self._inner, self.bounded = inner, inner.bounded
        self.projection = inner.projection

    @property
    def lipschitz(self) -> float:
        return self._inner.lipschitz

    def value(self, x: Array) -> float:
        return self._inner.value(_turned(x))

    def gradient(self, x: Array) -> Array:
        return _turned(self._inner.gradient(_turned(x)))


class _TurnedTerm(Term):
    def __init__(self, term: Term) -> None:
        self._term, self.constraint = term, term.constraint

    def value(self, x: Array) -> float:
        return self._term.value(_turned(x))

    def prox(self, x: Array, step: float) -> None:
        rows = _turned(x)
        self._term.prox(rows, step)
        x[...] = rows.T


class _TurnedBoth(_TurnedSmooth, _TurnedTerm):
    def __init__(self, inner: Smooth, term: Term) -> None:
        _TurnedSmooth.__init__(self, inner)
        _TurnedTerm.__init__(self, term)


class Maps(Reducible):
    """The sum of the pixels' own problems and a total variation, in x (atoms, points)."""

    smooth: Smooth

    def __init__(
        self, pixels: Coding, shape: tuple[int, ...], weight: float, solved: Array
    ) -> None:
        """`solved` holds the best code of each pixel alone, one to a row."""
        fit = pixels.smooth
        assert fit is not None
        variation = TotalVariation(Gradient(Lattice.whole(shape)), weight)
        start, self._pixels = _turned(solved), pixels
        edge = variation.value(start) / weight / len(solved)
        alone = fit.value(solved) + pixels.simple.value(solved)
        super().__init__(
            start,
            _TurnedBoth(fit, fit) if isinstance(fit, Term) else _TurnedSmooth(fit),
            _TurnedTerm(pixels.simple),
            [variation],
            scale=_STEP * math.sqrt(edge / weight * pixels.ease) or pixels.scale,
            constant=alone,
            floor=1e-9 * (alone + dot(start, start) / pixels.ease),
        )

    def resolve(self, x: Array, centre: Array, shift: float, term: Term) -> None:
        rows = _turned(x)
        self._pixels.resolve(rows, _turned(centre), shift, self._pixels.simple)
        x[...] = rows.T

    def reason_for_newton(self) -> str | None:
        if isinstance(self.smooth, Term) and self.scale < _STRONG * self._pixels.ease:
            return None
        return "the data term leads, and each step solves every pixel's own problem exactly"

    def measure(self, x: Array, duals: Sequence[Array], imbalance: float | None = None) -> Measure:
        """The dual function has a problem for each pixel, which gives the duality gap."""
        [variation], [p] = self.composed, duals
        p = p.copy()
        variation.term.conjugate_prox(p, 1.0)
        pull, shift = variation.operator.adjoint(p), _WEAK / self._pixels.ease
        best, centre = x.copy(), x.copy()
        add(centre, pull, -1 / shift)
        self.resolve(best, centre, shift, self.simple)
        objective = self.smooth.value(x) + self.simple.value(x) + variation.value(x)
        dual = self.smooth.value(best) + self.simple.value(best) + dot(pull, best)
        gap = max(objective - max(dual, self.constant), 0.0)
        return Measure(objective, gap / self.size(objective), gap)
