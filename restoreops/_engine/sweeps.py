"""Several fused primal-dual steps at a time, on many threads, with the result of one.

The points are cut into slabs of bands. A step reaches one band further than the one before, so a
slab can take k steps alone if it gives up a band at each end with each step. A second pass fills in
the wedges left between the slabs. Threads therefore meet twice for k steps, and a slab stays in the
cache for all of them.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._kernels import differences, dual_steps, threads
from .._typing import Array
from .composite import TotalVariation
from .operators import SPAN
from .terms import Box


class Sweeps:
    """Advances `x` and the dual field `p` in place, and leaves 2 x~ - x in `leap`."""

    def __init__(
        self,
        variation: TotalVariation,
        box: Box,
        x: Array,
        leap: Array,
        p: Array,
        tau: float,
        sigma: float,
    ) -> None:
        self._lattice, self._arrays = variation.operator.lattice, (x, leap, p)
        self._free = np.ones((1, x.shape[1]), np.uint8) if box.free is None else box.free
        self._numbers = np.array([tau, sigma, 1, variation.term.weight, box.lower, box.upper])
        self._plans: dict[int, list[list[Array]]] = {}

    def run(self, relaxations: Sequence[float], force: Array | None = None) -> None:
        """Take one step for each relaxation, with `force` added to the primal slope."""
        steps = len(relaxations)
        if steps not in self._plans:
            self._plans[steps] = _plan(self._lattice.bands, steps, SPAN // len(self._arrays[0]))
        self._follow(self._plans[steps], relaxations, force)

    def ascend(self, relaxation: float) -> None:
        """Take the dual step alone, from the `leap` that the caller has set."""
        plans = [np.array([[0, 0, *span]]) for span in threads.spans(self._lattice.size, SPAN)]
        self._follow([plans], [relaxation], None)

    def _follow(
        self, passes: list[list[Array]], relaxations: Sequence[float], force: Array | None
    ) -> None:
        x, leap, p = self._arrays
        numbers = np.tile(self._numbers.astype(x.dtype), (len(relaxations), 1))
        numbers[:, 2] = relaxations
        slope = np.empty((0, 0), x.dtype) if force is None else force
        fixed = x, leap, p, slope, self._free, self._lattice.stencil

        def follow(plan: Array) -> None:
            differences.primal_dual_steps(*fixed, plan, numbers, differences.make_scratch(p))

        for plans in passes:
            threads.spread(follow, plans)


class DualSweeps:
    """Advances the dual field `p` of denoising with momentum, and a `mean` of its primal points."""

    def __init__(
        self, variation: TotalVariation, noisy: Array, weight: float, mean: Array, p: Array
    ) -> None:
        self._lattice = variation.operator.lattice
        self._arrays = noisy, mean, np.empty_like(mean), p, p.copy()
        self._numbers = weight, 1 / (weight * variation.operator.norm**2)
        self._plans: dict[int, list[list[Array]]] = {}

    def run(self, steps: Sequence[tuple[float, float]]) -> None:
        """Take a step for each pair of the mean's share and the momentum."""
        noisy, _, _, p, _ = self._arrays
        if len(steps) not in self._plans:
            self._plans[len(steps)] = _plan(
                self._lattice.bands, len(steps), SPAN // 2 // len(noisy)
            )
        numbers = np.array([(*self._numbers, *step) for step in steps], noisy.dtype)
        fixed = *self._arrays, self._lattice.stencil

        def follow(plan: Array) -> None:
            dual_steps.steps(*fixed, plan, numbers, differences.make_scratch(p))

        for plans in self._plans[len(steps)]:
            threads.spread(follow, plans)


def _plan(bands: Array, steps: int, points: int) -> list[list[Array]]:
    """The plans of the slabs, of about `points` points each, and those of the wedges."""
    count, t = len(bands) - 1, np.arange(steps)
    seams = [0]
    while True:
        seam = max(int(np.searchsorted(bands, bands[seams[-1]] + points)), seams[-1] + 2 * steps)
        if seam + steps >= count:
            break
        seams.append(seam)
    slabs = []
    for first, last in pairwise([*seams, count]):
        low, high = first + t * (first > 0), last - t * (last < count)
        slabs.append(bands[np.stack([low, high, low, high - (last < count)], axis=1)])
    wedges = [bands[np.stack([s - t, s + t, s - t - 1, s + t], axis=1)] for s in seams[1:]]
    return [slabs, wedges]
