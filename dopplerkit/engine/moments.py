"""What the engine reports of each ray."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.protocol import Array


@dataclass(frozen=True, slots=True, eq=False)
class Moments:
    """Each spectrum's strongest line, or with cleaning the wind's. Without one, all but
    ``noise`` are NaN.

    The estimates are float32 (ray,), or (ray, gate), and lie where the input lay: on the host or
    on a GPU. Velocities are in m/s, positive away from the lidar.
    """

    peak: Array
    median: Array
    centroid: Array
    width: Array  # a standard deviation in m/s, with the instrument's broadening in it
    snr: Array  # dB: the line's power over the noise power in the whole band
    noise: Array  # the floor, in the spectra's units
    velocity: Array  # by the profile's ``moments.estimator``
    quality: Array  # uint16 bits of ``Quality``; 0 is good
    index: NDArray[np.int64]  # (ray,), counted from the start
    time: NDArray[np.datetime64]  # (ray,), UTC, the middle of the ray
    spectra: Array | None = None  # float32 (ray[, gate], bin), with ``keep_spectra``
    uncleaned: Array | None = None  # with ``clean``: the velocity of the strongest line as it was

    def __len__(self) -> int:
        return len(self.index)
