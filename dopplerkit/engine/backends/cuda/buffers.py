"""The pinned buffers through which bytes go to the device, and results come back."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Bytes
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.protocol import Array

# One core copies more slowly than the bus does.
STAGING_THREADS = 8
STAGING_BYTES = 2**21  # the least that is worth a thread


class Stager:
    """Copies pageable bytes, such as a mapped file's, into pinned memory."""

    def __init__(self, threads: int) -> None:
        self._threads = min(threads, STAGING_THREADS)
        self._pool = ThreadPoolExecutor(self._threads, "dopplerkit-staging")

    def __call__(self, pinned: Bytes, data: Bytes) -> None:
        if (parts := min(self._threads, len(data) // STAGING_BYTES)) > 1:
            targets, sources = np.array_split(pinned, parts), np.array_split(data, parts)
            list(self._pool.map(np.copyto, targets, sources))
        else:
            pinned[:] = data


class Inbox:
    """Gathers the bytes of one batch on the device, from wherever they lie."""

    def __init__(self, gpu: Gpu, nbytes: int, stage: Stager) -> None:
        self._gpu, self._stage = gpu, stage
        self._pinned, self._device = gpu.pinned(nbytes), gpu.empty(nbytes, np.uint8)
        self._arrived, self.finished = gpu.event(), gpu.event()
        self.is_busy = False  # until ``finished``, kernels may be reading it
        self.clear()

    def clear(self) -> None:
        self.nbytes = self._sent = 0

    def add_pageable(self, data: Bytes) -> None:
        """The device hears nothing of them yet."""
        self._stage(self._pinned[self.nbytes : self.nbytes + len(data)], data)
        self.nbytes += len(data)

    def add_directly(self, data: Array) -> None:
        """Queue a copy of pinned or device bytes."""
        self.send()
        if isinstance(data, np.ndarray):
            self._upload(data)
        else:
            self._gpu.copy(self._device[self.nbytes :], data, self._gpu.compute)
        self.nbytes = self._sent = self.nbytes + data.nbytes

    def send(self) -> Array:
        """All its bytes, as kernels that are queued from now on will find them."""
        if self._sent < self.nbytes:
            self._upload(self._pinned[self._sent : self.nbytes])
            self._sent = self.nbytes
        return self._device[: self.nbytes]

    def _upload(self, pinned: NDArray) -> None:
        gpu = self._gpu
        gpu.copy(self._device[self._sent :], pinned, gpu.upload)
        self._arrived.record(gpu.upload)
        gpu.compute.wait_event(self._arrived)


class Outbox:
    """Results on their way to arrays on the host."""

    def __init__(self, gpu: Gpu, nbytes: int) -> None:
        self._gpu, self._pinned, self.filled = gpu, gpu.pinned(nbytes), gpu.event()
        self._pending: list[tuple[NDArray, NDArray]] = []
        self.nbytes = 0

    def fits(self, nbytes: int) -> bool:
        return self.nbytes + nbytes <= len(self._pinned)

    def add(self, target: NDArray, source: Array) -> None:
        """Queue a copy of a contiguous device array."""
        staged = self._pinned[self.nbytes : self.nbytes + source.nbytes]
        self._pending.append((target, staged.view(target.dtype).reshape(target.shape)))
        self._gpu.copy(staged, source, self._gpu.compute)
        self.nbytes += source.nbytes

    def deliver(self) -> None:
        """Once the copies are done, put each in its target."""
        for target, staged in self._pending:
            target[...] = staged
        self._pending.clear()
        self.nbytes = 0
