"""Improving a deblurred signal under the patch prior."""

from dataclasses import dataclass

from ..._typing import Array
from ..deblurring import BlurError
from ..problem import Problem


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
