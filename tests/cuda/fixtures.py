"""The two ways to run the CUDA backend: on the stand-in, and on a real GPU where there is one."""

import os
import shutil
import sys

import pytest

from dopplerkit.engine.backends.cuda import budget, requirements, spectra, trial
from dopplerkit.errors import BackendError
from tests.cuda.stand_in import StandIn

GPUS = ["emulated_gpu", pytest.param("real_gpu", marks=pytest.mark.gpu)]


def missing(reason):
    """Skip for want of a tool, but never in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture
def emulated_gpu(monkeypatch):
    """Makes ``backend="cuda"`` work without a GPU, and gives the stand-in for CuPy."""
    if sys.platform != "linux" or not shutil.which("g++"):
        missing("running the kernels on the CPU needs Linux and g++")
    cupy = StandIn()
    monkeypatch.setattr(requirements, "load_cupy", lambda device: cupy)
    monkeypatch.setitem(sys.modules, "cupyx.scipy.fftpack", cupy._fftpack)
    # Small batches, so that small inputs send the ring round.
    monkeypatch.setattr(budget, "BATCH_BYTES", 2**17)
    monkeypatch.setattr(spectra, "CUFFT_POINTS", 2**14)
    # Tests of the trial undo this; for all others it would only cost time and hide their faults.
    monkeypatch.setattr(trial, "_try_out", lambda *arguments: None)
    monkeypatch.setattr(trial, "_passed", set())
    return cupy


@pytest.fixture
def real_gpu():
    """CuPy itself. A GPU that is there but fails is an error, not a skip."""
    try:
        return requirements.load_cupy(None)
    except BackendError as error:
        pytest.skip(f"no GPU: {error}")


@pytest.fixture(params=GPUS)
def cupy(request):
    """The stand-in, then CuPy on a real GPU."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def installed_cupy():
    """CuPy and NVRTC, which load without a GPU."""
    try:
        import cupy

        cupy.cuda.nvrtc.getVersion()
    except (ImportError, RuntimeError) as error:
        missing(f"needs CuPy and NVRTC, from the cuda12 or cuda13 extra: {error}")
    return cupy
