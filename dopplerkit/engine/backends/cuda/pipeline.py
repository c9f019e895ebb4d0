"""Pushes from the host. All their steps stay on the device, and only the last results come back.

With a flat floor, a push of up to one batch that completes rays makes three launches on the fused
path, and waits once. One that completes none launches nothing, and waits only if the device reads
the caller's pinned memory. A longer push also waits for each buffer of the ring to come free.
The host waits too where it needs the spectra: to test the floor, to learn a background, and to look
for hard targets along a ray's gates.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Bytes
from dopplerkit.engine.backends.cuda.gpu import Event, Gpu, address
from dopplerkit.engine.backends.cuda.ring import Ring
from dopplerkit.engine.devices import is_on_gpu
from dopplerkit.engine.moments import Moments, concatenated

Push = Callable[[Any], Moments]
FIELDS = [field.name for field in fields(Moments)]


class Pipeline:
    """Takes ``most_bytes`` of a chunk at a time, which bounds the results on the device."""

    def __init__(self, gpu: Gpu, ring: Ring, most_bytes: int, batch_bytes: int) -> None:
        self._gpu, self._ring = gpu, ring
        self._most_bytes, self._batch_bytes = most_bytes, batch_bytes
        self._buffers: list[tuple[Bytes, Event]] = []
        self.is_pushing = False  # meanwhile, the backend leaves its results on the device
        self._is_ahead = False

    def new_buffer(self, nbytes: int) -> Bytes:
        with self._gpu.active():
            return self._gpu.pinned(max(nbytes, 1))[:nbytes]

    def buffers(self) -> Iterator[Bytes]:
        """Pinned buffers to read a file into: one crosses the bus while the next is filled.

        Push what is in one before taking the next.
        """
        gpu = self._gpu
        with gpu.active():
            if self._buffers:  # their last user may have left in mid-file
                gpu.upload.synchronize()
            else:
                self._buffers = [(gpu.pinned(self._batch_bytes), gpu.event()) for _ in range(2)]
        for buffer, sent in cycle(self._buffers):
            with gpu.active():
                sent.synchronize()
            yield buffer
            with gpu.active():
                sent.record(gpu.upload)

    def push(self, data: Bytes, push: Push) -> Moments:
        """What ``push`` gives, on the host. Pageable bytes that complete no ray need no wait."""
        ring, size = self._ring, self._most_bytes
        with self._gpu.in_stream(), ring.running(wait=False):
            self.is_pushing = True
            try:
                starts = range(0, max(len(data), 1), size)
                parts = [self._fetched(push(data[start : start + size])) for start in starts]
            finally:
                self.is_pushing = False
            if len(parts) > 1 or (len(parts[0]) and not self._is_ahead):
                ring.finish()
            elif ring.reads_pinned and not self._is_ours(data):
                self._gpu.upload.synchronize()
            ring.reads_pinned = False
            return concatenated(parts) if len(parts) > 1 else parts[0]

    def push_all(self, chunks: Iterable[Any], push: Push) -> Iterator[Moments]:
        """What the engine's ``push`` gives for each. The next is queued before the wait for one."""
        queued: list[tuple[Moments, int]] = []
        try:
            for chunk in chunks:
                queued.append(self._queued(chunk, push))
                if len(queued) > 1:
                    yield self._collected(*queued.pop(0))
        except Exception:  # a chunk that can't be read does not cost the one before it
            if queued and not self._gpu.has_failed:
                yield self._collected(*queued.pop())
            raise
        if queued:
            yield self._collected(*queued.pop())

    def _is_ours(self, data: Bytes) -> bool:
        return any(np.may_share_memory(data, buffer) for buffer, _ in self._buffers)

    def _queued(self, chunk: Any, push: Push) -> tuple[Moments, int]:
        self._is_ahead = True
        try:
            moments = push(chunk)
        finally:
            self._is_ahead = False
        with self._gpu.active():
            return moments, self._ring.seal()

    def _collected(self, moments: Moments, mark: int) -> Moments:
        with self._gpu.active():
            self._ring.collect(mark)
        return moments

    def _fetched(self, moments: Moments) -> Moments:
        """With arrays on the host, which the ring will fill. Views of one array take one copy."""
        copies: dict[int, NDArray] = {}
        views = {}
        for name in FIELDS:
            if (array := getattr(moments, name)) is None or not is_on_gpu(array):
                continue
            base = array if array.base is None else array.base
            if (start := address(base)) not in copies:
                copies[start] = np.empty(base.nbytes, np.uint8)
                self._ring.fetch(copies[start], base)
            layout = (address(array) - start, array.strides)
            views[name] = np.ndarray(array.shape, array.dtype, copies[start], *layout)
        return replace(moments, **views) if views else moments
