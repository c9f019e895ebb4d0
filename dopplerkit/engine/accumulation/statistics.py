"""From a period's tallies to its ensembles: the moments, and their standard errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from dopplerkit.arrays import Floats, Mask
from dopplerkit.engine.accumulation.tallies import (
    BEAM,
    CATEGORIES,
    COUNT,
    ERROR_SQUARE,
    FAST,
    FAST_NEGATIVE,
    FIRST_SLOW,
    SNR,
    SQUARE,
    VELOCITY,
    WIDTH_SQUARE,
    Tallies,
)

FEWEST_BLOCKS = 8


@dataclass(frozen=True, slots=True, eq=False)
class Ensemble:
    """The statistics of one period, as `dopplerkit.Accumulator.pop` returns them.

    The arrays have the shape (cell,) or (cell, gate). Where too few spectra showed wind, all but
    the counts are NaN.

    Attributes
    ----------
    time : numpy.datetime64
        The start of the period, in UTC.
    cell : array
        The cells' numbers, ascending.
    count, count_clutter, count_outliers : array
        The spectra of wind, those of clutter without wind, and those whose line lay far from the
        rest of the cell.
    velocity, velocity_error : array
        The mean radial velocity and its standard error, in m/s.
    variance_unfiltered, variance_unfiltered_error : array
        The variance of the mean spectrum without the instrument's broadening, and its standard
        error, in m²/s².
    variance_filtered : array
        The variance of the rays' velocities, in m²/s². Both variances are without the rays' own
        noise, where that is known.
    snr : array
        The mean SNR, in dB.
    beam : array, shape (cell, 3)
        The mean direction, or NaN if none was given.
    spectrum : array or None
        The mean spectrum, with an area of 1 over velocity. Its last axis is the bin.
    """

    time: np.datetime64
    cell: NDArray[np.int64]
    count: NDArray[np.int64]
    count_clutter: NDArray[np.int64]
    count_outliers: NDArray[np.int64]
    velocity: Floats
    velocity_error: Floats
    variance_unfiltered: Floats
    variance_unfiltered_error: Floats
    variance_filtered: Floats
    snr: Floats
    beam: Floats
    spectrum: Floats | None


class Categories:
    """A period's rows, summed by ensemble: one for each cell and gate."""

    def __init__(self, tallies: Tallies, gates: int) -> None:
        tallies.trim()
        place, self.category = np.divmod(tallies.keys, CATEGORIES)
        label, self.gate = np.divmod(place, gates)
        self.cells, cell = np.unique(label, return_inverse=True)
        self.ensemble, self.size = cell * gates + self.gate, len(self.cells) * gates
        self.tallies, self.sums = tallies, tallies.series.sum(axis=2)

    def total(self, values: Floats, rows: Mask) -> Floats:
        """For each ensemble, the sum of the values of these rows."""
        chosen = np.flatnonzero(rows)
        picks = (np.ones(len(chosen)), (self.ensemble[chosen], chosen))
        sums = csr_array(picks, (self.size, len(rows))) @ values.reshape(len(rows), -1)
        return sums.reshape(self.size, *values.shape[1:])

    def beams(self, wind: Mask) -> Floats:
        """Each cell's mean direction: of its rays of wind, or of all if there are none."""
        rows = self.tallies.totals[:, BEAM:]
        of_wind, of_all = (
            self.total(rows, which).reshape(len(self.cells), -1, 3).sum(axis=1)
            for which in (wind, np.ones_like(wind))
        )
        sums = np.where(of_wind.any(axis=1, keepdims=True), of_wind, of_all)
        return sums / np.linalg.norm(sums, axis=1, keepdims=True)

    @property
    def fast(self) -> Mask:
        return (self.category == FAST) | (self.category == FAST_NEGATIVE)

    @property
    def slow(self) -> Mask:
        return (self.category >= FIRST_SLOW) & (self.sums[:, COUNT] > 0)


def mean_and_variance(sums: Floats) -> tuple[Floats, Floats]:
    mean = sums[:, VELOCITY] / sums[:, COUNT]
    return mean, np.maximum(sums[:, SQUARE] / sums[:, COUNT] - mean**2, 0)


def wind_series(categories: Categories, wind: Mask, band: float) -> Floats:
    """(ensemble, column, block). Wind that wraps round an I/Q band's edge is unwrapped."""
    negative = wind & (categories.category == FAST_NEGATIVE)
    series = categories.total(categories.tallies.series, wind & ~negative)
    if negative.any():
        low = categories.total(categories.tallies.series, negative)
        apart = mean_and_variance(series.sum(axis=2))[0] - mean_and_variance(low.sum(axis=2))[0]
        shift = np.where(apart > band / 2, band, 0)[:, None]
        low[:, SQUARE] += shift * (2 * low[:, VELOCITY] + shift * low[:, COUNT])
        low[:, VELOCITY] += shift * low[:, COUNT]
        series += low
    return series


def standard_error(deviations: Floats, counts: Floats) -> Floats:
    """The standard error of a mean, from (ensemble, block) sums of deviations from it.

    Blocks that follow one another are correlated: their covariances are added, in pairs of lags,
    for as long as the pairs stay positive.
    """
    blocks = deviations.shape[1]
    lagged = np.fft.irfft(np.abs(np.fft.rfft(deviations, 2 * blocks)) ** 2)[:, : blocks // 2]
    pairs = lagged[:, ::2] + lagged[:, 1::2]
    used = np.cumprod(pairs > 0, axis=1)
    variance = np.maximum(2 * (pairs * used).sum(axis=1) - lagged[:, 0], lagged[:, 0] / 2)
    # Deviations from the sample's own mean are too small, the more so the longer they persist.
    filled = np.count_nonzero(counts, axis=1)
    persistence = variance / np.maximum(lagged[:, 0], np.finfo(float).tiny)
    variance /= np.maximum(1 - 2 * persistence / filled, 0.25)
    return np.where(filled >= FEWEST_BLOCKS, np.sqrt(variance) / counts.sum(axis=1), np.nan)


def velocity_statistics(
    categories: Categories, wind: Mask, band: float = np.inf
) -> dict[str, Floats]:
    """Fields of ``Ensemble``. The unfiltered variance still holds the instrument's broadening.

    Less the rays' noise, a variance may be negative by chance.
    """
    series = wind_series(categories, wind, band)
    sums, counts = series.sum(axis=2), series[:, COUNT]
    mean, filtered = mean_and_variance(sums)
    filtered -= sums[:, ERROR_SQUARE] / sums[:, COUNT]
    # By the law of total variance, this is the second central moment of the mean spectrum.
    unfiltered = filtered + sums[:, WIDTH_SQUARE] / sums[:, COUNT]

    deviations = series[:, VELOCITY] - mean[:, None] * counts
    squares = series[:, SQUARE] - mean[:, None] * (series[:, VELOCITY] + deviations)
    excesses = (
        squares + series[:, WIDTH_SQUARE] - series[:, ERROR_SQUARE] - unfiltered[:, None] * counts
    )
    return {
        "velocity": mean,
        "velocity_error": standard_error(deviations, counts),
        "variance_filtered": filtered,
        "variance_unfiltered": unfiltered,
        "variance_unfiltered_error": standard_error(excesses, counts),
        "snr": categories.total(categories.tallies.totals[:, SNR], wind) / sums[:, COUNT],
    }
