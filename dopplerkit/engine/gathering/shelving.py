"""Light wind or a blade? One spectrum can't always tell, but a period of them can.

A slow line is put on a shelf by its strength. When the period ends, a shelf is wind if it is no
stronger than the wind is, and if the other lines' spread reaches down to it.
"""

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.cleaning import Cleaning
from dopplerkit.engine.gathering import tallies as kept
from dopplerkit.engine.gathering.broadening import resolution
from dopplerkit.engine.gathering.statistics import Mask, Shelves, mean_and_variance
from dopplerkit.engine.gathering.tallies import COUNT, SQUARE, Floats
from dopplerkit.profile.schema import Profile
from dopplerkit.quality import NOT_WIND, Quality

SHELF_DB, LOWEST_DB = 4.0, -24.0
REACH_SIGMAS = 3.8  # the wind is this far below its mean in 1 ray of 14,000
SOLID_DB = 6.0  # a solid body's line is stronger than the wind's by at least so much
USUAL_SHARE = 0.1  # blades pass: they leave at least this share of the rays to the wind
STILL_M_S = 0.05
SURE_BINS = 4  # chance may fill so many bins to the threshold's height
BLOCKING = int(Quality.GLARE | Quality.BLADE | Quality.HARD_TARGET)
CUT = int(Quality.BAND_EDGE | Quality.IGNORED_BAND)

Values = NDArray[np.floating]


def slow_speed(cleaning: Cleaning) -> float:
    return cleaning.slow * abs(cleaning.search.velocity_step)


def shelves_of(
    velocity: Values, snr: Values, quality: NDArray[np.uint16], cleaning: Cleaning
) -> NDArray[np.int8]:
    shelf = np.full(velocity.shape, kept.FAST, np.int8)
    if cleaning.search.circular:
        shelf[velocity < 0] = kept.FAST_NEGATIVE
    slow = np.flatnonzero(np.abs(velocity) <= slow_speed(cleaning))
    strength = np.nan_to_num(kept.FIRST_SLOW + (snr.take(slow) - LOWEST_DB) / SHELF_DB)
    shelf.put(slow, np.clip(strength, kept.FIRST_SLOW, kept.SHELVES - 1).astype(np.int8))
    lost = np.flatnonzero((quality & int(NOT_WIND) != 0) | np.isnan(velocity))
    shelf.put(lost, np.where(quality.take(lost) & BLOCKING, kept.CLUTTER, kept.EMPTY))
    return shelf


def without_doubtful(
    velocity: Values, width: Values, snr: Values, quality: NDArray[np.uint16], cleaning: Cleaning
) -> NDArray[np.uint16]:
    """Flags for what the plain estimator lets through: false alarms, and glare."""
    search = cleaning.search
    least = SURE_BINS * search.tap * (search.threshold - 1) / search.gain.shape[1]
    faint = snr < 10 * np.log10(least)
    glare = (quality & CUT != 0) & (np.abs(velocity) < np.minimum(slow_speed(cleaning), 3 * width))
    flags = faint * int(Quality.NO_SIGNAL) | glare * int(Quality.GLARE | Quality.NO_SIGNAL)
    return quality | flags.astype(np.uint16)


def slow_wind(shelves: Shelves, cleaning: Cleaning, profile: Profile) -> Mask:
    """The slow rows that are wind."""
    count = shelves.sums[:, COUNT]
    snr = shelves.tallies.totals[:, kept.SNR] / count
    band = abs(cleaning.search.velocity_step) * profile.bins
    solid = snr > 10 * np.log10(cleaning.solid * resolution(profile) / band)
    still = solid & (shelves.sums[:, SQUARE] / count < STILL_M_S**2)
    alike = shelves.slow & ~still & ~(snr > _strongest_wind(shelves, snr)[shelves.gate])

    fast, slow = (shelves.total(shelves.sums, rows) for rows in (shelves.fast, alike))
    mean, variance = mean_and_variance(fast)
    reached = np.abs(mean - mean_and_variance(slow)[0]) < REACH_SIGMAS * np.sqrt(variance)
    return alike & (reached | (slow[:, COUNT] > fast[:, COUNT]))[shelves.ensemble]


def _strongest_wind(shelves: Shelves, snr: Floats) -> Floats:
    """For each gate, the SNR above which a slow line is a solid body."""
    count, limits = shelves.sums[:, COUNT], np.full(shelves.gate.max() + 1, np.inf)
    for gate in np.unique(shelves.gate[shelves.slow]):
        fast, slow = (rows & (shelves.gate == gate) for rows in (shelves.fast, shelves.slow))
        if count[fast].sum() >= USUAL_SHARE * count[fast | slow].sum():
            means = shelves.tallies.totals[fast].sum(axis=0) / count[fast].sum()
            usual = means[kept.SNR]
            spread = np.sqrt(np.maximum(means[kept.SNR_SQUARE] - usual**2, 0))
        else:
            weak, usual = np.quantile(
                snr[slow], [USUAL_SHARE, 0.4], weights=count[slow], method="inverted_cdf"
            )
            spread = usual - weak  # one standard deviation, if they are normal
        limits[gate] = usual + np.maximum(SOLID_DB, REACH_SIGMAS * spread)
    return limits
