"""A picture, stack or cube from a file, with all that is needed to write it again."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import ChannelAxis, float_type, full_scale
from .._typing import Array
from .bands import Bands


@dataclass(frozen=True, eq=False)
class Palette:
    """The colours that a picture may use, and which one each pixel has."""

    colours: Array
    """uint8 (entries, 3)."""
    opacity: Array | None
    indices: Array

    @property
    def grey(self) -> bool:
        return bool((self.colours == self.colours[:, :1]).all())

    def fields(self) -> dict[str, Any]:
        """Those of the `Picture` that the indices stand for."""
        return {
            "values": (self.colours[:, 0] if self.grey else self.colours)[self.indices],
            "channel_axis": None if self.grey else -1,
            "colour": "grey" if self.grey else "RGB",
            "alpha": None if self.opacity is None else self.opacity[self.indices],
            "palette": self,
        }

    def nearest(self, values: Array, alpha: Array | None) -> "Palette":
        """With the indices of the closest colours. A pixel that is unchanged keeps its own."""
        from scipy.spatial import KDTree

        entries = self.colours[:, :1] if self.grey else self.colours
        wanted = values.reshape(*self.indices.shape, -1)
        if alpha is not None and self.opacity is not None:
            entries = np.column_stack([entries, self.opacity])
            wanted = np.concatenate([wanted, alpha[..., None]], axis=-1)
        weights = np.where(np.arange(entries.shape[1]) < (1 if self.grey else 3), 1.0, 1e3)
        changed, indices = (entries[self.indices] != wanted).any(axis=-1), self.indices.copy()
        indices[changed] = KDTree(entries * weights).query(wanted[changed] * weights)[1]
        return replace(self, indices=indices)


@dataclass(frozen=True, eq=False, kw_only=True)
class Picture:
    """Samples as they are displayed: upright, with any palette applied, and without alpha."""

    values: Array
    channel_axis: ChannelAxis = None
    """It is "auto" for a bare array, whose file does not say."""
    colour: str | None = None
    """ "grey", "RGB", "CMYK" or the name of another model; None for bands and bare arrays."""
    alpha: Array | None = None
    bits: int | None = None
    """The depth, if it is not that of the type. Below 8, the values are spread over 0 to 255."""
    palette: Palette | None = None
    nodata: float | None = None
    lossy: bool = False
    orientation: int = 1
    """The EXIF code of the turn that made the stored samples upright."""
    icc: bytes | None = None
    dpi: tuple[float, float] | None = None
    exif: bytes | None = None
    bands: Bands = field(default_factory=Bands)
    place: dict[Any, Any] = field(default_factory=dict)
    """Georeferencing: TIFF tags by number, or ENVI fields by name."""
    format: str = ""
    native: Any = None
    """What only the writer of `format` understands."""
    extras: tuple[str, ...] = ()
    """The names of what in `native` a user would miss in another format."""

    def gaps(self) -> Array | None:
        """Where samples are NaN or the no-data value, if any are."""
        gaps = np.isnan(self.values) if self.values.dtype.kind == "f" else None
        if self.nodata is not None and self.palette is not None:
            marked = self.palette.indices == self.nodata
            gaps = marked if self.palette.grey else np.stack([marked] * 3, axis=-1)
        elif self.nodata is not None:
            marked = self._is_nodata(self.values)
            gaps = marked if gaps is None else gaps | marked
        return gaps if gaps is not None and gaps.any() else None

    def restored(self, result: Array, where: Array | None) -> tuple["Picture", int]:
        """With `result`, at the file's depth, in the places given. Also, how many were clipped."""
        new, clipped = self._fitted(result if where is None else result[where])
        if where is None:
            values = new
        else:
            values = self.values.copy()
            values[where] = new
        if self.palette is not None:
            return replace(self, **self.palette.nearest(values, self.alpha).fields()), clipped
        return replace(self, values=values), clipped

    def floating(self, preserve_range: bool) -> tuple["Picture", float]:
        """In the type and range of a task's result. Also, what one unit of the file has become."""
        if self.values.dtype.kind == "f" and self.values.itemsize > 2:
            return self, 1.0
        dtype, peak = float_type(self.values.dtype), full_scale(self.values.dtype)
        if peak and self.bits and self.bits > 8:
            peak = 2**self.bits - 1
        unit = 1.0 if preserve_range or self.bands.calibrated or not peak else 1 / peak
        values, gaps = self.values.astype(dtype) * unit, self.gaps()
        if gaps is not None:
            values[gaps] = np.nan
        alpha = None if self.alpha is None else self.alpha.astype(dtype) * unit
        nodata = None if self.nodata is None else np.nan
        plain = replace(self, values=values, alpha=alpha, nodata=nodata, bits=None, palette=None)
        return plain, unit

    def with_alpha(self, position: int | None = None) -> Array:
        """The samples of a picture whose channels come last, with alpha among them again."""
        if self.alpha is None:
            return self.values
        values = self.values.reshape(*self.alpha.shape, -1)
        return np.insert(values, position or values.shape[-1], self.alpha, axis=-1)

    def _is_nodata(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            marker = values.dtype.type(self.nodata) if values.dtype.kind == "f" else self.nodata
        return np.asarray(values == marker)

    def _fitted(self, result: Array) -> tuple[Array, int]:
        dtype = self.values.dtype
        if dtype.kind == "b":
            return result > 0.5, 0
        if dtype.kind == "f":
            low, high, new = float(np.finfo(dtype).min), float(np.finfo(dtype).max), result
        else:
            low, high = float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
            if self.bits and self.bits > 8:
                high = 2.0**self.bits - 1
            elif dtype.itemsize == 8:
                high = float(np.nextafter(high, 0))
            step = _step(self.bits)
            new = np.rint(result) if step == 1 else np.rint(result / step) * step
        clipped = 0
        if new.size and not low <= float(new.min()) <= float(new.max()) <= high:
            clipped = int(np.count_nonzero(new < low) + np.count_nonzero(new > high))
            new = new.clip(low, high)
        new = new.astype(dtype, copy=False)
        if self.nodata is not None and dtype.kind != "f" and self.palette is None:
            taken = self._is_nodata(new)  # A result must not read as a gap.
            if taken.any():
                new[taken] = self.nodata + (-1 if self.nodata == high else 1)
        return new, clipped


def _step(bits: int | None) -> float:
    return 255 / (2**bits - 1) if bits and bits < 8 else 1


def widened(samples: Array, bits: int | None) -> Array:
    """Samples of fewer than 8 bits, spread over 0 to 255."""
    return samples if _step(bits) == 1 else np.rint(samples * _step(bits)).astype(np.uint8)


def narrowed(values: Array, bits: int | None) -> Array:
    """The inverse of `widened`."""
    return values if _step(bits) == 1 else np.rint(values / _step(bits)).astype(np.uint8)


def split(samples: Array, alpha_at: int | None) -> dict[str, Any]:
    """The values, channel axis and alpha of samples whose last axis holds the channels."""
    alpha = None if alpha_at is None else samples[..., alpha_at].copy()
    values = samples if alpha_at is None else np.delete(samples, alpha_at, axis=-1)
    if values.shape[-1] == 1:
        return {"values": values[..., 0], "channel_axis": None, "alpha": alpha}
    return {"values": values, "channel_axis": -1, "alpha": alpha}
