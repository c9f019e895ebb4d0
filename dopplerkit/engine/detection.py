"""How high noise can reach: thresholds from a false-alarm rate.

A bin of M averaged spectra of noise is gamma-distributed with shape M. A window and zero-padding
correlate neighbouring bins, so the smoothed bin is a weighted sum of independent gamma variables,
with the eigenvalues of the taps' covariance as weights. The floor that it is compared with is
a gamma variable too. The tail of their difference comes from the saddlepoint approximation.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FILTERS = 3  # triangles, each twice as wide as the last; the smoothing is the one before the first
TABLE_STEPS = 64
# Shares of the stated rate of false alarms. They sum to more than 1, because the smoothing and the
# filters often err on the same spectra. Without padding they give 0.8 to 0.9 of that rate together,
# so one may rise only if the other falls.
SMOOTHING_SHARES = (0.7, 0.6, 0.5, 0.4)  # by the number of filters in use
FILTER_SHARE = 0.27  # for each filter
FEWEST_INDEPENDENT = 6  # bins of floor; with fewer, no filters are used
BELIEF_SIGMAS = 4.0


class Thresholds(NamedTuple):
    """The least ratio of smoothed peak to floor that is a line."""

    stated: float  # for the profile's number of averages
    scatter_limit: float  # above this relative scatter, the floor belies that number
    measured: NDArray[np.float64]  # then this holds, for scatters from 0 to 1 in even steps
    filters: NDArray[np.float64]  # for each, its threshold's excess over 1 as a share of that above
    belief: float  # a measured scatter that differs by this factor from the stated one is no chance


def triangle(level: int) -> NDArray[np.float64]:
    """The taps of the smoothing, which is level 0, or of a filter."""
    half = 2 ** (level + 1)
    return (half - np.abs(np.arange(1 - half, half))) / half**2


def thresholds(
    correlation: NDArray[np.complex128],
    *,
    padding: float,
    tap: int,
    bins: int,
    floor_bins: int,
    averages: float,
    false_alarm_rate: float,
) -> Thresholds:
    """For a search of ``bins`` bins, with taps ``tap`` apart and a floor from ``floor_bins``.

    ``correlation`` is that of the bins' amplitudes, by their distance.
    """

    def weights_of(level: int) -> NDArray[np.float64]:
        taps = triangle(level)
        lags = tap * np.subtract.outer(range(len(taps)), range(len(taps))) % len(correlation)
        return np.linalg.eigvalsh(np.sqrt(np.outer(taps, taps)) * correlation[lags])

    amplitude, weights = np.abs(correlation), weights_of(0)
    independent = max(1.0, floor_bins / np.sum(amplitude**2))
    freedom = max(2.0, floor_bins / np.sum(amplitude**4) - 1)  # of the measured variance
    halves = [tap * 2 ** (level + 1) for level in range(1, FILTERS + 1)]  # of the filters' lengths
    halves = [half for half in halves if half <= bins // 4 and independent >= FEWEST_INDEPENDENT]

    # Padding adds bins but few chances: by Rice's formula, at most z for each unpadded bin.
    def z_for(chances: float, share: float = SMOOTHING_SHARES[len(halves)]) -> float:
        return -NormalDist().inv_cdf(share * false_alarm_rate / max(chances, 1))

    z = z_for(min(bins, z_for(bins) * bins / padding))

    # A measured scatter is itself uncertain, so it is widened as Student's t widens z.
    widening = np.sqrt(freedom * np.expm1(z**2 / (freedom - 0.5))) / z
    scatter = np.linspace(0, 1, TABLE_STEPS + 1)[1:]
    shapes = np.maximum(1, (widening * scatter) ** -2)
    stated, *measured = _ratio(np.append(averages, shapes), weights, independent, z)
    standard_error = np.sqrt((1 + 3 / averages) / (2 * freedom))

    # A filter is held against the mean of all bins, which shares some of its noise.
    filters = []
    for level, half in enumerate(halves, 1):
        own, z = weights_of(level), z_for(z_for(bins) * bins / half * 0.7, FILTER_SHARE)
        ratio = _ratio(np.array([averages], float), own, 1e9, z)[0]
        shared = min(np.sum(amplitude**2) / bins / (own @ own), 0.5)
        filters.append((ratio - 1) * np.sqrt(1 - shared) / (stated - 1))
    return Thresholds(
        stated,
        (1 + standard_error) / np.sqrt(averages),
        np.append(1, measured),
        np.array(filters),
        belief=1 + BELIEF_SIGMAS * standard_error,
    )


def _ratio(
    shape: NDArray[np.float64], weights: NDArray[np.float64], independent: float, z: float
) -> NDArray[np.float64]:
    """The T for which Σ weights · G > T · floor is as rare as a normal deviate above z."""
    low, high = np.zeros_like(shape), np.full_like(shape, 1 / weights.max())
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(40):  # bisect on the saddlepoint, from which T follows in closed form
            saddle = (low + high) / 2
            tilted = weights / (1 - np.outer(saddle, weights))
            mean = tilted.sum(axis=1)
            rest = 1 - saddle * mean / independent
            exponent = np.log1p(-np.outer(saddle, weights)).sum(axis=1) - independent * np.log(rest)
            r = np.sqrt(2 * shape * exponent)
            u = saddle * np.sqrt(shape * ((tilted**2).sum(axis=1) + mean**2 / independent))
            too_common = r + np.log(u / r) / r < z  # Barndorff-Nielsen's r*; NaN is past the pole
            low, high = np.where(too_common, saddle, low), np.where(too_common, high, saddle)
    mean = (weights / (1 - np.outer(low, weights))).sum(axis=1)
    return mean / (1 - low * mean / independent)
