"""Samples to spectra on the CPU: picks a kernel, and shares rays or gates among threads."""

import sys
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from dopplerkit.arrays import Bytes, Flags, Singles
from dopplerkit.engine.backends.cpu.fused import FusedKernel
from dopplerkit.engine.backends.cpu.lags import LagKernel
from dopplerkit.engine.backends.cpu.library import LibraryKernel
from dopplerkit.engine.backends.cpu.sums import NO_RAYS
from dopplerkit.engine.backends.cpu.threads import Threads
from dopplerkit.engine.layout import Layout

THREAD_CYCLES = 2**18  # the least work that pays for waking a thread, about 0.1 ms
NO_TAIL = np.empty(0, np.uint8)


class Kernel(Protocol):
    """One thread's way from samples to spectra.

    ``add_bytes(chunk, tail, pending, first_part, stop_part, spectra, flags, sums)`` adds the bytes
    that follow a ray's first ``pending``, and writes the rays that they complete. Bytes that make
    no whole step wait in ``tail``, just as ``Framer.cut`` leaves them.
    """

    step: int  # records; a ray is cut only at multiples of this
    parts: int  # runs of gates that threads can share, with one set of sums
    takes_any_bytes: bool  # or else only whole steps

    @staticmethod
    def cost(layout: Layout) -> float:
        """Roughly the cycles of one ray; infinite if the kernel can't do it."""

    def __init__(self, layout: Layout) -> None: ...

    @property
    def add_bytes(self) -> Callable[..., None]: ...

    def new_sums(self) -> Any: ...


KERNELS: tuple[type[Kernel], ...] = (LagKernel, FusedKernel, LibraryKernel)


def cheapest_kernel(layout: Layout) -> type[Kernel]:
    """By a model, never by timing: another kernel would give other last bits.

    The costs were fitted on one AVX-512 core, also compiled for AVX2. On other CPUs a close choice
    may go the wrong way.
    """
    return min(KERNELS, key=lambda kind: kind.cost(layout))


class Transform:
    """Gives the spectra and flags of the rays that samples complete, or None."""

    def __init__(self, layout: Layout, threads: Threads) -> None:
        self._layout, self._threads, self._kind = layout, threads, cheapest_kernel(layout)
        # One for each thread. Those beyond the first are made when there is work for them.
        self._kernels = [first := self._kind(layout)]
        self._spare_sums: list[Any] = []
        self.step, self._parts, self._add_bytes = first.step, first.parts, first.add_bytes
        self._record_nbytes = layout.record_nbytes
        self._ray_nbytes = layout.averages * layout.record_nbytes
        self._thread_nbytes = int(THREAD_CYCLES / first.cost(layout) * self._ray_nbytes) + 1
        self._unshared_nbytes = 2 * self._thread_nbytes if threads.count > 1 else sys.maxsize
        self.most_bytes = self._unshared_nbytes if first.takes_any_bytes else -1

    def new_sums(self) -> list[Any]:
        """In a list, so that ``feed`` can swap in those of the thread that had the last ray."""
        return [self._kernels[0].new_sums()]

    def feed(self, samples: Bytes, sums: list[Any], done: int) -> tuple[Singles, Flags] | None:
        pending = done * self._record_nbytes
        if len(samples) <= self._unshared_nbytes:
            return self.feed_bytes(samples, NO_TAIL, sums, pending)
        rays = (pending + len(samples)) // self._ray_nbytes
        density, flags = self._new_rays(rays) if rays else NO_RAYS
        self._share(samples, pending, density, flags, sums)
        return (density, flags) if rays else None

    def feed_bytes(
        self, chunk: Bytes, tail: Bytes, sums: list[Any], pending: int
    ) -> tuple[Singles, Flags] | None:
        rays = (pending + len(chunk)) // self._ray_nbytes
        density, flags = self._new_rays(rays) if rays else NO_RAYS
        self._add_bytes(chunk, tail, pending, 0, self._parts, density, flags, sums[0])
        return (density, flags) if rays else None

    def _new_rays(self, rays: int) -> tuple[Singles, Flags]:
        shape = (rays, self._layout.gates, len(self._layout.order))
        return np.empty(shape, np.float32), np.empty(shape[:2], np.uint16)

    def _share(
        self, samples: Bytes, pending: int, density: Singles, flags: Flags, sums: list[Any]
    ) -> None:
        touched = -(-(pending + len(samples)) // self._ray_nbytes)
        shares = self._threads.shares(
            max(touched, self._parts), len(samples) // self._thread_nbytes
        )
        self._kernels += [self._kind(self._layout) for _ in shares[len(self._kernels) :]]

        def some_parts(worker: int, parts: range) -> None:
            self._kernels[worker].add_bytes(
                samples, NO_TAIL, pending, parts.start, parts.stop, density, flags, sums[0]
            )

        def some_rays(worker: int, rays: range) -> None:
            first, stop = (ray * self._ray_nbytes - pending for ray in (rays.start, rays.stop))
            self._kernels[worker].add_bytes(
                samples[max(first, 0) : stop],
                NO_TAIL,
                max(-first, 0),
                0,
                self._parts,
                density[rays.start :],
                flags[rays.start :],
                self._spare_sums[worker - 1] if worker else sums[0],
            )

        if self._parts > touched:
            self._threads.run(some_parts, shares)
            return
        spare, last = self._spare_sums, len(shares) - 2
        spare += [self.new_sums()[0] for _ in shares[len(spare) + 1 :]]
        self._threads.run(some_rays, shares)
        if last >= 0:
            sums[0], spare[last] = spare[last], sums[0]
