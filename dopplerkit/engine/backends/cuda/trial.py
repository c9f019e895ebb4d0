"""A small real run, which a GPU must pass before it is trusted: only a launch tells."""

from dataclasses import replace
from typing import Any

import numpy as np

from dopplerkit.arrays import Bytes
from dopplerkit.engine.backends.cuda.backend import CudaBackend
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.protocol import ESTIMATES, Backend, Results
from dopplerkit.engine.backends.reference.backend import ReferenceBackend
from dopplerkit.engine.layout import Layout
from dopplerkit.engine.search import Search
from dopplerkit.errors import BackendError
from dopplerkit.quality import Quality

RAYS, MOST_AVERAGES = 3, 40
RAY_POINTS = 2**20  # at most, or else one record: the reference is slow
BATCH_BYTES = 2**15  # so small that the ring goes round
TOLERANCE = 1e-3
# The fitted width of a pure tone is all rounding.
ROWS = [ESTIMATES.index(name) for name in ("peak", "median", "centroid", "snr", "noise", "fit")]

_passed: set[tuple[Any, ...]] = set()


def proven_gpu(device: int | None, layout: Layout, search: Search) -> Gpu:
    """The GPU, once it has agreed with the CPU on this layout, for which kernels are compiled."""
    gpu = Gpu(device)
    points = max(layout.record_length, layout.gates * layout.fft_size)
    averages = max(1, min(layout.averages, MOST_AVERAGES, RAY_POINTS // points))
    layout = replace(layout, averages=averages)
    shape = (len(layout.window), search.shape is None, *filter(np.isscalar, vars(layout).values()))
    if (key := (gpu.cupy, gpu.number, layout.dtype, shape)) not in _passed:
        _try_out(gpu, layout, search)
        _passed.add(key)
    return gpu


def _try_out(gpu: Gpu, layout: Layout, search: Search) -> None:
    samples, reference = _tone_in_noise(layout), ReferenceBackend(layout, search)
    found = _run(CudaBackend(gpu, layout, search, 1, BATCH_BYTES), samples)
    expected = _run(reference, samples)
    # Of the GPU's own spectra, or their rounding might tip a line over the threshold.
    estimates, quality, _ = reference.moments(found.spectra)
    rounding = TOLERANCE**2 * expected.spectra.max()
    agreement = {
        "spectra": np.allclose(found.spectra, expected.spectra, TOLERANCE, rounding),
        "flags": np.array_equal(found.quality, quality | expected.quality & int(Quality.CLIPPED)),
        "estimates": np.allclose(
            found.estimates[ROWS], estimates[ROWS], TOLERANCE, TOLERANCE, equal_nan=True
        ),
    }
    for name, agrees in agreement.items():
        if not agrees:
            raise BackendError(
                f"GPU {gpu.number} ({gpu.name}) and the CPU gave different {name} in a trial run, "
                f"so the GPU is not used: please report this, with the output of nvidia-smi"
            )


def _tone_in_noise(layout: Layout) -> Bytes:
    count = RAYS * layout.averages * layout.record_nbytes // layout.dtype.itemsize
    noise = np.random.default_rng(0).uniform(-1, 1, count)
    values = layout.zero_level + 40 * (np.sin(np.arange(count)) + noise)
    if layout.dtype.kind != "f":
        values = values.clip(np.iinfo(layout.dtype).min, np.iinfo(layout.dtype).max)
    return values.astype(layout.dtype).view(np.uint8)


def _run(backend: Backend, samples: Bytes) -> Results:
    results = backend.feed(samples, backend.new_sums(), 0, spectra=True, moments=True)
    assert results is not None
    return results
