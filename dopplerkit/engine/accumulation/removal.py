"""Lines taken out of a sum of spectra again, when only their centroids and widths are left.

A line of another shape leaves a ripple in the sum, which has no area and no variance.
"""

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Floats
from dopplerkit.engine.search import Search
from dopplerkit.jit import kernel

NARROWEST_BINS, REACH_SIGMAS = 0.6, 5.0


def subtract_lines(sums: Floats, records: NDArray[np.void], search: Search) -> None:
    """From its row of the sums, subtract for each record a line with its area, mean and variance.

    So the moments of what is left are right, whatever the true line's shape.
    """
    if len(records):
        place = (records["velocity"] - search.first_velocity) / search.velocity_step
        width = np.nan_to_num(records["width"]).astype(np.float64) / abs(search.velocity_step)
        _subtract(sums, records["row"].copy(), place, width, search.circular)


@kernel
def _subtract(sums: Floats, rows: NDArray, places: Floats, widths: Floats, circular: bool) -> None:
    """A Gaussian, times the parabola that makes up for coarse bins and the band's edges."""
    bins = sums.shape[1]
    gaussian = np.empty(bins)
    for line, row in enumerate(rows):
        place, sigma = places[line], max(widths[line], NARROWEST_BINS)
        reach = min(int(REACH_SIGMAS * sigma), (bins - 1) // 2)
        first, stop = round(place) - reach, round(place) + reach + 1
        if not circular:
            first, stop = min(max(first, 0), bins - 3), max(min(stop, bins), 3)
        m0 = m1 = m2 = m3 = m4 = 0.0
        for k in range(first, stop):
            x = k - place
            g = gaussian[k - first] = np.exp(-0.5 * (x / sigma) ** 2)
            m0, m1, m2, m3, m4 = m0 + g, m1 + g * x, m2 + g * x**2, m3 + g * x**3, m4 + g * x**4
        # Cramer's rule for the parabola a + b x + c x² whose moments are 1, 0 and the variance.
        variance, minor = widths[line] ** 2, m1 * m3 - m2**2
        a = m2 * m4 - m3**2 + variance * minor
        b = m2 * m3 - m1 * m4 + variance * (m1 * m2 - m0 * m3)
        c = minor + variance * (m0 * m2 - m1**2)
        area = a * m0 + b * m1 + c * m2
        for k in range(first, stop):
            x = k - place
            sums[row, k % bins] -= gaussian[k - first] * (a + x * (b + x * c)) / area
