"""GMSA on many problems 1/2 x'Ax + b'x + h(x) that share A and h, one problem to a row.

Equation and algorithm numbers are those of Yuan, Zheng, Shen and Ghanem, "A generalized matrix
splitting algorithm". The gradient g = A x + b is kept beside x, so a coordinate that does not move
costs no row of A. A `table` has a column for each coordinate and the rows named below.
"""

import math

import numpy as np

from .._typing import Array
from .jit import kernel, subroutine
from .products import add_combination
from .vectors import dot

PIVOT, WEIGHT, LOWER, UPPER, RISE, FALL = range(6)
"""The diagonal of B; h's weight and bounds; how far -g and g may go before a zero moves."""
PLAIN, CORRECTED, ACCELERATED = range(3)
OBJECTIVE, RESIDUAL, GAP, SWEEPS = range(4)

_CHUNK = 32  # The coordinates that are tested at once for having nothing to do.
_MOST_THETA = 10.0
_EXACT = 1e-6  # A fit this close, relative to that of zero, counts as exact.


@subroutine
def _penalty(t: float, power: float) -> float:
    return abs(t) if power == 1 else math.sqrt(abs(t)) if power else np.float64(t != 0)


@subroutine
def _nearest(v: float, weight: float, lower: float, upper: float, power: float) -> float:
    """The global solution of (7): argmin (t - v)^2 / 2 + weight |t|^power, within the bounds."""
    if power == 1:
        return min(max(math.copysign(max(abs(v) - weight, 0.0), v), lower), upper)
    inner = v
    if power and weight:  # The larger root of a cubic in sqrt|t|, if there is one.
        cosine = weight / 4 * (abs(v) / 3) ** -1.5
        inner = (
            2 * v / 3 * (1 + math.cos(2 / 3 * (math.pi - math.acos(cosine)))) if cosine < 1 else 0
        )
    inner, least = min(max(inner, lower), upper), min(max(0.0, lower), upper)
    saving = (inner - least) * (v - (inner + least) / 2)
    return inner if saving > weight * (_penalty(inner, power) - _penalty(least, power)) else least


@kernel
def prox(x: Array, table: Array, step: float, power: float) -> None:
    """Overwrite each row with the proximal map of step * h."""
    for row in x:
        for j in range(len(row)):
            row[j] = _nearest(
                row[j], step * table[WEIGHT, j], table[LOWER, j], table[UPPER, j], power
            )


@subroutine
def _add(out: Array, gain: float, other: Array) -> None:
    for i in range(len(out)):
        out[i] += gain * other[i]


@subroutine
def _copy(out: Array, other: Array) -> None:
    for i in range(len(out)):
        out[i] = other[i]


@subroutine
def _triangle(gram: Array, table: Array, power: float, x: Array, g: Array, change: Array) -> float:
    """Algorithm 2: overwrite x with T(x). Returns the squared length of the step."""
    moved = 0.0
    for start in range(0, len(x), _CHUNK):
        values, slopes, restless = x[start : start + _CHUNK], g[start:], False
        rise, fall = table[RISE, start:], table[FALL, start:]
        for i in range(len(values)):
            restless |= (values[i] != 0) | (-slopes[i] > rise[i]) | (slopes[i] > fall[i])
        for i in range(len(values) if restless else 0):
            if (values[i] != 0) | (-slopes[i] > rise[i]) | (slopes[i] > fall[i]):
                j, old = start + i, values[i]
                goal, weight = old - slopes[i] / table[PIVOT, j], table[WEIGHT, j] / table[PIVOT, j]
                values[i] = _nearest(goal, weight, table[LOWER, j], table[UPPER, j], power)
                change[0] = values[i] - old  # Through the array, to have its precision.
                if change[0] != 0:
                    _add(g, change[0], gram[j])
                    moved += change[0] * change[0]
    return moved


@kernel
def triangle(gram: Array, table: Array, power: float, x: Array, g: Array, spare: Array) -> None:
    """Apply the triangle proximal operator to each row of `x`, and keep `g` its gradient."""
    for row in range(len(x)):
        _triangle(gram, table, power, x[row], g[row], spare)


@subroutine
def _conjugate(table: Array, g: Array) -> tuple[float, float]:
    """For an l1 term in a box: the largest s <= 1 at which h*(-s g) is finite, and that value."""
    share, value = 1.0, 0.0
    for j in range(len(g)):
        unbounded = math.isinf(table[LOWER if g[j] > 0 else UPPER, j])
        if unbounded and share * abs(g[j]) > table[WEIGHT, j]:
            share = table[WEIGHT, j] / abs(g[j])
    for j in range(len(g)):
        lower, upper, weight = table[LOWER, j], table[UPPER, j], table[WEIGHT, j]
        t, end = min(max(0.0, lower), upper), lower if g[j] > 0 else upper
        if share * abs(g[j]) > weight and not math.isinf(end):
            t = end
        value -= share * g[j] * t + weight * abs(t)
    return share, value


@kernel
def conjugates(table: Array, g: Array, out: Array) -> None:
    """For each row of `g`, the largest s <= 1 at which h*(-s g) is finite, and that value."""
    for row in range(len(g)):
        out[row, 0], out[row, 1] = _conjugate(table, g[row])


