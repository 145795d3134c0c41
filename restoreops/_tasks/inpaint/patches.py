"""Inpainting under the patch prior, from coarse to fine."""

import numpy as np

from ..._engine.multigrid import Multigrid
from ..._engine.patches import bridging, filling, similar
from ..._engine.solvers import Limits
from ..._engine.terms import Box
from ..._typing import Array
from ..run import Run, Units
from .data import Data, Request
from .window import Window

_DEFAULTS = Limits(tol=0.042, max_num_iter=200)
_CONTEXT = 48  # The known pixels around the gaps that the patches and their searches can reach.


def inpaint(run: Run, request: Request, *, refined: bool) -> None:
    """Overwrite the image's values with the result, `refined` from similar patches if asked."""
    limits = run.limits(*_DEFAULTS)
    held = not request.bounded[0], not request.bounded[1]
    data = Data(request, request.window(_CONTEXT), np.float32, by_bulk=True, held=held)
    shape, trend = data.window.lattice.shape, None
    task: filling.NoiseletFilling | filling.PixelFilling
    if request.noiselets:
        box = Box(data.lower, data.upper)
        task = filling.NoiseletFilling(data.values, data.free, shape, data.sigma, box)
    else:
        values, missing = data.values.reshape(-1, *shape), data.free.reshape(-1, *shape)
        solve = run.prepare(Limits(_DEFAULTS.tol, limits.max_num_iter))
        trend, levels = _start(values, missing)
        bridging.bridge(values, missing, levels, lambda problem: solve(problem).x, refined=refined)
        task = filling.PixelFilling(values, missing, data.sigma, bridged=levels > 0)
        run.parameters["coarse_levels"] = levels

    def write(target: Array, result: Array) -> Array:
        if trend is not None:
            trend.add_to(result)
        return data.write(target, result.reshape(len(result), -1))

    def estimate(x: Array) -> Array:
        return write(request.image.values.copy(), task.put(x).copy())

    task.put(run.solve(task.problem(), limits, Units(estimate)))
    run.parameters["nonlocal_passes"] = similar.PASSES if refined and task.refine() else 0
    write(request.image.values, task.values)


def _start(values: Array, missing: Array) -> tuple[bridging.Trend | None, int]:
    """Fill the gaps of `values`, which are zero, smoothly.

    Returns the trend that was taken out first, if any, and the coarse levels that the gaps need.
    """
    if not missing.any():
        return None, 0
    window = Window.around(np.asarray(missing.any(axis=0)))
    free = window.take(missing)
    grid = Multigrid(window.lattice, free.view(np.uint8))
    levels = max(grid.depth - bridging.NARROW, 0)
    trend = bridging.Trend.take_out(values, missing) if levels else None
    x = window.take(values) * ~free
    grid.fill_smoothly(x, 10 if levels else 0)
    window.put(values, x, free)
    return trend, levels
