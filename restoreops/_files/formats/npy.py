"""NumPy's .npy files, of numbers only."""

from pathlib import Path

import numpy as np
from numpy.lib import format as layout

from ..picture import Picture
from ..reading import FileError, Reading, require_length
from ..staging import Stage


def read(path: Path, reading: Reading) -> list[Picture]:
    with path.open("rb") as file:
        first = layout.read_magic(file) == (1, 0)
        shape, _, dtype = (layout.read_array_header_1_0 if first else layout.read_array_header_2_0)(
            file
        )
        if dtype.hasobject:
            raise FileError("it holds pickled Python objects, which are never loaded.")
        if dtype.kind not in "buif" or not shape:
            found = f"an array of {dtype}" if shape else "a single value"
            raise FileError(f"it holds {found}, and not an array of real numbers.")
        require_length(path.stat().st_size, file.tell() + reading.admit(shape, dtype.itemsize))
        file.seek(0)
        values = layout.read_array(file, allow_pickle=False)
    values = values.astype(dtype.newbyteorder("="), copy=False)
    return [Picture(values=values, channel_axis="auto", format="NumPy", native=dtype.byteorder)]


def write(stage: Stage, path: Path, pictures: list[Picture]) -> None:
    values = pictures[0].with_alpha()
    values = values.astype(values.dtype.newbyteorder(pictures[0].native or "="), copy=False)
    with stage.open(path) as file:
        np.save(file, values, allow_pickle=False)
