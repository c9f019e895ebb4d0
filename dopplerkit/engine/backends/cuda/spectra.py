"""Launches the kernels that turn samples on the device into averaged spectra."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.cuda.gpu import BLOCK_THREADS, Gpu, struct
from dopplerkit.engine.backends.cuda.groups import Batch, Groups
from dopplerkit.engine.backends.protocol import Array
from dopplerkit.engine.layout import Layout

FUSED_SIZES = (32, 64, 128, 256, 512, 1024, 2048, 4096)
POINTS = 16  # of each thread of the fused kernel
CUFFT_POINTS = 2**21  # of one call

# For each NumPy type, the C++ type and one that holds its values exactly: see kernels/blocks.cuh.
NUMBER_TYPES = {
    "i1": ("Int8", "float"),
    "u1": ("UInt8", "float"),
    "i2": ("short", "float"),
    "u2": ("UInt16", "float"),
    "i4": ("int", "double"),
    "u4": ("unsigned", "double"),
    "f4": ("float", "float"),
    "f8": ("double", "double"),
}


Source = tuple[Array, Array]  # a batch's samples, and the seam before them


class Sums(NamedTuple):
    """What is carried of an unfinished ray, on the device."""

    power: Array  # float64 (gate, bin)
    clipped: Array  # uint8 (gate,)
    seam: Array  # uint8: with overlap, the segment that starts in one batch and ends in the next


class SpectraKernels:
    """Holds the groups' sums for batches of up to ``size`` groups."""

    def __init__(self, gpu: Gpu, groups: Groups, size: int) -> None:
        self._gpu, self._layout, self._groups = gpu, groups.layout, groups
        layout = groups.layout
        # With the scale in the window, a float32 sum overflows only where the spectrum would.
        gain = 2.0 ** round(np.log2(layout.scale[0]) / 2)
        padding = layout.fft_size - len(layout.window)
        window = gpu.constant(np.pad(layout.window * gain, (0, padding)), np.float32)
        self._scale = gpu.constant(layout.scale / gain**2, np.float64)
        self._order = gpu.constant(layout.order, np.int32)
        self.set_levels(groups)
        self._power = gpu.empty((size * layout.gates, layout.fft_size), np.float32)
        self._clipped = gpu.empty(size * layout.gates, np.uint8)
        self.clear_flags()
        transform = _Fused if layout.fft_size in FUSED_SIZES else _Cufft
        self._transform = transform(gpu, groups, window)
        self._average = gpu.kernel("average")

    def clear_flags(self) -> None:
        """Only at first, and after a batch that was cut short: ``average`` leaves them clear."""
        self._gpu.clear(self._clipped)

    def set_levels(self, groups: Groups) -> None:
        """Of zero and of clipping, which are not compiled in."""
        self._struct = _layout_struct(groups)

    def new_sums(self) -> Sums:
        layout, empty = self._layout, self._gpu.empty
        return Sums(
            empty((layout.gates, layout.bins), np.float64),
            empty(layout.gates, np.uint8),
            empty(layout.record_nbytes if layout.overlaps else layout.sample_nbytes, np.uint8),
        )

    def __call__(
        self, samples: Array, batch: Batch, sums: Sums, out: Array, clipped: Array
    ) -> None:
        """Queue a batch. The rays that it completes go to ``out`` and ``clipped``."""
        layout, gpu, (*carried, seam) = self._layout, self._gpu, sums
        items, half = batch.groups * layout.gates, layout.record_nbytes // 2
        first, stop = batch.first_group, batch.first_group + batch.groups
        if layout.overlaps and first:
            gpu.copy(seam[half:], samples[:half], gpu.compute)
        self._transform((samples, seam), self._struct, first, items, self._power, self._clipped)
        if layout.overlaps and stop % self._groups.per_ray:
            end = self._groups.place_of(stop) - self._groups.place_of(first)
            gpu.copy(seam, samples[end - half : end], gpu.compute)
        threads = max(1, batch.rays.stop - batch.rays.start) * layout.gates * layout.bins
        inputs = (self._power, self._clipped, self._order, self._scale, self._struct, layout.bins)
        self._average(threads, *inputs, first, batch.groups, *carried, out, clipped)


