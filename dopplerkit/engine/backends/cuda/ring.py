"""A fixed ring of buffers, and the one place that decides when the host waits for the device."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.cuda.buffers import Inbox, Outbox, Stager
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.protocol import Array

SLOTS = 3  # one being staged, one on the bus, one in the kernels


class Ring:
    """Call the other methods inside ``with ring.running()``."""

    def __init__(self, gpu: Gpu, in_nbytes: int, out_nbytes: int, threads: int) -> None:
        self._gpu, stage = gpu, Stager(threads)
        self._inboxes = deque(Inbox(gpu, in_nbytes, stage) for _ in range(SLOTS))
        self._outboxes = [Outbox(gpu, out_nbytes) for _ in range(SLOTS)]
        self._sealed = self._delivered = self._fetches = 0  # counted from the start
        self._is_running = False
        self.reads_pinned = False  # whether a queued copy reads the caller's pinned memory

    @contextmanager
    def running(self, *, wait: bool = True) -> Iterator[None]:
        """Queue all work, CuPy's too, on our stream, after what the caller has queued.

        At the end, what was fetched has arrived, and the device is done with the caller's memory.
        So a call within another waits only if it fetched. Without ``wait``, only an error waits.
        """
        gpu, fetches = self._gpu, self._fetches
        if self._is_running:
            yield
            if wait and self._fetches > fetches:
                self.finish()
            return
        with gpu.active():
            gpu.follow_caller()
            self._is_running = True
            try:
                with gpu.compute:
                    yield
            except BaseException:
                wait = True
                raise
            finally:
                self._is_running = False
                if wait:
                    self.finish()

    def finish(self) -> None:
        """Wait for all that is queued. Our stream itself waits for every upload."""
        self._gpu.compute.synchronize()
        for outbox in self._outboxes:
            outbox.deliver()
        for inbox in self._inboxes:
            inbox.is_busy = False
        self._delivered, self.reads_pinned = self._sealed, False

    def take(self) -> Inbox:
        """An empty inbox, which is out of the ring until it is given back."""
        inbox = self._inboxes.popleft()
        if inbox.is_busy:
            inbox.finished.synchronize()
        inbox.clear()
        return inbox

    def put(self, inbox: Inbox, data: Array) -> None:
        on_host = isinstance(data, np.ndarray)
        if on_host and not self._gpu.is_pinned(data):
            inbox.add_pageable(data.ravel().view(np.uint8))
        else:
            inbox.add_directly(data)
            self.reads_pinned |= on_host

    def give_back(self, inbox: Inbox) -> None:
        """Once the kernels that read it are queued."""
        self._inboxes.append(inbox)
        inbox.finished.record(self._gpu.compute)
        inbox.is_busy = True

    @contextmanager
    def on_device(self, data: Array) -> Iterator[Array]:
        """This contiguous array, which is sent only if it lies on the host."""
        if not isinstance(data, np.ndarray):
            yield data
            return
        inbox = self.take()
        try:
            self.put(inbox, data)
            yield inbox.send().view(data.dtype)
        finally:
            self.give_back(inbox)

    def fetch(self, target: NDArray, source: Array) -> None:
        """Queue a copy of a contiguous device array, which ends in ``target``."""
        if not self._outbox.fits(source.nbytes):
            self.seal()
        self._outbox.add(target, source)
        self._fetches += 1

    def seal(self) -> int:
        """A mark, up to which ``collect`` can wait while later work goes on."""
        if self._outbox.nbytes:
            self._outbox.filled.record(self._gpu.compute)
            self._sealed += 1
            self.collect(self._sealed - SLOTS + 1)  # the next must be empty
        return self._sealed

    def collect(self, mark: int) -> None:
        while self._delivered < mark:
            outbox = self._outboxes[self._delivered % SLOTS]
            outbox.filled.synchronize()
            outbox.deliver()
            self._delivered += 1

    @property
    def _outbox(self) -> Outbox:
        return self._outboxes[self._sealed % SLOTS]
