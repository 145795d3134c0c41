"""Photographs from scikit-image's wheel."""

import numpy as np
from numpy.typing import NDArray

PHOTOGRAPHS = ("astronaut", "cat", "coffee", "rocket", "brick", "camera", "coins", "grass", "moon")
"""The names that `photograph` takes. The first four are in colour."""


def photograph(name: str = "astronaut") -> NDArray[np.uint8]:
    """A sample photograph. `skimage.data` gives the credit and terms of each.

    Parameters
    ----------
    name : str
        One of `PHOTOGRAPHS`.

    Returns
    -------
    ndarray of uint8, shape (M, N) or (M, N, 3)

    Examples
    --------
    >>> photograph("cat").shape
    (300, 451, 3)
    """
    from skimage import data

    if name not in PHOTOGRAPHS:
        raise ValueError(f"name={name!r} is unknown. Choose from {', '.join(PHOTOGRAPHS)}.")
    return np.asarray(getattr(data, name)())
