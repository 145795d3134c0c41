"""Plain arrays of numbers, such as a blur kernel or a dictionary, from any format."""

from pathlib import Path

import numpy as np

from .._typing import Array
from . import formats, tables
from .reading import FileError, Reading


def read_matrix(path: Path, reading: Reading) -> Array:
    """The numbers of a table, or the samples of a grey picture or an array."""
    if tables.is_table(path):
        values = tables.Table.read(path, reading).matrix()
    else:
        picture, *others = formats.read(path, reading)
        values = picture.values
        if picture.channel_axis == -1 and picture.format != "MATLAB":
            if (values != values[..., :1]).any():
                raise FileError("it has colours or bands, and must be grey, or else an array.")
            values = values[..., 0]
        if others:
            raise FileError("its pages differ in size or type.")
    if not np.isfinite(values).all():
        raise FileError("it has empty cells, NaN or infinities.")
    return values.astype(np.float64)
