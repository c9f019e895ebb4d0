"""NumPy's ``.npy``: samples, or spectra where the last axis has the profile's bins."""

import io
import math
from tokenize import TokenError
from typing import Any, Literal

import numpy as np
from numpy.lib import format as npy

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.arrays import array_source
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.sources import Source, spans

MARK = b"\x93NUMPY"
SLABS = 32  # parts in which the rows of an array in Fortran order are gathered


class StoredArray:
    """The array in a file. Each slice is mapped on its own, as mapped pages count as memory."""

    def __init__(self, origin: InputFile) -> None:
        self._path = path = origin.plain_path
        with io.BytesIO(origin.head) as stream:  # the header may claim to be gigabytes long
            try:
                is_old = npy.read_magic(stream) == (1, 0)
                read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
                self.shape, by_columns, self.dtype = read_header(stream)
            except (ValueError, TokenError) as error:
                raise InputError(f"{origin}: its NumPy header is damaged or cut short") from error
            self._offset = stream.tell()
        self._order: Literal["C", "F"] = "F" if by_columns else "C"
        if self.dtype.kind not in "iufc":
            raise InputError(f"{origin}: holds {self.dtype}, not numbers")
        stored = (path.stat().st_size - self._offset) // self.dtype.itemsize
        if stored < math.prod(self.shape):
            rows = stored // math.prod(self.shape[1:])
            if by_columns or not rows:
                raise InputError(f"{origin}: is cut short, and no row of {self.shape} is whole")
            warn(f"{origin}: is cut short; {rows:,} of its {self.shape[0]:,} rows are left")
            self.shape = (rows, *self.shape[1:])

    def __getitem__(self, key: Any) -> np.ndarray:
        view = self._view(key)
        if self._order == "C" or view.ndim < 2:
            return view
        # These rows lie all over the file, so only a few of their columns are mapped at a time.
        rows = np.empty(view.shape, self.dtype)
        for columns in spans(0, view.shape[-1], SLABS, view.shape[-1]):
            rows[..., columns] = self._view(key)[..., columns]
        return rows

    def _view(self, key: Any) -> np.ndarray:
        mapped = np.memmap(self._path, self.dtype, "r", self._offset, self.shape, self._order)
        return np.asarray(mapped[key])


def recognises(file: InputFile) -> bool:
    return file.head.startswith(MARK)


def read(file: InputFile, options: ReadOptions) -> Source:
    return array_source(StoredArray(file), file, options)


READER = Reader("NumPy array", recognises, read, takes=("channel",))
