"""Damped semismooth Newton steps on repeated integrals with an l1 term in a box on their jumps.

The problem is f(u) + h(u), with f the misfit of `riccati`. A signal can have thousands of free
jumps, so they cannot be freed one by one. Instead each round minimises

    f(u) + h(u) + ridge / 2 ||u - anchor||^2

by Newton steps on u - p, where p = prox(h / ridge)(anchor - grad f(u) / ridge). A step frees all
jumps at which p is off the kinks of h, and solves the reduced system. Its length is found on the
round's dual function, which is smooth and strongly concave, so the steps converge from any start.
The result is the next anchor, which makes the rounds a proximal point method, and the ridge falls.
A ridge spreads a force over about ridge^(1 / 2 order) samples, so the rounds go from coarse to
fine, and their number grows only with the logarithm of the length.
"""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .jit import kernel, subroutine
from .penalties import GAP, OBJECTIVE, RESIDUAL, STEPS
from .riccati import WORK, Samples, fit
from .vectors import copy, dot

LEAST_RIDGE = 1e-10
"""Far below any curvature of f, for samples that are one apart."""
SHRINK = 4.0
"""By which the ridge falls in a round, to the power of the order."""

_ROUGH = 0.1  # A round may end once Newton's decrement is this share of the anchor's term.
_PATIENCE = 200  # The steps of one round, which only rounding errors use up.
_EXACT = 1e-12  # A misfit that counts as none, relative to that of zero.


class Term(NamedTuple):
    """h, the sum of weight * |u| within bounds."""

    weight: float
    lower: float
    upper: float


class Scratch(NamedTuple):
    """What one thread needs, for signals of one length."""

    slope: Array
    trial: Array
    trial_slope: Array
    free: Array
    pieces: Array
    states: Array


def make_scratch(length: int, order: int) -> Scratch:
    """Three times a signal's memory at order 1, and otherwise eight times."""
    flags = np.empty(length, np.uint8), np.empty(length, np.uint8)
    states = np.empty(WORK * length if order > 1 else 0)
    return Scratch(np.empty(length), np.empty(length), np.empty(length), *flags, states)


@subroutine
def evaluate(samples: Samples, u: Array, g: Array, work: Scratch) -> float:
    """Twice the misfit of these jumps. Its gradient goes to `g`."""
    for i in range(len(u)):
        work.free[i] = 0
    return fit(samples, work.free, 1.0, u[:0], u, g, work.states)


@subroutine
def _classify(anchor: Array, g: Array, ridge: float, term: Term, u: Array, work: Scratch) -> int:
    """Set up the reduced system in `u`. Counts the jumps that are on another piece of h now."""
    weight, lower, upper = term
    changed, inverse, free, pieces = 0, 1 / ridge, work.free, work.pieces
    for i in range(len(u)):
        force = ridge * anchor[i] - g[i]
        slope = min(max(force, -weight), weight)
        inner = (force - slope) * inverse
        p = min(max(inner, lower), upper)
        loose = ((inner != 0) | (weight == 0)) & (p == inner)
        piece = np.uint8(loose + 2 * (p > 0) * (weight > 0) + 4 * (p < inner) + 8 * (p > inner))
        changed += piece != pieces[i]
        free[i], pieces[i], u[i] = loose, piece, slope - ridge * anchor[i] if loose else p
    return changed


@subroutine
def _slopes(
    share: float,
    anchor: Array,
    ridge: float,
    term: Term,
    u: Array,
    g: Array,
    trial: Array,
    trial_g: Array,
) -> tuple[float, float, float]:
    """The merit's slope along the step, at its start and at `share`; and ||trial - anchor||^2."""
    weight, lower, upper = term
    first, there, distance, inverse = 0.0, 0.0, 0.0, 1 / ridge
    for i in range(len(u)):
        change, force = trial_g[i] - g[i], ridge * anchor[i] - g[i]
        p = (force - min(max(force, -weight), weight)) * inverse
        first += change * (u[i] - min(max(p, lower), upper))
        force -= share * change
        p = (force - min(max(force, -weight), weight)) * inverse
        there += change * (u[i] + share * (trial[i] - u[i]) - min(max(p, lower), upper))
        distance += (trial[i] - anchor[i]) ** 2
    return first, there, distance


@subroutine
def _round(
    samples: Samples,
    anchor: Array,
    ridge: float,
    term: Term,
    rough: float,
    budget: int,
    u: Array,
    work: Scratch,
) -> tuple[int, bool]:
    """Move `u` and its gradient to the round's minimum. Counts the steps; says if it is exact."""
    g, trial, trial_g, share = work.slope, work.trial, work.trial_slope, 0.0
    for step in range(min(budget, _PATIENCE)):
        if _classify(anchor, g, ridge, term, trial, work) == 0 and share == 1:
            return step, True
        fit(samples, work.free, ridge, u[:0], trial, trial_g, work.states)
        first, last, distance = _slopes(1.0, anchor, ridge, term, u, g, trial, trial_g)
        low, share, high, at_low, at_high = 0.0, 1.0, 1.0, first, last
        for _ in range(30 if last > -1e-9 * first > 0 else 0):
            share = low + (high - low) * min(max(at_low / (at_low - at_high), 0.1), 0.9)
            slope = _slopes(share, anchor, ridge, term, u, g, trial, trial_g)[1]
            if slope > 0:
                high, at_high = share, slope
            elif slope < 0.3 * first:
                low, at_low = share, slope
            else:
                break
        for i in range(len(u)):
            u[i] = trial[i] + (1 - share) * (u[i] - trial[i])
            g[i] = trial_g[i] + (1 - share) * (g[i] - trial_g[i])
        if first >= 0 or (step and -first < rough * ridge * distance):
            return step + 1, first >= 0
    return min(budget, _PATIENCE), False


