"""Made-up spectra, a scene that is mixed from them, and pulses."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Seed = int | np.random.Generator | None

_PULSES = [  # The start, the width and the height of each.
    (0.08, 0.02, 52),
    (0.25, 0.008, -80),
    (0.4, 0.014, 35),
    (0.57, 0.018, -80),
    (0.72, 0.01, 52),
    (0.88, 0.012, -45),
]


def spectral_library(materials: int = 60, bands: int = 120, *, rng: Seed = 0) -> Floats:
    """Reflectances like those of minerals: a smooth continuum with a few absorption bands.

    As in a measured library, all are positive and many are much alike.

    Parameters
    ----------
    materials, bands : int
        With the same `rng`, a smaller library is the start of a larger one.
    rng : int, numpy.random.Generator or None

    Returns
    -------
    ndarray, shape (materials, bands)
        Values between 0 and 1.

    Examples
    --------
    >>> import restoreops_data
    >>> restoreops_data.spectral_library(10, 50).shape
    (10, 50)
    """
    random, place = np.random.default_rng(rng), np.linspace(0, 1, bands)
    library = np.empty((materials, bands))
    for spectrum in library:
        waves = np.cos(np.pi * np.outer(np.arange(4), place))
        spectrum[:] = 0.9 / (1 + np.exp(-random.normal(size=4) * [0.6, 0.9, 0.6, 0.3] @ waves))
        for centre, width, depth in random.uniform([0, 0.01, 0.1], [1, 0.07, 0.6], (4, 3)):
            spectrum *= 1 - depth * np.exp(-0.5 * ((place - centre) / width) ** 2)
    return library


def spectral_scene(
    shape: tuple[int, ...] = (64, 64),
    materials: int = 4,
    bands: int = 120,
    *,
    sigma: float = 0.01,
    rng: Seed = 0,
) -> tuple[Floats, Floats, Floats]:
    """A cube with patches of the first few materials of `spectral_library`, which blend.

    Parameters
    ----------
    shape : tuple of int
        The grid of pixels.
    materials, bands : int
    sigma : float
        The standard deviation of the Gaussian noise.
    rng : int, numpy.random.Generator or None

    Returns
    -------
    cube : ndarray, shape (..., bands)
    abundances : ndarray, shape (..., materials)
        They are not negative, and sum to one.
    endmembers : ndarray, shape (materials, bands)

    Examples
    --------
    >>> import restoreops_data
    >>> [array.shape for array in restoreops_data.spectral_scene()]
    [(64, 64, 120), (64, 64, 4), (4, 120)]
    """
    random = np.random.default_rng(rng)
    endmembers = spectral_library(materials, bands, rng=random)
    grid = np.stack(np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij"), axis=-1)
    seeds = random.random((materials, 3, len(shape)))
    grid += 0.04 * np.sin(11 * grid[..., ::-1] + random.uniform(0, 6, len(shape)))
    distances = np.linalg.norm(grid[..., None, None, :] - seeds, axis=-1).min(axis=-1)
    abundances = np.maximum(0.15 + distances.min(axis=-1, keepdims=True) - distances, 0) ** 2
    abundances /= abundances.sum(axis=-1, keepdims=True)
    cube = abundances @ endmembers + random.normal(0, sigma, (*shape, bands))
    return cube, abundances, endmembers


def pulse_signal(length: int = 500, *, snr: float = 30.0, rng: Seed = 0) -> tuple[Floats, Floats]:
    """The noisy integral of six narrow pulses, for `restoreops.inverse_integrate`.

    Parameters
    ----------
    length : int
    snr : float
        The ratio of the integral's power to the noise's, in decibels.
    rng : int, numpy.random.Generator or None

    Returns
    -------
    signal : ndarray, shape (length,)
        ``cumsum(pulses) / length``, with Gaussian noise.
    pulses : ndarray, shape (length,)
        Values from -80 to 52.

    Examples
    --------
    >>> import restoreops_data
    >>> signal, pulses = restoreops_data.pulse_signal()
    >>> float(pulses.min()), float(pulses.max())
    (-80.0, 52.0)
    """
    pulses = np.zeros(length)
    for start, width, height in _PULSES:
        first = int(start * length)
        pulses[first : first + max(round(width * length), 1)] = height
    clean = np.cumsum(pulses) / length
    sigma = np.sqrt(np.mean(clean**2)) * 10 ** (-snr / 20)
    return clean + np.random.default_rng(rng).normal(0, sigma, length), pulses
