"""Filling in what is missing from an image."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ..._arrays import ChannelAxis
from .. import options
from ..images import Image
from ..run import Callback, Run
from . import variation


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    method: str = "auto",
    measurement: str | None = None,
    sigma: float = 0.0,
    bounds: options.Bounds = None,
    channel_axis: ChannelAxis = "auto",
    preserve_range: bool = False,
    solver: str = "auto",
    tol: float | None = None,
    max_num_iter: int | None = None,
    workers: int | None = None,
    callback: Callback = None,
    reference: ArrayLike | None = None,
    return_report: bool = False,
) -> Any:
    """Fill in the missing parts of an image, a signal or a volume.

    Parameters
    ----------
    image : array_like, shape (M[, N[, ...]][, C])
        The damaged data. NaN and the masked entries of a masked array count as missing.
    mask : array_like, optional
        Non-zero where data are missing. It has the image's spatial shape, or its whole shape to
        differ between channels. Values under the mask are never used.
    method : {"auto", "tv"}
        The model. "tv" gives the fill of least total variation, coupled across channels.
    measurement : {None, "noiselet"}
        With "noiselet", `image` holds `noiselet` coefficients, `mask` marks the missing ones, and
        the result is the picture that they came from.
    sigma : float
        The standard deviation of the noise on the known values, in the units of `image`. With 0
        they come back exactly. Otherwise they may move by `sigma` in root mean square.
    bounds : (lower, upper), optional
        Limits on the result, in the units of `image`; either may be None. Known pixels with
        ``sigma=0`` come back as they are, even beyond the limits.
    channel_axis : int, None or "auto"
        "auto" takes the one axis that `mask` lacks, or else a last axis of length 4 or less on
        an array of three or more axes.
    preserve_range : bool
        Keep the values of boolean and 8- and 16-bit images, which are otherwise scaled as by
        `skimage.img_as_float`.
    solver : {"auto", "primal-dual", "admm", "ahsdm"}
        The algorithm. On one model, all give the same answer.
    tol : float, optional
        The relative error in the objective at which to stop; 1e-3 by default.
    max_num_iter : int, optional
        The most iterations. Reaching it gives the best point so far and a `ConvergenceWarning`.
    workers : int, optional
        The number of threads; by default, one for each core. The result does not depend on it.
    callback : callable, optional
        Called with a `Progress` at each check of convergence.
    reference : array_like, optional
        The undamaged picture, for the report's PSNR and CIEDE2000. It does not affect the result.
    return_report : bool
        Also return a `Report`.

    Returns
    -------
    result : ndarray, of the image's shape
        float32 for a float16 or float32 image, and otherwise float64.
    report : Report
        Only with ``return_report=True``.

    Examples
    --------
    >>> import restoreops, restoreops_data
    >>> photo = restoreops_data.photograph("cat")
    >>> mask = restoreops_data.scratches(photo.shape[:2])
    >>> repaired = restoreops.inpaint(restoreops_data.damage(photo, mask), mask)
    >>> restoreops.metrics.psnr(photo, repaired) > 35
    True
    """
    run = Run(solver, tol, max_num_iter, workers, callback, return_report)
    options.choice(method, "method", ("auto", "tv"))
    options.choice(measurement, "measurement", (None, "noiselet"))
    picture = Image.read(image, mask, channel_axis, preserve_range)
    noise = options.non_negative(sigma, "sigma") * picture.unit
    limits = options.interval(bounds, picture.unit)
    truth = picture.read_reference(reference)
    run.parameters |= {"method": "tv", "channel_axis": picture.channel_axis}
    with run.threads():
        variation.inpaint(run, picture, measurement == "noiselet", noise, limits)
    if not return_report:
        return picture.values
    return picture.values, run.report(None if truth is None else partial(picture.quality, truth))
