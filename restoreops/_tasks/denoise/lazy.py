"""`denoise` on a Dask array."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._typing import Array
from .. import options
from ..images import Image
from ..noise import fill_gaps, read_sigmas
from ..run import Run
from ..tiles import tile_options
from ..tiles.tiling import Tiling
from . import dictionary as coded
from . import variation
from .components import Components
from .methods import choose_method

_HEAVY = 0.5  # The weight of a total variation, over the range, whose effect outreaches a margin.


def in_tiles(denoise: Callable[..., Array], given: dict[str, Any]) -> Any:
    """The lazy result for the arguments that are `given`."""
    tiling = Tiling(given["image"], None, given["channel_axis"])
    shared = tile_options(given, "image") | {"channel_axis": 0}
    read_sigmas(given["sigma"], Image.read(tiling.blank(), None, 0, preserve_range=True))
    denoise(tiling.blank(), **shared | {"sigma": 0.0})
    method = choose_method(
        given["method"],
        given["solver"],
        coded=given["dictionary"] is not None,
        weighted=given["weight"] is not None,
    )
    settled: Any = shared
    if (
        given["sigma"] is None
        or method == "tv"
        or (method == "dictionary" and given["dictionary"] is None)
    ):
        settled = tiling.settle(_settle, shared, method)
    return tiling.map(partial(_tile, denoise), settled, tiling.patch_margin, holes="incidental")


def _settle(windows: list[Array], shared: dict[str, Any], method: str) -> dict[str, Any]:
    """The options, with what each tile would otherwise choose for itself."""
    sample, count = Image.of_windows(windows, shared["preserve_range"])
    sigmas = read_sigmas(shared["sigma"], sample)
    fill_gaps(sample, sigmas, 1)
    settled = shared | {"sigma": sigmas / sample.unit}
    if method == "tv" and shared["weight"] is None:
        settled["weight"] = variation.weight_for(sample, sigmas, count) / sample.unit
    elif method == "tv" and shared["weight"] * sample.unit > _HEAVY * np.ptp(sample.values) > 0:
        raise ValueError(
            f"weight={shared['weight']:g} flattens regions that are wider than the tiles overlap. "
            "Lower it, or pass a NumPy array."
        )
    elif method == "dictionary" and shared["dictionary"] is None and sigmas.any():
        parts, run = Components(sample, sigmas), Run("auto", None, None, 1, None, False)
        weight = coded.relative_weight(shared["weight"], parts.variance / sample.unit**2)
        settled["dictionary"] = coded.learn(
            run, parts.values, weight, options.generator(shared["rng"])
        )
    return settled


def _tile(denoise: Callable[..., Array], tile: Array, _: None, settled: dict[str, Any]) -> Array:
    return denoise(tile, **settled)
