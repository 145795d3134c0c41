"""Inverse integration as signals grow, and derivatives against SciPy."""

import numpy as np
from scipy import interpolate, signal

import restoreops as ro
import restoreops_data as samples

from .common import Array, Inputs, table, timed

SLOPES = {
    "sine": lambda t: 3 * np.cos(9 * t),
    "chirp": lambda t: 4 * np.sin(30 * t * t),
    "kink": lambda t: np.sign(t - 0.5),
}


def run(inputs: Inputs) -> None:
    rows, options = [], {"bounds": (-80, 52), "return_report": True, "repeat": 2}
    for length in (10**3, 10**4, 10**5, 10**6):
        noisy = samples.pulse_signal(length)[0]
        (_, report), given = timed(ro.inverse_integrate, noisy, 1.5e-3, **options)
        chosen = timed(ro.inverse_integrate, noisy, **options)[1]
        rows.append([f"{length:,}", report.num_iter, f"{given:.2g}", f"{chosen:.2g}"])
    table("Inverse integration", ["samples", "steps", "seconds", "with the weight chosen"], rows)
    derivatives()


def derivatives() -> None:
    time, fine = np.linspace(0, 1, 1000), np.linspace(0, 1, 19_981)

    def savitzky_golay(y: Array, truth: Array) -> Array:
        trials = [
            signal.savgol_filter(y, 2 * int(half) + 1, 3, 1, time[1])
            for half in np.geomspace(3, 400, 20)
        ]
        return min(trials, key=lambda trial: np.std(trial - truth))

    methods = {
        "differentiate": lambda y, _: ro.differentiate(y, time),
        "SciPy's smoothing spline (GCV)": lambda y, _: interpolate.make_smoothing_spline(time, y)(
            time, 1
        ),
        "Savitzky-Golay, tuned on the truth": savitzky_golay,
    }
    rows = []
    for name, method in methods.items():
        row, rng, times = [name], np.random.default_rng(0), []
        for slope in SLOPES.values():
            noisy = rng.normal(np.cumsum(slope(fine))[::20] * fine[1], 0.02, (10, 1000))
            runs = [timed(method, y, slope(time)) for y in noisy]
            row.append(f"{np.sqrt(np.mean([(x - slope(time)) ** 2 for x, _ in runs])):.3f}")
            times += [seconds for _, seconds in runs]
        rows.append([*row, f"{np.median(times):.3f}"])
    table(
        "RMS error of derivatives from 1,000 samples with noise 0.02",
        ["", *SLOPES, "seconds"],
        rows,
    )
