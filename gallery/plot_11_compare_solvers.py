"""
Compare how solvers converge
============================

Each report has a history. On a convex model all the solvers that apply reach the same answer, at
very different speeds. An iteration costs more in some than in others, so compare ``elapsed`` too.
``semismooth`` is done before its first check, so it is a single point.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import restoreops
import restoreops_data

noisy = np.random.default_rng(0).normal(restoreops_data.photograph("camera")[100:196, 200:296], 25)
signal, _ = restoreops_data.pulse_signal(200)
contests = {
    "denoising by total variation": (
        restoreops.denoise,
        noisy,
        {"weight": 25, "tol": 1e-6},
        ["ahpe", "admm", "primal-dual", "ahsdm"],
    ),
    "inverse integration": (
        restoreops.inverse_integrate,
        signal,
        {"weight": 1.5e-3, "bounds": (-80, 52), "tol": 1e-6},
        ["semismooth-admm", "averaged-fixed", "admm", "ahpe", "primal-dual", "semismooth"],
    ),
}

colours: dict[str, str] = {}
figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True, layout="constrained")
for axis, (name, (task, data, options, solvers)) in zip(axes, contests.items(), strict=True):
    for solver in solvers:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", restoreops.ConvergenceWarning)
            _, report = task(data, solver=solver, max_num_iter=3000, return_report=True, **options)
        steps, residuals = report.history["num_iter"], report.history["residual"]
        colour = colours.setdefault(solver, f"C{len(colours)}")
        axis.loglog(steps, residuals, color=colour, marker="o", markevery=[-1], label=solver)
    axis.set(title=name, xlabel="iterations", ylim=(1e-8, 3))
    axis.legend(loc="lower left")
axes[0].set_ylabel("relative duality gap")
plt.show()
