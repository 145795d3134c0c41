"""What `inpaint` is asked, and its data in the units of a problem."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..._arrays import planes
from ..._engine.composite import Composed, Composite
from ..._engine.inpainting import recovery
from ..._engine.multigrid import Multigrid
from ..._engine.operators import Identity, Noiselet
from ..._engine.terms import Ball, Box
from ..._engine.vectors import norm
from ..._typing import Array
from ..images import Image
from ..run import Units
from .window import Window


@dataclass(frozen=True)
class Request:
    """The checked arguments, in the units of the image's values."""

    image: Image
    noiselets: bool
    sigma: float
    bounds: tuple[float, float]

    @property
    def exact(self) -> bool:
        """Whether the known values are pixels of the result, so that only the gaps need work."""
        return not self.noiselets and self.sigma == 0

    def window(self, margin: int | None) -> Window:
        """Where there is work: a box with this margin, or for None just the gaps' neighbours."""
        if not self.exact:
            return Window.whole(self.image.missing.shape[1:])
        gaps = self.image.gaps
        return Window.around(gaps) if margin is None else Window.boxing(gaps, margin)


class Data:
    """The values (channels, points) on a window: zero where `free`, and elsewhere within [-1, 1].

    The shift and the factor that bring them there are what makes units not matter.
    """

    def __init__(self, request: Request, window: Window, dtype: DTypeLike) -> None:
        self.request, self.window = request, window
        self.free = window.take(request.image.missing)
        values = window.take(request.image.planes)
        values = values.astype(np.result_type(values, dtype), copy=False)
        if request.noiselets:
            self.centre, self.factor = _take_out_flat_image(values, self.free)
        else:
            values += self.free * values[0, self.free[0].argmin()]  # Hide the gaps' zeros.
            low, high = float(values.min()), float(values.max())
            self.centre, self.factor = low / 2 + high / 2, (high / 2 - low / 2) or abs(high) or 1.0
            values -= self.centre
        values /= self.factor
        values *= ~self.free
        self.values = values.astype(dtype, copy=False)
        self.lower, self.upper = ((end - self.centre) / self.factor for end in request.bounds)
        self.sigma = request.sigma / self.factor
        self.radius = self.sigma * math.sqrt(self.values.size * (1 - self.free.mean()))
        if request.sigma and not request.noiselets:
            self._check_bounds()

    def _check_bounds(self) -> None:
        if self.lower <= -1 and self.upper >= 1:
            return
        excess = (self.values.clip(self.lower, self.upper) - self.values) * ~self.free
        if norm(excess) > self.radius:
            raise ValueError(
                "bounds are further from the known values than sigma allows. Both are in the units "
                "of the image as passed: widen bounds or raise sigma."
            )

    def grid(self) -> Multigrid:
        """The window's free points at every resolution."""
        return Multigrid(self.window.lattice, self.free.view(np.uint8))

    def within_noise(
        self, prior: Composed, box: Box, start: Array | None, reach: float
    ) -> Composite:
        """The problem of the least `prior` among the images that the data allow."""
        operator = Noiselet() if self.request.noiselets else Identity()
        return recovery(
            prior, Ball(self.values, self.radius, ~self.free), operator, box, start, reach
        )

    def write(self, values: Array, x: Array) -> Array:
        """Put a point of the problem into `values`, which is shaped as the image, and return it."""
        x = x.astype(np.result_type(x, values))
        x *= self.factor
        x += self.centre
        changed = self.free if self.request.exact else np.ones((1, x.shape[1]), bool)
        stack = planes(values, self.request.image.channel_axis)
        self.window.put(stack, np.clip(x, *self.request.bounds, out=x), changed)
        return values

    def units(self, offset: float = 0.0) -> Units:
        """For an objective that scales with the image."""
        image = self.request.image
        return Units(lambda x: self.write(image.values.copy(), x), self.factor, offset)


def _take_out_flat_image(coefficients: Array, free: Array) -> tuple[float, float]:
    """Subtract the flat image that fits best, so that an offset costs no precision.

    Returns its level and the size of what is left.
    """
    peak = float(np.abs(coefficients).max()) or 1.0
    ones = Noiselet().apply(np.ones((1, coefficients.shape[1]), coefficients.dtype)) * ~free
    weight = float(np.sum(ones**2)) * len(coefficients) / len(ones)
    level = peak * float(np.sum(coefficients / peak * ones)) / weight if weight else 0.0
    coefficients -= level * ones
    return level, float(np.abs(coefficients).max()) or peak
