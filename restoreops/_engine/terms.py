"""The functions that objectives are made of."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._kernels import vectors
from .._typing import Array
from .vectors import add, dot, norm


class Smooth(ABC):
    """A convex function with a gradient."""

    bounded = True
    """Whether `lipschitz` is finite. Finding its value may take time."""
    projection: Callable[[Array], Array] | None = None
    """Onto a set that holds the solution, if the function is only tame there."""

    @property
    @abstractmethod
    def lipschitz(self) -> float:
        """A Lipschitz constant of the gradient."""

    @abstractmethod
    def value(self, x: Array) -> float:
        """f(x)."""

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """The gradient at `x`, as a new array."""


class Term(ABC):
    """A function with a cheap proximal map."""

    constraint = False
    """Whether this is the indicator of a set, so that `prox` is a projection."""

    convex = True

    @abstractmethod
    def value(self, x: Array) -> float:
        """g(x), taking it on trust that `x` meets any constraint."""

    @abstractmethod
    def prox(self, x: Array, step: float) -> None:
        """Overwrite `x` with argmin step * g(u) + 1/2 ||u - x||^2."""

    def metric_prox(self, x: Array, steps: float | Array) -> None:
        """`prox`, with a step for each coordinate if the term is separable and takes them."""
        self.prox(x, float(steps))

    def slack(self, x: Array, p: Array) -> float:
        """g(x) + g*(p) - <p, x>, which is zero where `p` is a subgradient, or a bound on it."""
        return math.inf

    def conjugate_prox(self, p: Array, step: float) -> None:
        """Overwrite `p` with the proximal map of the conjugate, by Moreau's identity."""
        scaled = p / step
        self.prox(scaled, 1 / step)
        add(p, scaled, -step)

    def shortfall(self, x: Array) -> None:
        """Overwrite `x` with the shortest move that would make it meet the constraint."""
        nearest = x.copy()
        self.prox(nearest, 1.0)
        add(x, nearest, keep=-1.0)


class Box(Term):
    """Entries stay within bounds. With `free`, the entries where it is 0 are pinned to `values`.

    `free` is uint8, with a row for each row of `values` or one for all.
    """

    constraint = True

    def __init__(
        self,
        lower: float = -math.inf,
        upper: float = math.inf,
        free: Array | None = None,
        values: Array | None = None,
    ) -> None:
        self.lower, self.upper, self.free, self.values = lower, upper, free, values

    def value(self, x: Array) -> float:
        return 0.0

    def prox(self, x: Array, step: float) -> None:
        bounds = x.dtype.type(self.lower), x.dtype.type(self.upper)
        if self.free is None or self.values is None:
            np.clip(x, *bounds, out=x)
            return
        for channel, row in enumerate(x):
            free = self.free[channel % len(self.free)]
            vectors.clip_or_pin(row, free, self.values[channel], *bounds)

    def slack(self, x: Array, p: Array) -> float:
        if math.isinf(self.upper - self.lower):
            free = True if self.free is None else self.free > 0
            rising, falling = (p > 0) & free, (p < 0) & free
            room_above, room_below = self.upper - x[rising], self.lower - x[falling]
            return dot(p[rising], room_above) + dot(p[falling], room_below)
        flags = np.ones((1, x.size), np.uint8) if self.free is None else self.free
        rows = zip(x.reshape(-1, flags.shape[1]), p.reshape(-1, flags.shape[1]), strict=True)
        bounds = x.dtype.type(self.lower), x.dtype.type(self.upper)
        return sum(
            vectors.box_slack(*pair, flags[row % len(flags)], *bounds)
            for row, pair in enumerate(rows)
        )


class Ball(Term):
    """The entries where `counted` is true, or all, stay within `radius` of those of `centre`."""

    constraint = True

    def __init__(self, centre: Array, radius: float, counted: Array | None = None) -> None:
        self.centre, self.radius, self.counted = centre, radius, counted

    def value(self, x: Array) -> float:
        return 0.0

    def prox(self, x: Array, step: float) -> None:
        move = x.copy()
        self.shortfall(move)
        add(x, move)

    def shortfall(self, x: Array) -> None:
        x -= self.centre
        if self.counted is not None:
            x *= self.counted
        distance = norm(x)
        x *= self.radius / distance - 1 if distance > self.radius else 0.0

    def conjugate_prox(self, p: Array, step: float) -> None:
        add(p, self.centre, -step)
        if self.counted is not None:
            p *= self.counted
        length = norm(p)
        p *= 1 - step * self.radius / length if length > step * self.radius else 0.0

    def slack(self, x: Array, p: Array) -> float:
        return self.radius * norm(p) + dot(p, self.centre) - dot(p, x)


class MixedNorm(Term):
    """`weight` times the sum, over the last axis, of the Euclidean norm over the other axes."""

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = weight

    @staticmethod
    def _lengths(x: Array) -> Array:
        groups = x.reshape(-1, x.shape[-1])
        squares: Array = np.einsum("gi,gi->i", groups, groups)
        return np.sqrt(squares, out=squares)

    def _inside(self, x: Array, radius: float) -> Array:
        """The fraction of each group that lies within `radius` of zero."""
        lengths = self._lengths(x)
        return np.divide(radius, np.maximum(lengths, radius, out=lengths), out=lengths)

    def value(self, x: Array) -> float:
        return self.weight * float(self._lengths(x).sum(dtype=np.float64))

    def prox(self, x: Array, step: float) -> None:
        inside = self._inside(x, step * self.weight)
        x *= np.subtract(1, inside, out=inside)

    def conjugate_prox(self, p: Array, step: float) -> None:
        p *= self._inside(p, self.weight)

    def slack(self, x: Array, p: Array) -> float:
        return self.value(x) - dot(p, x)
