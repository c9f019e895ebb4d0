"""The uncertainty of a calibrated velocity, by the GUM's law of propagation."""

from collections.abc import Mapping

import numpy as np

from dopplerkit.performance.bins import Bins
from dopplerkit.performance.budget import Uncertainty

CUP_CLASS = 1.7  # the worst that a power curve may be measured with (Keus 2017, Fig. A.4)
ROOT_3 = 3**0.5  # from the half-width of a rectangular distribution

# Borraccino 2017, "What are the uncertainty sources?". The certificate's 0.025 m/s is our guess.
OF_SPEED = {
    "cup_calibration": Uncertainty(0.025, 1 / ROOT_3),
    "cup_operation": Uncertainty(CUP_CLASS * 0.05 / ROOT_3, CUP_CLASS * 0.5 / ROOT_3),
    "cup_mounting": Uncertainty(percent=0.5),
    "beam_height": Uncertainty(percent=0.23),
    "beam_range": Uncertainty(percent=0.052),
}
OF_ANGLE = {
    "wind_direction": Uncertainty(0.4),
    "azimuth": Uncertainty(0.1),
    "elevation": Uncertainty(0.05),
}
ASSUMED = OF_SPEED | OF_ANGLE


def contributions(
    bins: Bins,
    speed: np.ndarray,
    off_axis: np.ndarray,
    elevation: np.ndarray,
    budget: Mapping[str, Uncertainty],
) -> dict[str, np.ndarray]:
    """The m/s that each source adds in each bin, through V cos φ cos θ. Angles are in radians.

    A source errs alike in all periods, so its effect is averaged with its sign.
    """
    along, level = np.cos(off_axis), np.cos(elevation)
    effects = {name: budget[name].at(speed) * level * along for name in OF_SPEED}
    by_direction = speed * level * np.sin(off_axis)
    slopes = (by_direction, by_direction, speed * np.sin(elevation) * along)
    for name, slope in zip(OF_ANGLE, slopes, strict=True):
        effects[name] = slope * np.radians(budget[name].constant)
    return {name: np.abs(bins.mean(effect)) for name, effect in effects.items()}
