"""Sparse codes, and dictionaries for them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import finite_array, float_type
from .._engine.coding import Dantzig, LeastSquares
from .._engine.dictionary import Dictionary
from .._engine.learning import Learning, alternate
from .._engine.solvers import Limits
from .._typing import Array
from . import options
from .quality import plain_quality, read_reference
from .run import Callback, Run, Units

_POWERS = {"l1": 1.0, "l1/2": 0.5, "l0": 0.0}
_CONVEX = Limits(tol=1e-6, max_num_iter=100_000)
_NON_CONVEX = Limits(tol=1e-8, max_num_iter=100_000)
_DANTZIG = Limits(tol=1e-3, max_num_iter=100_000)
_LEARNING = Limits(tol=1e-3, max_num_iter=200)
ROUGH = Limits(tol=1e-3, max_num_iter=32)
"""For codes that are only a step on the way to a dictionary."""


def sparse_code(
    signals: ArrayLike,
    dictionary: ArrayLike,
    weight: float,
    *,
    penalty: str = "l1",
    bounds: options.Bounds = None,
    loss: str = "squared",
    solver: str = "auto",
    tol: float | None = None,
    max_num_iter: int | None = None,
    workers: int | None = None,
    callback: Callback = None,
    reference: ArrayLike | None = None,
    return_report: bool = False,
) -> Any:
    """Write each signal as a combination of few atoms.

    Each code x minimises ``1/2 ||x @ dictionary - signal||^2 + weight * penalty(x)``.

    Parameters
    ----------
    signals : array_like, shape (n, length) or (..., length)
        Finite values. Integers are not rescaled.
    dictionary : array_like, shape (atoms, length)
        Atoms may have any length, be zero or be repeated.
    weight : float
        A larger one gives sparser codes.
    penalty : {"l1", "l0", "l1/2"}
        The sum of ``|x|``, the number of non-zeros, or the sum of ``sqrt(|x|)``. The last two are
        not convex: the result is a local minimum, reached from a greedy code.
    bounds : (lower, upper), optional
        Limits on every entry of a code; either may be None.
    loss : {"squared", "dantzig"}
        "dantzig" replaces the squared error with the largest correlation of the misfit with an
        atom of unit length. It takes the "l1" penalty.
    solver : str
        "auto", or for squared errors "gmsa", and with "l1" also "gmsa-corrected",
        "gmsa-accelerated", "semismooth", "semismooth-admm", "averaged-fixed" or "ahpe". "gmsa-admm"
        is for the Dantzig selector. "admm", "primal-dual" and "ahsdm" take either loss with "l1".
    tol : float, optional
        The relative error in each signal's objective at which to stop: by default 1e-6, and 1e-3
        for "dantzig". For "l0" and "l1/2" it bounds the last squared step, by default at 1e-8.
    max_num_iter, workers, callback, return_report
        As in `inpaint`.
    reference : array_like, optional
        The true codes, for the report's PSNR.

    Returns
    -------
    codes : ndarray, shape (n, atoms) or (..., atoms)
        float32 for float16 or float32 signals, and otherwise float64.
    report : Report
        Only with ``return_report=True``. Its objective is the sum over the signals.

    Examples
    --------
    >>> import numpy as np, restoreops
    >>> restoreops.sparse_code([[3.0, 0.5, -2.0]], np.eye(3), 1.0).round(3) + 0
    array([[ 2.,  0., -1.]])
    """
    run = Run(solver, tol, max_num_iter, workers, callback, return_report)
    options.choice(penalty, "penalty", list(_POWERS))
    options.choice(loss, "loss", ("squared", "dantzig"))
    if loss == "dantzig" and penalty != "l1":
        raise ValueError(f"loss='dantzig' takes only penalty='l1', not {penalty!r}.")
    given, atoms = finite_array(signals, "signals"), read_dictionary(dictionary)
    if given.shape[-1] != atoms.shape[1]:
        raise ValueError(
            f"signals have length {given.shape[-1]} but the atoms of dictionary {atoms.shape[1]}. "
            "Both hold one in each row."
        )
    power, (lower, upper) = _POWERS[penalty], options.interval(bounds)
    shape, (rows, peak) = (*given.shape[:-1], len(atoms)), _scaled_rows(given)
    truth = read_reference(reference, shape)
    degree = 1 if loss == "dantzig" else 2
    scaled = _scaled_weight(options.non_negative(weight, "weight"), peak, degree - power)
    book = Dictionary(atoms, power, scaled, (lower / peak, upper / peak))

    def codes_from(x: Array) -> Array:
        x *= peak / book.lengths
        if bounds is not None:
            x.clip(lower, upper, out=x)
        return x.astype(float_type(given.dtype), copy=False).reshape(shape)

    units = Units(lambda x: codes_from(x.copy()), peak if degree == 1 else peak * peak)
    with run.threads():
        if loss == "dantzig":
            x = run.solve(Dantzig(book, rows), run.limits(*_DANTZIG), units)
        else:
            limits = run.limits(*(_CONVEX if power == 1 else _NON_CONVEX))
            x = run.solve(LeastSquares(book, rows), limits, units)
    return run.finish(codes_from(x), truth, plain_quality)


def learn_dictionary(
    signals: ArrayLike,
    n_atoms: int,
    *,
    weight: float | None = None,
    penalty: str = "l0",
    rng: int | np.random.Generator | None = 0,
    solver: str = "auto",
    tol: float | None = None,
    max_num_iter: int | None = None,
    workers: int | None = None,
    callback: Callback = None,
    reference: ArrayLike | None = None,
    return_report: bool = False,
) -> Any:
    """Find atoms of unit length in which the signals have sparse codes.

    The objective is that of `sparse_code`, summed over the signals. It is not convex in the atoms,
    so the result depends on the start, which is a random choice among the signals.

    Parameters
    ----------
    signals : array_like, shape (n, length) or (..., length)
        Finite values. For a dictionary that `denoise` is to use, they are patches less their mean.
    n_atoms : int
    weight : float, optional
        As in `sparse_code`. By default an atom is worth using if it explains more than a tenth
        of a typical signal's energy.
    penalty : {"l0", "l1", "l1/2"}
    rng : int, numpy.random.Generator or None
        Chooses the start.
    solver : str
        For the codes, as in `sparse_code`.
    tol : float, optional
        Stop when rounds lower the objective by less than this share each; 1e-3 by default.
    max_num_iter, workers, callback, return_report
        As in `inpaint`. An iteration is a round of new codes and new atoms.
    reference : array_like, optional
        The signals without noise. The report's PSNR is that of their sparse approximation.

    Returns
    -------
    dictionary : ndarray, shape (n_atoms, length)
    report : Report
        Only with ``return_report=True``.

    Examples
    --------
    >>> import numpy as np, restoreops
    >>> signals = np.array([[2.0, 0], [5, 0], [0, 3], [0, 4]])
    >>> sorted(abs(restoreops.learn_dictionary(signals, 2)).round(3).tolist())
    [[0.0, 1.0], [1.0, 0.0]]
    """
    run = Run(solver, tol, max_num_iter, workers, callback, return_report)
    options.choice(penalty, "penalty", list(_POWERS))
    given, power = finite_array(signals, "signals"), _POWERS[penalty]
    (rows, peak), truth = _scaled_rows(given), read_reference(reference, given.shape)
    start = _spread_choice(rows, options.count(n_atoms, "n_atoms"), options.generator(rng))
    if weight is None:
        threshold = math.sqrt(float(np.mean(rows**2)) * rows.shape[1] / 10)
        scaled = {1.0: threshold / 2, 0.5: (threshold / 2) ** 1.5, 0.0: threshold**2 / 2}[power]
        run.parameters["weight"] = _scaled_weight(scaled, 1 / peak, 2 - power)
    else:
        scaled = _scaled_weight(options.non_negative(weight, "weight"), peak, 2 - power)
    problem, kind = (
        Learning(start, rows, power, scaled, run.prepare(ROUGH), swaps=True),
        float_type(given.dtype),
    )
    with run.threads():
        choice = run.wrap(problem.coding(start), Learning, alternate)
        units = Units(lambda x: x.astype(kind), peak * peak)
        atoms = run.solve(problem, run.limits(*_LEARNING), units, choice)

        def quality(truth: Array, _: Array) -> tuple[float, float | None, float]:
            coding = problem.coding(atoms)
            fitted = peak * coding.dictionary.decode(problem.solve(coding).x)
            return plain_quality(truth, fitted.reshape(truth.shape))

        return run.finish(atoms.astype(kind), truth, quality)


def read_dictionary(dictionary: ArrayLike) -> Array:
    """The `dictionary` argument, in double precision."""
    atoms = finite_array(dictionary, "dictionary")
    if atoms.ndim != 2:
        raise ValueError(f"dictionary must have shape (atoms, length), not {atoms.shape}.")
    return atoms.astype(np.float64)


def _scaled_rows(signals: Array) -> tuple[Array, float]:
    """The signals as rows within [-1, 1], and what they were divided by."""
    rows = signals.astype(np.float64, order="C").reshape(-1, signals.shape[-1])
    peak = float(max(rows.max(), -rows.min())) or 1.0
    rows /= peak
    return rows, peak


def _scaled_weight(weight: float, peak: float, degree: float) -> float:
    root = math.pow(peak, degree / 2)  # In two steps, so that neither overflows.
    return weight / root / root


def _spread_choice(rows: Array, count: int, rng: np.random.Generator) -> Array:
    """Unit atoms from among the signals, each likely to be unlike the ones before."""
    rows = rows[rng.permutation(len(rows))[: 20 * count]]
    atoms, energies = rng.normal(size=(count, rows.shape[1])), np.einsum("ij,ij->i", rows, rows)
    unexplained = energies.copy()
    for atom in atoms:
        if unexplained.sum() > 1e-9 * energies.sum():
            atom[:] = rows[rng.choice(len(rows), p=unexplained / unexplained.sum())]
        atom /= np.linalg.norm(atom)
        unexplained = np.minimum(
            unexplained, energies - np.einsum("ij,j->i", rows, atom) ** 2
        ).clip(0)
    return atoms
