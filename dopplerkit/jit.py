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
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(function, forceinline=True, error_model="numpy", **options)


def compiled_for(function: Any, *examples: Any) -> Callable[..., Any]:
    """A kernel, compiled now for arguments like these, and called without a look at their types.

    That look would cost a microsecond a call. Tuples are slow to pass too, so kernels take the
    fields of a named tuple as their last arguments, and put it together again.
    """
    types = tuple(map(numba.typeof, examples))
    named = function.py_func.__code__.co_argcount
    if len(types) == named:
        return function.compile(types)
    entry = function.compile((*types[:named], numba.types.StarArgTuple.from_types(types[named:])))
    return lambda *values: entry(*values[:named], values[named:])
