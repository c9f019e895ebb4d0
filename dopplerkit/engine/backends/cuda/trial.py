"""A small real run, which a GPU must pass before it is trusted: only a launch tells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.cuda.backend import CudaBackend
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.cuda.spectra import FUSED_SIZES
from dopplerkit.engine.backends.protocol import Backend, Results
from dopplerkit.engine.backends.reference.backend import ReferenceBackend
from dopplerkit.engine.layout import Layout
from dopplerkit.engine.search import Search
from dopplerkit.errors import BackendError
from dopplerkit.profile.loading import load_profile

RAYS, AVERAGES = 3, 40
FUSED_SIZE, CUFFT_SIZE = 512, 500
BATCH_BYTES = 2**15  # so small that the ring goes round
TOLERANCE = 1e-3

_passed: set[tuple[Any, ...]] = set()


def proven_gpu(device: int | None, fft_size: int = FUSED_SIZE) -> Gpu:
    """The GPU, once it has agreed with the CPU on the path that this size takes."""
    gpu = Gpu(device)
    size = FUSED_SIZE if fft_size in FUSED_SIZES else CUFFT_SIZE
    if (key := (gpu.cupy, gpu.number, size)) not in _passed:
        _try_out(gpu, size)
        _passed.add(key)
    return gpu


def _try_out(gpu: Gpu, fft_size: int) -> None:
    profile = load_profile(
        {
            "laser": {"wavelength_nm": 1550},
            "digitizer": {"sample_rate_hz": 100e6, "sample_type": "ri16_le"},
            "spectrum": {"fft_size": fft_size, "averages": AVERAGES},
        }
    )
    layout, search = Layout.of(profile), Search.of(profile)
    noise = np.random.default_rng(0).standard_normal(RAYS * profile.ray_length)
    samples = (100 * (np.sin(np.arange(len(noise))) + noise)).astype("<i2").view(np.uint8)
    found = _run(CudaBackend(gpu, layout, search, 1, BATCH_BYTES), samples)
    expected = _run(ReferenceBackend(layout, search), samples)
    for name in reversed(Results._fields):
        if not np.allclose(getattr(found, name), getattr(expected, name), TOLERANCE, atol=0):
            raise BackendError(
                f"GPU {gpu.number} ({gpu.name}) gave other {name} than the CPU in a trial, "
                f"so it is not used: please report this, with the output of nvidia-smi"
            )


def _run(backend: Backend, samples: NDArray[np.uint8]) -> Results | None:
    return backend.feed(samples, backend.new_sums(), 0, spectra=True, moments=True)
