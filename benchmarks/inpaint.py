"""Inpainting against scikit-image and OpenCV."""

import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

import restoreops as ro
import restoreops_data as samples

from .common import Array, Inputs, psnr, table, timed

MASKS = {
    "50% lost": lambda shape: samples.random_loss(shape, 0.5),
    "80% lost": lambda shape: samples.random_loss(shape, 0.8),
    "scratches": lambda shape: samples.scratches(shape, 0.05, width=5),
    "16 px blocks": samples.blocks,
}


def fsr(image: Array, mask: Array) -> Array:
    source = np.ascontiguousarray(image[..., ::-1]) if image.ndim == 3 else image
    result = np.zeros_like(source)
    cv2.xphoto.inpaint(source, (~mask).astype("u1") * 255, result, cv2.xphoto.INPAINT_FSR_FAST)
    return (result[..., ::-1] if image.ndim == 3 else result) / 255


METHODS = {
    "default": ro.inpaint,
    "patch": lambda *given: ro.inpaint(*given, method="patch"),
    "wavelet": lambda *given: ro.inpaint(*given, method="wavelet"),
    "tv": lambda *given: ro.inpaint(*given, method="tv"),
    "scikit-image biharmonic": lambda a, m: inpaint_biharmonic(
        a, m, channel_axis=-1 if a.ndim == 3 else None
    ),
    "OpenCV FSR (fast)": fsr,
}


def run(inputs: Inputs) -> None:
    photos, rows = [*inputs.grey(256)[-4:], *inputs.colour(256)[:3]], []
    for name, method in METHODS.items():
        method(photos[0], samples.blocks(photos[0].shape, 0.01, size=64))  # Compile first.
        scores = np.zeros((len(MASKS), 2))
        for score, make in zip(scores, MASKS.values(), strict=True):
            for photo in photos:
                mask = make(photo.shape[:2])
                result, seconds = timed(method, samples.damage(photo, mask, 0), mask)
                score += np.array([psnr(photo / 255, result), seconds]) / len(photos)
        rows.append([name, *(f"{q:.2f} dB, {t:.3f} s" for q, t in [*scores, scores.mean(axis=0)])])
    table(f"Inpainting, {len(photos)} photographs of 256 x 256", ["", *MASKS, "mean"], rows)
