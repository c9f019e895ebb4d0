"""How our Numba functions are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """``numba.njit`` without the GIL, with NumPy's arithmetic, cached where it can be."""
    if function is None:
        return partial(kernel, **options)
    jit = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return jit()(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel: compiled into its caller, and unable to allocate."""
    options: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(function, forceinline=True, error_model="numpy", **options)


def compiled_for(function: Any, *examples: Any) -> Callable[..., Any]:
    """A kernel, compiled now for arguments like these, and called without a look at their types.

    That look would cost microseconds a call. So the caller must keep to these types exactly.
    """
    return function.compile(tuple(map(numba.typeof, examples)))
