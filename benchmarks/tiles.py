"""Dask arrays: tiled results against whole ones, on workers that cannot hold the array."""

import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster
from scipy import ndimage

import restoreops as ro
import restoreops_data as samples

from .common import Array, Inputs, psnr, table, timed

PSF = np.eye(9) / 9
LIMIT = 700e6  # Bytes for each of two workers. The interpreter and its libraries take 250 MB.
LOCAL = {"host": "127.0.0.1", "dashboard_address": None}


def run(inputs: Inputs) -> None:
    photos = inputs.grey(256)
    side = min(min(photo.shape) for photo in photos)
    rows = [[photos[(3 * r + c) % len(photos)][:side, :side] for c in range(6)] for r in range(6)]
    clean = np.block(rows) / np.float32(255)
    quality(clean)
    beyond_memory(clean)


def quality(clean: Array) -> None:
    noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    mask = samples.scratches(clean.shape) | samples.blocks(clean.shape)
    cases = {
        "inpaint": (partial(ro.inpaint, mask=mask), clean),
        "denoise": (ro.denoise, clean + 0.08 * noise),
        "denoise dictionary": (partial(ro.denoise, method="dictionary"), clean + 0.08 * noise),
        "denoise tv": (partial(ro.denoise, method="tv"), clean + 0.08 * noise),
        "deconvolve": (
            partial(ro.deconvolve, psf=PSF),
            ndimage.convolve(clean, PSF) + 0.01 * noise,
        ),
    }
    rows, cuts = [], np.arange(400, len(clean) - 1, 400)
    for name, (task, image) in cases.items():
        results = task(image), task(da.from_array(image, 400)).compute()
        jumps = [np.std((x - clean)[:, cuts] - (x - clean)[:, cuts - 1]) for x in results]
        rows.append(
            [name, *(f"{psnr(clean, x):.3f}" for x in results), f"{jumps[1] / jumps[0]:.3f}"]
        )
    header = ["", "dB whole", "dB in tiles", "jumps of the error at the cuts, over the whole's"]
    table(f"{len(clean)} x {len(clean)} pixels in chunks of 400", header, rows)


def beyond_memory(clean: Array, repeats: int = 13) -> None:
    """The array repeats one noisy picture, so the whole result is known from that picture."""
    noisy = clean + 0.08 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    whole = ro.denoise(np.pad(noisy, 64, "wrap"), method="tv")[64:-64, 64:-64]
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.zarr"), Path(folder, "out.zarr")
        da.tile(da.from_array(noisy), (repeats, repeats)).rechunk(1024).to_zarr(source)
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=LIMIT, **LOCAL) as cluster,
            Client(cluster),
        ):
            stored = da.from_zarr(source)
            seconds = timed(ro.denoise(stored, method="tv").to_zarr, target)[1]
        middle = slice(repeats // 2 * len(clean), (repeats // 2 + 1) * len(clean))
        scores = [f"{psnr(clean, x):.3f}" for x in (whole, zarr.open(target)[middle, middle])]
    header = ["array, MB", "limit of each of 2 workers, MB", "seconds", "dB whole", "dB in tiles"]
    row = [f"{stored.nbytes / 1e6:.0f}", f"{LIMIT / 1e6:.0f}", f"{seconds:.0f}", *scores]
    table('denoise(method="tv") from Zarr to Zarr', header, [row])