@subroutine
def _judge(
    samples: Samples, term: Term, u: Array, energy: float, work: Scratch
) -> tuple[float, float, float]:
    """The objective, the residual and the duality gap.

    Without a weight the gap is no guide, so the error is also estimated as the largest unbalanced
    force times the sum of the jumps.
    """
    (weight, lower, upper), g = term, work.trial_slope
    misfit, share, size, force = evaluate(samples, u, g, work), 1.0, 0.0, 0.0
    for i in range(len(u)):
        up, down = (
            g[i] + (weight if u[i] >= 0 else -weight),
            g[i] + (weight if u[i] > 0 else -weight),
        )
        force = max(force, -up if u[i] < upper else 0.0, down if u[i] > lower else 0.0)
        if share * abs(g[i]) > weight and math.isinf(lower if g[i] > 0 else upper):
            share = weight / abs(g[i])
        size += abs(u[i])
    gap, rest = (1 - share) ** 2 * misfit / 2, min(max(0.0, lower), upper)
    for i in range(len(u)):
        slope, end = share * g[i], lower if g[i] > 0 else upper
        best = end if abs(slope) > weight and not math.isinf(end) else rest
        gap += weight * (abs(u[i]) - abs(best)) + slope * (u[i] - best)
    objective = misfit / 2 + weight * size
    error = min(gap, force * (size + math.sqrt(misfit) / float(len(u)) ** (samples.order - 0.5)))
    return objective, error / max(objective, _EXACT * energy, 1e-300), max(gap, 0.0)


@kernel
def descend(
    samples: Samples,
    term: Term,
    tol: float,
    burst: int,
    budget: int,
    ridge: float,
    x: Array,
    u: Array,
    figures: Array,
    work: Scratch,
) -> float:
    """Take rounds until the residual is `tol` or `burst` steps are past, but at most `budget`.

    `x` is the anchor and `u` Newton's own iterate, which may be out of bounds. Returns the ridge to
    go on with.
    """
    energy, steps, rough = dot(samples.y, samples.y), 0, _ROUGH
    figures[OBJECTIVE], figures[RESIDUAL], figures[GAP] = _judge(samples, term, x, energy, work)
    if budget:
        evaluate(samples, u, work.slope, work)
    while steps < burst and figures[RESIDUAL] > tol and ridge >= LEAST_RIDGE:
        taken, exact = _round(samples, x, ridge, term, rough, budget - steps, u, work)
        steps += taken
        for i in range(len(x)):
            work.trial[i] = min(max(u[i], term.lower), term.upper)
        verdict = _judge(samples, term, work.trial, energy, work)
        # A rough round that has not lowered the objective is carried on to its end.
        if verdict[0] <= figures[OBJECTIVE] or exact or not rough:
            copy(x, work.trial)
            figures[OBJECTIVE], figures[RESIDUAL], figures[GAP] = verdict
            ridge, rough = ridge / SHRINK**samples.order, _ROUGH
        else:
            rough = 0.0
    figures[STEPS] = steps
    return ridge


@kernel
def resolve(
    samples: Samples, term: Term, anchor: Array, ridge: float, u: Array, work: Scratch
) -> None:
    """One round, to its end: the proximal map of (f + h) / ridge at `anchor`, starting from `u`."""
    evaluate(samples, u, work.slope, work)
    _round(samples, anchor, ridge, term, 0.0, _PATIENCE, u, work)
    for i in range(len(u)):
        u[i] = min(max(u[i], term.lower), term.upper)


@kernel
def reduced(samples: Samples, free: bool, ridge: float, u: Array, work: Scratch) -> float:
    """`riccati.fit` with all the jumps free, or none. The gradient goes to the scratch's slope."""
    for i in range(len(u)):
        work.free[i] = free
    return fit(samples, work.free, ridge, u[:0], u, work.slope, work.states)


@kernel
def smooth(
    samples: Samples, ridge: float, widths: Array, u: Array, work: Scratch
) -> tuple[float, float, float]:
    """Fit with all the jumps free and no pull, above order 1.

    Gives twice the misfit, twice the objective, and the logarithm of the determinant of the system
    over that of its ridge.
    """
    for i in range(len(u)):
        work.free[i], u[i] = 1, 0.0
    misfit, states = fit(samples, work.free, ridge, widths, u, work.slope, work.states), work.states
    penalty, logarithm, product = 0.0, 0.0, states[WORK - 1]
    for i in range(1, len(u)):
        penalty += u[i] * u[i] / widths[i]
        product *= 1 + states[WORK * i + WORK - 1] * widths[i] / ridge
        if product > 1e100:
            logarithm, product = logarithm + math.log(product), 1.0
    return misfit, misfit + ridge * penalty, logarithm + math.log(product)
