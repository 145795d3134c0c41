"""Stating and solving the problems of deblurring."""

from typing import NamedTuple

import numpy as np

from ..._engine import driver
from ..._engine.composite import Composed, TotalVariation
from ..._engine.contrast import estimate_contrast
from ..._engine.deblurring import Deblurring
from ..._engine.lattice import Lattice
from ..._engine.operators import Gradient
from ..._engine.patches.sharpening import Sharpening, patch_share
from ..._engine.select import require, select
from ..._engine.solvers import Limits
from ..._engine.solvers.plug_and_play import STEPS
from ..._engine.terms import MixedNorm
from ..._engine.wavelets import HAAR, Wavelets
from ..._typing import Array
from ..images import Image
from ..run import Run, Units
from ..scaled import Scaled, precision
from ..windows import spread_windows
from .frame import Frame

_DEFAULTS = Limits(tol=1e-3, max_num_iter=20_000)
_PILOT = Limits(tol=1e-2, max_num_iter=500)
_PILOTS = 9  # The windows of a large image that get a first estimate, to judge its kind by.
_QUIETEST = 5e-4  # The least noise that is assumed, over half the range. No model is more exact.
_EDGE, _DETAIL = 0.3, 0.07  # The scales of the two priors' problems, over the signal's slope.


class Settings(NamedTuple):
    """What is chosen from an image, in the units of its values."""

    sigma: float
    slope: float
    doubt: float
    weight: float
    share: float | None = None
    """That of the patch prior, if it is known before the image's own first estimate."""


def choose_method(method: str, solver: str, weight: float | None) -> str:
    """The method that the arguments mean, after a check that the solver belongs to it."""
    frame = Frame((2,), np.ones((1, 1)), wrap=True, cyclic_prior=False)
    example = _problem(frame, np.zeros((1, 2)), np.zeros((1, 2), bool), 1.0, 1.0, "tv")
    if method == "auto":
        require(solver, Sharpening, example)
        method = "patch" if weight is None and solver in ("auto", "plug-and-play") else "tv"
    require(solver, Sharpening if method == "patch" else example)
    return method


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


class Model:
    """The deblurring of one image, whose gaps hold a start. Weights are in the caller's units."""

    def __init__(self, image: Image, kernels: Array, method: str, *, wrap: bool) -> None:
        self._image, self._kernels, self._method, self._wrap = image, kernels, method, wrap
        self._scaled = Scaled(image)

    def _settings(self, sigmas: Array, weight: float | None, windows: int) -> Settings:
        unit = self._scaled.unit
        sigma = max(float(np.sqrt(np.mean((sigmas / unit) ** 2))), _QUIETEST)
        parts = np.split(self._scaled.read(np.float32), windows, axis=1)
        noise, slope, doubt, best = estimate_contrast(parts, self._kernels, sigma)
        if noise > sigma and weight is None:
            driver.warn_caller(
                "image has more fine detail than psf and its noise allow, so sigma is taken as "
                f"{noise * unit / self._image.unit:.2g}. Is psf too wide, sigma too low, or a "
                "value that marks missing data not set to NaN?"
            )
        chosen = best * unit if weight is None else weight * self._image.unit
        return Settings(noise * unit, slope * unit, doubt * unit, chosen)

    def _state(
        self, settings: Settings, tol: float, part: tuple[slice, ...] = ()
    ) -> tuple[Frame, Deblurring]:
        """The problem of the image, or of a part of its planes."""
        unit, weight = self._scaled.unit, settings.weight / self._scaled.unit
        values, missing = self._scaled.read(precision(tol, weight), part), self._image.missing[part]
        shape, long = Lattice.whole(values.shape[1:]).shape, np.greater(values.shape[1:], 1)
        kernels = self._kernels.reshape(
            -1, *np.array(self._kernels.shape[1:])[long] if long.any() else [1]
        )
        frame = Frame(shape, kernels, wrap=self._wrap, cyclic_prior=self._method == "wavelet")
        values, missing = values.reshape(-1, *shape), missing.reshape(-1, *shape)
        return frame, _problem(frame, values, missing, weight, settings.slope / unit, self._method)

    def survey(self, sigmas: Array, weight: float | None, windows: int) -> Settings | None:
        """The settings for a larger image, of which this one is so many windows in a row."""
        if not self._scaled.unit:
            return None
        settings, pilots = self._settings(sigmas, weight, windows), []
        shape, least = (
            self._image.planes.shape[1:],
            np.multiply(self._kernels.shape[1:], 4).tolist(),
        )
        parts, side = spread_windows(shape, _PILOTS, least), shape[0] // windows
        if windows > 1:
            parts = [
                np.s_[:, k * side : (k + 1) * side]
                for k in range(0, windows, windows // _PILOTS + 1)
            ]
        for part in parts if self._method == "patch" else []:
            frame, problem = self._state(settings, _PILOT.tol, part)
            pilots.append(frame.crop(_pilot(problem).x))
        return settings._replace(share=patch_share(pilots) if pilots else None)

    def deblur(
        self, run: Run, sigmas: Array, weight: float | None, settings: Settings | None = None
    ) -> None:
        """Overwrite the image's values."""
        image, scaled, limits = self._image, self._scaled, run.limits(*_DEFAULTS)
        if not scaled.unit:
            return
        settings, unit = settings or self._settings(sigmas, weight, 1), scaled.unit
        run.parameters["weight"] = weight or settings.weight / image.unit
        frame, problem = self._state(settings, (_PILOT if self._method == "patch" else limits).tol)

        def estimate(x: Array) -> Array:
            return scaled.write(np.empty_like(image.values), frame.crop(x))

        share = 0.0
        if self._method == "patch":
            pilot = _pilot(problem)
            problem.start, problem.duals = pilot.x, pilot.duals
            share = patch_share([frame.crop(pilot.x)]) if settings.share is None else settings.share
            run.parameters["patch_share"] = share
        if share or run.solver == "plug-and-play":
            sharpening = Sharpening(
                problem.start, problem.smooth, settings.sigma / unit, settings.doubt / unit, share
            )
            del problem
            x = run.solve(
                sharpening, run.limits(0.0, STEPS)._replace(tol=0.0), Units(estimate, unit * unit)
            )
        else:
            run.parameters["method"] = "wavelet" if self._method == "wavelet" else "tv"
            x = run.solve(problem, limits, Units(estimate, settings.weight * unit))
        scaled.write(image.values, frame.crop(x))


def _pilot(problem: Deblurring) -> driver.Solution:
    return driver.solve(problem, select(problem)[0], _PILOT, warn=False)
