"""Launches the kernel that turns spectra on the device into moments."""

from typing import Any

import numpy as np

from dopplerkit.engine.backends.cuda.gpu import LANES, Gpu, struct
from dopplerkit.engine.backends.protocol import Array, Results
from dopplerkit.engine.search import Search


class MomentsKernel:
    def __init__(self, gpu: Gpu, search: Search) -> None:
        self._search = search_arguments(gpu, search)
        self._launch = gpu.kernel("moments")

    def __call__(self, spectra: Array, out: Results, clipped: Array | None = None) -> None:
        """Queue as many rays as ``out`` has room for."""
        rows = out.quality.size
        self._launch(rows * LANES, spectra, clipped, *self._search, rows, *result_arguments(out))


def search_arguments(gpu: Gpu, search: Search) -> tuple[Any, ...]:
    """The gain, the thresholds, and Search of kernels/spectrum.cuh."""
    table = search.threshold_by_scatter
    levels = (search.leakage, search.scatter, search.threshold, search.scatter_limit)
    shape = (search.circular, search.tap, search.margin, search.symmetric)
    settings = struct(
        doubles=(*levels, search.first_velocity, search.velocity_step),
        ints=(*shape, *search.gain.shape, len(table)),
    )
    return gpu.constant(search.gain, np.float32), gpu.constant(table, np.float32), settings


def result_arguments(out: Results) -> tuple[Any, ...]:
    """The estimates may be some of a longer array's rays, so their stride goes with them."""
    return out.estimates, np.int64(out.estimates.strides[0] // out.estimates.itemsize), out.quality
