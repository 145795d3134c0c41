"""Inpainting by least total variation."""

import math
from dataclasses import dataclass

import numpy as np

from ..._arrays import planes
from ..._engine.inpainting import interpolation, recovery
from ..._engine.lattice import Lattice
from ..._engine.multigrid import Multigrid
from ..._engine.operators import Gradient, Identity, Noiselet
from ..._engine.problems import Problem, TotalVariation
from ..._engine.select import select
from ..._engine.solvers import Limits
from ..._engine.terms import Ball, Box
from ..._engine.vectors import norm
from ..._typing import Array
from ..images import Image
from ..run import Run, Units
from .window import Window

_DEFAULTS = Limits(tol=1e-3, max_num_iter=10_000)
_COARSE = Limits(tol=3e-3, max_num_iter=200)  # A coarse level only has to give a start.


@dataclass(frozen=True)
class _Scaling:
    """The shift and factor that bring the data into [-1, 1], so that units do not matter."""

    centre: float
    factor: float

    @classmethod
    def spanning(cls, low: float, high: float) -> "_Scaling":
        return cls(low / 2 + high / 2, (high / 2 - low / 2) or abs(high) or 1.0)

    def number(self, value: float) -> float:
        return (value - self.centre) / self.factor


def inpaint(
    run: Run, image: Image, noiselets: bool, sigma: float, bounds: tuple[float, float]
) -> None:
    """Overwrite the image's values with the result."""
    limits = run.limits(*_DEFAULTS)
    exact = not noiselets and sigma == 0
    if exact and not image.missing.any():
        select(Problem(image.values, composed=[_variation((1,))]), run.solver)
        run.skip(_total_variation(image.values, image) if run.watched else 0.0)
        return
    window = Window.around(image.gaps) if exact else Window.whole(image.planes.shape[1:])
    free = window.take(image.missing)
    radius = sigma * math.sqrt(np.count_nonzero(~free) * len(image.planes) / len(free))

    # Single precision is twice as fast, and serves unless the detail is faint for the tolerance.
    for dtype in (np.float32, np.float64):
        data = _Data(window.lattice, window.take(image.planes), free, np.dtype(dtype))
        if noiselets:
            problem, scaling = data.from_noiselets(radius, bounds)
        else:
            problem, scaling = data.from_pixels(run, radius, bounds, limits)
        del data
        if problem.resolved(limits.tol):
            break

    def write(values: Array, x: Array) -> Array:
        x = x.astype(np.result_type(x, values))
        x *= scaling.factor
        x += scaling.centre
        changed = free if exact else np.ones((1, x.shape[1]), bool)
        window.put(planes(values, image.channel_axis), np.clip(x, *bounds, out=x), changed)
        return values

    offset = 0.0
    if exact and run.watched:
        start = problem.start.copy()
        problem.simple.prox(start, 1.0)
        offset = _total_variation(write(image.values, start), image)
        offset -= scaling.factor * problem.composed[0].value(start)
        del start
    if not exact:
        run.parameters["radius"] = radius
    units = Units(lambda x: write(image.values.copy(), x), scaling.factor, offset)
    solution = run.solve(problem, limits, units)
    del problem
    write(image.values, solution)


@dataclass
class _Data:
    """The values on a window, zero where `free`, and the type to solve in."""

    lattice: Lattice
    values: Array
    free: Array
    dtype: np.dtype

    def _scaled(self, scaling: _Scaling, shift: Array | float) -> Array:
        values = self.values.astype(np.result_type(self.values, self.dtype), copy=False)
        values -= shift
        values /= scaling.factor
        values *= ~self.free
        self.values = values.astype(self.dtype, copy=False)
        return self.values

    def from_pixels(
        self, run: Run, radius: float, bounds: tuple[float, float], limits: Limits
    ) -> tuple[Problem, _Scaling]:
        """Clipping to the range of the data lowers both variation and misfit, so it is a box."""
        known = ~self.free
        self.values += self.free * self.values[0, known[0].argmax()]  # Hide the gaps' zeros.
        low, high = float(self.values.min()), float(self.values.max())
        scaling = _Scaling.spanning(low, high)
        x = self._scaled(scaling, scaling.centre)
        lower, upper = (scaling.number(min(max(end, bounds[0]), bounds[1])) for end in (low, high))
        if bounds[0] <= low and high <= bounds[1]:
            lower, upper = float(x.min()), float(x.max())  # The same, but for rounding.
        coarse = run.prepare(Limits(_COARSE.tol, min(_COARSE.max_num_iter, limits.max_num_iter)))
        grid = Multigrid(self.lattice, self.free.view(np.uint8))
        if radius == 0:
            return interpolation(grid, x, lower, upper, coarse), scaling
        if norm((x.clip(lower, upper) - x) * known) * scaling.factor > radius:
            raise ValueError(
                "bounds are further from the known values than sigma allows. Both are in the units "
                "of the image as passed: widen bounds or raise sigma."
            )
        start = interpolation(grid, x.copy(), lower, upper, coarse).start
        ball = Ball(x, radius / scaling.factor, known)
        return recovery(self.lattice, ball, Identity(), Box(lower, upper), start), scaling

    def from_noiselets(
        self, radius: float, bounds: tuple[float, float]
    ) -> tuple[Problem, _Scaling]:
        """The coefficients of a flat image are taken out, so that an offset costs no precision."""
        known = ~self.free
        peak = float(np.abs(self.values).max()) or 1.0
        ones = Noiselet().apply(np.ones((1, self.lattice.size))) * known
        weight = np.sum(ones**2) * len(self.values) / len(ones)
        centre = peak * float(np.sum(self.values / peak * ones) / weight) if weight else 0.0
        ones *= centre
        scaling = _Scaling(centre, float(np.abs(self.values - ones).max()) or peak)
        ball = Ball(self._scaled(scaling, ones), radius / scaling.factor, known)
        box = Box(scaling.number(bounds[0]), scaling.number(bounds[1]))
        return recovery(self.lattice, ball, Noiselet(), box), scaling


def _variation(shape: tuple[int, ...]) -> TotalVariation:
    return TotalVariation(Gradient(Window.whole(shape).lattice))


def _total_variation(values: Array, image: Image) -> float:
    stack = planes(values, image.channel_axis)
    peak = float(max(stack.max(), -stack.min())) or 1.0
    rows = np.divide(stack, peak, order="C").reshape(len(stack), -1)
    return peak * _variation(stack.shape[1:]).value(rows)
