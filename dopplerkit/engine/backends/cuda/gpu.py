"""One GPU, through CuPy. No other module of the backend calls CuPy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dopplerkit.engine.backends.cuda import requirements
from dopplerkit.engine.backends.cuda.sources import OPTIONS, kernel_source
from dopplerkit.engine.backends.protocol import Array
from dopplerkit.errors import BackendError, DopplerkitError, InputError

BLOCK_THREADS = 256  # of every launch; FFT_THREADS in fft.cuh
LANES = 32  # of a warp

Stream = Any
Event = Any


class Gpu:
    """A device with two streams. Call the other methods inside ``with gpu.active()``."""

    def __init__(self, device: int | None) -> None:
        if device is not None and (not isinstance(device, int | np.integer) or device < 0):
            raise InputError(f"device must be a GPU's number, counted from 0, not {device!r}")
        self._failure: str | None = None
        self.number = None if device is None else int(device)
        self.cupy = requirements.load_cupy(self.number)
        self._cuda = self.cupy.cuda
        with self._reporting():
            self._device = self._cuda.Device(self.number)  # by default, CuPy's current one
        self.number = self._device.id
        with self.active():
            self.name = self._cuda.runtime.getDeviceProperties(self.number)["name"].decode()
            self.upload = self._cuda.Stream(non_blocking=True)
            self.compute = self._cuda.Stream(non_blocking=True)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Work on this device, and report its errors as ``BackendError``."""
        if self._failure:  # part of a stream is lost, so all later rays would be wrong
            raise BackendError(f"{self._failure}; this engine can't go on, so make a new one")
        with self._reporting(), self._device:
            yield

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except DopplerkitError:
            raise
        except (RuntimeError, MemoryError, OSError, self._cuda.compiler.CompileException) as error:
            self._failure = f"GPU {self.number or 0} failed: {error}"
            raise BackendError(self._failure) from error

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        with self.active():
            array = self.cupy.empty(shape, dtype)
            self.wait_for_caller()  # the pool hands out memory that queued work may still use
        return array

    def constant(self, values: NDArray, dtype: DTypeLike) -> Array:
        """A C-ordered copy on the device, since kernels know nothing of strides."""
        array = self.cupy.asarray(np.ascontiguousarray(values, dtype))
        self.wait_for_caller()  # the copy is only queued
        return array

    def pinned(self, nbytes: int) -> NDArray[np.uint8]:
        """Page-locked host memory. CuPy's pool would round it up to a power of two."""
        memory = self._cuda.PinnedMemoryPointer(self._cuda.PinnedMemory(nbytes), 0)
        return np.frombuffer(memory, np.uint8, nbytes)

    def is_pinned(self, data: NDArray[np.uint8]) -> bool:
        runtime, first = self._cuda.runtime, address(data)
        ends = (runtime.pointerGetAttributes(end) for end in (first, first + data.nbytes - 1))
        return all(end.type == runtime.memoryTypeHost for end in ends)

    def adopt(self, data: Any) -> Array:
        """Another library's array as CuPy's, without a copy."""
        try:
            if not isinstance(data, self.cupy.ndarray):
                convert = (
                    self.cupy.from_dlpack if hasattr(data, "__dlpack__") else self.cupy.asarray
                )
                data = convert(data)
        except (TypeError, ValueError, BufferError, RuntimeError) as error:
            raise InputError(f"CuPy can't take this {type(data).__name__}: {error}") from error
        if (number := data.device.id) != self.number:
            raise InputError(
                f"the array lies on GPU {number}, but the engine runs on GPU {self.number}: "
                f"make the engine with device={number}"
            )
        return data

    def wait_for_caller(self) -> None:
        """Finish what is queued on CuPy's current stream, which ours don't wait for."""
        self._cuda.get_current_stream().synchronize()

    def synchronize(self) -> None:
        """Finish all that is queued on the device."""
        self._device.synchronize()

    def event(self) -> Event:
        return self._cuda.Event(disable_timing=True)

    def copy(self, target: Array, source: Array, stream: Stream) -> None:
        """Queue a copy of one contiguous array to the start of another, wherever each lies."""
        runtime = self._cuda.runtime
        runtime.memcpyAsync(
            address(target), address(source), source.nbytes, runtime.memcpyDefault, stream.ptr
        )

    def clear(self, array: Array) -> None:
        self._cuda.runtime.memsetAsync(address(array), 0, array.nbytes, self.compute.ptr)

    def kernel(self, name: str, file: str | None = None) -> Callable[..., None]:
        """Compile a kernel of ``kernels/``. Call it with a thread count and its arguments."""
        module = self.cupy.RawModule(code=kernel_source(file or name), options=OPTIONS)
        function, compute = module.get_function(name), self.compute

        def launch(threads: int, *arguments: Any) -> None:
            # CuPy would pass a Python int as 64 bits; the kernels take int.
            values = tuple(np.int32(a) if isinstance(a, int) else a for a in arguments)
            with compute:
                function((-(-threads // BLOCK_THREADS),), (BLOCK_THREADS,), values)

        return launch

    def fft(self, rows: Array) -> Callable[[], None]:
        """Plan a cuFFT transform of all rows of this complex64 array, in place."""
        cufft, compute = requirements.load_cufft(self.cupy), self.compute
        plan = cufft.Plan1d(rows.shape[1], cufft.CUFFT_C2C, rows.shape[0])

        def transform() -> None:
            with compute:
                plan.fft(rows, rows, cufft.CUFFT_FORWARD)

        return transform


def struct(*, doubles: Sequence[float], ints: Sequence[int]) -> NDArray:
    """A C struct of these members. CuPy passes an array of one element by value."""
    members = [("doubles", np.float64, len(doubles)), ("ints", np.int32, len(ints))]
    return np.array([(doubles, ints)], np.dtype(members, align=True))


def address(array: Array) -> int:
    return array.ctypes.data if isinstance(array, np.ndarray) else array.data.ptr
