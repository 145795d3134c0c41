"""Denoising by total variation: the model of Rudin, Osher and Fatemi."""

from collections.abc import Sequence

from .._typing import Array
from .composite import TotalVariation
from .lattice import Lattice
from .operators import Gradient
from .problem import Measure
from .spectral import Descent, Spectral
from .terms import Smooth, Term
from .vectors import add, dot

_EDGE = 0.2  # The problem's scale, over the data's mean slope or the weight, whichever is less.
_HEAVY = 6.0  # The weight, over the data's mean slope, from which ADMM was measured to be faster.


class Distance(Smooth, Term):
    """||x - centre||^2 / (2 weight)."""

    def __init__(self, centre: Array, weight: float) -> None:
        self._centre, self._weight = centre, weight

    @property
    def lipschitz(self) -> float:
        return 1 / self._weight

    def value(self, x: Array) -> float:
        error = x - self._centre
        return dot(error, error) / (2 * self._weight)

    def gradient(self, x: Array) -> Array:
        error = x.copy()
        add(error, self._centre, -1 / self._weight, keep=1 / self._weight)
        return error

    def prox(self, x: Array, step: float) -> None:
        total = step + self._weight
        add(x, self._centre, step / total, keep=self._weight / total)


class Denoising(Spectral):
    """Minimise ||x - noisy||^2 / (2 weight) + TV(x), for `noisy` (channels, points)."""

    smooth: Distance

    def __init__(self, noisy: Array, shape: tuple[int, ...], weight: float) -> None:
        self.noisy, self.weight = noisy, weight
        self.variation = TotalVariation(Gradient(Lattice.whole(shape)))
        slope = self.variation.value(noisy) / noisy.shape[1]
        self.heavy = weight > _HEAVY * slope
        """Whether the result has wide flat regions, which local steps are slow to form."""
        super().__init__(
            noisy.copy(),
            Distance(noisy, weight),
            composed=[self.variation],
            scale=_EDGE * min(slope, weight) or 1.0,
        )

    def descent(self, penalty: float) -> Descent:
        x, solve = self.start, self.variation.operator.normal_solver(1 / (self.weight * penalty))

        def step(force: Array, relaxation: float) -> None:
            add(force, self.smooth.gradient(x))
            move = solve(force.copy())
            force[...] = x
            add(force, move, -2 / penalty)
            add(x, move, -relaxation / penalty)

        return Descent(step, lambda: x)

    def measure(self, x: Array, duals: Sequence[Array], imbalance: float | None = None) -> Measure:
        """The residual is the relative duality gap."""
        [p], force = duals, self.smooth.gradient(x)
        fit = self.weight / 2 * dot(force, force)
        variation, slack = self.variation.value_and_slack(x, p, force)
        gap = max(slack + self.weight / 2 * dot(force, force), 0.0)
        return Measure(fit + variation, gap / self.size(fit + variation), gap)
