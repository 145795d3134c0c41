"""Undoing a known blur, where not all of the blurred signal is seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .blur import Blur, laplacian
from .composite import Composed, TotalVariation
from .spectral import Descent, Spectral
from .terms import Smooth
from .vectors import add, dot

_SLACK = 0.07  # The penalty on the blurred signal's copy, over the data term's own curvature.


@dataclass(eq=False)
class BlurError(Smooth):
    """||blur(x) - seen||^2 / (2 weight), over the points of the grid that are `known`, or all."""

    blur: Blur
    seen: Array
    known: Array | None
    weight: float

    def errors(self, x: Array) -> Array:
        """Zero where nothing is known."""
        errors = self.blur.apply(x)
        errors -= self.seen
        return errors if self.known is None else np.multiply(errors, self.known, out=errors)

    @cached_property
    def power(self) -> Array:
        """The spectrum of H'H."""
        return np.asarray(np.abs(self.blur.transfer) ** 2)

    @property
    def lipschitz(self) -> float:
        return self.blur.norm**2 / self.weight

    def value(self, x: Array) -> float:
        errors = self.errors(x)
        return dot(errors, errors) / (2 * self.weight)

    def gradient(self, x: Array) -> Array:
        slope = self.blur.adjoint(self.errors(x))
        slope /= self.weight
        return slope


class Deblurring(Spectral):
    """Minimise the error plus a prior, which is a total variation or the same at every point."""

    smooth: BlurError

    def __init__(
        self, error: BlurError, prior: Composed, start: Array, scale: float, floor: float
    ) -> None:
        super().__init__(start, error, composed=[prior], scale=scale, floor=floor)

    def _prior_spectrum(self) -> Array:
        """That of L'L. For a variation it is that of more differences, which only damps a step."""
        [prior], blur = self.composed, self.smooth.blur
        if isinstance(prior, TotalVariation):
            return laplacian(blur.grid).astype(self.start.dtype)
        impulse = np.zeros_like(self.start[:1])
        impulse[0, 0] = 1
        return np.asarray(blur.spectrum(prior.operator.adjoint(prior.operator.apply(impulse))).real)

    def descent(self, penalty: float) -> Descent:
        """If not all is known, the blurred signal gets a copy as well, with the multiplier q.

        That is the split of Almeida and Figueiredo, "Deconvolving images with unknown boundaries
        using the alternating direction method of multipliers".
        """
        blur, seen, known, weight = (
            self.smooth.blur,
            self.smooth.seen,
            self.smooth.known,
            self.smooth.weight,
        )
        share = 1.0 if known is None else _SLACK
        inverse = 1 / (share / weight * self.smooth.power + penalty * self._prior_spectrum())
        back = inverse * blur.transfer.conj() / weight
        x, q = (
            blur.spectrum(self.start),
            blur.spectrum(seen) if known is None else np.zeros_like(seen),
        )

        def step(force: Array, relaxation: float) -> None:
            move = blur.spectrum(force)
            move *= inverse
            move += back * (blur.transfer * x - q if known is None else blur.spectrum(q))
            leap = x - 2 * move
            x[...] -= relaxation * move
            if known is not None:
                trial = blur.on_grid(leap * blur.transfer)
                add(trial, seen, -1.0)
                trial *= known
                add(
                    q,
                    trial,
                    relaxation * share / (1 + share),
                    keep=1 - relaxation * share / (1 + share),
                )
            force[...] = blur.signal(leap)

        return Descent(step, lambda: blur.signal(x.copy()))
