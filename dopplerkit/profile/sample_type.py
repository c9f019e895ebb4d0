"""SigMF's names for the types of samples, such as ``ri16_le``."""

from typing import NamedTuple

import numpy as np


class SampleType(NamedTuple):
    """How a digitizer stores one sample."""

    dtype: np.dtype  # of a real sample, or of I and of Q
    is_complex: bool

    @property
    def components(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def nbytes(self) -> int:
        return self.components * self.dtype.itemsize


_NUMBERS = {"i8": "i1", "u8": "u1"} | {
    f"{kind}{bits}_{name}": f"{order}{kind}{bits // 8}"
    for kind, bits in (("i", 16), ("u", 16), ("i", 32), ("u", 32), ("f", 32), ("f", 64))
    for name, order in (("le", "<"), ("be", ">"))
}
SAMPLE_TYPES = {
    prefix + name: SampleType(np.dtype(code), prefix == "c")
    for prefix in "rc"
    for name, code in _NUMBERS.items()
}
