"""Removing white Gaussian noise."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import ChannelAxis
from ..._engine.coding import LeastSquares
from ..._engine.dictionary import Dictionary
from ..._engine.patches.low_rank import PASSES, Noisy
from ..._engine.patches.noise import estimate_sigma
from ..._engine.select import require
from ..._typing import Array
from .. import options
from ..coding import read_dictionary
from ..images import Image
from ..inpaint import inpaint
from ..quality import read_reference
from ..run import Callback, Run, Units
from . import dictionary as coded
from .components import Components


def denoise(
    image: ArrayLike,
    sigma: ArrayLike | None = None,
    *,
    method: str = "auto",
    weight: float | None = None,
    dictionary: ArrayLike | None = None,
    channel_axis: ChannelAxis = "auto",
    preserve_range: bool = False,
    rng: int | np.random.Generator | None = 0,
    solver: str = "auto",
    tol: float | None = None,
    max_num_iter: int | None = None,
    workers: int | None = None,
    callback: Callback = None,
    reference: ArrayLike | None = None,
    return_report: bool = False,
) -> Any:
    """Remove white Gaussian noise from an image, a signal or a volume.

    Parameters
    ----------
    image : array_like, shape (M[, N[, ...]][, C])
        NaN and the masked entries of a masked array are filled in.
    sigma : float or sequence of float, optional
        The standard deviation of the noise, in the units of `image`: one for all channels, or one
        for each. By default it is estimated for each. A channel with none comes back unchanged.
    method : {"auto", "dictionary"}
        "auto" estimates groups of similar patches at low rank, and does best. "dictionary" codes
        every patch with few atoms, and is what "auto" means if `dictionary` or `weight` is given,
        or if `solver` is "gmsa".
    weight : float, optional
        The cost of an atom in ``1/2 squared error + weight * atoms``, in the squared units of
        `image`. By default it is 6 times the variance of the noise.
    dictionary : array_like, shape (atoms, pixels), optional
        Flat square patches (cubes, for a volume), used as they are, on patches less their mean. By
        default 256 atoms of 8 by 8 pixels are learned from `image`. See `learn_dictionary`.
    channel_axis : int, None or "auto"
        "auto" takes a last axis of length 4 or less, on an array of three or more axes. Channels
        are denoised jointly.
    preserve_range : bool
        Keep the values of boolean and 8- and 16-bit images, which are otherwise scaled as by
        `skimage.img_as_float`.
    rng : int, numpy.random.Generator or None
        Chooses the patches that a dictionary is learned from.
    solver : {"auto", "low-rank", "gmsa"}
        The algorithm: one for each method.
    tol, max_num_iter : optional
        For "dictionary", the limits on each patch's sweeps, as in `sparse_code`. "auto" makes three
        passes, unless `max_num_iter` is less.
    workers, callback, reference, return_report
        As in `inpaint`.

    Returns
    -------
    result : ndarray, of the image's shape
        float32 for a float16 or float32 image, and otherwise float64.
    report : Report
        Only with ``return_report=True``. Its parameters give "sigma" for each channel.

    Examples
    --------
    >>> import numpy as np, restoreops, restoreops_data
    >>> clean = restoreops_data.photograph("camera")[:128, 150:278] / 255
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
    >>> restoreops.metrics.psnr(clean, restoreops.denoise(noisy)) > 30
    True
    """
    run = Run(solver, tol, max_num_iter, workers, callback, return_report)
    options.choice(method, "method", ("auto", "dictionary"))
    picture = Image.read(image, None, channel_axis, preserve_range)
    atoms = None if dictionary is None else read_dictionary(dictionary)
    cost = None if weight is None else options.non_negative(weight, "weight")
    truth, random = read_reference(reference, picture.values.shape), options.generator(rng)
    any_code = LeastSquares(Dictionary(np.eye(1), 0.0, 1.0), np.eye(1))
    if method == "auto":
        require(solver, Noisy, any_code)
    groups = method == "auto" and atoms is None and cost is None and solver in ("auto", "low-rank")
    require(solver, Noisy if groups else any_code)
    sigmas = _sigmas(sigma, picture)
    run.parameters |= {
        "method": "groups" if groups else "dictionary",
        "channel_axis": picture.channel_axis,
        "sigma": (sigmas / picture.unit).tolist(),
    }
    if picture.missing.any():
        _fill(picture, sigmas, workers)
    if sigmas.any():
        with run.threads():
            parts = Components(picture, sigmas)
            units = Units(lambda x: parts.write(picture.values.copy(), x.copy()), parts.variance)
            if groups:
                limits = run.limits(0.0, len(PASSES))._replace(tol=0.0)
                x = run.solve(Noisy(parts.values), limits, units)
            else:
                variance = parts.variance / picture.unit**2
                run.parameters["weight"] = coded.WEIGHT * variance if cost is None else cost
                relative = coded.WEIGHT if cost is None else cost / variance
                x = coded.denoise(run, parts.values, relative, atoms, random, units)
            parts.write(picture.values, x)
    return run.finish(picture.values, truth, picture.quality)


def _sigmas(sigma: ArrayLike | None, image: Image) -> Array:
    """The noise of each channel, in the units of the image's values."""
    channels = len(image.planes)
    if sigma is None:
        masks = np.broadcast_to(image.missing, image.planes.shape)
        pairs = zip(image.planes, masks, strict=True)
        return np.array(
            [estimate_sigma(*(np.atleast_1d(a.squeeze()) for a in pair)) for pair in pairs]
        )
    given = np.asarray(sigma, dtype=object)
    if given.shape not in ((), (channels,)):
        raise ValueError(
            f"sigma has shape {given.shape}. Give one number, or one for each of the {channels} "
            "channels."
        )
    values = [options.non_negative(value, "sigma") for value in given.flat]
    return np.full(channels, np.multiply(values, image.unit))


def _fill(image: Image, sigmas: Array, workers: int | None) -> None:
    """Give the missing entries values, from what is under the noise around them."""
    missing = np.broadcast_to(image.missing, image.planes.shape)
    noise = float(sigmas.mean())
    filled = inpaint(image.planes, missing, sigma=noise, channel_axis=0, workers=workers)
    np.copyto(image.planes, filled, where=missing)
