"""Denoising against BM3D."""

import bm3d
import numpy as np

import restoreops as ro

from .common import Pictures, psnr, table, timed

METHODS = {
    "default": ro.denoise,
    "default, sigma estimated": lambda image, _: ro.denoise(image),
    "dictionary": lambda *given: ro.denoise(*given, method="dictionary"),
    "BM3D": lambda image, sigma: (bm3d.bm3d if image.ndim == 2 else bm3d.bm3d_rgb)(image, sigma),
}


def run(pictures: Pictures) -> None:
    for kind, photos, sigmas in [
        ("whole grey", pictures.grey(), (15, 25, 50)),
        ("256 x 256 colour", pictures.colour(256), (25,)),
    ]:
        rows = []
        for name, method in METHODS.items():
            rng, scores, total = np.random.default_rng(0), [], 0.0
            method(rng.normal(photos[0][:64, :64], 25), 25)  # Compile first.
            for sigma in sigmas:
                runs = [timed(method, rng.normal(photo, sigma), sigma) for photo in photos]
                pairs = zip(photos, runs, strict=True)
                scores.append(np.mean([psnr(photo, x, 255) for photo, (x, _) in pairs]))
                total += np.mean([seconds for _, seconds in runs]) / len(sigmas)
            rows.append([name, *(f"{score:.2f}" for score in scores), f"{total:.2f}"])
        header = ["", *(f"dB at sigma {sigma}" for sigma in sigmas), "seconds each"]
        table(f"Denoising, {len(photos)} {kind} photographs", header, rows)
