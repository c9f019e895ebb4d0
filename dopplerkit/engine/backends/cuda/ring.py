"""A fixed ring of pinned buffers: one batch is staged while the next to last is computed."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.protocol import Array

SLOTS = 3  # one being staged, one on the bus, one in the kernels
# One core copies more slowly than the bus does.
STAGING_THREADS = 8
STAGING_BYTES = 2**21  # the least that is worth a thread


class Slot:
    """The buffers of one batch. Until ``collect`` returns, the device may be using them."""

    def __init__(self, gpu: Gpu, in_nbytes: int, out_nbytes: int) -> None:
        self._gpu = gpu
        self.staged, self._outbox = gpu.pinned(in_nbytes), gpu.pinned(out_nbytes)
        self._inbox = gpu.empty(in_nbytes, np.uint8)
        self._arrived, self.finished = gpu.event(), gpu.event()
        self.deliveries: list[tuple[NDArray, NDArray]] = []

    def send(self, data: Array) -> Array:
        """Queue a copy of pinned or device bytes; kernels queued later wait for it."""
        gpu = self._gpu
        gpu.copy(self._inbox, data, gpu.upload)
        self._arrived.record(gpu.upload)
        gpu.compute.wait_event(self._arrived)
        return self._inbox[: data.nbytes]

    def fetch(self, target: NDArray, source: Array) -> None:
        """Queue a copy of a contiguous device array, which ``collect`` puts in ``target``."""
        start = sum(parcel.nbytes for _, parcel in self.deliveries)
        parcel = self._outbox[start : start + source.nbytes].view(target.dtype)
        self.deliveries.append((target, parcel.reshape(target.shape)))
        self._gpu.copy(parcel, source, self._gpu.compute)

    def collect(self) -> None:
        self.finished.synchronize()
        for target, parcel in self.deliveries:
            target[...] = parcel
        self.deliveries.clear()


class Ring:
    def __init__(self, gpu: Gpu, in_nbytes: int, out_nbytes: int, threads: int) -> None:
        self._gpu = gpu
        self._slots = [Slot(gpu, in_nbytes, out_nbytes) for _ in range(SLOTS)]
        self._turns = cycle(self._slots)
        self._threads = min(threads, STAGING_THREADS)
        self._pool = ThreadPoolExecutor(self._threads, "dopplerkit-staging")

    @contextmanager
    def running(self) -> Iterator[None]:
        """When this ends, however it ends, the device is done with the caller's memory."""
        with self._gpu.active():
            self._gpu.wait_for_caller()
            try:
                yield
                for slot in self._slots:
                    if slot.deliveries:
                        slot.collect()
            finally:
                for slot in self._slots:
                    slot.deliveries.clear()
                self._gpu.upload.synchronize()
                self._gpu.compute.synchronize()

    @contextmanager
    def batch(self, data: Array) -> Iterator[tuple[Slot, Array]]:
        """The next slot, and these bytes in its buffer on the device."""
        slot = next(self._turns)
        slot.collect()
        if isinstance(data, np.ndarray) and not self._gpu.is_pinned(data):
            sent = slot.send(self._stage(data.ravel().view(np.uint8), slot.staged[: data.nbytes]))
        else:
            sent = slot.send(data)
        yield slot, sent.view(data.dtype)
        slot.finished.record(self._gpu.compute)

    def _stage(self, data: NDArray[np.uint8], pinned: NDArray[np.uint8]) -> NDArray[np.uint8]:
        parts = min(self._threads, len(data) // STAGING_BYTES)
        if parts > 1:
            list(
                self._pool.map(
                    np.copyto, np.array_split(pinned, parts), np.array_split(data, parts)
                )
            )
        else:
            pinned[:] = data
        return pinned
