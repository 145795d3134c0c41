"""Total variation against PyProximal, its solvers against each other, and noiselets."""

import numpy as np
import pylops
import pyproximal
from skimage.transform import resize

import restoreops as ro
import restoreops_data as samples

from .common import Array, Inputs, peak_bytes, table, timed


def variation(image: Array) -> float:
    down, right = np.diff(image, axis=0, append=image[-1:]), np.diff(image, append=image[:, -1:])
    return float(np.hypot(down, right).sum())


def peer_seconds(image: Array, mask: Array, target: float) -> tuple[int, float]:
    """PyProximal's primal-dual method, with tuned steps, until it reaches `target`."""
    known = pyproximal.Box(np.where(mask, 0, image).ravel(), np.where(mask, 1, image).ravel())
    given = known, pyproximal.L21(ndim=2), pylops.Gradient(image.shape, kind="forward")
    start, values = np.where(mask, image[~mask].mean(), image).ravel(), []
    solve, steps = pyproximal.optimization.primaldual.PrimalDual, {"tau": 0.02, "mu": 0.99 / 0.16}

    def note(x: Array) -> None:
        values.append(variation(x.reshape(image.shape)))

    solve(*given, start, niter=600, callback=note, **steps)
    count = min([*np.flatnonzero(np.array(values) <= target), 599]) + 1
    return count, timed(solve, *given, start, niter=count, **steps)[1]


def run(inputs: Inputs) -> None:
    image = inputs.grey(512)[-1] / 255
    mask, rows = samples.random_loss(image.shape), []
    options = {"method": "tv", "return_report": True}
    best = ro.inpaint(image, mask, tol=1e-5, **options)[1].objective
    for solver in ("primal-dual", "admm", "ahsdm"):
        (_, report), seconds = timed(ro.inpaint, image, mask, solver=solver, repeat=3, **options)
        single = image.astype(np.float32)
        peak = peak_bytes(ro.inpaint, single, mask, method="tv", solver=solver) / image.size
        rows.append([solver, report.num_iter, report.objective / best - 1, seconds, f"{peak:.0f}"])
    count, seconds = peer_seconds(image, mask, best * (1 + rows[0][2]))
    rows.append(["PyProximal", count, rows[0][2], seconds, ""])
    table(
        "Total variation, 512 x 512 grey, half the pixels lost",
        ["solver", "iterations", "above the optimum", "seconds", "over the first", "bytes a pixel"],
        [[a, b, f"{c:.0e}", f"{d:.3f}", f"{d / rows[0][3]:.1f}", e] for a, b, c, d, e in rows],
    )

    rows = []
    for width in (64, 128, 256, 512, 1024):
        scene = resize(image, (2 * width, 2 * width))
        report = ro.inpaint(scene, np.pad(np.ones((width, width), bool), width // 2), **options)[1]
        rows.append([width, report.num_iter, f"{report.elapsed:.2f}"])
    table(
        "Total variation in one square hole of one scene, at rising resolutions",
        ["width", "iterations", "seconds"],
        rows,
    )

    rng, rows = np.random.default_rng(0), []
    for shape in ((1024, 1024), (1080, 1920), (4000, 6000)):
        values = rng.random(shape)
        ours, theirs = (timed(f, values, repeat=4)[1] for f in (ro.noiselet, np.fft.rfft2))
        rows.append([f"{shape[0]} x {shape[1]}", f"{ours * 1e3:.1f}", f"{ours / theirs:.2f}"])
    table("The noiselet transform", ["size", "milliseconds", "over numpy.fft.rfft2"], rows)

    clean = samples.photograph("astronaut").reshape(256, 2, 256, 2, 3).mean(axis=(1, 3)) / 255
    observed, missing = rng.normal(ro.noiselet(clean), 0.1), rng.random(clean.shape) < 0.8
    options = {"measurement": "noiselet", "sigma": 0.1, "bounds": (0, 1), "return_report": True}
    rows = []
    for method, solver in [("tv", "ahsdm"), ("tv", "admm"), ("tv", "auto"), ("auto", "auto")]:
        given = {"method": method, "solver": solver, "reference": clean}
        r = timed(ro.inpaint, observed, missing, repeat=2, **given, **options)[0][1]
        rows.append([method, r.solver, f"{r.psnr:.2f}", f"{r.ciede2000:.2f}", f"{r.elapsed:.2f}"])
    table(
        "Recovery from a fifth of the noiselet coefficients, with noise 0.1",
        ["method", "solver", "PSNR", "CIEDE2000", "seconds"],
        rows,
    )
