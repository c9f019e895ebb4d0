"""Spectra that were stored in decibels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.arrays import real_array
from dopplerkit.engine.noise import independent_averages
from dopplerkit.profile.schema import Profile

DB_PER_NEPER = 10 / np.log(10)
SAMPLED_SPECTRA = 64


def from_decibels(values: Any) -> NDArray[np.float32]:
    array = real_array(values)
    with np.errstate(over="ignore"):  # infinity ends as a flag
        return np.exp(np.asarray(array, np.float64) / DB_PER_NEPER).astype(np.float32)


def look_like_decibels(spectra: NDArray, profile: Profile) -> bool:
    """Noise in a linear unit scatters in proportion to its level. In dB, it does not."""
    rows = spectra.reshape(-1, spectra.shape[-1])
    rows = rows[:: -(-len(rows) // SAMPLED_SPECTRA)].astype(np.float64)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return False
    lag = min(2 * round(profile.spectrum.fft_size / profile.window_length), rows.shape[1] // 4)
    bends = np.diff(rows[:, ::lag], 2)
    scatter = np.median(np.abs(bends)) / (0.6745 * np.sqrt(6 / independent_averages(profile)))
    level = np.median(rows)
    return bool(level < 0 or (0.5 < scatter / DB_PER_NEPER < 1.5 and scatter < level / 2))
