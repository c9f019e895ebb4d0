"""The CUDA backend: cuts the input into batches, and brings back only what was asked for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.cuda import budget
from dopplerkit.engine.backends.cuda.cleaning import CleaningKernel
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.cuda.groups import Groups
from dopplerkit.engine.backends.cuda.moments import MomentsKernel
from dopplerkit.engine.backends.cuda.ring import Ring
from dopplerkit.engine.backends.cuda.spectra import SpectraKernels, Sums
from dopplerkit.engine.backends.cuda.unfiltered_variance import EnsembleKernels
from dopplerkit.engine.backends.protocol import ESTIMATES, Array, Results
from dopplerkit.engine.cleaning.settings import Cleaning
from dopplerkit.engine.devices import is_on_gpu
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
        rays = max(groups.most_rays(sizes.resident_groups), sizes.cleaned_rays)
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
        in_place = is_on_gpu(samples) and samples.data.ptr % layout.dtype.itemsize == 0
        size = sizes.resident_groups if in_place else sizes.sent_groups
        with self._ring.running():
            for batch in self._groups.batches(done, records, size):
                with self._batch(samples[batch.nbytes], in_place, out, batch.rays) as (data, room):
                    self._spectra(data, batch, sums, room.spectra, self._clipped)
                    if moments and room.quality.size:
                        self._moments(room.spectra, room, self._clipped)
        return out if rays else None

    def moments(self, spectra: Array) -> Results:
        return self._from_spectra(self._moments, spectra, self._budget.rays, lines=False)

    def clean(self, spectra: Array, cleaning: Cleaning, *, lines: bool) -> Results:
        kernel = partial(self._cleaning, cleaning=cleaning, lines=lines)
        return self._from_spectra(kernel, spectra, self._budget.cleaned_rays, lines=lines)

    def add_lines(self, lines: Array, rows: NDArray[np.int32], sums: NDArray[np.float64]) -> None:
        self._ensembles.add_lines(lines.reshape(-1, self._layout.bins), rows.ravel(), sums)

    def second_moments(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._ensembles.second_moments(sums, self._layout.is_complex)

    @cached_property
    def _cleaning(self) -> CleaningKernel:
        size = self._budget.cleaned_rays * self._layout.gates * self._layout.bins
        with self.gpu.active():
            return CleaningKernel(self.gpu, size)

    @cached_property
    def _ensembles(self) -> EnsembleKernels:
        with self.gpu.active():
            return EnsembleKernels(self.gpu, self._ring, self._budget.ensembles)

    def _from_spectra(
        self, kernel: Callable[[Array, Results], None], spectra: Array, size: int, *, lines: bool
    ) -> Results:
        out = self._new_results(len(spectra), spectra, spectra=lines, moments=True)
        with self._ring.running():
            for first in range(0, len(spectra), size):
                rays = slice(first, min(first + size, len(spectra)))
                with self._batch(spectra[rays], is_on_gpu(spectra), out, rays) as (data, room):
                    kernel(data, room)
        return out

    def _new_results(self, rays: int, like: Array, *, spectra: bool, moments: bool) -> Results:
        empty: Any = self.gpu.empty if is_on_gpu(like) else np.empty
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
        room = Results(*(target if is_on_gpu(target) else spare for target, spare in pairs))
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
