"""Problems that are stated through a denoiser and not through an objective."""

from collections.abc import Callable
from dataclasses import dataclass

from .._typing import Array
from .problem import Problem

Prior = Callable[[Array, float, int], tuple[Array, float]]
"""Takes a point, a threshold and a phase that shifts its patches. Gives the shrunken point, as a
new array, and a soft count of the coefficients that it kept."""


@dataclass(eq=False)
class PlugIn(Problem):
    """Find a point that fits the data, and that a prior hardly changes at a low threshold."""

    description = "a prior that is given as a denoiser"

    start: Array
    prior: Prior
    fit: Callable[[Array], None]
    """Overwrites a point with the nearest one that agrees with the data."""
    first: float
    """A threshold that removes the errors of the start."""
    floor: float = 0.0
    """The threshold that removes the data's noise. If it is zero the result fits them exactly."""
    decay: float = 0.845
    """The factor by which each iteration lowers the threshold's excess over the floor."""
