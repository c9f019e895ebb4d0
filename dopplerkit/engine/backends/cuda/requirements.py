"""What the GPU backend needs from the machine, and what to tell a user who lacks it.

Importing CuPy takes most of a second, so the driver is asked first, and directly.
"""

import atexit
import ctypes
import importlib.util
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from dopplerkit.errors import BackendError

DRIVER_LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
# From cuda.h.
SUCCESS, STUB_LIBRARY, NO_DEVICE = 0, 34, 100
CAPABILITY_MAJOR, CAPABILITY_MINOR = 75, 76

OLDEST_CUDA = 12
OLDEST_CAPABILITY_OF_CUDA_13 = (7, 5)


class NoGpuError(BackendError):
    """The machine is not set up for a GPU at all, so ``auto`` has nothing to warn of."""


class Driver(NamedTuple):
    """What the NVIDIA driver says of itself and of the chosen device."""

    cuda: int  # the newest major version that it runs
    capability: tuple[int, int]

    @property
    def best_cuda(self) -> int:
        return 13 if self.cuda >= 13 and self.capability >= OLDEST_CAPABILITY_OF_CUDA_13 else 12


def _is_installed(name: str) -> bool:
    return sys.modules.get(name) is not None or importlib.util.find_spec(name) is not None


def load_cupy(device: int | None) -> Any:
    """CuPy, once all that it needs is there. Else a ``BackendError`` says what to install."""
    has_cupy = _is_installed("cupy")
    try:
        driver = ask_driver(device or 0)
    except BackendError as error:
        if has_cupy:
            raise
        raise NoGpuError(
            f"{error}. CuPy is missing too: {_install(13)}, or '.[cuda12]' for CUDA 12"
        ) from None
    install = _install(driver.best_cuda)
    if not has_cupy:
        raise NoGpuError(f"CuPy is not installed: {install}")
    try:
        _ensure_kernel_cache()
        cupy = importlib.import_module("cupy")
        built_for = cupy.cuda.runtime.runtimeGetVersion() // 1000
    except Exception as error:  # a broken install fails in many ways
        cause = error.__cause__ or error
        raise BackendError(f"CuPy is installed but does not load ({cause}): {install}") from error
    if built_for > driver.cuda or built_for == 13 != driver.best_cuda:
        raise BackendError(
            f"CuPy is built for CUDA {built_for}, which does not run on a driver for CUDA "
            f"{driver.cuda} with a GPU of compute capability {driver.capability[0]}."
            f"{driver.capability[1]}: uninstall cupy-cuda{built_for}x, then {install}"
        )
    try:
        with suppress(AttributeError):  # it is undocumented; without it, the trial will tell
            cupy.cuda.nvrtc.getVersion()
    except Exception as error:
        raise BackendError(
            f"NVRTC, which compiles the kernels, is missing: {_install(built_for)}"
        ) from error
    return cupy


def missing_cufft(cupy: Any) -> BackendError:
    """Only sizes without a fused kernel need it."""
    install = _install(cupy.cuda.runtime.runtimeGetVersion() // 1000)
    return BackendError(f"cuFFT is missing: {install}")


def ask_driver(device: int) -> Driver:
    try:
        library = ctypes.CDLL(DRIVER_LIBRARY)
    except OSError:
        raise NoGpuError(
            f"no NVIDIA driver ({DRIVER_LIBRARY}) was found: install it, move to a GPU node, or "
            f"start the container with '--gpus' (Docker) or '--nv' (Apptainer)"
        ) from None

    def ask(function: str, *arguments: int) -> int:
        answer = ctypes.c_int()
        getattr(library, function)(ctypes.byref(answer), *arguments)
        return answer.value

    status = library.cuInit(0)
    if status == STUB_LIBRARY:
        raise BackendError(
            f"{DRIVER_LIBRARY} is the toolkit's stub, not the NVIDIA driver: "
            f"take the 'stubs' folder out of LD_LIBRARY_PATH"
        )
    if status not in (SUCCESS, NO_DEVICE):
        raise BackendError(f"the NVIDIA driver does not start (error {status}): see nvidia-smi")
    if not (count := ask("cuDeviceGetCount") if status == SUCCESS else 0):
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")
        hint = "see nvidia-smi" if visible is None else f"CUDA_VISIBLE_DEVICES is '{visible}'"
        raise NoGpuError(f"the NVIDIA driver finds no device: {hint}; in Slurm, ask for '--gpus=1'")
    if not 0 <= device < count:
        raise BackendError(
            f"there is no GPU {device}: the NVIDIA driver finds {count}, and the first is number 0"
        )
    if (cuda := ask("cuDriverGetVersion") // 1000) < OLDEST_CUDA:
        raise BackendError(
            f"the NVIDIA driver is for CUDA {cuda}: install one for CUDA {OLDEST_CUDA} or later"
        )
    handle = ask("cuDeviceGet", device)
    major = ask("cuDeviceGetAttribute", CAPABILITY_MAJOR, handle)
    return Driver(cuda, (major, ask("cuDeviceGetAttribute", CAPABILITY_MINOR, handle)))


def _ensure_kernel_cache() -> None:
    """CuPy fails without a cache that it can write, and a node's home folder may be read-only."""
    if "CUPY_CACHE_DIR" in os.environ or "cupy" in sys.modules:
        return
    with suppress(OSError, RuntimeError):  # or there is no home at all
        usual = Path.home() / ".cupy" / "kernel_cache"
        usual.mkdir(parents=True, exist_ok=True)
        if os.access(usual, os.W_OK):
            return
    os.environ["CUPY_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="dopplerkit-cupy-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)


def _install(cuda: int) -> str:
    return f"run pip install '.[cuda{cuda}]' in dopplerkit's source folder"
