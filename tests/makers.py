"""Files for the tests, made without the package's own writers, and a way to run the command."""

import struct
import zlib

import numpy as np
from click.testing import CliRunner
from PIL import Image

from restoreops._cli import main

SHAPE = (20, 28)
MASK = np.zeros(SHAPE, bool)
MASK[8:10, 4:12] = True


def run(*words, status=0):
    result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def ramp(channels=None, peak=255, dtype="u1", shape=SHAPE):
    """A smooth picture whose channels differ, and which is changed by every turn and flip."""
    rows, columns = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    planes = [
        0.1 + (0.2 + 0.05 * n) * rows + (0.5 - 0.06 * n) * columns for n in range(channels or 1)
    ]
    values = peak * (np.stack(planes, axis=-1) if channels else planes[0])
    return (values.round() if np.dtype(dtype).kind in "ui" else values).astype(dtype)


def damaged(values, mask=MASK):
    values = values.copy()
    values[mask] = 0
    return values


def save(path, values, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(values).save(path, **options)
    return path


def load(path):
    with Image.open(path) as image:
        return np.array(image)


def png(path, samples, bits, kind, chunks=(), size=None):
    """A PNG of any depth, straight from its specification."""
    samples = np.atleast_3d(samples)
    rows = samples.reshape(len(samples), -1).astype(">u2" if bits == 16 else "u1")
    if bits < 8:
        digits = np.unpackbits(rows[..., None], axis=-1)[..., 8 - bits :]
        rows = np.packbits(digits.reshape(len(rows), -1), axis=-1)
    header = struct.pack(">IIBBBBB", *(size or samples.shape[1::-1]), bits, kind, 0, 0, 0)
    data = zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows))
    parts = [(b"IHDR", header), *chunks, (b"IDAT", data), (b"IEND", b"")]
    body = (len(b).to_bytes(4) + n + b + zlib.crc32(n + b).to_bytes(4) for n, b in parts)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(body))
    return path


def envi(path, cube, interleave="bsq", dtype="<f4", offset=0, suffix=".img", **fields):
    """`cube` is (rows, columns, bands). Underscores in the fields' names stand for spaces."""
    dtype = np.dtype(dtype)
    axes = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave.lower()]
    data = cube.transpose(axes).astype(dtype).tobytes()
    path.with_suffix(suffix).write_bytes(bytes(offset) + data)
    header = dict(zip(("lines", "samples", "bands"), cube.shape, strict=True))
    header["data type"] = {"u1": 1, "i2": 2, "f4": 4, "f8": 5, "u2": 12}[dtype.str[1:]]
    header |= {"interleave": interleave, "byte order": int(dtype.str[0] == ">")}
    header |= {"header offset": offset} | {k.replace("_", " "): v for k, v in fields.items()}
    lists = {k: "{" + ", ".join(map(str, v)) + "}" for k, v in header.items() if np.ndim(v)}
    lines = [f"{key} = {value}\n" for key, value in (header | lists).items()]
    path.write_text("".join(["ENVI\n", *lines]), "utf-8")
    return path


def library(path, spectra, **fields):
    kind = {"file_type": "ENVI Spectral Library", "suffix": ".sli"}
    return envi(path.with_suffix(".hdr"), spectra[..., None], **kind, **fields).with_suffix(".sli")
