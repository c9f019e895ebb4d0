"""Launches the kernels that turn samples on the device into averaged spectra."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.cuda.gpu import BLOCK_THREADS, Gpu, struct
from dopplerkit.engine.backends.cuda.groups import Batch, Groups
from dopplerkit.engine.backends.protocol import Array

FUSED_SIZES = (32, 64, 128, 256, 512, 1024, 2048, 4096)
POINTS = 16  # of each thread of the fused kernel
CUFFT_POINTS = 2**21  # of one call

NUMBER_TYPES = ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")  # as in kernels/blocks.cuh


class Sums(NamedTuple):
    """What is carried of an unfinished ray, on the device."""

    power: Array  # float64 (gate, bin)
    clipped: Array  # uint8 (gate,)


class SpectraKernels:
    """Holds the groups' sums for batches of up to ``size`` groups."""

    def __init__(self, gpu: Gpu, groups: Groups, size: int) -> None:
        self._gpu, self._layout = gpu, groups.layout
        layout = groups.layout
        # With the scale in the window, a float32 sum overflows only where the spectrum would.
        gain = 2.0 ** round(np.log2(layout.scale[0]) / 2)
        window = gpu.constant(layout.window * gain, np.float32)
        self._scale = gpu.constant(layout.scale / gain**2, np.float64)
        self._order = gpu.constant(layout.order, np.int32)
        self._struct = _layout_struct(groups)
        self._power = gpu.empty((size * layout.gates, layout.fft_size), np.float32)
        self._clipped = gpu.empty(size * layout.gates, np.uint8)
        transform = _Fused if layout.fft_size in FUSED_SIZES else _Cufft
        self._transform = transform(gpu, groups, window)
        self._average = gpu.kernel("average")

    def new_sums(self) -> Sums:
        gates, bins = self._layout.gates, self._layout.bins
        return Sums(self._gpu.empty((gates, bins), np.float64), self._gpu.empty(gates, np.uint8))

    def __call__(
        self, samples: Array, batch: Batch, sums: Sums, out: Array, clipped: Array
    ) -> None:
        """Queue a batch. The rays that it completes go to ``out`` and ``clipped``."""
        layout = self._layout
        items = batch.groups * layout.gates
        self._gpu.clear(self._clipped[:items])
        self._transform(samples, batch.first_group, items, self._power, self._clipped)
        threads = max(1, batch.rays.stop - batch.rays.start) * layout.gates * layout.bins
        inputs = (self._power, self._clipped, self._order, self._scale, self._struct, layout.bins)
        self._average(threads, *inputs, batch.first_group, batch.groups, *sums, out, clipped)


class _Fused:
    def __init__(self, gpu: Gpu, groups: Groups, window: Array) -> None:
        self._team = groups.layout.fft_size // POINTS
        twiddles = gpu.constant(_twiddles(groups.layout.fft_size), np.complex64)
        self._constants = (window, twiddles, _layout_struct(groups))
        self._launch = gpu.kernel("fused_power")

    def __call__(
        self, samples: Array, first_group: int, items: int, power: Array, clipped: Array
    ) -> None:
        threads = items * self._team
        self._launch(threads, samples, *self._constants, first_group, items, power, clipped)


class _Cufft:
    """Always transforms the same number of rows: each shape would need a plan, and its memory."""

    def __init__(self, gpu: Gpu, groups: Groups, window: Array) -> None:
        self._blocks, self._size = groups.blocks, groups.layout.fft_size
        self._items = max(1, CUFFT_POINTS // (self._blocks * self._size))
        self._rows = gpu.empty((self._items * self._blocks, self._size), np.complex64)
        self._constants = (window, _layout_struct(groups))
        self._fft = gpu.fft(self._rows)
        self._window_blocks, self._sum_power = gpu.kernel("window_blocks"), gpu.kernel("sum_power")

    def __call__(
        self, samples: Array, first_group: int, items: int, power: Array, clipped: Array
    ) -> None:
        rows, blocks, size = self._rows, self._blocks, self._size
        for first in range(0, items, self._items):
            count = min(self._items, items - first)
            inputs = (samples, *self._constants, first_group, first, count)
            self._window_blocks(count * blocks * size, *inputs, rows, clipped)
            self._fft()
            self._sum_power(count * size, rows, count, blocks, size, power[first:])


def _layout_struct(groups: Groups) -> NDArray:
    """Layout in kernels/blocks.cuh."""
    layout, dtype = groups.layout, groups.layout.dtype
    levels = (layout.zero_level, *layout.clip_levels)
    number = (NUMBER_TYPES.index(dtype.str[1:]), not dtype.isnative, layout.is_complex)
    records = (layout.record_length, layout.averages, groups.records, groups.per_ray)
    step = min(layout.gate_step, layout.record_length)  # a lone gate's step may be of any size
    gates = (layout.gates, layout.first_sample, step, len(layout.window), layout.fft_size)
    return struct(doubles=levels, ints=(*number, *records, *gates))


def _twiddles(size: int) -> NDArray[np.complex128]:
    """(pass, j, member): the factor for a thread's point j in the middle pass and in the last."""
    team = size // POINTS
    j, member = np.ogrid[:POINTS, :BLOCK_THREADS]
    middle = j * member / POINTS**2
    last_radix = team // POINTS if team > POINTS else team
    leg, butterfly = np.divmod(j, POINTS // last_radix)
    last = leg * (member + butterfly * team) / size
    return np.exp(-2j * np.pi * np.stack([middle, last]))
