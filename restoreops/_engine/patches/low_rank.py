"""Denoising by groups of similar patches, which lie close to a subspace of few dimensions."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._kernels import groups, threads
from ..._kernels.lanes import WIDTH
from ..._typing import Array
from ..problem import Problem
from ..vectors import add
from .canvas import Canvas, hann, in_slabs
from .fourier import FourierPrior
from .similar import patch_shape, plan_search

_FAINT = 0.02  # The variance, over the noise's, below which a component is not worth grouping.


@dataclass(eq=False)
class Noisy(Problem):
    """Estimate what lies under white noise of variance one in `values` (components, ...)."""

    description = "white noise to remove with groups of patches"

    values: Array


class Pass(NamedTuple):
    """One visit to all the groups."""

    sides: tuple[int, int, int]
    """Of a patch with one, two, and three or more axes."""
    members: int
    rule: groups.Rule


PASSES = (
    # The first trusts the pilot only for the search, and cuts at the edge of the noise's spectrum.
    Pass((32, 8, 4), 60, groups.Rule(guide=0.8, fresh=1.0, level=2.9, sharpen=3)),
    # The second cleans what the first left, with small patches that find closer matches.
    Pass((16, 5, 3), 44, groups.Rule(guide=0.3, fresh=0.45, level=1.3, sharpen=2)),
    # The third is nearly a Wiener filter of the data, which restores faint detail.
    Pass((32, 8, 4), 44, groups.Rule(guide=0.15, fresh=0.9, level=0.9, sharpen=1)),
)
_STEPS = (4, 4, 3)  # Between the patches that seek a group, by the number of axes.


def estimate(noisy: Array, passes: int) -> Array:
    """Shrink the patches' spectra for a pilot, and improve that with so many `PASSES`."""
    shape = noisy.shape[1:]
    places = math.prod(max(extent - 7, 1) for extent in shape)
    passes = passes if places >= 2 * PASSES[0].members else 0  # Too small to have groups.
    variances = noisy.reshape(len(noisy), -1).var(axis=1, dtype=np.float64)
    chance = (1 + math.sqrt(len(noisy) / noisy[0].size)) ** 2  # What noise alone can reach.
    lively = 1 + max(np.flatnonzero(variances > chance + _FAINT), default=0)
    lively = len(noisy) if len(noisy) <= 4 else lively
    pilot = np.empty_like(noisy)
    for plane, result in zip(noisy[:lively, np.newaxis], pilot[:lively], strict=True):
        prior = FourierPrior(plane, None, np.eye(1), 0.0)
        result[...] = prior(plane.reshape(1, -1), 1.0 if passes else 1.3, 0)[0].reshape(shape)
    for plane, result in zip(noisy[lively:], pilot[lively:], strict=True):
        result[...] = plane.mean()
    for turn, plan in enumerate(PASSES[:passes]):
        _improve(pilot[:lively], noisy[:lively], plan, turn)
    return pilot


def _improve(pilot: Array, noisy: Array, plan: Pass, turn: int) -> None:
    """Only patches that lie inside take part, since a mirrored one would repeat its noise."""
    shape, kind = noisy.shape[1:], min(noisy.ndim - 2, 2)
    patch = patch_shape(shape, plan.sides[kind])
    canvas, search = plan_search(shape, patch, plan.members)
    lasts = [extent - side for extent, side in zip(shape, patch, strict=True)]
    barred = canvas.blank(1) + np.inf
    canvas.inside(barred)[0][tuple(slice(last + 1) for last in lasts)] = 0
    search = search._replace(barred=barred[0])
    guide, values, sums = canvas.paint(pilot), canvas.paint(noisy), canvas.blank(len(noisy) + 1)
    spares = threads.Spares(lambda: groups.make_scratch(search))

    def visit(lists: list[Array]) -> None:
        with spares.borrow() as scratch:
            groups.low_rank(guide, values, lists[0], search, plan.rule, sums, scratch)

    steps = [min(_STEPS[kind], side) for side in patch]
    starts = [
        np.unique(np.arange(-((2 * turn + 1) % step), last + step, step).clip(0, last))
        for step, last in zip(steps, lasts, strict=True)
    ]
    reach = int(np.ptp(search.window) + search.pixels[-1]) + 2 * WIDTH
    in_slabs(visit, [canvas.corners(starts, patch, None)], reach)
    np.divide(canvas.inside(sums[:-1]), _spread(canvas, sums[-1:], patch), out=pilot)


def _spread(canvas: Canvas, votes: Array, patch: tuple[int, ...]) -> Array:
    """The weight at each point inside, from the votes of the tapered patches at each corner."""
    for side, stride in zip(patch, canvas.strides, strict=True):
        corners, votes = votes, np.zeros_like(votes)
        for step, weight in enumerate(np.sqrt(hann(side))):
            add(votes[0, step * stride :], corners[0, : corners.shape[1] - step * stride], weight)
    return canvas.inside(votes)
