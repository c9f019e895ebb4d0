"""Arrays that lie on a GPU: how to tell them from others and move them, without loading CuPy."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from dopplerkit.arrays import Floats
from dopplerkit.engine.backends.cuda import requirements
from dopplerkit.engine.backends.protocol import Array, Backend
from dopplerkit.errors import InputError

DLPACK_CUDA, DLPACK_CUDA_MANAGED = 2, 13


def is_on_gpu(data: Any) -> bool:
    if isinstance(data, (np.ndarray, bytes, bytearray, memoryview)):
        return False
    if type(data).__module__ == "cupy":  # its answer by DLPack costs a call to the driver
        return True
    if hasattr(data, "__dlpack_device__"):
        return data.__dlpack_device__()[0] in (DLPACK_CUDA, DLPACK_CUDA_MANAGED)
    return hasattr(data, "__cuda_array_interface__")


def borrowed(data: Any, backend: Backend) -> AbstractContextManager[Any]:
    """The caller's data for one call: as it is, or as a CuPy array if it lies on a GPU."""
    if not is_on_gpu(data):
        return nullcontext(data)
    if not hasattr(backend, "borrow"):
        raise InputError(
            f"the array lies on a GPU, but the backend is '{backend.name}': "
            f"use backend='cuda', or copy the array to the host"
        )
    return backend.borrow(data)


def add_lines(
    backend: Backend, lines: Array, rows: Array, sums: Floats
) -> Callable[[], None] | None:
    """As the backend's ``add_lines``, but a GPU may keep the sums.

    It then gives a function, which must be called before ``sums`` serves for anything else.
    """
    return getattr(backend, "add_lines_here", backend.add_lines)(lines, rows, sums)


def as_cupy(data: Any, cupy: Any) -> Array:
    """Any library's array on a GPU, without a copy."""
    if isinstance(data, cupy.ndarray):
        return data
    try:
        return cupy.from_dlpack(data) if hasattr(data, "__dlpack__") else cupy.asarray(data)
    except (TypeError, ValueError, BufferError, RuntimeError) as error:
        raise InputError(f"CuPy can't read this {type(data).__name__}: {error}") from error


def on_host(array: Any) -> Any:
    """A copy of any library's array on a GPU, which waits for the device; all else as it is."""
    if not is_on_gpu(array):
        return array
    return (array if hasattr(array, "get") else as_cupy(array, requirements.load_cupy(None))).get()


def on_device_of(array: Array | None, other: Array) -> Array:
    """The array, moved to the GPU if the other lies there."""
    if isinstance(array, np.ndarray) and is_on_gpu(other):
        return np.asarray(array, like=other)
    return array
