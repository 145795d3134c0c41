"""Matrix-free linear operators."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._kernels import differences, noiselet, threads
from .._typing import Array
from .lattice import Lattice
from .vectors import add, dot

SPAN = 1 << 16  # The points that a thread takes at a time.

Solve = Callable[[Array], Array]


class Operator(ABC):
    """A linear map L. Its methods return new arrays and leave their arguments alone."""

    norm: float
    """An upper bound on the largest singular value."""

    orthonormal = False
    """Whether the adjoint is the inverse."""

    direct = False
    """Whether `normal_solver` uses the operator's structure and needs no iteration."""

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """L x."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """L' y."""

    def add_adjoint(self, out: Array, y: Array) -> None:
        """out += L' y."""
        add(out, self.adjoint(y))

    def normal_solver(self, shift: float) -> Solve:
        """A function that solves (shift + L'L) x = b. It may overwrite b."""
        if self.orthonormal:
            return lambda b: np.divide(b, shift + 1, out=b)

        def normal(x: Array) -> Array:
            result = shift * x
            self.add_adjoint(result, self.apply(x))
            return result

        return lambda b: conjugate_gradients(
            normal, b, 10 * float(np.finfo(b.dtype).eps), 2 * b.size
        )

    def damped_inverse(self, shift: float) -> Solve:
        """A function that gives (shift + L'L)^-1 L' y."""
        solve = self.normal_solver(shift)
        return lambda y: solve(self.adjoint(y))


def conjugate_gradients(
    matrix: Solve, residual: Array, tol: float, steps: int, preconditioner: Solve = np.asarray
) -> Array:
    """Solve a positive definite system. The right-hand side is overwritten with the `residual`."""
    x, direction = np.zeros_like(residual), preconditioner(residual).copy()
    square = dot(residual, direction)
    target = square * tol**2
    for _ in range(steps):
        if not square > target:
            break
        image = matrix(direction)
        length = square / dot(direction, image)
        add(x, direction, length)
        add(residual, image, -length)
        image = preconditioner(residual)
        previous, square = square, dot(residual, image)
        add(direction, image, keep=square / previous)
    return x


class Identity(Operator):
    """The map that changes nothing."""

    norm, orthonormal, direct = 1.0, True, True

    def apply(self, x: Array) -> Array:
        return x.copy()

    def adjoint(self, y: Array) -> Array:
        return y.copy()

    def add_adjoint(self, out: Array, y: Array) -> None:
        add(out, y)


class Matrix(Operator):
    """A small explicit matrix, acting along the last axis."""

    direct = True

    def __init__(self, entries: Array) -> None:
        self.entries = entries
        _, self._singular, self._right = np.linalg.svd(entries, full_matrices=False)
        self.norm = float(self._singular[0])

    def apply(self, x: Array) -> Array:
        return np.asarray(x @ self.entries.T)

    def adjoint(self, y: Array) -> Array:
        return np.asarray(y @ self.entries)

    def normal_solver(self, shift: float) -> Solve:
        damping = self._singular**2 / (shift + self._singular**2)
        return lambda b: (b - (b @ self._right.T * damping) @ self._right) / shift


class Gradient(Operator):
    """Forward differences with no wrap-around: (channels, points) to (axes, channels, points)."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        self.norm = 2 * math.sqrt(len(lattice.shape))
        self.direct = lattice.index is None
        self.spans = threads.spans(lattice.size, SPAN)

    def apply(self, x: Array) -> Array:
        out, stencil = np.empty((len(self.lattice.shape), *x.shape), x.dtype), self.lattice.stencil
        threads.spread(lambda span: differences.gradient(x, stencil, *span, out), self.spans)
        return out

    def adjoint(self, y: Array) -> Array:
        out = np.zeros(y.shape[1:], y.dtype)
        self.add_adjoint(out, y)
        return out

    def add_adjoint(self, out: Array, y: Array) -> None:
        if any(view[face].any() for view, face in self.lattice.far_faces(y)):
            y = y.copy()
            self.clear_far_faces(y)
        stencil = self.lattice.stencil
        threads.spread(lambda span: differences.add_adjoint(y, stencil, *span, out), self.spans)

    def clear_far_faces(self, field: Array) -> None:
        """Zero the entries of a field that stand for no difference."""
        for view, face in self.lattice.far_faces(field):
            view[face] = 0

    def normal_solver(self, shift: float) -> Solve:
        if not self.direct:
            return super().normal_solver(shift)
        from scipy import fft

        # The cosine transform diagonalises the Laplacian with reflecting borders.
        shape = self.lattice.shape
        axes = tuple(range(1, len(shape) + 1))
        parts = np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in shape))

        def solve(b: Array) -> Array:
            options = {"axes": axes, "overwrite_x": True}
            options["workers"] = threads.count() if b.size > SPAN else 1
            spectrum = fft.dctn(b.reshape(-1, *shape), **options)
            spectrum /= sum((part.astype(b.dtype) for part in parts), shift)
            return np.asarray(fft.idctn(spectrum, **options)).reshape(b.shape)

        return solve


class Noiselet(Operator):
    """The real noiselet transform of each row of a (channels, points) array.

    A length n that is no power of two is covered by two overlapping transforms of the largest
    power of two, m, below it: one of the first m entries, then one of the last m. Each is its own
    inverse, so the second would undo part of the first if the signs were not scrambled between.
    """

    norm, orthonormal, direct = 1.0, True, True

    def apply(self, x: Array) -> Array:
        return self.in_place(x.copy())

    def adjoint(self, y: Array) -> Array:
        return self.in_place(y.copy(), inverse=True)

    @staticmethod
    def in_place(x: Array, *, inverse: bool = False) -> Array:
        """Overwrite `x` with its transform, and return it."""
        length = 1 << (x.shape[1].bit_length() - 1)
        scale = x.dtype.type(1 / math.sqrt(length))

        def transform(row: Array) -> None:
            head, tail = row[:length], row[-length:]
            noiselet.transform(tail if inverse else head, scale)
            if length < len(row):
                noiselet.scramble(tail)
                noiselet.transform(head if inverse else tail, scale)

        if x.size > 4 * SPAN:
            threads.spread(transform, list(x))
        else:
            for row in x:
                transform(row)
        return x
