"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Enough to vectorise sums. Infinities keep their meaning, since bounds may be infinite.
    "fastmath": {"contract", "reassoc", "nsz"},
    # Without numba's runtime a slice costs no atomic reference count, which threads would fight
    # over. In return a kernel cannot allocate: its caller passes the scratch space.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, keeping the machine code on disk where possible."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the installation nor the home folder is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call.

    numba renews a cached kernel only when the kernel's own file changes. After an edit to a
    subroutine that another file calls, delete the caches in `__pycache__`.
    """
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
