"""Sums of convex terms, and how far a point is from their minimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._kernels import differences, threads
from .._typing import Array
from .multigrid import Multigrid
from .operators import Gradient, Operator
from .problem import Measure, Problem
from .terms import Box, MixedNorm, Smooth, Term
from .vectors import add, dot, norm


class Composed:
    """A term applied after an operator: h(L x)."""

    def __init__(self, term: Term, operator: Operator) -> None:
        self.term, self.operator = term, operator

    def value(self, x: Array) -> float:
        """h(L x)."""
        return self.term.value(self.operator.apply(x))

    def value_and_slack(self, x: Array, p: Array, pull: Array) -> tuple[float, float]:
        """h(L x) and its slack against the dual point `p`. Adds L' p to `pull`."""
        self.operator.add_adjoint(pull, p)
        image = self.operator.apply(x)
        return self.term.value(image), self.term.slack(image, p)

    def ascend(self, p: Array, leap: Array, sigma: float, relaxation: float) -> None:
        """Move the dual point `p` by `relaxation` towards prox(sigma h*)(p + sigma L leap)."""
        trial = self.operator.apply(leap)
        add(trial, p, keep=sigma)
        self.term.conjugate_prox(trial, sigma)
        add(p, trial, relaxation, keep=1 - relaxation)

    def violation(self, x: Array) -> Array:
        """The shortest move that would make L x meet a constraint."""
        image = self.operator.apply(x)
        self.term.shortfall(image)
        return image


class TotalVariation(Composed):
    """Isotropic total variation, coupled across channels, evaluated without forming D x."""

    term: MixedNorm
    operator: Gradient

    def __init__(self, gradient: Gradient, weight: float = 1.0) -> None:
        super().__init__(MixedNorm(weight), gradient)

    def value(self, x: Array, counted: Array | None = None) -> float:
        """The weighted variation, at every point or only where `counted` is true."""
        stencil = self.operator.lattice.stencil
        flags = np.empty(0, np.uint8) if counted is None else counted.view(np.uint8)

        def part(span: tuple[int, int]) -> float:
            return differences.variation(x, stencil, flags, *span, np.empty((2, 1024), x.dtype))

        return self.term.weight * sum(threads.spread(part, self.operator.spans))

    def value_and_slack(self, x: Array, p: Array, pull: Array) -> tuple[float, float]:
        before = dot(pull, x)
        self.operator.add_adjoint(pull, p)
        value = self.value(x)
        return value, value - (dot(pull, x) - before)


@dataclass(eq=False)
class Composite(Problem):
    """Minimise f(x) + g(x) + sum of h(L x): a `smooth`, a `simple` and the `composed` terms."""

    description = "a sum of convex terms"

    start: Array
    smooth: Smooth | None = None
    simple: Term = field(default_factory=Box)
    composed: Sequence[Composed] = ()
    duals: Sequence[Array] | None = None
    """Where the dual variables start, one for each composed term."""
    scale: float = 1.0
    """How far an entry of x typically has to move, for each unit of an entry of a dual point."""
    constant: float = 0.0
    """A lower bound on the objective. Errors are relative to what lies above it."""
    floor: float = 0.0
    """An objective so small that errors are taken relative to this instead."""
    multigrid: Multigrid | None = None
    """Given where the problem is a total variation with wide gaps, pinned around them, and its
    minimiser would keep to the bounds of `simple` without being held to them."""

    def lacks_convexity(self) -> str | None:
        """What a solver for convex problems has to say of this one."""
        return None if self.simple.convex else "a convex penalty"

    def lacks_fixed_step(self) -> str | None:
        """What a solver with gradient steps of one length has to say of this problem."""
        if self.smooth is not None and not self.smooth.bounded:
            return "a data term of bounded curvature"
        return self.lacks_convexity()

    def initial_duals(self) -> list[Array]:
        """The given dual points, or zeros."""
        if self.duals is not None:
            return list(self.duals)
        return [np.zeros_like(part.operator.apply(self.start)) for part in self.composed]

    @property
    def walls(self) -> list[Composed]:
        """The constraints that solvers meet only in the limit, but that have a projection."""
        return [
            part for part in self.composed if part.term.constraint and part.operator.orthonormal
        ]

    @property
    def walled(self) -> bool:
        return bool(self.walls)

    def make_feasible(self, x: Array, rounds: int = 1) -> None:
        """Move `x` by up to `rounds` alternate projections onto the walls and the simple term."""
        for _ in range(rounds):
            moved = 0.0
            for part in self.walls:
                move = part.violation(x)
                moved += norm(move)
                part.operator.add_adjoint(x, move)
                del move
            if self.simple.constraint:
                self.simple.prox(x, 1.0)
            if moved <= 4 * np.finfo(x.dtype).eps * norm(x):
                break

    def resolved(self, tol: float) -> bool:
        """Whether the precision of `start` can show an error of `tol` in a first composed term."""
        rounding = self.constant * float(np.finfo(self.start.dtype).eps) / self.scale
        changeable = self.composed[0].value(self.start) - self.constant
        return tol * changeable > 0.01 * self.floor + rounding

    def size(self, objective: float) -> float:
        """What errors in this objective are relative to."""
        return max(abs(objective - self.constant), self.floor, 1e-300)

    def measure(self, x: Array, duals: Sequence[Array], imbalance: float | None = None) -> Measure:
        """Judge a primal and dual point, each in its term's domain, alike for every solver.

        With r the force that g does not balance at x, the objective exceeds its optimum by at
        most the slack of the composed terms plus |r| |x - x*|. The residual is that sum relative to
        the objective, with the unknown distance taken as `scale` for each entry of r. What an
        unmet constraint may save is added to it. A solver with a better estimate of the relative
        cost of r gives it as `imbalance`.
        """
        pull = np.zeros_like(x) if self.smooth is None else self.smooth.gradient(x)
        objective = self.simple.value(x) + (self.smooth.value(x) if self.smooth else 0.0)
        slack = unmet = 0.0
        for part, p in zip(self.composed, duals, strict=True):
            value, part_slack = part.value_and_slack(x, p, pull)
            objective, slack = objective + value, slack + part_slack
            if part.term.constraint:
                unmet += norm(part.violation(x)) * max(norm(p), math.sqrt(p.size))
        np.negative(pull, out=pull)
        duality = slack + self.simple.slack(x, pull)
        gap = min(duality, objective - self.constant)
        size = self.size(objective)
        if imbalance is None:
            add(pull, x, keep=self.scale)
            self.simple.prox(pull, self.scale)
            add(pull, x, -1.0)
            imbalance = float(np.abs(pull, out=pull).sum(dtype=np.float64)) / size
        residual = min(abs(slack) / size + imbalance, abs(gap) / size) + unmet / size
        return Measure(
            objective, residual, max(gap, 0.0) if math.isfinite(duality) else None, unmet
        )
