"""The standard error of a line's place, in bins.

To first order an estimate is a weighted sum of the bins, so its variance follows from theirs and
from their correlation. Such a variance is given here as if each bin scattered by its own mean.

Near the threshold one error covers only about 60% of the centroids of a broad line, and as few of
the peaks of a line that is nearly a tone. The centroid of a strong line on a rectangular gate also
errs by up to 0.01 m/s with its place within a bin, which its error lacks. Made spectra whose
bins are independent scatter less than a real window's do, so their errors come out too large.
"""

import numpy as np

from dopplerkit.arrays import Floats
from dopplerkit.engine.search import HOPPING, MOST_WIDENING, NEAR_THRESHOLD, RECTANGLE_SHARE, Search


def correlated_sum(noise: Floats, search: Search) -> float:
    """The variance of a sum of neighbouring bins, from each one's signed standard deviation."""
    lagged = np.correlate(noise, noise, "full")[len(noise) - 1 :][: len(search.correlation)]
    return max(float(lagged @ search.correlation[: len(lagged)]), 0.0)


def centroid_variance(offsets: Floats, power: Floats, area: float, search: Search) -> float:
    """From the line's bins: their distances from the estimate, and their power with the floor."""
    return correlated_sum(offsets * power / area, search)


def median_variance(offsets: Floats, power: Floats, density: float, search: Search) -> float:
    return correlated_sum(np.clip(offsets, -0.5, 0.5) * power / density, search)


def peak_variance(three: Floats, measured: float, scatter: float, search: Search) -> float:
    """From the top three bins, each over the line's height, and the line's measured variance.

    Noise tilts and bends them. On a broad line, it rather makes another bin the highest.
    """
    tilt = correlated_sum(np.array([-0.5, 0, 0.5]) * three, search)
    bend = correlated_sum(np.array([1, -2, 1]) * three[1], search)
    within = measured**2 * (tilt * np.exp(1 / max(measured, 0.5)) + bend / 8)
    if search.symmetric:  # a rectangle's main lobe is sharper than its line's area suggests
        within *= RECTANGLE_SHARE
    return min(within, HOPPING * measured * three[1] / scatter)


def standard_error(
    variance: float, scatter: float, measured: float, height: float, rigidity: float, search: Search
) -> float:
    """From such a variance, the line's measured variance, and its height over the floor.

    The bins of a strong line that is nearly a pure tone rise and fall together, which does not
    move it. And near the threshold, the first order leaves some scatter out.
    """
    measured = max(measured, search.tone_variance)
    together = rigidity * height / (height + 1) * search.tone_variance / measured
    variance *= scatter**2 * (1 - together)
    return np.sqrt(variance * (1 + min(NEAR_THRESHOLD * variance / measured, MOST_WIDENING)))
