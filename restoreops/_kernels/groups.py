"""Groups of similar patches: finding them, and the estimates that they give.

An image is (channels, points), flat and with a margin wide enough for every search, so that patches
and search windows are lists of offsets, in any number of dimensions.
"""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .jit import kernel, subroutine
from .lanes import (
    WIDTH,
    Lanes,
    aligned,
    entry,
    load,
    splat,
    store,
    store_where_less,
    total,
    where_less,
)

SIZE = 4 * WIDTH  # The most pixels in a patch, and the length of every row of a matrix.
_FALL = 0.7  # How much less the farthest patch of a group counts than the patch itself.


class Search(NamedTuple):
    """The shape of a patch, and where and how many similar ones are sought."""

    pixels: Array
    """The offset of each pixel from the patch's corner."""
    run: int
    """How many of those are adjacent at a time: `WIDTH` at most."""
    window: Array
    """The first offset of each run of `WIDTH` candidates, nearest first, in sets of four."""
    size: int
    """The number of patches in a group."""
    channels: int
    """How many of the leading channels are compared."""
    taper: Array
    """The weight of each pixel where the estimates of overlapping patches are averaged."""


class Scratch(NamedTuple):
    """One thread's working memory."""

    candidates: Array
    """Four rows: the distances, the candidates' numbers, and the chosen ones of each."""
    members: Array
    picks: Array
    group: Array
    matrix: Array
    vectors: Array


def make_scratch(search: Search) -> Scratch:
    """Allocate what the kernels need for this search."""
    candidates = aligned(4, len(search.window) * WIDTH)
    candidates[1] = np.arange(candidates.shape[1])
    members, picks = np.zeros(search.size, np.int64), np.zeros(SIZE + 1, np.int64)
    group = aligned(search.size + 1, SIZE)
    return Scratch(candidates, members, picks, group, aligned(SIZE, SIZE), aligned(3, SIZE))


@subroutine
def _measure_distances(x: Array, corner: int, search: Search, distances: Array) -> None:
    window = search.window
    for r in range(0, len(window), 4):
        a, b, c, d = splat(0), splat(0), splat(0), splat(0)
        for channel in range(search.channels):
            for pixel in search.pixels:
                here = channel * x.shape[1] + corner + pixel
                own = entry(x, here)
                e, f = load(x, here + window[r]) - own, load(x, here + window[r + 1]) - own
                g, h = load(x, here + window[r + 2]) - own, load(x, here + window[r + 3]) - own
                a, b, c, d = a + e * e, b + f * f, c + g * g, d + h * h
        store(distances, r * WIDTH, a)
        store(distances, (r + 1) * WIDTH, b)
        store(distances, (r + 2) * WIDTH, c)
        store(distances, (r + 3) * WIDTH, d)


@subroutine
def _count_below(distances: Array, bound: float) -> float:
    limit, one, zero = splat(bound), splat(1), splat(0)
    a, b = zero, zero
    for i in range(0, len(distances), 2 * WIDTH):
        a += where_less(load(distances, i), limit, one, zero)
        b += where_less(load(distances, i + WIDTH), limit, one, zero)
    return float(total(a + b))


