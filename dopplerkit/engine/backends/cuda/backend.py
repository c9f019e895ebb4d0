"""The CUDA backend: cuts the input into batches, and brings back only what was asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dopplerkit.engine.backends.cuda import budget
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.cuda.groups import Groups
from dopplerkit.engine.backends.cuda.moments import MomentsKernel
from dopplerkit.engine.backends.cuda.ring import Ring
from dopplerkit.engine.backends.cuda.spectra import SpectraKernels, Sums
from dopplerkit.engine.backends.protocol import ESTIMATES, Array, Results
from dopplerkit.engine.layout import Layout
from dopplerkit.engine.search import Search


class CudaBackend:
    """Results lie where the input lay, and are complete when a call returns."""

    name = "cuda"

    def __init__(
        self, gpu: Gpu, layout: Layout, search: Search, threads: int, batch_bytes: int | None = None
    ) -> None:
        self.gpu, self._layout = gpu, layout
        self._groups = groups = Groups.of(layout)
        self._budget = sizes = budget.Budget.of(groups, batch_bytes or budget.BATCH_BYTES)
        self.step = groups.records
        rays = groups.most_rays(sizes.resident_groups)
        rows = max(rays, sizes.rays) * layout.gates
        with gpu.active():
            self._spectra = SpectraKernels(gpu, groups, sizes.resident_groups)
            self._moments = MomentsKernel(gpu, search)
            self._ring = Ring(gpu, sizes.inbox_nbytes, sizes.outbox_nbytes, threads)
            self._clipped = gpu.empty(rays * layout.gates, np.uint8)
            self._scratch = Results(
                gpu.empty(len(ESTIMATES) * rows, np.float32),
                gpu.empty(rows, np.uint16),
                gpu.empty((rays, layout.gates, layout.bins), np.float32),
            )

    @contextmanager
    def borrow(self, data: Any) -> Iterator[Array]:
        """Any library's array on this GPU as CuPy's, with this GPU as the current one."""
        with self.gpu.active():
            yield self.gpu.adopt(data)

    def new_sums(self) -> Sums:
        with self.gpu.active():
            return self._spectra.new_sums()

    def feed(
        self, samples: Array, sums: Sums, done: int, *, spectra: bool, moments: bool
    ) -> Results | None:
        layout, sizes = self._layout, self._budget
        records = len(samples) // layout.record_nbytes
        rays = (done + records) // layout.averages
        out = self._new_results(rays, samples, spectra=spectra, moments=moments)
        in_place = _is_resident(samples) and samples.data.ptr % layout.dtype.itemsize == 0
        size = sizes.resident_groups if in_place else sizes.sent_groups
        with self._ring.running():
            for batch in self._groups.batches(done, records, size):
                with self._batch(samples[batch.nbytes], in_place, out, batch.rays) as (data, room):
                    self._spectra(data, batch, sums, room.spectra, self._clipped)
                    if moments and room.quality.size:
                        self._moments(room.spectra, self._clipped, room)
        return out if rays else None

    def moments(self, spectra: Array) -> Results:
        out = self._new_results(len(spectra), spectra, spectra=False, moments=True)
        in_place, size = _is_resident(spectra), self._budget.rays
        with self._ring.running():
            for first in range(0, len(spectra), size):
                rays = slice(first, min(first + size, len(spectra)))
                with self._batch(spectra[rays], in_place, out, rays) as (data, room):
                    self._moments(data, None, room)
        return out

    def _new_results(self, rays: int, like: Array, *, spectra: bool, moments: bool) -> Results:
        empty: Any = self.gpu.empty if _is_resident(like) else np.empty
        shape = (rays, self._layout.gates)
        return Results(
            empty((len(ESTIMATES), *shape), np.float32) if moments else None,
            empty(shape, np.uint16) if moments else None,
            empty((*shape, self._layout.bins), np.float32) if spectra else None,
        )

    @contextmanager
    def _batch(
        self, data: Array, in_place: bool, out: Results, rays: slice
    ) -> Iterator[tuple[Array, Results]]:
        """The data on the device, and room there for the rays that are to end in ``out``."""
        targets = Results(
            None if out.estimates is None else out.estimates[:, rays],
            None if out.quality is None else out.quality[rays],
            None if out.spectra is None else out.spectra[rays],
        )
        scratch = self._scratch_for(rays.stop - rays.start)
        pairs = list(zip(targets, scratch, strict=True))
        room = Results(*(target if _is_resident(target) else spare for target, spare in pairs))
        if in_place:
            yield data, room
            return
        with self._ring.batch(data) as (slot, sent):
            yield sent, room
            for target, spare in pairs:
                if isinstance(target, np.ndarray) and target.size:
                    slot.fetch(target, spare)

    def _scratch_for(self, rays: int) -> Results:
        """One will do: the same stream copies a batch's results out and computes the next."""
        estimates, quality, spectra = self._scratch
        rows = rays * self._layout.gates
        estimates = estimates[: len(ESTIMATES) * rows].reshape(len(ESTIMATES), rows)
        return Results(estimates, quality[:rows], spectra[:rays])


def _is_resident(array: Array | None) -> bool:
    return array is not None and not isinstance(array, np.ndarray)
