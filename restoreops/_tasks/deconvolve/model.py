"""Stating and solving the problems of deblurring."""

import numpy as np

from ..._engine import driver
from ..._engine.composite import Composed, TotalVariation
from ..._engine.contrast import estimate_contrast
from ..._engine.deblurring import Deblurring
from ..._engine.lattice import Lattice
from ..._engine.operators import Gradient
from ..._engine.patches.sharpening import Sharpening
from ..._engine.select import select
from ..._engine.solvers import Limits
from ..._engine.solvers.plug_and_play import STEPS
from ..._engine.terms import MixedNorm
from ..._engine.wavelets import HAAR, Wavelets
from ..._typing import Array
from ..images import Image
from ..run import Run, Units
from ..scaled import Scaled, precision
from .frame import Frame

_DEFAULTS = Limits(tol=1e-3, max_num_iter=20_000)
_PILOT = Limits(tol=1e-2, max_num_iter=500)
_QUIETEST = 5e-4  # The least noise that is assumed, over half the range. No model is more exact.
_EDGE, _DETAIL = 0.3, 0.07  # The scales of the two priors' problems, over the signal's slope.


def example() -> Deblurring:
    """A problem of the kind, to see which solvers apply."""
    frame = Frame((2,), np.ones((1, 1)), wrap=True, cyclic_prior=False)
    return _problem(frame, np.zeros((1, 2)), np.zeros((1, 2), bool), 1.0, 1.0, "tv")


def _problem(
    frame: Frame, values: Array, missing: Array, weight: float, slope: float, method: str
) -> Deblurring:
    error, start = frame.error(values, missing, weight), frame.extend(values)
    floor = 1e-4 * start.shape[1]
    if method == "wavelet":
        prior = Composed(MixedNorm(), Wavelets(frame.shape, HAAR))
        return Deblurring(error, prior, start, _DETAIL * slope, floor)
    variation = TotalVariation(Gradient(Lattice(frame.shape)))
    return Deblurring(error, variation, start, _EDGE * slope, floor)


def deblur(
    run: Run,
    image: Image,
    kernels: Array,
    sigmas: Array,
    weight: float | None,
    method: str,
    *,
    wrap: bool,
) -> None:
    """Overwrite the image's values, whose gaps hold a start. `weight` is in the caller's units."""
    scaled, limits = Scaled(image), run.limits(*_DEFAULTS)
    if not scaled.unit:
        return
    shape, sides = Lattice.whole(image.planes.shape[1:]).shape, np.array(kernels.shape[1:])
    kernels = kernels.reshape(-1, *sides[np.greater(image.planes.shape[1:], 1)])
    sigma = max(float(np.sqrt(np.mean((sigmas / scaled.unit) ** 2))), _QUIETEST)
    values = scaled.read(np.float32).reshape(-1, *shape)
    contrast = estimate_contrast(values, kernels, sigma)
    strength = contrast.weight if weight is None else weight * image.unit / scaled.unit
    run.parameters["weight"] = strength * scaled.unit / image.unit if weight is None else weight
    if method != "patch" and precision(limits.tol, strength) is np.float64:
        values = scaled.read(np.float64).reshape(-1, *shape)
    frame = Frame(shape, kernels, wrap=wrap, cyclic_prior=method == "wavelet")
    missing, factor = image.missing.reshape(-1, *shape), scaled.unit * scaled.unit
    problem = _problem(frame, values, missing, strength, contrast.slope, method)
    del values

    def estimate(x: Array) -> Array:
        return scaled.write(np.empty_like(image.values), frame.crop(x))

    if method == "patch":
        pilot = driver.solve(problem, select(problem)[0], _PILOT, warn=False).x
        sharpening = Sharpening(pilot, problem.smooth, sigma, contrast.doubt)
        x = run.solve(sharpening, run.limits(0.0, STEPS)._replace(tol=0.0), Units(estimate, factor))
    else:
        x = run.solve(problem, limits, Units(estimate, strength * factor))
    scaled.write(image.values, frame.crop(x))
