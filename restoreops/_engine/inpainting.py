"""Convex problems with incomplete data."""

import math
from collections.abc import Callable

import numpy as np

from .._typing import Array
from .composite import Composed, Composite, TotalVariation
from .driver import Solution
from .lattice import Lattice
from .multigrid import Multigrid
from .operators import Gradient, Operator
from .terms import Ball, Box, MixedNorm
from .vectors import add, dot

_SPARSE = 0.25  # Below this share of a grid, looking neighbours up beats visiting every point.
_WIDE = 6  # From this many levels on, preconditioning is worth its cost.

Solve = Callable[[Composite], Solution]


def involved(lattice: Lattice, gaps: Array) -> Array | None:
    """The points that share a term of the variation with a gap, or None if all should be kept."""
    flags = lattice.grown(lattice.grown(gaps, forwards=False), forwards=True)
    if lattice.index is None and np.count_nonzero(flags) > _SPARSE * lattice.size:
        return None
    return np.flatnonzero(flags)


def interpolation(grid: Multigrid, x: Array, lower: float, upper: float, solve: Solve) -> Composite:
    """The problem of least variation through the pinned values, with a start near its answer.

    `x` lies in [-1, 1] and is zero at the free points. They are overwritten with the start, which
    comes from the same problem at half the resolution, found by `solve`. The bounds must be finite.
    """
    slack_bounds = lower <= x.min() and x.max() <= upper
    coarse = grid.means(x)
    field = _fill(grid.coarser, coarse, solve)
    grid.interpolate(x, coarse)

    gradient = Gradient(grid.lattice)
    variation, p = TotalVariation(gradient), gradient.apply(x)
    touched = grid.lattice.grown(grid.gaps, forwards=False)
    changeable, grain = variation.value(x, touched), grain_of(x)
    # The height of a typical edge: the mean slope, with each slope weighted by itself.
    energy = float(np.einsum("aci,aci->i", p, p).sum(where=touched, dtype=np.float64))
    scale = max(energy / changeable if changeable else 0.0, grain)
    p *= 1 / grain
    MixedNorm().conjugate_prox(p, 1.0)
    if field is not None:
        deep = grid.coarser.gaps[grid.parent]
        for fine, rough in zip(
            p.reshape(-1, len(deep)), field.reshape(-1, field.shape[2]), strict=True
        ):
            np.copyto(fine, rough[grid.parent], where=deep)
        gradient.clear_far_faces(p)
    return Composite(
        x,
        simple=Box(lower, upper, grid.free, x.copy()),
        composed=[variation],
        duals=[p],
        scale=scale,
        constant=variation.value(x) - changeable,
        floor=grain * np.count_nonzero(touched),
        multigrid=grid if slack_bounds and grid.depth >= _WIDE else None,
    )


def grain_of(x: Array) -> float:
    """A slope below which rounding errors in values of order one begin to matter."""
    return float(np.finfo(x.dtype).eps ** (2 / 3))


def recovery(
    prior: Composed, data: Ball, operator: Operator, box: Box, start: Array | None, reach: float
) -> Composite:
    """The problem of the least `prior` in a box, with the image under `operator` in a ball.

    With total variation, that is problem (10) of Slavakis, Yamada and Ono. The prior is zero on
    flat images, the operator orthonormal, and the ball counts the measured entries, of order one.
    The problem's scale is `reach` times the standard deviation of the image.
    """
    assert data.counted is not None
    counted = np.broadcast_to(data.counted, data.centre.shape)
    ones = operator.apply(np.ones_like(data.centre[:1]))[0]
    flat, misfit = np.empty_like(data.centre), 0.0
    for row, measured, kept in zip(flat, data.centre, counted, strict=True):
        response = ones * kept
        level = dot(response, measured) / max(dot(response, response), 1e-30)
        row[:] = min(max(level, box.lower), box.upper)
        add(response, measured * kept, -1.0, keep=row[0])
        misfit += dot(response, response)
    spread = math.sqrt(misfit / np.count_nonzero(counted) * len(flat))
    problem = Composite(
        flat,
        simple=box,
        composed=[prior, Composed(data, operator)],
        scale=max(reach * spread, grain_of(flat)),
        floor=grain_of(flat) * flat.shape[1],
    )
    if math.sqrt(misfit) > data.radius:  # Otherwise the flat image fits, and nothing is better.
        problem.start = flat if start is None else start
        problem.make_feasible(problem.start)
    return problem


def _fill(grid: Multigrid, x: Array, solve: Solve) -> Array | None:
    """Fill the gaps in place, and return the dual field if there were any."""
    if not grid.depth:
        return None
    points, lower, upper = involved(grid.lattice, grid.gaps), float(x.min()), float(x.max())
    if points is None:
        solution = solve(interpolation(grid, x, lower, upper, solve))
        x[...] = solution.x
        return solution.duals[0]
    part = Multigrid(grid.lattice.subset(points), grid.free.take(points, axis=1))
    solution = solve(interpolation(part, x.take(points, axis=1), lower, upper, solve))
    x[:, points] = solution.x
    field = np.zeros((len(grid.lattice.shape), *x.shape), x.dtype)
    field[..., points] = solution.duals[0]
    return field
