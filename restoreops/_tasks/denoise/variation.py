"""Denoising by total variation."""

import numpy as np

from ..._engine.contrast import estimate_contrast
from ..._engine.denoising import Denoising
from ..._engine.solvers import Limits
from ..._typing import Array
from ..images import Image
from ..run import Run, Units
from ..scaled import Scaled, precision

_DEFAULTS = Limits(tol=1e-4, max_num_iter=20_000)
_LEAST, _MOST = 1e-12, 1e9  # Beyond these weights, on data at order one, nothing more changes.


def example() -> Denoising:
    """A problem of the kind, to see which solvers apply."""
    return Denoising(np.zeros((1, 2), np.float32), (2,), 1.0)


def denoise(run: Run, image: Image, sigmas: Array, weight: float | None) -> None:
    """Overwrite the image's values. `sigmas` and `weight` are in their units."""
    scaled, limits = Scaled(image), run.limits(*_DEFAULTS)
    if weight is None and scaled.unit:
        sigma = float(np.sqrt(np.mean((sigmas / scaled.unit) ** 2)))
        if sigma > _LEAST:
            identity = np.ones((1,) * image.planes.ndim)
            weight = (
                scaled.unit * estimate_contrast(scaled.read(np.float32), identity, sigma).weight
            )
    run.parameters["weight"] = (weight or 0.0) / image.unit
    if not (weight and weight > _LEAST * scaled.unit > 0):
        return
    weight = min(weight / scaled.unit, _MOST)
    noisy = scaled.read(precision(limits.tol, weight))
    problem = Denoising(noisy.reshape(len(noisy), -1), noisy.shape[1:], weight)
    units = Units(
        lambda x: scaled.write(np.empty_like(image.values), x), weight * scaled.unit * scaled.unit
    )
    scaled.write(image.values, run.solve(problem, limits, units))
