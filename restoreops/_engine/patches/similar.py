"""Estimates from the patches nearby that resemble a patch."""

import math
from collections.abc import Sequence

import numpy as np

from ..._kernels import groups
from ..._kernels.lanes import WIDTH
from ..._typing import Array
from .canvas import Canvas, hann, in_slabs, outer
from .channels import mixed

_SIDES = {2: 7, 3: 4}  # By number of axes.
_GROUP = 96
_RIDGE = 0.05  # The misfit allowed to a known pixel, over the variance of the group.
_GAIN = 1.3
_FEW = 0.05  # A weight that keeps a point in place, against the patches that cover it.
PASSES = 3


def patch_shape(shape: Sequence[int], side: int) -> tuple[int, ...]:
    """A cube on the last three axes, as far as the signal has room for it."""
    return (1,) * (len(shape) - 3) + tuple(min(side, extent) for extent in shape[-3:])


def plan_search(
    shape: tuple[int, ...], patch: tuple[int, ...], count: int
) -> tuple[Canvas, groups.Search]:
    """A search among about a thousand candidates, and a canvas with room for it."""
    if len(shape) == 1:
        ranges = [np.arange(-32, 32) * WIDTH]
    elif len(shape) == 2:
        ranges = [np.arange(-16, 16), np.array([-WIDTH, 0])]
    else:
        ranges = [*[np.arange(-4, 4)] * 2, np.array([-WIDTH // 2])]
        ranges = [np.zeros(1, int)] * (len(shape) - 3) + ranges
    reach = [max(-steps[0], steps[-1]) for steps in ranges]
    reach[-1] = -ranges[-1][0]
    canvas = Canvas(shape, tuple(int(r) + side for r, side in zip(reach, patch, strict=True)))
    window = canvas.offsets(ranges)
    distance = sum(np.ix_(*(steps**2 for steps in ranges)), np.zeros(1, int)).reshape(-1)
    taper = outer([np.sqrt(hann(side)) for side in patch]).astype(np.float32)
    pixels = canvas.offsets([np.arange(side) for side in patch])
    nearest_first = window[np.argsort(distance, kind="stable")]
    run = math.gcd(patch[-1], WIDTH) if patch[-1] > WIDTH else patch[-1]
    return canvas, groups.Search(pixels, run, nearest_first, count, np.empty(0, np.float32), taper)


def refine(values: Array, observed: Array, gaps: Array, basis: Array, sigma: float) -> None:
    """Improve a filled signal (channels, ...) in place, from the Gaussians of similar patches.

    Each patch becomes its conditional mean, given the `observed` values outside the `gaps`, which
    have the noise `sigma`. With no noise only the gaps change. `basis` gives the components.
    """
    patch = patch_shape(gaps.shape, _SIDES.get(gaps.ndim, 4))
    canvas, search = plan_search(gaps.shape, patch, _GROUP)
    image = mixed(basis, canvas.paint(values))
    data = mixed(basis, canvas.paint(observed)) if sigma else image
    wanted = None if sigma else gaps
    missing = np.pad(gaps, [(m, m) for m in canvas.margin], "symmetric").reshape(-1).view(np.uint8)
    sums, points = canvas.blank(len(values) + 1), canvas.points(wanted)

    def estimate(lists: list[Array]) -> None:
        given = image, data, missing, lists[0], search, sigma**2, _RIDGE
        groups.conditional_means(*given, sums, groups.make_scratch(search))

    for turn in range(PASSES):
        steps = [(side + 1) // 2 for side in patch]
        starts = [
            np.arange(1 - step - turn % step, extent, step)
            for step, extent in zip(steps, gaps.shape, strict=True)
        ]
        sums[:, points] = 0
        in_slabs(estimate, [canvas.corners(starts, patch, wanted)], int(search.pixels[-1]) + 1)
        weight = sums[-1, points]
        # A point that few patches cover moves less, so that a hole's core shows no edge.
        gain = (1 if sigma else _GAIN) / (weight + _FEW)
        for row, total in zip(image, sums, strict=False):
            row[points] += gain * (total[points] - weight * row[points])
        canvas.mirror(image)
    result = mixed(np.linalg.inv(basis), image.take(points, axis=1))
    values[:, np.ones_like(gaps) if wanted is None else wanted] = result
