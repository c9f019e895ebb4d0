"""Cuts a stream of bytes, however it arrives, at the places where a backend may stop."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.devices import on_host
from dopplerkit.engine.layout import Layout

Bytes = NDArray[np.uint8]


class Framer:
    """Holds back less than one step of records; all else is passed on as a view."""

    def __init__(self, layout: Layout, step: int) -> None:
        self._record = layout.record_nbytes
        self._ray = layout.averages * self._record
        self._step = min(step * self._record, self._ray)
        self._tail = np.empty(self._step, np.uint8)
        self.restart(0)

    def restart(self, ray: int) -> None:
        """Take the next byte as the first of this ray."""
        self.ray = ray  # the first that is not finished
        self._fed = 0  # its bytes that were passed on
        self._held = 0  # its bytes in the tail
        self._skip = 0  # bytes to drop before it: the rest of a ray that lost samples

    @property
    def pending(self) -> int:
        return self._fed + self._held

    def cut(self, data: Bytes) -> Iterator[tuple[Bytes, int]]:
        """At most two runs of records, each with the records of its first ray that went before."""
        if self._skip:
            self._skip, data = max(self._skip - len(data), 0), data[self._skip :]
        if held := self._held:
            whole = min(self._step, self._ray - self._fed)
            self._hold(data[: whole - held])
            if self._held < whole:
                return
            self._held, data = 0, data[whole - held :]
            yield self._tail[:whole], self._advance(whole)
        usable = len(data) - (self._fed + len(data)) % self._ray % self._step
        if usable:
            yield data[:usable], self._advance(usable)
        if usable < len(data):
            self._hold(data[usable:])

    def lose(self, nbytes: int) -> range:
        """Pass over lost bytes, and give the unfinished rays that they touch."""
        first = self.ray
        position = first * self._ray + self.pending - self._skip + nbytes
        if nbytes:
            self.restart(-(-position // self._ray))
            self._skip = self.ray * self._ray - position
        return range(first, self.ray)

    def _hold(self, data: Bytes) -> None:
        self._tail[self._held : self._held + len(data)] = on_host(data)
        self._held += len(data)

    def _advance(self, nbytes: int) -> int:
        done = self._fed // self._record
        rays, self._fed = divmod(self._fed + nbytes, self._ray)
        self.ray += rays
        return done
