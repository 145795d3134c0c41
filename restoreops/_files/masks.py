"""Masks as people draw and save them."""

from pathlib import Path

import numpy as np

from .._arrays import planes
from .._typing import Array
from . import formats
from .picture import Picture
from .reading import Reading

_BRUSHES = 4
"""A layer that is nearly all of this many levels is a drawing, and not a picture."""
_FAINTEST = 32
"""In a lossy 8-bit file, a mask that is nowhere brighter than this is blank."""


def read_mask(path: Path, reading: Reading, *, invert: bool = False) -> list[Array]:
    """True where something is missing, for each picture of the file."""
    return [_marked(picture) != invert for picture in formats.read(path, reading)]


def _marked(picture: Picture) -> Array:
    if picture.colour is None:  # An array, which may differ from channel to channel.
        marked = picture.with_alpha() != 0
        return np.asarray(marked[..., 0] if marked.shape[2:] == (1,) else marked)
    if isinstance(picture.channel_axis, int) and picture.channel_axis >= 0:
        return np.asarray(np.moveaxis(picture.values, picture.channel_axis, -1) != 0)
    colours = planes(picture.values, None if picture.channel_axis is None else -1)
    if picture.colour == "CMYK" and colours.dtype.kind == "u":  # Full ink is black.
        level = np.minimum(~colours[:3].min(axis=0), ~colours[3])
    else:
        level = colours.max(axis=0)
    # Lossy compression leaves ripples around every stroke.
    drawn = level > max(float(level.max()) / 2, _FAINTEST) if picture.lossy else level != 0
    alpha = picture.alpha
    if alpha is None or alpha.min() == alpha.max():
        return np.asarray(drawn)
    solid = alpha == alpha.max()
    if _shaded(level[solid]):  # A copy of the picture, with the damage erased.
        return np.asarray(~solid)
    if drawn[solid].any() and not drawn[solid].all():  # White on black, with a clear surround.
        return np.asarray(drawn & (alpha != 0))
    return np.asarray(alpha != 0)


def _shaded(levels: Array) -> bool:
    counts = np.sort(np.unique(levels, return_counts=True)[1])
    return bool(counts[-_BRUSHES:].sum() < 0.8 * levels.size)
