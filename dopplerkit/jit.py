"""How our Numba functions are compiled."""

import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """``numba.njit`` without the GIL, with NumPy's arithmetic, cached where it can be."""
    if function is None:
        return partial(kernel, **options)
    jit = partial(numba.njit, nogil=True, error_model="numpy", **options)
    function.__qualname__ += _stamp(function.__module__.split(".")[1])  # it names the cache's file
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return jit()(function)


@cache
def _stamp(package: str) -> str:
    """Changes with any file of a package. Numba watches only a kernel's own, not what it calls."""
    files = sorted((Path(__file__).parent / package).rglob("*.py"))
    return f"_{zlib.crc32(repr([file.stat().st_mtime_ns for file in files]).encode()):08x}"


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel: compiled into its caller, and unable to allocate."""
    options: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(function, forceinline=True, error_model="numpy", **options)


def compiled_for(function: Any, *examples: Any) -> Callable[..., Any]:
    """A kernel, compiled now for arguments like these, and called without a look at their types.

    That look would cost microseconds a call. So the caller must keep to these types exactly.
    """
    return function.compile(tuple(map(numba.typeof, examples)))
