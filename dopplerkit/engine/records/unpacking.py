"""From whole buffers of a digitizer to one channel's samples, and to the records' tags."""

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Bytes, Integers
from dopplerkit.engine.backends.cpu.threads import Threads
from dopplerkit.engine.records.kernels import take_low_ends, take_samples, unpack_12_bits
from dopplerkit.profile.schema import Profile

BLOCK_BYTES = 2**22  # of one channel's samples, which stay in the cache until the backend has them
THREAD_BYTES = 2**19  # the least that pays for waking a thread
WORDS = {1: np.uint8, 2: np.uint16, 4: np.uint32, 8: np.uint64, 16: np.complex128}


class Unpacker:
    """``data`` is whole buffers, and ``records`` counts one channel's records in it.

    Samples come as bytes of the profile's type, and are valid until the next call.
    """

    def __init__(self, profile: Profile, threads: Threads | None = None) -> None:
        self._threads = threads or Threads(1)
        self._records, self._digitizer = profile.records, profile.digitizer
        self._sample_nbytes = self._digitizer.sample.nbytes
        self._stride = self._digitizer.channels // self._records.slots
        block = max(1, BLOCK_BYTES // (self._records.length * self._sample_nbytes))
        self._block = block - block % self._records.per_buffer or block
        # A channel's turn that is plain samples, and enough for all threads, needs no copy.
        turn = self._records.buffer_length * self._sample_nbytes
        is_bare = not self._digitizer.tag_nbytes and self._digitizer.packing != "packed"
        least = 2 * THREAD_BYTES * self._threads.count
        self._has_long_runs = is_bare and self._records.slots > 1 and turn >= least
        self._scratch = [np.empty(0, np.uint8)] * 2

    def records_in(self, data: Bytes) -> range:
        return range(len(data) // self._records.buffer_nbytes * self._records.per_buffer)

    def blocks(self, data: Bytes, records: range) -> Iterator[Bytes]:
        """The signal's samples, a few records at a time."""
        layout, channel = self._records, self._digitizer.channel
        while records:
            if layout.is_plain:
                count = len(records)
            elif self._has_long_runs:
                count = layout.per_buffer - records.start % layout.per_buffer
            else:
                count = self._block
            some, records = records[:count], records[count:]
            if self._has_long_runs:
                first = int(self._starts(some[:1])[0] + self._slot_offset(channel))
                yield data[first : first + len(some) * layout.slot_nbytes]
            else:
                yield self.samples(data, some, channel)

    def samples(
        self, data: Bytes, records: range, channel: int, part: range | None = None
    ) -> Bytes:
        """One channel's records, or this ``part`` of each."""
        own, length, size = self._digitizer, self._records.length, self._sample_nbytes
        if part is None and self._records.is_plain:
            return data[records.start * length * size : records.stop * length * size]
        if part is None and not own.tag_nbytes:  # records that adjoin are copied as one
            joined = math.gcd(records.start, len(records), self._records.per_buffer)
            if self._records.is_seamless:
                joined = len(records) // math.gcd(len(records), 16)
            records, length = records[::joined], length * joined
        part = part or range(length)
        slot, place = (0, channel) if self._stride > 1 else (channel, 0)
        starts = self._starts(records) + (self._slot_offset(slot) + own.header_bytes)
        data = _read_only(data)
        if own.packing == "packed":
            numbers = self._rows(0, len(records), length * self._stride * size)
            sign_bit = 2**11 if own.sample.dtype.kind == "i" else 0
            self._run(unpack_12_bits, data, starts, sign_bit, numbers.view(np.int16))
            if self._stride == 1 and len(part) == length:
                return numbers.ravel()
            data, starts = _read_only(numbers.ravel()), np.arange(len(records)) * numbers.shape[1]
        rows = self._rows(1, len(records), len(part) * size)
        starts += (part.start * self._stride + place) * size
        if self._stride * size in (1, 2, 4, 8) and sys.byteorder == "little":
            word: NDArray = np.empty(0, WORDS[self._stride * size])
            self._run(take_low_ends, data, starts, word, rows.view(WORDS[size]))
        else:
            self._run(take_samples, data, starts, self._stride, rows.view(WORDS[size]))
        return rows.ravel()

    def field(self, data: Bytes, name: str) -> NDArray[np.uint64] | None:
        """Each record's ``counter`` or ``stamp``, with any bits that share its last byte."""
        own = self._digitizer
        if not (places := own.field_bytes(name)):
            return None
        slot, place = np.divmod(places, own.tag_nbytes)
        between = self._records.slot_nbytes - own.tag_nbytes
        offsets = self._slot_offset(slot) + place + between * (place >= own.header_bytes)
        if own.sample_type.endswith("_be"):
            offsets = offsets[::-1]
        starts = self._starts(self.records_in(data))
        values = np.zeros((len(starts), 8), np.uint8)
        values[:, : len(offsets)] = data[starts[:, None] + offsets]
        return values.view("<u8")[:, 0]

    def _run(
        self, kernel: Callable, data: Bytes, starts: Integers, option: Any, rows: NDArray
    ) -> None:
        def some(_: int, share: range) -> None:
            kernel(data, starts[share.start : share.stop], option, rows[share.start : share.stop])

        self._threads.run(some, self._threads.shares(len(rows), rows.nbytes // THREAD_BYTES))

    def _starts(self, records: range) -> Integers:
        """Of the first channel's slots."""
        layout, numbers = self._records, np.arange(records.start, records.stop, records.step)
        if layout.per_buffer == 1:
            return numbers * layout.buffer_nbytes
        buffer, record = np.divmod(numbers, layout.per_buffer)
        return buffer * layout.buffer_nbytes + record * layout.slot_nbytes

    def _slot_offset(self, slot: int | Integers) -> int | Integers:
        return slot * self._records.per_buffer * self._records.slot_nbytes

    def _rows(self, which: int, count: int, nbytes: int) -> Bytes:
        if len(self._scratch[which]) < count * nbytes:
            self._scratch[which] = np.empty(count * nbytes, np.uint8)
        return self._scratch[which][: count * nbytes].reshape(count, nbytes)


def unpacked(data: Bytes, profile: Profile) -> NDArray:
    """The signal's samples in a few whole buffers, with I and Q interleaved."""
    unpacker = Unpacker(profile)
    blocks = [block.copy() for block in unpacker.blocks(data, unpacker.records_in(data))]
    return np.concatenate([data[:0], *blocks]).view(profile.digitizer.sample.dtype)


def _read_only(data: Bytes) -> Bytes:
    """So that one compilation serves every caller's memory."""
    view = data.view()
    view.flags.writeable = False
    return view
