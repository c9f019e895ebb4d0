"""What the kernels with an FFT share: a ray's running sums, and their way to a density."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.cpu.memory import aligned_zeros
from dopplerkit.engine.layout import Layout
from dopplerkit.jit import inlined
from dopplerkit.quality import Quality

CLIPPED = int(Quality.CLIPPED)
NO_RAYS = (np.empty((0, 0, 0), np.float32), np.empty((0, 0), np.uint16))  # spectra and flags


class Sums(NamedTuple):
    """Of one unfinished ray."""

    power: NDArray[np.float64]  # (gate, frequency)
    flags: NDArray[np.uint16]  # (gate,)
    lanes: NDArray[np.float32]  # (gate, float): what the fused kernel has not yet put in ``power``
    seams: NDArray[np.uint8]  # with overlap, two segments; the last half record starts the first

    @classmethod
    def of(cls, layout: Layout, lane_floats: int, *, gates: int) -> Self:
        return cls(
            np.zeros((gates, layout.fft_size)),
            np.zeros(gates, np.uint16),
            aligned_zeros(gates * lane_floats, np.float32).reshape(gates, lane_floats),
            np.zeros(layout.overlaps * 2 * layout.record_nbytes, np.uint8),
        )


class Weights(NamedTuple):
    window: NDArray[np.float32]  # for each number of a gate; I and Q count as two
    places: NDArray[np.int64]  # (bin, 2): the sums of a bin's frequency and of its mirror image
    scale: NDArray[np.float64]  # (bin,)

    @classmethod
    def of(cls, layout: Layout, frequencies: NDArray[np.int64]) -> Self:
        """``frequencies`` has, for each sum, its index in an FFT's output."""
        mirror = layout.order if layout.is_complex else -layout.order
        places = np.argsort(frequencies)[np.stack([layout.order, mirror], axis=1)]
        # With the scale in the window, a float32 sum overflows only where the spectrum would.
        gain = 2.0 ** round(np.log2(layout.scale[0]) / 2)
        window = np.repeat(layout.window * gain, 2 if layout.is_complex else 1)
        return cls(window.astype(np.float32), places, layout.scale / gain**2 / 2)


@inlined
def to_density(power: NDArray[np.float64], weights: Weights, spectrum: NDArray[np.float32]) -> None:
    """Two real blocks travel as one complex block, and part here: (|Z[k]|² + |Z[−k]|²) / 2."""
    places = weights.places
    for k in range(len(spectrum)):
        spectrum[k] = (power[places[k, 0]] + power[places[k, 1]]) * weights.scale[k]
