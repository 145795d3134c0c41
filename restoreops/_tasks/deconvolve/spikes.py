"""Hot pixels, which no blur can have made and which deblurring would blow up."""

import numpy as np

from ..._engine.driver import warn_caller
from ..._typing import Array
from ..images import Image
from ..noise import fill_gaps

_BEYOND = 10.0  # The standard deviations of noise that a spike must stand out by.


def find_spikes(planes: Array, kernels: Array, sigmas: Array) -> Array:
    """Flags for the values that stand further out from all their neighbours than a star can."""
    from scipy import ndimage

    around = np.ones([3 if extent > 1 else 1 for extent in planes.shape[1:]], bool)
    around.flat[around.size // 2] = False
    spikes = np.zeros(planes.shape, bool)
    for channel, plane in enumerate(planes if around.any() else ()):
        kernel = np.abs(kernels[channel % len(kernels)])
        beside = ndimage.maximum_filter(kernel, footprint=around, mode="constant")
        # A blurred point stands this far above its highest neighbour, over that one's height.
        if (ratio := kernel.max() / max(beside.flat[kernel.argmax()], 1e-9 * kernel.max())) > 10:
            continue
        high = ndimage.maximum_filter(plane, footprint=around, mode="mirror")
        low = ndimage.minimum_filter(plane, footprint=around, mode="mirror")
        room = 3 * ratio * (high - low) + _BEYOND * sigmas[channel]
        spikes[channel] = (plane - high > room) | (low - plane > room)
    return spikes


def mend(
    image: Image, kernels: Array, sigmas: Array, workers: int | None, *, leave_out: bool
) -> int:
    """Give the gaps a start, and count the spikes. They become gaps, or else get a warning."""
    fill_gaps(image, sigmas, workers)
    spikes = find_spikes(image.planes, kernels, sigmas) & ~image.missing
    count = int(np.count_nonzero(spikes))
    if count and leave_out:
        image.missing = image.missing | spikes
        fill_gaps(image, sigmas, workers)
    elif count:
        warn_caller(
            f"image has {count} isolated spikes that psf cannot have made, which will ring. Set "
            "them to NaN, or use the default method, which leaves them out."
        )
    return count
