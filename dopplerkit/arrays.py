"""The array types that we work on, and how a masked array becomes one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.uint16]
Times = NDArray[np.datetime64]


def unmasked(data: Any) -> Any:
    """A masked array with NaN for what it hides, which ``np.asarray`` would bring back."""
    if not isinstance(data, np.ma.MaskedArray):
        return data
    return np.ma.filled(data.astype(np.result_type(data, np.float32)), np.nan)
