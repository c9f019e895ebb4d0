"""Samples that follow one another in a file."""

import errno
import mmap
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dopplerkit.arrays import Bytes
from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.sources import Samples, spans
from dopplerkit.profile.sample_type import SAMPLE_TYPES, SampleType

WINDOW_BYTES = 2**25
MADV_POPULATE_READ = 22  # Linux 5.14


def sample_type_of(dtype: DTypeLike, *, is_complex: bool = False) -> str | None:
    """SigMF's name for a NumPy type. ``is_complex`` says that its values are I and Q in turn."""
    dtype = np.dtype(dtype)
    if dtype.kind == "c":
        dtype, is_complex = np.empty(0, dtype).real.dtype, True
    return next(
        (name for name, known in SAMPLE_TYPES.items() if known == (dtype, is_complex)), None
    )


def binary_samples(
    file: InputFile,
    sample_type: str,
    *,
    offset: int = 0,
    nbytes: int | None = None,
    channels: int = 1,
    channel: int = 0,
    multiple_of: int = 1,
    **stated: Any,
) -> Samples:
    """Samples that follow one another from ``offset`` on, for ``nbytes`` or to the file's end.

    A piece's length is a ``multiple_of`` this. ``stated`` are the other fields of ``Samples``.
    """
    sample = SAMPLE_TYPES[sample_type]
    left = max(0, file.plain_path.stat().st_size - offset)
    count = (left if nbytes is None else min(nbytes, left)) // (channels * sample.nbytes)
    pieces = _FilePieces(file, sample, offset, count, channels, channel, multiple_of)
    return Samples(pieces, count, sample_type, **stated)


def pieces_into(
    buffers: Iterator[Bytes] | None, samples: Samples, start: int, stop: int | None
) -> Iterator[NDArray]:
    """``samples.pieces``. Those that a file holds just as they are go straight into the buffers."""
    pieces = samples.pieces
    if buffers and isinstance(pieces, _FilePieces) and pieces.channels == 1:
        return pieces.into(buffers, start, stop)
    return pieces(start, stop)


@dataclass(frozen=True)
class _FilePieces:
    file: InputFile
    sample: SampleType
    offset: int
    length: int  # in samples
    channels: int
    channel: int
    multiple_of: int

    def __call__(self, start: int, stop: int | None) -> Iterator[NDArray]:
        file, sample, frame_bytes = self.file, self.sample, self.channels * self.sample.nbytes
        least = self.multiple_of * frame_bytes
        window = max(1, WINDOW_BYTES // least) * least
        with file.open() as stream:
            for span in spans(start, self._stop(stop), frame_bytes, window):
                first, end = (self.offset + at * frame_bytes for at in (span.start, span.stop))
                _check_length(stream, end, file)
                data = _window(stream, first, end, file)
                frames = data.view(sample.dtype).reshape(-1, self.channels, sample.components)
                yield np.ascontiguousarray(frames[:, self.channel]).reshape(-1)
                _check_length(stream, end, file)  # or mapped pages may have read as zeros

    def into(self, buffers: Iterator[Bytes], start: int, stop: int | None) -> Iterator[NDArray]:
        size = self.sample.nbytes
        left = (self._stop(stop) - start) * size
        with self.file.open() as stream:
            stream.seek(self.offset + start * size)
            while left > 0:
                buffer = next(buffers)
                data = buffer[: min(left, len(buffer) // size * size)]
                if stream.readinto(data.data) < len(data):
                    raise InputError(f"{self.file}: became shorter while it was read")
                left -= len(data)
                yield data.view(self.sample.dtype)

    def _stop(self, stop: int | None) -> int:
        return self.length if stop is None else stop


def _check_length(stream: BinaryIO, nbytes: int, origin: object) -> None:
    if os.fstat(stream.fileno()).st_size < nbytes:
        raise InputError(f"{origin}: became shorter while it was read")


def _window(stream: BinaryIO, start: int, stop: int, origin: object) -> NDArray[np.uint8]:
    """Mapped, since one thread copies more slowly than two run the engine."""
    if hasattr(os, "posix_fadvise"):  # the disk fetches the next window meanwhile
        os.posix_fadvise(stream.fileno(), stop, stop - start, os.POSIX_FADV_WILLNEED)
    try:
        return _mapped(stream, start, stop)
    except OSError:  # not every file system can map; and if the disk fails, reading says how
        stream.seek(start)
        data = stream.read(stop - start)
        _check_length(stream, stop, origin)
        return np.frombuffer(data, np.uint8)


def _mapped(stream: BinaryIO, start: int, stop: int) -> NDArray[np.uint8]:
    """Pages are fetched now, when one that fails is an error. Later it would kill the process."""
    lead = start % mmap.ALLOCATIONGRANULARITY
    pages = mmap.mmap(
        stream.fileno(), stop - start + lead, access=mmap.ACCESS_READ, offset=start - lead
    )
    try:
        if sys.platform == "linux":
            pages.madvise(MADV_POPULATE_READ)
    except OSError as error:
        if error.errno != errno.EINVAL:  # an older kernel
            raise
    return np.frombuffer(pages, np.uint8, offset=lead)
