"""The `psf` argument."""

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import finite_array, planes
from ..._typing import Array
from ..images import Image


def read_psf(psf: ArrayLike, image: Image) -> Array:
    """Kernels that sum to one: (channels, ...), or (1, ...) if the channels share one."""
    given, (channels, *shape) = finite_array(psf, "psf").astype(np.float64), image.planes.shape
    kernels = planes(given, image.channel_axis if given.ndim == image.values.ndim else None)
    if kernels.ndim != image.planes.ndim or len(kernels) not in (1, channels):
        if image.channel_axis is None and given.ndim == len(shape) - 1:
            hint = "Name a channel_axis, or give psf another axis, of length 1."
        elif given.ndim == image.values.ndim:
            hint = (
                f"Give one kernel for each of the {channels} channels, or pass channel_axis=None."
            )
        else:
            hint = "It needs an axis, which may have length 1, for each of those."
        raise ValueError(
            f"psf has shape {given.shape}, but the image has the spatial shape {tuple(shape)}. {hint}"
        )
    if np.greater(kernels.shape[1:], shape).any():
        raise ValueError(
            f"psf has shape {kernels.shape[1:]}, which is larger than the image's {tuple(shape)}. "
            "Crop it, and check that the image comes first."
        )
    axes = tuple(range(1, kernels.ndim))
    kernels = kernels / (np.abs(kernels).max(axis=axes, keepdims=True) + 1e-320)
    sums = kernels.sum(axis=axes, keepdims=True)
    if (np.abs(sums) <= 1e-6 * np.abs(kernels).sum(axis=axes, keepdims=True)).any():
        raise ValueError("psf sums to zero, so it is no blur and cannot be normalised.")
    return np.asarray(kernels / sums)
