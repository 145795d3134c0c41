"""`deconvolve` on a Dask array."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._typing import Array
from ..images import Image
from ..noise import read_sigmas
from ..run import Run
from ..tiles import tile_options
from ..tiles.tiling import Tiling
from .model import Model, Settings, choose_method
from .psf import read_psf
from .spikes import mend

_MARGINS = {1: 512, 2: 32}  # What the patches reach, by the number of axes.
_ECHOES = 4  # The widths of the kernel over which the error at an unknown border fades.


def in_tiles(deconvolve: Callable[..., Array], given: dict[str, Any]) -> Any:
    """The lazy result for the arguments that are `given`."""
    tiling = Tiling(given["image"], None, given["channel_axis"])
    kernels = read_psf(given["psf"], (tiling.channels, *tiling.shape), tiling.channel_axis)
    shared = tile_options(given, "image") | {"channel_axis": 0, "psf": kernels}
    sides = np.array(kernels.shape[1:])
    deconvolve(tiling.blank(sides.tolist()), **shared)
    shared["method"] = choose_method(given["method"], given["solver"], given["weight"])
    settled = tiling.settle(_settle, shared, least=(4 * sides).tolist())
    margins = _MARGINS.get(tiling.axes, 8) + _ECHOES * (sides - 1)
    return tiling.map(
        partial(_tile, shared),
        settled,
        margins.tolist(),
        holes="incidental",
        wrap=given["mode"] == "wrap",
    )


def _model(image: Image, shared: dict[str, Any]) -> Model:
    return Model(image, shared["psf"], shared["method"], wrap=False)


def _settle(windows: list[Array], shared: dict[str, Any]) -> tuple[Array, Settings | None]:
    sample, count = Image.of_windows(windows, shared["preserve_range"])
    sigmas = read_sigmas(shared["sigma"], sample)
    mend(sample, shared["psf"], sigmas, 1, leave_out=True)
    return sigmas, _model(sample, shared).survey(sigmas, shared["weight"], count)


def _tile(
    shared: dict[str, Any], tile: Array, _: None, settled: tuple[Array, Settings | None]
) -> Array:
    run = Run(
        shared["solver"], shared["tol"], shared["max_num_iter"], shared["workers"], None, False
    )
    image, (sigmas, settings) = Image.read(tile, None, 0, shared["preserve_range"]), settled
    mend(image, shared["psf"], sigmas, shared["workers"], leave_out=shared["method"] == "patch")
    with run.threads():
        _model(image, shared).deblur(run, sigmas, shared["weight"], settings)
    return image.values
