"""Everything that the search for a line needs to know, worked out once from a profile."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.detection import thresholds
from dopplerkit.engine.layout import COSINE_TERMS, window_of
from dopplerkit.errors import ProfileError
from dopplerkit.profile.schema import Profile

# The constants of the method. backends/reference/moments.py shows what each does.
FEWEST_BINS = 3
TINY = 1e-12
ROUNDING = 1e-6
SEGMENTS = 8
OUTLIER_SIGMAS = 5.0
MOST_ROUNDS = 3
MARGIN_DIVISOR = 2
FLOOR_DIVISOR = 4


class Search(NamedTuple):
    """Lengths are in bins; a scatter is a standard deviation over a mean."""

    gain: NDArray[np.float32]  # (gate, bin): 1 over the background's shape; 0 where ignored
    circular: bool  # an I/Q band wraps round
    tap: int  # from the middle tap of the smoothing to the outer ones
    margin: int  # added to each side of a line
    leakage: float  # of the window, as a share of a line's height
    symmetric: bool  # whether a line reaches equally far to both sides
    scatter: float  # of the floor, by the profile's number of averages
    threshold: float
    scatter_limit: float
    threshold_by_scatter: NDArray[np.float32]
    first_velocity: float
    velocity_step: float

    @classmethod
    def of(cls, profile: Profile) -> Self:
        window, size = window_of(profile), profile.spectrum.fft_size
        padding = size / len(window)
        searched = ~_ignored(profile)
        if (bins := int(searched.sum())) < FEWEST_BINS:
            raise ProfileError(
                f"moments.ignore_dc, moments.ignore_hz and moments.ignore_m_s leave {bins} of "
                f"{profile.bins} bins; at least {FEWEST_BINS} are needed"
            )
        tap = max(1, min(round(padding / 2), bins // 4))
        margin = round(padding)
        limits = thresholds(
            window,
            size,
            tap=tap,
            bins=bins,
            floor_bins=max(bins // 2, bins - 6 * margin),  # less a noise peak's usual run
            averages=profile.spectrum.averages,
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
            margin=margin,
            leakage=(2.5 * np.pi) ** -2 if rectangular else 0.0,
            symmetric=rectangular,
            scatter=profile.spectrum.averages**-0.5,
            threshold=float(limits.stated),
            scatter_limit=float(limits.scatter_limit),
            threshold_by_scatter=limits.measured.astype(np.float32),
            first_velocity=float(velocity[0]),
            velocity_step=float(velocity[-1] - velocity[0]) / (profile.bins - 1),
        )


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
