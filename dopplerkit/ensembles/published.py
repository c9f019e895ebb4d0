"""The cleaning of Sebastiani et al. 2023 (Paper VII of his thesis), Sect. 2.2, step by step.

1. Divide by the lower of two median spectra at different winds, or by a given background.
2. Where the first or second bin is the highest, divide by each bin's regression on the first.
3. Divide by the mean plus 5 standard deviations of the last 50 bins, and keep what exceeds 1.
4. Zero the first six bins, and all that lies over 1 m/s outside the median of ten spectra.
5. Scale each line to an area of 1. Take the mean spectrum's median, and its variance about that.

The paper's two intervals last ten minutes. Ours are the two of eight stretches of each file whose
winds differ most.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter1d

from dopplerkit.arrays import Floats, Mask
from dopplerkit.engine.accumulation.spectra import UNCORRECTED, Corrections, SpectrumAccumulator
from dopplerkit.engine.accumulation.statistics import Categories, velocity_statistics
from dopplerkit.engine.accumulation.tallies import EMPTY, FAST
from dopplerkit.engine.accumulation.velocities import Lines, Rays
from dopplerkit.engine.background.shape import background_shape, opened
from dopplerkit.errors import InputError, warn
from dopplerkit.profile.schema import Profile

NOISE_BINS, NOISE_SIGMAS = 50, 5
ZEROED_BINS = 6
GROUP = 10
WIDENING_M_S = 1.0
STEADY_PEAK, HUMP_BINS = 1.25, (5, 41)  # a hump so high and so wide in a background may be wind


class Calibration(NamedTuple):
    """What the recipe learns from two intervals at different winds. Each is (bin,)."""

    background: Floats  # infinite where the instrument blanks
    slope: Floats  # of the glare in each bin against that in the first
    intercept: Floats

    @classmethod
    def of(cls, stretches: Sequence[NDArray], profile: Profile, background: Any = None) -> Self:
        if profile.pulse or not profile.is_homodyne or profile.bins < 2 * NOISE_BINS:
            raise InputError(
                f"--recipe sebastiani-2023 is for a homodyne CW lidar with at least "
                f"{2 * NOISE_BINS} bins; use the default recipe for this profile"
            )
        intervals = _two_intervals([stretch[:, 0] for stretch in stretches])
        if background is None:
            background = np.min([np.median(rows, axis=0) for rows in intervals], axis=0)
            humps, floor = (opened(background[None, ZEROED_BINS:], bins) for bins in HUMP_BINS)
            if (humps > STEADY_PEAK * floor).any():
                warn(
                    "the wind may be too steady for this recipe, which then takes part of it for "
                    "the background; give a recording of noise alone as --background"
                )
        shape = background_shape(background, profile)[0]
        background = np.where(shape > 0, shape, np.inf)
        fits = np.array([_regression(rows / background, background) for rows in intervals])
        slope, intercept, _ = np.where(fits[0, 2] >= fits[1, 2], *fits)
        return cls(background, slope, intercept)


def _two_intervals(stretches: list[NDArray]) -> list[Floats]:
    """Those whose median spectra peak furthest apart."""
    whole = [rows[np.isfinite(rows).all(axis=1)] for rows in stretches]
    parts = np.array_split(whole[0], 2) if len(whole) == 1 else whole
    parts = [rows.astype(np.float64) for rows in parts if len(rows)]
    if not parts:
        raise InputError("every spectrum holds NaN or infinity, so no background can be found")
    parts.sort(key=lambda rows: np.argmax(np.median(rows, axis=0)[2 * ZEROED_BINS :]))
    return [parts[0], parts[-1]]


def _regression(flat: Floats, background: Floats) -> Floats:
    """Slope, intercept and correlation of each bin against the first."""
    first = flat[:, np.argmax(np.isfinite(background))]
    covariance = (first - first.mean()) @ flat / len(flat)
    slope = covariance / max(first.var(), np.finfo(float).tiny)
    correlation = covariance / np.maximum(first.std() * flat.std(axis=0), np.finfo(float).tiny)
    return np.array([slope, flat.mean(axis=0) - slope * first.mean(), correlation])


@np.errstate(invalid="ignore", divide="ignore")
def cleaned(spectra: NDArray, calibration: Calibration, step: float) -> Floats:
    """(ray, bin) spectra that are 0 wherever the recipe sees no wind. ``step`` is in m/s."""
    flat = spectra / calibration.background
    first = int(np.argmax(np.isfinite(calibration.background)))
    glaring = np.argmax(flat, axis=1) <= first + 1
    glare = calibration.intercept + calibration.slope * flat[glaring, first, None]
    flat[glaring] = np.where(glare > 0, flat[glaring] / glare, 0)

    noise = flat[:, -NOISE_BINS:]
    threshold = noise.mean(axis=1) + NOISE_SIGMAS * noise.std(axis=1)
    lines = np.maximum(flat / threshold[:, None] - 1, 0)
    lines[~np.isfinite(lines).all(axis=1)] = 0
    lines[:, :ZEROED_BINS] = 0

    whole = len(lines) // GROUP * GROUP
    for part in filter(len, (lines[:whole], lines[whole:])):
        groups = part.reshape(-1, min(GROUP, len(part)), lines.shape[1])
        usual = np.median(groups, axis=1, keepdims=True) > 0
        groups *= maximum_filter1d(usual, 2 * int(WIDENING_M_S / step) + 1)
    return lines


class Published(SpectrumAccumulator):
    """The mean is the ensemble spectrum's median, and the broadening is left in.

    Its ``background`` is a ``Calibration``.
    """

    @np.errstate(invalid="ignore", divide="ignore")
    def add_spectra(
        self,
        spectra: Any,
        time: ArrayLike,
        cell: ArrayLike,
        beam: Any,
        background: Any,
        corrections: Corrections = UNCORRECTED,
    ) -> None:
        if corrections.shift is not None:
            raise InputError(
                "--recipe sebastiani-2023 can't correct for a moving platform or a [reference] "
                "gate; use the default recipe"
            )
        velocity = self.profile.velocity
        lines = cleaned(spectra, self.background, abs(velocity[1] - velocity[0]))
        area = lines.sum(axis=1, keepdims=True)
        lines /= area
        centroid = lines @ velocity[:, None]
        width = np.sqrt(np.maximum(lines @ velocity[:, None] ** 2 - centroid**2, 0))
        category = np.where(area > 0, FAST, EMPTY).astype(np.int8)
        snr = 10 * np.log10(area / len(velocity))
        found = Lines(category, centroid, width, snr, np.zeros_like(snr))
        rays = Rays.of(len(lines), time, cell, beam)
        self.add_lines(rays, found, lines[:, None].astype(np.float32), bridges=set())

    def _statistics(self, categories: Categories, wind: Mask) -> dict[str, Floats]:
        fields, velocity = velocity_statistics(categories, wind), self.profile.velocity
        shares = categories.total(categories.tallies.spectra, wind)
        shares /= shares.sum(axis=1, keepdims=True)
        step = velocity[1] - velocity[0]
        edges = np.append(velocity, velocity[-1] + step) - step / 2
        median = np.array([np.interp(0.5, np.append(0, np.cumsum(row)), edges) for row in shares])
        variance = np.sum(shares * (velocity - median[:, None]) ** 2, axis=1)  # their Eq. 1
        return fields | {
            "velocity": median,
            "variance_unfiltered": variance,
            "spectrum": shares / abs(step),
        }