@subroutine
def _objective(table: Array, power: float, x: Array, g: Array, b: Array, energy: float) -> float:
    fit, cost, weights = 0.0, 0.0, table[WEIGHT]
    for j in range(len(x)):
        size = np.float64(abs(x[j]))
        fit += np.float64(x[j]) * (g[j] + b[j])
        cost += weights[j] * (size if power == 1 else np.float64(size != 0))
    if power == 0.5:
        cost = 0.0
        for j in range(len(x)):
            cost += weights[j] * math.sqrt(abs(x[j]))
    return max(energy + fit, 0.0) / 2 + cost


@subroutine
def _judge(table: Array, x: Array, g: Array, b: Array, energy: float, figures: Array) -> None:
    """For an l1 term: the objective, the duality gap and the residual.

    Without a weight the gap is no guide, so the error is also estimated as the length of the least
    subgradient times the size of x.
    """
    figures[OBJECTIVE], pull = _objective(table, 1.0, x, g, b, energy), dot(x, b)
    misfit, (share, conjugate) = max(energy + pull + dot(x, g), 0.0), _conjugate(table, g)
    dual = share * (energy + pull) - share * share * misfit / 2 - conjugate
    figures[GAP], unbalanced = max(figures[OBJECTIVE] - dual, 0.0), 0.0
    for j in range(len(x)):
        up = g[j] + (table[WEIGHT, j] if x[j] >= 0 else -table[WEIGHT, j])
        down = g[j] + (table[WEIGHT, j] if x[j] > 0 else -table[WEIGHT, j])
        force = max(-up * (x[j] < table[UPPER, j]), down * (x[j] > table[LOWER, j]), 0.0)
        unbalanced += force * force
    error = min(figures[GAP], math.sqrt(unbalanced * max(dot(x, x), energy)))
    figures[RESIDUAL] = error / max(figures[OBJECTIVE], _EXACT * energy, 1e-300)


@subroutine
def _correct(gram: Array, table: Array, y: Array, g: Array, scratch: Array) -> None:
    """Algorithm 3 with its local step: x += alpha B (y - x)."""
    x, slope, direction = scratch[0], scratch[1], scratch[2]
    for j in range(len(y)):
        direction[j] = table[PIVOT, j] * (y[j] - x[j])
    gain = 0.0
    for j in range(len(y)):
        step = y[j] - x[j]
        if step != 0:
            gain += step * (direction[j] - (g[j] - slope[j]) / 4)
            _add(direction[j + 1 :], step, gram[j, j + 1 :])
    alpha = gain / max(dot(direction, direction), 1e-300)
    for j in range(len(y)):
        direction[j] *= alpha
        x[j] += direction[j]
        _add(slope, direction[j], gram[j])


@subroutine
def _extrapolate(y: Array, g: Array, scratch: Array, restart: bool) -> None:
    """Algorithm 4: x += theta (y - x). The last two rows of `scratch` hold the x and y before."""
    x, slope, x_before, y_before = scratch[0], scratch[1], scratch[2], scratch[3]
    along, square = 0.0, 1e-300
    for j in range(len(y)):
        step = x_before[j] - y_before[j]
        along, square = along + (x_before[j] - y[j]) * step, square + step * step
    excess = 0.0 if restart else min(max(along / square, 1.0), _MOST_THETA) - 1
    for j in range(len(y)):
        x_before[j], y_before[j] = x[j], y[j]
        x[j], slope[j] = y[j] + excess * (y[j] - x[j]), g[j] + excess * (g[j] - slope[j])


@kernel
def descend(
    gram: Array,
    table: Array,
    power: float,
    variant: int,
    tol: float,
    budget: int,
    codes: Array,
    rows: Array,
    linear: Array,
    energies: Array,
    figures: Array,
    scratch: Array,
) -> None:
    """Sweep these `rows` of `codes`, each until its residual is `tol` or `budget` is used up.

    `linear` holds b for those rows, and `energies` twice each objective at zero. A row ends as the
    last T(x), and x is left in the first of the six rows of `scratch`.
    """
    x, slope, g = scratch[0], scratch[1], scratch[4]
    for k in range(len(rows)):
        y, b, energy, own = codes[rows[k]], linear[k], energies[rows[k]], figures[rows[k]]
        _copy(g, b)
        add_combination(y, gram, g)
        if variant != PLAIN:
            _copy(x, y)
            _copy(slope, g)
        own[OBJECTIVE], own[RESIDUAL], own[SWEEPS] = math.inf, math.inf, 0
        for sweep in range(budget):
            if variant != PLAIN:
                _copy(y, x)
                _copy(g, slope)
            moved, before = _triangle(gram, table, power, y, g, scratch[5]), own[OBJECTIVE]
            own[SWEEPS] = sweep + 1
            if (
                variant == ACCELERATED or sweep % 8 == 0
            ):  # Otherwise an older one serves as a scale.
                own[OBJECTIVE] = _objective(table, power, y, g, b, energy)
            if variant == CORRECTED:
                _correct(gram, table, y, g, scratch)
            elif variant == ACCELERATED:  # The paper has no safeguard, and can diverge without.
                _extrapolate(y, g, scratch, sweep == 0 or own[OBJECTIVE] > before)
            own[RESIDUAL] = moved / max(own[OBJECTIVE], _EXACT * energy, 1e-300)
            if own[RESIDUAL] <= tol and power == 1:
                _judge(table, y, g, b, energy, own)
            if own[RESIDUAL] <= tol:
                break
        if power == 1:
            _judge(table, y, g, b, energy, own)
        elif own[SWEEPS] % 8 != 1:
            own[OBJECTIVE] = _objective(table, power, y, g, b, energy)
