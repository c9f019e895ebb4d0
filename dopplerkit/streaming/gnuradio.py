"""The messages of GNU Radio's ZeroMQ sinks.

A message is bare samples. With "Pass Tags" on, a header comes first: it counts the items sent so
far, which shows what was lost on the way (checked against GNU Radio 3.10).
"""

import struct
from collections.abc import Iterator

HEADER = struct.Struct("<3sQQ")  # magic and version, items before this message, number of tags
MAGIC = b"\xf0\x5f\x01"
TAG_OFFSET_BYTES = 8
MOST_TAGS = 2**16  # tells a header from samples that begin like one

# A tag's values, as GNU Radio's pmt.serialize writes them: a byte for the type, then the content.
FIXED_BYTES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
SYMBOL, PAIR, VECTOR, DICT, UNIFORM_VECTOR, TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # u8, s8 ... f32, f64, c32, c64


class Unpacker:
    """Takes a sink's messages in order, and tells where in the stream each one's samples lie."""

    def __init__(self, sample_nbytes: int) -> None:
        self.is_counted: bool | None = None  # whether there are headers; the first message tells
        self.end = 0
        self._sample_nbytes = sample_nbytes
        self._first: tuple[int, memoryview] | None = None
        self._item_nbytes = 0

    def unpack(self, message: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Runs of samples, each with its place in bytes among all that the sink has sent."""
        if self.is_counted is None:
            self.is_counted = _has_header(message)
        if not self.is_counted:
            yield self._placed(self.end, message)
            return
        item, samples = _split(message)
        if not samples:
            return
        if self._first is None:
            self._first = item, samples
            if item:  # we joined late, and where that is in bytes is not known yet
                return
        elif not self._item_nbytes:
            # An item may be a sample, half of an I/Q pair or a vector: two messages show which.
            first_item, first = self._first
            size, rest = divmod(len(first), max(item - first_item, 1))
            self._item_nbytes = size if size and not rest else self._sample_nbytes
            if first_item:
                yield self._placed(first_item * self._item_nbytes, first)
        yield self._placed(item * self._item_nbytes, samples)

    def _placed(self, start: int, samples: memoryview) -> tuple[int, memoryview]:
        if start < self.end:
            raise ValueError("the sender's count of samples went back, as if it had been restarted")
        self.end = start + len(samples)
        return start, samples


def _has_header(message: memoryview) -> bool:
    if len(message) < HEADER.size:
        return False
    magic, _, tags = HEADER.unpack_from(message)
    return magic == MAGIC and tags <= MOST_TAGS


def _split(message: memoryview) -> tuple[int, memoryview]:
    """The header's count of items, and what follows its tags."""
    if not _has_header(message):
        raise ValueError("a message lacks the tag header of GNU Radio that earlier messages had")
    _, item, tags = HEADER.unpack_from(message)
    place = HEADER.size
    try:
        for _ in range(tags):
            place = _skip_values(message, place + TAG_OFFSET_BYTES, 3)  # key, value and origin
    except (LookupError, struct.error):
        place = len(message) + 1
    if place > len(message):
        raise ValueError("a message's GNU Radio tags are damaged, so its samples can't be found")
    return item, message[place:]


def _skip_values(message: memoryview, place: int, count: int) -> int:
    while count:
        kind = message[place]
        place, count = place + 1, count - 1
        if kind in (PAIR, DICT):
            count += 2
        elif kind in (VECTOR, TUPLE):
            count += struct.unpack_from(">I", message, place)[0]
            place += 4
        elif kind == SYMBOL:
            place += 2 + struct.unpack_from(">H", message, place)[0]
        elif kind == UNIFORM_VECTOR:
            element, length, padding = struct.unpack_from(">BIB", message, place)
            place += 6 + padding + length * ELEMENT_BYTES[element & 0x7F]
        else:
            place += FIXED_BYTES[kind]
    return place
