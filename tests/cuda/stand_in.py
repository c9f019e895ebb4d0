"""Takes CuPy's place under the real host code, and runs the real kernels on the CPU.

Public names are CuPy's, as test_seam.py checks against the installed one. Names with an
underscore are the stand-in's own, for tests to read and set.
"""

import ctypes
import math
from collections import Counter, defaultdict
from functools import partial
from types import SimpleNamespace

import numpy as np
import scipy.fft

from tests.cuda.host_kernels import host_kernel
from tests.cuda.memory import DeviceArray, Heap
from tests.cuda.streams import Event, Stream


class StandIn:
    ndarray = DeviceArray

    def __init__(self):
        self._memory, self._pinned = Heap(), Heap()
        self._devices, self._streams = [0], []
        self._current = defaultdict(lambda: [Stream(self)])  # for each device, a stack
        self._fault = None
        self._backwards = None  # the order of the threads; by default it alternates
        self._launches, self._copied = Counter(), Counter()
        self._waits = 0  # of the host for the device
        self.cuda = SimpleNamespace(
            Device=partial(Device, self),
            Stream=lambda *, non_blocking: Stream(self),
            Event=Event,
            PinnedMemory=lambda size: self._pinned.allocate(size),
            PinnedMemoryPointer=lambda mem, offset: mem[offset:],
            get_current_stream=lambda: self._stream,
            runtime=Runtime(self),
            compiler=SimpleNamespace(CompileException=type("CompileException", (Exception,), {})),
        )
        self.RawModule = partial(RawModule, self)
        self.fft = SimpleNamespace(fft=lambda a: self._fft(a))
        self._plan, self._plan_cache = None, defaultdict(partial(Plan, self))
        self._fftpack = SimpleNamespace(get_fft_plan=lambda a, *, axes: Plan(self))

    def empty(self, shape, dtype):
        dtype, shape = np.dtype(dtype), tuple(np.atleast_1d(shape).tolist())
        assert dtype.isnative, "CuPy has no other byte order"
        values = self._memory.allocate(math.prod(shape) * dtype.itemsize, self._stream)
        return DeviceArray(self, values.view(dtype).reshape(shape), Device(self))

    def asarray(self, a):
        if hasattr(a, "__cuda_array_interface__"):
            return self._adopt(a.__cuda_array_interface__)
        return self._compute(np.array(a).copy)

    def from_dlpack(self, array):
        return self._adopt(array.__dlpack__(stream=self._stream.ptr))

    def concatenate(self, tup, axis=0):
        return self._compute(lambda *parts: np.concatenate(parts, axis), *tup)

    def array_equal(self, a1, a2):
        return np.array_equal(a1.get(), a2.get())

    @property
    def _stream(self):
        return self._current[self._devices[-1]][-1]

    def _fft(self, a):
        """Without a plan of its own, a transform takes the one that is cached for its shape."""
        out = self._compute(scipy.fft.fft, a)
        (self._plan or self._plan_cache[a.device.id, a.shape])._use(self._stream)
        return out

    def _adopt(self, exported):
        return exported["array"][...]

    def _compute(self, function, *arrays):
        assert all(array.device.id == self._devices[-1] for array in arrays), "another device's"

        @np.errstate(all="ignore")
        def result():
            return function(*(array._values for array in arrays))

        early = result()
        out = self.empty(early.shape, early.dtype)
        self._stream._add(lambda: np.copyto(out._values, result()))
        return out


class Plan:
    """A cuFFT plan has one work area, which two streams must not use at once."""

    def __init__(self, cupy):
        self._cupy, self._stream, self._place = cupy, None, 0

    def __enter__(self):
        self._cupy._plan = self
        return self

    def __exit__(self, *args):
        self._cupy._plan = None

    def _use(self, stream):
        if self._stream not in (None, stream):
            assert self._stream._finished >= self._place, "two streams share a plan's work area"
        self._stream, self._place = stream, stream._length


class Device:
    def __init__(self, cupy, device=None):
        self._cupy, self.id = cupy, cupy._devices[-1] if device is None else device

    def __enter__(self):
        self._cupy._devices.append(self.id)
        return self

    def __exit__(self, *args):
        self._cupy._devices.pop()

    def synchronize(self):
        for stream in self._cupy._streams:
            stream.synchronize()


class Runtime:
    memcpyDefault, memoryTypeHost = 4, 1

    def __init__(self, cupy):
        self._cupy = cupy

    def runtimeGetVersion(self):
        return 13000

    def getDeviceCount(self):
        return 2

    def getDeviceProperties(self, device):
        return {"name": b"emulated GPU"}

    def pointerGetAttributes(self, ptr):
        return SimpleNamespace(type=self.memoryTypeHost if self._cupy._pinned.holds(ptr) else 0)

    def memcpyAsync(self, dst, src, size, kind, stream):
        assert kind == self.memcpyDefault

        kept = self._cupy._memory.kept_by(self._cupy._streams[stream], src, dst)

        def copy(kept=kept):
            self._cupy._copied[self._side(src, size), self._side(dst, size)] += size
            ctypes.memmove(dst, src, size)

        self._cupy._streams[stream]._add(copy)

    def memsetAsync(self, ptr, value, size, stream):
        def fill():
            assert self._side(ptr, size) == "device"
            ctypes.memset(ptr, value, size)

        self._cupy._streams[stream]._add(fill)

    def _side(self, address, nbytes):
        if self._cupy._pinned.holds(address, nbytes):
            return "host"
        assert self._cupy._memory.holds(address, nbytes), "pageable, freed or overrun memory"
        return "device"


class RawModule:
    def __init__(self, cupy, *, code, options):
        self._cupy, self._code, self._options = cupy, code, options

    def get_function(self, name):
        return partial(self._launch, name, host_kernel(self._code, name, self._options))

    def _launch(self, name, kernel, grid, block, args):
        cupy, (blocks,), (threads,) = self._cupy, grid, block
        assert 0 < blocks < 2**31
        assert 0 < threads <= 1024
        values = kernel.pack(args)
        arrays = [array for array in args if isinstance(array, DeviceArray) and array.size]
        assert all(array.device.id == cupy._devices[-1] for array in arrays), "another device's"
        addresses = [array.data.ptr for array in arrays]  # a launch keeps no array alive
        kept = cupy._memory.kept_by(cupy._stream, *addresses)

        def run(kept=kept):
            assert all(map(cupy._memory.holds, addresses)), "an argument was freed"
            cupy._launches[name] += 1
            backwards = cupy._launches[name] % 2 if cupy._backwards is None else cupy._backwards
            cupy._fault = cupy._fault or kernel.run(blocks, threads, values, backwards)

        cupy._stream._add(run)
