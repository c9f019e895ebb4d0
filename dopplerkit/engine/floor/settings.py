"""Everything that the estimate of a floor needs to know, worked out once from a profile."""

from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from dopplerkit.arrays import Floats
from dopplerkit.engine.layout import autocorrelation, window_of
from dopplerkit.engine.noise import bin_correlation, independent_averages
from dopplerkit.profile.schema import Profile

BLOCKS = 16  # of bins, whose means tell whether a floor is flat
SEGMENTS = 8  # of gates, whose means tell whether a bin changes with range
FEWEST_BINS, FEWEST_AVERAGES = 2 * BLOCKS, 10  # with fewer, noise hides a floor's shape

# Heights are shares of the floor.
LEAST_HEIGHT = 0.075  # of a line that is told from an uneven floor by its flanks
LEAST_HEIGHT_OVER_BACKGROUND = 0.02  # the same after division by a background
SOLID_HEIGHT = 25.0  # from here on, a hump at zero frequency is an echo and not laser noise
EDGE_HEIGHT = 10.0  # the same at an edge of the band where no laser noise lies
WIDEST_LINE = 0.19  # as a share of the band: its area over its height


class FloorSettings(NamedTuple):
    """Lengths are in bins; a scatter is a standard deviation over a mean."""

    scatter: float  # of one bin, by the profile's number of averages
    variance_of_mean: Floats  # by the number of neighbouring bins, over that of one
    sigmas: float  # that noise exceeds at the false-alarm rate
    least_height: float
    edge_heights: tuple[float, float]  # that a line needs at the first and at the last bin
    leakage: float  # of the window far from a line, as a share of its height
    widest: float  # of a line
    reach: int  # of a pure tone's main lobe
    tone_width: float  # (Σx)² / Σx² is less for a tone, and more for an echo of the pulse
    overlap: float  # so many overlapping gates count as one

    @classmethod
    def of(cls, profile: Profile) -> Self:
        window, size, bins = window_of(profile), profile.spectrum.fft_size, profile.bins
        correlation = bin_correlation(profile)[:bins]
        correlation[size // 2 :] = 0
        pairs = np.cumsum(2 * np.cumsum(correlation) - 1)
        by_lag = autocorrelation(window)
        by_lag /= by_lag[0]
        resolution = size * np.sum(window**2) / np.sum(window) ** 2
        reach = round(1.5 * resolution)
        is_real = not profile.digitizer.sample.is_complex
        return cls(
            scatter=independent_averages(profile) ** -0.5,
            variance_of_mean=np.append(1, pairs / np.arange(1, bins + 1) ** 2),
            sigmas=-NormalDist().inv_cdf(profile.moments.false_alarm_rate / bins),
            least_height=LEAST_HEIGHT,
            edge_heights=(SOLID_HEIGHT if is_real else EDGE_HEIGHT, EDGE_HEIGHT),
            leakage=(resolution / bins) ** 2 if profile.spectrum.window == "boxcar" else 0.0,
            widest=max(WIDEST_LINE * bins, 2.5 * resolution),
            reach=reach,
            tone_width=_tone_width(profile, by_lag, reach) if profile.pulse else 0.0,
            overlap=2 * np.sum(by_lag[:: profile.gates.step] ** 2) - 1 if profile.gates else 1.0,
        )


def _tone_width(profile: Profile, by_lag: Floats, reach: int) -> float:
    """Halfway from a tone to the narrowest echo, but over any tone that lies between bins."""
    assert profile.pulse
    lags, size = np.arange(len(by_lag)), profile.spectrum.fft_size
    pulse_samples = profile.pulse.fwhm_ns * 1e-9 * profile.digitizer.sample_rate_hz

    def width(correlation: Floats, offset: float) -> float:
        shifted = correlation * np.exp(2j * np.pi * (reach + offset) * lags / size)
        line = 2 * np.fft.fft(shifted, size).real[: 2 * reach + 1] - 1
        return float(line.sum() ** 2 / (line @ line))

    echo = width(by_lag * 2.0 ** -((lags / pulse_samples) ** 2), 0)
    tone = max(width(by_lag, 0), width(by_lag, 0.5))
    return max((tone + echo) / 2, 1.02 * tone)
