"""The arrays of a MATLAB file up to version 7 (MathWorks, MAT-File Format, Level 5).

SciPy's ``loadmat`` is not used: a damaged type code crashes the interpreter in it, and it can
give either an array's class or its imaginary part, but not both.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.sizes import check_memory

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15
STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
STORED |= {16: "u1", 17: "u2", 18: "u4"}  # Unicode
STRUCT, CHAR = 2, 4
CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
COMPLEX_FLAG = 0x800

Element = tuple[int, memoryview]  # its type, and its bytes


def read_arrays(file: InputFile) -> dict[str, Any]:
    """Numbers and text by name; a structure's fields are named ``structure/field``."""
    parser = _Parser(file)
    parser.reserve(file.plain_path.stat().st_size)
    content = memoryview(file.plain_path.read_bytes())[HEADER_BYTES:]
    arrays: dict[str, Any] = {}
    try:
        for kind, data in parser.elements(content):
            arrays.update(parser.variable(kind, data))
    except (EOFError, zlib.error, struct.error, LookupError, ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        if not arrays:
            raise InputError(f"{file}: is damaged or cut short in its first variable") from error
        warn(f"{file}: is damaged or cut short after the variable '{[*arrays][-1]}'")
    return arrays


class _Parser:
    def __init__(self, file: InputFile) -> None:
        self._file, self._reserved = file, 0
        self._order = "<" if file.head[126:128] == b"IM" else ">"

    def reserve(self, nbytes: int) -> None:
        self._reserved += nbytes
        check_memory(self._reserved, self._file.path)

    def elements(self, data: memoryview) -> Iterator[Element]:
        while data:
            kind, size = struct.unpack_from(f"{self._order}II", data)
            if kind >> 16:  # up to four bytes share the tag's eight
                yield kind & 0xFFFF, data[4:8][: kind >> 16]
                data = data[8:]
            elif size > len(data) - 8:
                raise EOFError
            else:
                yield kind, data[8 : 8 + size]
                data = data[8 + size + (0 if kind == COMPRESSED else -size % 8) :]

    def variable(self, kind: int, data: memoryview) -> dict[str, Any]:
        if kind == COMPRESSED:
            kind, size = struct.unpack(f"{self._order}II", zlib.decompressobj().decompress(data, 8))
            self.reserve(size)
            inflating = zlib.decompressobj()
            data = memoryview(inflating.decompress(data, size + 16))[8:]
            if not inflating.eof:  # only there is the checksum tested
                raise EOFError
        if kind != MATRIX:
            raise ValueError
        return dict(self._matrix(data, None))

    def _matrix(self, data: memoryview, name: str | None) -> Iterator[tuple[str, Any]]:
        parts = self.elements(data)
        flags = int(self._next(parts)[0]) if data else 0
        kind = flags & 0xFF
        if kind not in (STRUCT, CHAR, *CLASSES):  # cells, objects, sparse and empty arrays
            return
        shape, own_name = self._next(parts).tolist(), self._next(parts).tobytes()
        name = name or own_name.decode(errors="replace")
        if kind == CHAR:
            yield name, "".join(map(chr, self._next(parts)[:1000].tolist()))
        elif kind != STRUCT:
            yield name, self._values(parts, flags).reshape(shape, order="F")
        elif math.prod(shape) == 1:
            (length,), names = self._next(parts), self._next(parts).tobytes()
            for field, (_, part) in zip(
                np.frombuffer(names, f"S{abs(int(length))}"), parts, strict=True
            ):
                yield from self._matrix(part, f"{name}/{field.decode(errors='replace')}")

    def _values(self, parts: Iterator[Element], flags: int) -> NDArray[Any]:
        """In the array's class; whole numbers are stored in the smallest type that holds them."""
        dtype, stored = np.dtype(CLASSES[flags & 0xFF]), self._next(parts)
        if flags & COMPLEX_FLAG:
            dtype = np.promote_types(dtype, np.complex64)
        if stored.dtype != dtype:
            self.reserve(stored.size * dtype.itemsize)
        values = stored.astype(dtype, copy=False)
        if flags & COMPLEX_FLAG:
            values.imag = self._next(parts).reshape(values.shape)
        return values

    def _next(self, parts: Iterator[Element]) -> NDArray[Any]:
        if (element := next(parts, None)) is None:
            raise EOFError
        return np.frombuffer(element[1], self._order + STORED[element[0]])
