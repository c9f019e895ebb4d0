"""Launches the kernel that turns spectra on the device into moments."""

import numpy as np

from dopplerkit.engine.backends.cuda.gpu import LANES, Gpu, struct
from dopplerkit.engine.backends.protocol import Array, Results
from dopplerkit.engine.search import Search


class MomentsKernel:
    def __init__(self, gpu: Gpu, search: Search) -> None:
        gates, bins = search.gain.shape
        self._constants = (
            gpu.constant(search.gain, np.float32),
            gpu.constant(search.threshold_by_scatter, np.float32),
            struct(  # Search in kernels/spectrum.cuh
                doubles=(
                    *(search.leakage, search.scatter, search.threshold, search.scatter_limit),
                    *(search.first_velocity, search.velocity_step),
                ),
                ints=(
                    *(search.circular, search.tap, search.margin, search.symmetric),
                    *(gates, bins, len(search.threshold_by_scatter)),
                ),
            ),
        )
        self._launch = gpu.kernel("moments")

    def __call__(self, spectra: Array, clipped: Array | None, out: Results) -> None:
        """Queue as many rays as ``out`` has room for. Its estimates may be a slice of the rays."""
        estimates, quality, _ = out
        rows, stride = quality.size, np.int64(estimates.strides[0] // estimates.itemsize)
        self._launch(
            rows * LANES, spectra, clipped, *self._constants, rows, estimates, stride, quality
        )