class _Fused:
    def __init__(self, gpu: Gpu, groups: Groups, window: Array) -> None:
        self._team = groups.layout.fft_size // POINTS
        twiddles = gpu.constant(_twiddles(groups.layout.fft_size), np.complex64)
        self._constants = (window, twiddles)
        self._launch = gpu.kernel("fused_power", constants=fused_constants(groups.layout))

    def __call__(
        self, source: Source, layout: NDArray, first: int, items: int, power: Array, clipped: Array
    ) -> None:
        threads = items * self._team
        self._launch(threads, *source, *self._constants, layout, first, items, power, clipped)


class _Cufft:
    """Always transforms the same number of rows: each shape would need a plan, and its memory."""

    def __init__(self, gpu: Gpu, groups: Groups, window: Array) -> None:
        self._blocks, self._size = groups.blocks, groups.layout.fft_size
        self._items = max(1, CUFFT_POINTS // (self._blocks * self._size))
        self._rows = gpu.empty((self._items * self._blocks, self._size), np.complex64)
        self._window, self._fft = window, gpu.plan_fft(self._rows)
        self._window_blocks = gpu.kernel("window_blocks", constants=sample_constants(groups.layout))
        self._sum_power = gpu.kernel("sum_power")

    def __call__(
        self, source: Source, layout: NDArray, first: int, items: int, power: Array, clipped: Array
    ) -> None:
        rows, blocks, size = self._rows, self._blocks, self._size
        for item in range(0, items, self._items):
            count = min(self._items, items - item)
            inputs = (*source, self._window, layout, first, item, count)
            self._window_blocks(count * blocks * size, *inputs, rows, clipped)
            self._sum_power(count * size, self._fft(), count, blocks, size, power[item:])


def sample_constants(layout: Layout) -> dict[str, object]:
    """What kernels/blocks.cuh is compiled for."""
    number, exact = NUMBER_TYPES[layout.dtype.str[1:]]
    flags = {"SWAP_BYTES": int(not layout.dtype.isnative), "IS_COMPLEX": int(layout.is_complex)}
    return {"NUMBER": number, "EXACT": exact, "OVERLAP": int(layout.overlaps), **flags}


def fused_constants(layout: Layout) -> dict[str, object]:
    """All that the inner loop of kernels/fused_power.cu depends on."""
    sizes = {"FFT_SIZE": layout.fft_size, "WINDOW_LENGTH": len(layout.window)}
    return sample_constants(layout) | sizes


def _layout_struct(groups: Groups) -> NDArray:
    """Layout in kernels/layout.cuh."""
    layout = groups.layout
    levels = (layout.zero_level, layout.zero_level_q, *layout.clip_levels)
    records = (layout.record_length, layout.averages, groups.records, groups.per_ray)
    step = min(layout.gate_step, layout.record_length)  # a lone gate's step may be of any size
    gates = (layout.gates, layout.first_sample, step, len(layout.window), layout.fft_size)
    return struct(doubles=levels, ints=(layout.is_complex, *records, *gates))


def _twiddles(size: int) -> NDArray[np.complex128]:
    """(pass, j, member): the factor for a thread's point j in the middle pass and in the last."""
    team = size // POINTS
    j, member = np.ogrid[:POINTS, :BLOCK_THREADS]
    middle = j * member / POINTS**2
    last_radix = team // POINTS if team > POINTS else team
    leg, butterfly = np.divmod(j, POINTS // last_radix)
    last = leg * (member + butterfly * team) / size
    return np.exp(-2j * np.pi * np.stack([middle, last]))
