"""The kernels' arrays. Working ones start at a cache line, so that no vector straddles two."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bytes = NDArray[np.uint8]
Floats = NDArray[np.float32]
Flags = NDArray[np.uint16]

LINE_BYTES = 64


def aligned_zeros(size: int, dtype: DTypeLike) -> NDArray:
    nbytes = size * np.dtype(dtype).itemsize
    raw = np.zeros(nbytes + LINE_BYTES, np.uint8)
    return raw[-raw.ctypes.data % LINE_BYTES :][:nbytes].view(dtype)
