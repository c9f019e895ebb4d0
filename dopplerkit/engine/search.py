"""Everything that the search for a line needs to know, worked out once from a profile."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.detection import thresholds
from dopplerkit.engine.layout import COSINE_TERMS, window_of
from dopplerkit.engine.line_shape import LineShape, line_shape, tone_variance
from dopplerkit.engine.moments import ESTIMATES
from dopplerkit.engine.noise import amplitude_correlation, bin_correlation, independent_averages
from dopplerkit.errors import ProfileError
from dopplerkit.profile.schema import Profile

# The constants of the method. backends/reference/moments.py shows what each does.
FEWEST_BINS = 3
TINY = 1e-12  # of the highest bin: lower power is underflow
ROUNDING = 1e-6  # of the floor: a smaller excess is the error of float32
SEGMENTS = 8  # of the band, for the first guess of the floor
OUTLIER_SIGMAS = 5.0  # a higher bin belongs to a line, and not to the floor
MOST_ROUNDS = 3  # of finding the line and the floor in turn
MARGIN_DIVISOR = 2  # a line's margins grow by its core over this
FLOOR_DIVISOR = 4  # a line must leave the quiet bins over this for the floor
LEAKING_HEIGHT = 20.0  # standard deviations; a higher line's sidelobes add to the floor's scatter
LEAST_SCATTER = 1e-3
# Those of backends/reference/errors.py, which were chosen on Gaussian lines. A rigidity is the
# share of an estimate's variance that vanishes for a pure tone, whose bins rise and fall together.
PEAK_RIGIDITY, MEDIAN_RIGIDITY, CENTROID_RIGIDITY, FIT_RIGIDITY = 0.95, 0.5, 0.3, 0.22
PAIR_RIGIDITY = -1.2  # two such lines rise and fall against each other, which moves both
HOPPING = 0.6  # scales the variance of a peak that hops between the bins of a broad line
RECTANGLE_SHARE = 0.75  # scales the peak's variance under a rectangular window
NEAR_THRESHOLD, MOST_WIDENING = 3.0, 0.5  # the variance's second-order term, and its limit


class Search(NamedTuple):
    """Lengths are in bins; a scatter is a standard deviation over a mean."""

    gain: NDArray[np.float32]  # (gate, bin): 1 over the background's shape; 0 where ignored
    circular: bool  # an I/Q band wraps round
    tap: int  # from the middle tap of the smoothing to the outer ones
    margin: int  # added to each side of a line
    sidelobe_margin: int  # instead, where the window's sidelobes stand above the noise
    leakage: float  # of the window, as a share of a line's height
    symmetric: bool  # whether a line reaches equally far to both sides
    scatter: float  # of the floor, by the profile's number of averages
    threshold: float
    scatter_limit: float
    threshold_by_scatter: NDArray[np.float32]
    filters: NDArray[np.float32]  # their thresholds' excess over 1, as shares of the smoothing's
    belief: float  # a measured scatter that differs from the profile's by this factor is believed
    correlation: NDArray[np.float32]  # of two bins by their distance, counted for both sides
    tone_variance: float  # in bins², of the narrowest line
    first_velocity: float
    velocity_step: float
    estimator: int  # its row in the estimates
    higher_moments: bool
    # Numba does not compile what these two stand for where they are None.
    extras: bool | None  # the peak's error, or the higher moments
    shape: LineShape | None  # for the fit

    @classmethod
    def of(cls, profile: Profile) -> Self:
        window, size = window_of(profile), profile.spectrum.fft_size
        padding = size / len(window)
        searched = ~_ignored(profile)
        if (bins := int(searched.sum())) < FEWEST_BINS:
            raise ProfileError(
                f"moments.ignore_dc, moments.ignore_hz and moments.ignore_m_s leave {bins} of "
                f"{profile.bins} bins, but the search for a line needs at least {FEWEST_BINS}"
            )
        tap = max(1, min(round(padding / 2), bins // 4))
        averages = independent_averages(profile)
        limits = thresholds(
            amplitude_correlation(profile),
            padding=padding,
            tap=tap,
            bins=bins,
            floor_bins=max(bins // 2, bins - 6 * round(padding)),  # less a noise peak's usual run
            averages=averages,
            false_alarm_rate=profile.moments.false_alarm_rate,
        )
        # A rectangle's sidelobes stand above the floor far from a strong line. They are left
        # out from the second on, and taken from both sides alike, or they would pull the centroid.
        rectangular = profile.spectrum.window == "boxcar"
        velocity = profile.velocity
        return cls(
            gain=np.tile(
                searched.astype(np.float32), (profile.gates.count if profile.gates else 1, 1)
            ),
            circular=profile.digitizer.sample.is_complex,
            tap=tap,
            margin=max(1, round(padding / 4)),
            sidelobe_margin=round(padding),
            leakage=(2.5 * np.pi) ** -2 if rectangular else 0.0,
            symmetric=rectangular,
            scatter=averages**-0.5,
            threshold=float(limits.stated),
            scatter_limit=float(limits.scatter_limit),
            threshold_by_scatter=limits.measured.astype(np.float32),
            filters=limits.filters.astype(np.float32),
            belief=float(limits.belief),
            correlation=_near_correlation(profile),
            tone_variance=tone_variance(window, size),
            first_velocity=float(velocity[0]),
            velocity_step=float(velocity[-1] - velocity[0]) / (profile.bins - 1),
            estimator=ESTIMATES.index(profile.moments.estimator),
            higher_moments=profile.moments.higher_moments,
            extras=profile.moments.higher_moments or profile.moments.estimator == "peak" or None,
            shape=line_shape(profile) if profile.moments.needs_fit else None,
        )


def _near_correlation(profile: Profile) -> NDArray[np.float32]:
    """Out to where 98% of its sum is reached."""
    correlation = 2 * bin_correlation(profile)[: profile.spectrum.fft_size // 2]
    correlation[0] = 1
    reach = np.searchsorted(np.cumsum(correlation), 0.98 * correlation.sum())
    return correlation[: reach + 1].astype(np.float32)


def _ignored(profile: Profile) -> NDArray[np.bool_]:
    settings, digitizer = profile.moments, profile.digitizer
    frequency = profile.frequency
    is_real = not digitizer.sample.is_complex
    ignored = (frequency == 0) & is_real  # that bin has half the floor's level
    ignore_dc = settings.ignore_dc
    if ignore_dc is None:
        ignore_dc = is_real or (digitizer.sample.dtype.kind == "u" and not digitizer.zero_level)
    if ignore_dc:
        main_lobe = len(COSINE_TERMS[profile.spectrum.window]) / profile.window_length
        ignored |= np.abs(frequency) < main_lobe * digitizer.sample_rate_hz * (1 - 1e-9)
    for axis, bands in ((frequency, settings.ignore_hz), (profile.velocity, settings.ignore_m_s)):
        for low, high in bands:
            inside = (axis >= low) & (axis <= high)
            if not inside.any() and axis.min() <= low and high <= axis.max():
                inside[np.argmin(np.abs(axis - (low + high) / 2))] = True  # narrower than a bin
            ignored |= inside
    return ignored
