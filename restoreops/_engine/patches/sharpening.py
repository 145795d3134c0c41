"""Improving a deblurred signal under the patch prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ..deblurring import BlurError
from ..problem import Problem
from ..vectors import dot


@dataclass(eq=False)
class Sharpening(Problem):
    """Find a signal that fits the blurred data, and that the patch prior hardly changes."""

    description = "blurred data and a prior on patches"

    start: Array
    """A good estimate, (channels, points)."""
    error: BlurError
    sigma: float
    doubt: float
    """The typical error of a linear estimate."""
    share: float
    """That of the result which the patch prior gives. The rest is the start."""


def patch_share(estimates: Sequence[Array]) -> float:
    """How far to trust the patch prior on a signal, from first estimates (channels, ...) of it.

    Photographs gain, and there the mean slope is over 0.35 of its root mean square. Stars and
    drawings, whose slopes are nearly all zero, are served better by the variation.
    """
    sizes = squares = count = 0.0
    for values in estimates:
        for axis in range(1, values.ndim):
            steps = np.abs(np.diff(values, axis=axis))
            sizes, squares, count = (
                sizes + steps.sum(dtype=np.float64),
                squares + dot(steps, steps),
                count + steps.size,
            )
    evenness = sizes / math.sqrt(squares * count) if squares else 0.0
    return float(np.interp(evenness, [0.25, 0.38], [0.0, 0.7]))
