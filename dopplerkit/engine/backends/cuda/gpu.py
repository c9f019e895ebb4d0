"""One GPU, through CuPy. No other module of the backend calls CuPy."""

import importlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dopplerkit.engine.backends.cuda import requirements
from dopplerkit.engine.backends.cuda.sources import compiler_options, kernel_source
from dopplerkit.engine.backends.protocol import Array
from dopplerkit.engine.devices import as_cupy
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
            self._caller_done = self.event()

    @property
    def has_failed(self) -> bool:
        return self._failure is not None

    @contextmanager
    def active(self) -> Iterator[None]:
        """Work on this device, and report its errors as ``BackendError``."""
        if self._failure:  # part of a stream is lost, so all later rays would be wrong
            raise BackendError(f"{self._failure}; this engine can't go on, so make a new one")
        with self._reporting(), self._device:
            yield

    @contextmanager
    def in_stream(self) -> Iterator[None]:
        """For work on a stream's samples, of which a lack of memory or Ctrl-C loses some."""
        try:
            yield
        except (BackendError, MemoryError, KeyboardInterrupt) as error:
            self._failure = self._failure or str(error) or "a push was interrupted"
            raise

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except DopplerkitError:
            raise
        except MemoryError as error:  # which does the device no harm
            raise BackendError(f"GPU {self.number or 0} failed: {error}") from error
        except (RuntimeError, OSError, self._cuda.compiler.CompileException) as error:
            self._failure = f"GPU {self.number or 0} failed: {error}"
            raise BackendError(self._failure) from error

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        with self.active():
            array = self.cupy.empty(shape, dtype)
            self.follow_caller()  # the pool hands out memory that queued work may still use
        return array

    def constant(self, values: NDArray, dtype: DTypeLike) -> Array:
        """A C-ordered copy on the device, since kernels know nothing of strides."""
        array = self.cupy.asarray(np.ascontiguousarray(values, dtype))
        self.follow_caller()  # the copy is only queued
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
        data = as_cupy(data, self.cupy)
        if (number := data.device.id) != self.number:
            raise InputError(
                f"the array lies on GPU {number}, but the engine runs on GPU {self.number}: "
                f"make the engine with device={number}"
            )
        return data

    def follow_caller(self) -> None:
        """Have our streams wait for what is queued on CuPy's current one. The host goes on."""
        if (stream := self._cuda.get_current_stream()).ptr != self.compute.ptr:
            self._caller_done.record(stream)
            self.upload.wait_event(self._caller_done)
            self.compute.wait_event(self._caller_done)

    def synchronize(self) -> None:
        """Finish all that is queued on the device."""
        self._device.synchronize()

    def drain(self) -> None:
        """Finish our own work. Nobody is left to hear of an error in it."""
        with suppress(Exception):
            self.compute.synchronize()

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

    def kernel(
        self, name: str, file: str | None = None, constants: Mapping[str, object] | None = None
    ) -> Callable[..., None]:
        """Compile a kernel of ``kernels/``. Call it with a thread count and its arguments."""
        options = compiler_options(constants or {})
        module = self.cupy.RawModule(code=kernel_source(file or name), options=options)
        function, compute = module.get_function(name), self.compute

        def launch(threads: int, *arguments: Any) -> None:
            # CuPy would pass a Python int as 64 bits; the kernels take int.
            values = tuple(np.int32(a) if isinstance(a, int) else a for a in arguments)
            with compute:
                function((-(-threads // BLOCK_THREADS),), (BLOCK_THREADS,), values)

        return launch

    def plan_fft(self, rows: Array) -> Callable[[], Array]:
        """A function that queues cuFFT's transform of each of these rows.

        It has a plan of its own. CuPy's cache would give one plan, and so one work area, to the
        streams of all engines in a thread, whose transforms may run at the same time.
        """
        compute, fft = self.compute, self.cupy.fft.fft
        try:
            with compute:
                plan = importlib.import_module("cupyx.scipy.fftpack").get_fft_plan(rows, axes=-1)
        except ImportError as error:  # CuPy loads cuFFT for the first plan
            raise requirements.missing_cufft(self.cupy) from error

        def transform() -> Array:
            with compute, plan:
                return fft(rows)

        return transform


def struct(*, doubles: Sequence[float], ints: Sequence[int]) -> NDArray:
    """A C struct of these members. CuPy passes an array of one element by value."""
    members = [("doubles", np.float64, len(doubles)), ("ints", np.int32, len(ints))]
    return np.array([(doubles, ints)], np.dtype(members, align=True))


def address(array: Array) -> int:
    return array.ctypes.data if isinstance(array, np.ndarray) else array.data.ptr
