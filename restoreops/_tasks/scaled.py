"""An image's channels as the points of a convex problem, at order one."""

import numpy as np

from .._arrays import planes
from .._typing import Array
from .images import Image


class Scaled:
    """Each channel less its middle, over the largest half range of any."""

    def __init__(self, image: Image) -> None:
        self._image, stack = image, image.planes
        axes = tuple(range(1, stack.ndim))
        low, high = (
            end(axis=axes, keepdims=True).astype(np.float64) / 2 for end in (stack.min, stack.max)
        )
        self._middle = (low + high).astype(stack.dtype)
        self.unit = float((high - low).max())
        """Zero if every channel is constant."""

    def read(self, kind: type[np.floating], part: tuple[slice, ...] = ()) -> Array:
        """The values (channels, ...), or a part of them, in this precision."""
        stack = self._image.planes[part]
        out = np.empty(stack.shape, kind)
        for plane, middle, row in zip(stack, self._middle, out, strict=True):
            np.divide(plane - middle, self.unit, out=row, casting="same_kind")
        return out

    def write(self, target: Array, values: Array) -> Array:
        """Put values (channels, ...) into `target`, which is shaped as the image, and return it."""
        stack = planes(target, self._image.channel_axis)
        np.multiply(
            values.reshape(stack.shape),
            self.unit,
            out=stack,
            dtype=target.dtype,
            casting="same_kind",
        )
        stack += self._middle
        return target


def precision(tol: float, weight: float) -> type[np.floating]:
    """Single precision if it can show an error of `tol`, for this weight on data at order one."""
    return np.float32 if tol >= 5e-5 and tol * weight >= 2e-8 and weight < 10 else np.float64