@subroutine
def _find_similar(x: Array, corner: int, search: Search, scratch: Scratch) -> float:
    """List the patch itself and others like it, and return a bound on their distances.

    Those go in the third row of the candidates. The bound is found by bisection, to within a few
    candidates, among which the ones nearest in space win.
    """
    distances, numbers = scratch.candidates[0], scratch.candidates[1]
    found, chosen = scratch.candidates[2], scratch.candidates[3]
    _measure_distances(x, corner, search, distances)
    sums = splat(0)
    for i in range(0, len(distances), WIDTH):
        sums += load(distances, i)
    # By Markov's inequality, enough candidates lie below this.
    low, high = 0.0, 1.01 * total(sums) / (len(distances) - search.size) + 1e-30
    for _ in range(20):
        middle = (low + high) / 2
        below = _count_below(distances, middle)
        if below < search.size:
            low = middle
        else:
            high = middle
            if below <= 1.04 * search.size:
                break
    size, limit = 0, splat(high)
    for i in range(0, len(distances), WIDTH):
        store_where_less(found, size, load(distances, i), limit, load(distances, i))
        size += store_where_less(chosen, size, load(distances, i), limit, load(numbers, i))
    itself = search.size - 1
    for t in range(search.size):
        number = int(chosen[min(t, size - 1)])
        scratch.members[t] = corner + search.window[number // WIDTH] + number % WIDTH
        if scratch.members[t] == corner:
            itself = t
    scratch.members[itself], found[itself] = corner, 0
    return float(high)


@subroutine
def _gather(x: Array, search: Search, members: Array, group: Array) -> None:
    """Copy the members' patches into the rows of `group`. The rest of a row holds other pixels."""
    for t in range(search.size):
        member = members[t]
        for i in range(0, len(search.pixels), search.run):
            store(group, t * SIZE + i, load(x, member + search.pixels[i]))


@subroutine
def _row(matrix: Array, row: int) -> Any:
    at = row * SIZE
    a, b = load(matrix, at), load(matrix, at + WIDTH)
    return a, b, load(matrix, at + 2 * WIDTH), load(matrix, at + 3 * WIDTH)


@subroutine
def _set_row(matrix: Array, row: int, value: Any) -> None:
    for part in range(4):
        store(matrix, row * SIZE + part * WIDTH, value[part])


@subroutine
def _plus(a: Any, factor: Lanes, b: Any) -> Any:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@subroutine
def _filled(value: float) -> Any:
    return splat(value), splat(value), splat(value), splat(value)


@subroutine
def _product(
    a: Array, picks: Array, step: int, b: Array, rows: int, depth: int, out: Array
) -> None:
    """out[r] = sum over t < depth of a.flat[picks[r] + t * step] * b[t], four rows at a time."""
    for r in range(0, rows, 4):
        p0, p1, p2, p3 = picks[r], picks[r + 1], picks[r + 2], picks[r + 3]
        s0 = s1 = s2 = s3 = _filled(0.0)
        for t in range(depth):
            row, at = _row(b, t), t * step
            s0, s1 = _plus(s0, entry(a, p0 + at), row), _plus(s1, entry(a, p1 + at), row)
            s2, s3 = _plus(s2, entry(a, p2 + at), row), _plus(s3, entry(a, p3 + at), row)
        _set_row(out, r, s0)
        _set_row(out, r + 1, s1)
        _set_row(out, r + 2, s2)
        _set_row(out, r + 3, s3)


@subroutine
def _centre(group: Array, weights: Array, count: int, mean: Array) -> None:
    """Take the mean out of the rows and scale them by `weights`, whose squares sum to one."""
    centre = _filled(0.0)
    for t in range(count):
        centre = _plus(centre, splat(weights[t] * weights[t]), _row(group, t))
    _set_row(mean, 0, centre)
    for t in range(count):
        offset = _plus(_row(group, t), splat(-1), centre)
        _set_row(group, t, _plus(_filled(0.0), entry(weights, t), offset))


@subroutine
def _condition(scratch: Scratch, known: int, level: float, noise: float) -> None:
    """Move the mean, in the first of the vectors, by each known value, in the second, in turn.

    `matrix` holds the covariance's rows for the known pixels. Each becomes its covariance given the
    ones before, which is Cholesky's method without the substitutions. `level` is added throughout.
    """
    rows, picks = scratch.matrix, scratch.picks
    mean, values, pivots = scratch.vectors[0], scratch.vectors[1], scratch.vectors[2]
    for k in range(known):
        row, pick = _plus(_row(rows, k), splat(1), _filled(level)), picks[k]
        for earlier in range(k):
            factor = entry(rows, earlier * SIZE + pick) * entry(pivots, earlier)
            row = _plus(row, factor, _row(rows, earlier))
        _set_row(rows, k, row)
        pivots[k] = -1 / (max(rows[k, pick], 0) + noise)
        _set_row(mean, 0, _plus(_row(mean, 0), splat((mean[pick] - values[k]) * pivots[k]), row))


@kernel
def conditional_means(
    x: Array,
    observed: Array,
    missing: Array,
    corners: Array,
    search: Search,
    noise: float,
    ridge: float,
    out: Array,
    scratch: Scratch,
) -> None:
    """Add to `out` each patch's mean, given its known pixels, under a Gaussian of similar patches.

    The Gaussian is fitted to `x`. The known pixels are those of `observed`, with the variance
    `noise` plus `ridge` times the patches' own. The last row of `out` sums the weights.
    """
    weights, picks, matrix = scratch.candidates[2], scratch.picks, scratch.matrix
    mean, values = scratch.vectors[0], scratch.vectors[1]
    for corner in corners:
        known = 0
        for i in range(len(search.pixels)):
            picks[known] = i
            known += missing[corner + search.pixels[i]] == 0
        if known == 0:
            continue
        bound, squares = _find_similar(x, corner, search, scratch), 0.0
        for t in range(search.size):
            weights[t] = max(1 - np.float32(_FALL / bound) * weights[t], 0)
            squares += weights[t] * weights[t]
        for t in range(search.size):
            weights[t] *= np.float32(1 / np.sqrt(squares))
        for channel in range(len(x)):
            _gather(x[channel], search, scratch.members, scratch.group)
            _centre(scratch.group, weights, search.size, mean)
            _product(scratch.group, picks, SIZE, scratch.group, known, search.size, matrix)
            variance = 0.0
            for k in range(known):
                variance += matrix[k, picks[k]] / known
                values[k] = observed[channel, corner + search.pixels[picks[k]]]
            _condition(scratch, known, variance, noise + ridge * variance + 1e-20)
            for i in range(len(search.pixels)):
                out[channel, corner + search.pixels[i]] += search.taper[i] * mean[i]
        for i in range(len(search.pixels)):
            out[len(x), corner + search.pixels[i]] += search.taper[i]
