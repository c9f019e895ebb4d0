"""Blades at any speed: the rays of a cell that are far stronger, and slower, than the rest.

A patch of fog that comes with a lull looks the same, and is lost too.
"""

import numpy as np

from dopplerkit.arrays import Floats, Indices, Mask

STRONGER_DB, STRONGER_SIGMAS = 10.0, 3.8  # a blade exceeds the wind's SNR by both
SLOWER_M_S, SLOWER_SIGMAS = 0.5, 1.0  # and the blades' mean speed is below the wind's by both
FEWEST_RAYS = 5  # of wind, to compare with


@np.errstate(invalid="ignore", divide="ignore")  # a cell may have no strong lines
def find_blades(speed: Floats, snr: Floats, ensemble: Indices) -> Mask:
    """Which of these lines are blades. Their SNR is in dB."""

    def mean_and_deviation(values: Floats, which: Mask) -> tuple[Floats, Floats]:
        count = np.bincount(ensemble, which)
        mean, square = (np.bincount(ensemble, which * v) / count for v in (values, values**2))
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    # However many blades there are, the faster lines are mostly wind, and show its strength.
    is_wind = speed >= (np.bincount(ensemble, speed) / np.bincount(ensemble))[ensemble]
    is_wind &= snr < mean_and_deviation(snr, is_wind)[0][ensemble] + STRONGER_DB
    usual, spread = mean_and_deviation(snr, is_wind)
    is_strong = snr > (usual + np.maximum(STRONGER_DB, STRONGER_SIGMAS * spread))[ensemble]

    # They must stand apart from the rest, and not be its tail.
    is_clutter = np.bincount(ensemble, is_wind) >= FEWEST_RAYS
    tests = (snr, STRONGER_DB, STRONGER_SIGMAS), (-speed, SLOWER_M_S, SLOWER_SIGMAS)
    for values, least, sigmas in tests:
        rest, sigma = mean_and_deviation(values, ~is_strong)
        excess = mean_and_deviation(values, is_strong)[0] - rest
        is_clutter &= excess > np.maximum(least, sigmas * sigma)
    return is_strong & is_clutter[ensemble]
