"""What a file may ask of memory. HDF5 lets a small one declare any size, and reads fill values."""

import math
from collections.abc import Sequence
from pathlib import Path

from dopplerkit.errors import InputError

MAX_LOADED_BYTES = 2**34
MAX_EXPANSION = 200  # lidar files shrink about tenfold
ALWAYS_LOADED = 2**28  # bytes that are allowed however small the file is
MAX_VALUES_A_BYTE = 1100  # Deflate packs no tighter
ALWAYS_DECLARED = 2**25  # values that are allowed however small the file is
MAX_CHUNK_BYTES = 2**28


def check_memory(nbytes: int, path: Path) -> None:
    """Refuse to load too much, or more than a file of this size is likely to hold."""
    if nbytes > MAX_LOADED_BYTES:
        raise InputError(
            f"{path}: would take {nbytes / 2**30:,.1f} GiB of memory, and at most "
            f"{MAX_LOADED_BYTES >> 30} GiB are read at once; split it"
        )
    check_expansion(nbytes, path)


def check_expansion(nbytes: int, path: Path) -> None:
    limit = max(ALWAYS_LOADED, MAX_EXPANSION * path.stat().st_size)
    if nbytes > limit and path.is_file():
        raise InputError(
            f"{path}: would take {nbytes >> 20:,} MiB of memory; "
            f"the limit for a file of its size is {limit >> 20:,} MiB, so it may be damaged"
        )


def check_declared(shape: Sequence[int], file_bytes: int, origin: str) -> None:
    """For a variable that is read in pieces, and so costs only time."""
    if math.prod(shape) > max(ALWAYS_DECLARED, MAX_VALUES_A_BYTE * file_bytes):
        raise InputError(f"{origin} has the shape {tuple(shape)}, more than the file can hold")


def check_packed_chunk(shape: Sequence[int], item_bytes: int, origin: str) -> None:
    """The library unpacks a whole chunk to read any part of it."""
    if (nbytes := math.prod(shape) * item_bytes) > MAX_CHUNK_BYTES:
        raise InputError(
            f"{origin} is compressed in chunks of {nbytes >> 20:,} MiB, and the limit is "
            f"{MAX_CHUNK_BYTES >> 20} MiB; h5repack or nccopy can make them smaller"
        )
