"""The CUDA backend: cuts the input into batches, and brings back only what was asked for."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.cuda import budget
from dopplerkit.engine.backends.cuda.cleaning import CleaningKernel
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.cuda.groups import Groups
from dopplerkit.engine.backends.cuda.intake import Intake
from dopplerkit.engine.backends.cuda.moments import MomentsKernel
from dopplerkit.engine.backends.cuda.pipeline import Pipeline
from dopplerkit.engine.backends.cuda.resident_sums import ResidentSums
from dopplerkit.engine.backends.cuda.ring import Ring
from dopplerkit.engine.backends.cuda.spectra import SpectraKernels, Sums
from dopplerkit.engine.backends.cuda.unfiltered_variance import EnsembleKernels
from dopplerkit.engine.backends.protocol import ESTIMATES, Array, Results
from dopplerkit.engine.cleaning.settings import Cleaning
from dopplerkit.engine.devices import is_on_gpu
from dopplerkit.engine.layout import Layout
from dopplerkit.engine.search import Search

NOTHING = Results(None, None, None)


class CudaBackend:
    """Results lie where the input lay, and are complete when a call returns.

    Within ``borrow``, or a push through ``pipeline``, results stay on the device, and only the
    end waits for them.
    """

    name = "cuda"
    step = 0

    def __init__(
        self, gpu: Gpu, layout: Layout, search: Search, threads: int, batch_bytes: int | None = None
    ) -> None:
        self.gpu, self.device, self._layout = gpu, gpu.number, layout
        self._search = search
        self._groups = groups = Groups.of(layout)
        batch_bytes = batch_bytes or budget.BATCH_BYTES
        self._budget = sizes = budget.Budget.of(groups, batch_bytes)
        self._ray_nbytes = layout.averages * layout.record_nbytes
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
        self.pipeline = Pipeline(
            gpu, self._ring, sizes.cleaned_rays * self._ray_nbytes, batch_bytes
        )
        weakref.finalize(self, gpu.drain)  # before CuPy's pool hands our memory to others

    @contextmanager
    def borrow(self, data: Any) -> Iterator[Array]:
        """Any library's array on this GPU as CuPy's, with this GPU as the current one."""
        with self._ring.running():
            yield self.gpu.adopt(data)

    def set_layout(self, layout: Layout) -> None:
        self._spectra.set_levels(self._groups._replace(layout=layout))

    def new_sums(self) -> tuple[Intake, Sums]:
        with self.gpu.active():
            return Intake(self._ring, self._groups, self._budget), self._spectra.new_sums()

    def feed(
        self, samples: Array, sums: tuple[Intake, Sums], done: int, *, spectra: bool, moments: bool
    ) -> Results | None:
        intake, carried = sums
        rays = (done + len(samples)) // self._ray_nbytes
        with self.gpu.in_stream() if moments else nullcontext():  # only a push asks for moments
            out = NOTHING
            if rays:
                stay = is_on_gpu(samples) or self.pipeline.is_pushing
                out = self._new_results(rays, stay, spectra=spectra, moments=moments)
            with self._ring.running(), self._cleared_on_error(intake):
                for data, batch in intake.batches(samples, done):
                    with self._outputs(out, batch.rays) as there:
                        self._spectra(data, batch, carried, there.spectra, self._clipped)
                        if moments and there.quality.size:
                            self._moments(there.spectra, there, self._clipped)
        return out if rays else None

    def moments(self, spectra: Array) -> Results:
        return self._from_spectra(self._moments, spectra, self._budget.rays, lines=False)

    def clean(self, spectra: Array, cleaning: Cleaning, *, lines: bool) -> Results:
        kernel = partial(self._cleaning, cleaning=cleaning, lines=lines)
        return self._from_spectra(kernel, spectra, self._budget.cleaned_rays, lines=lines)

    def add_lines(self, lines: Array, rows: NDArray[np.int32], sums: NDArray[np.float64]) -> None:
        self._ensembles.add_lines(lines.reshape(-1, self._layout.bins), rows.ravel(), sums)

    def add_lines_here(
        self, lines: Array, rows: NDArray[np.int32], sums: NDArray[np.float64]
    ) -> Callable[[], None] | None:
        """See ``devices.add_lines``."""
        if len(sums) > self._budget.resident_ensembles:
            self.add_lines(lines, rows, sums)
            return None
        self._resident.add_lines(lines.reshape(-1, self._layout.bins), rows.ravel(), sums)
        return self._resident.bring_back

    def second_moments(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._ensembles.second_moments(sums, self._layout.is_complex)

    @cached_property
    def _cleaning(self) -> CleaningKernel:
        size = self._budget.cleaned_rays * self._layout.gates * self._layout.bins
        with self.gpu.active():
            return CleaningKernel(self.gpu, size, self._search)

    @cached_property
    def _ensembles(self) -> EnsembleKernels:
        with self.gpu.active():
            return EnsembleKernels(self.gpu, self._ring, self._budget.ensembles)

    @cached_property
    def _resident(self) -> ResidentSums:
        with self.gpu.active():
            return ResidentSums(self.gpu, self._ring, self._budget, self._layout.bins)

    def _from_spectra(
        self, kernel: Callable[[Array, Results], None], spectra: Array, size: int, *, lines: bool
    ) -> Results:
        out = self._new_results(len(spectra), is_on_gpu(spectra), spectra=lines, moments=True)
        with self._ring.running():
            for first in range(0, len(spectra), size):
                rays = slice(first, min(first + size, len(spectra)))
                with self._ring.on_device(spectra[rays]) as data, self._outputs(out, rays) as there:
                    kernel(data, there)
        return out

    def _new_results(self, rays: int, stay: bool, *, spectra: bool, moments: bool) -> Results:
        empty: Any = self.gpu.empty if stay else np.empty
        shape = (rays, self._layout.gates)
        return Results(
            empty((len(ESTIMATES), *shape), np.float32) if moments else None,
            empty(shape, np.uint16) if moments else None,
            empty((*shape, self._layout.bins), np.float32) if spectra else None,
        )

    @contextmanager
    def _cleared_on_error(self, intake: Intake) -> Iterator[None]:
        """A call that fails leaves nothing behind for the next."""
        try:
            yield
        except BaseException:
            intake.drop()
            self._spectra.clear_flags()
            raise

    @contextmanager
    def _outputs(self, out: Results, rays: slice) -> Iterator[Results]:
        """Arrays on the device for the rays that are to end in ``out``."""
        targets = Results(
            None if out.estimates is None else out.estimates[:, rays],
            None if out.quality is None else out.quality[rays],
            None if out.spectra is None else out.spectra[rays],
        )
        pairs = list(zip(targets, self._scratch_for(rays.stop - rays.start), strict=True))
        yield Results(*(target if is_on_gpu(target) else scratch for target, scratch in pairs))
        for target, scratch in pairs:
            if isinstance(target, np.ndarray) and target.size:
                self._ring.fetch(target, scratch)

    def _scratch_for(self, rays: int) -> Results:
        """One set is enough, as one stream copies a batch's results out and computes the next."""
        estimates, quality, spectra = self._scratch
        rows = rays * self._layout.gates
        estimates = estimates[: len(ESTIMATES) * rows].reshape(len(ESTIMATES), rows)
        return Results(estimates, quality[:rows], spectra[:rays])
