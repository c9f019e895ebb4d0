"""Standard uncertainties of a power curve and of its energy.

Burton et al., "Wind Energy Handbook", section 4.11: category A is independent from bin to bin;
each source of category B is common to all bins, and independent of the other sources.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dopplerkit.performance.bins import Bins
from dopplerkit.performance.budget import Uncertainty, in_words

SOURCES = ("wind_speed", "site", "air_density", "power")
POWER_CLASS = 0.005  # the most that the meter errs, of rated power (Keus 2017, Fig. A.4)
ASSUMED = {
    "wind_speed": Uncertainty(0.033, 0.67),  # Borraccino 2017: 3% at 4 m/s, 2% at 10, with k = 2
    "site": Uncertainty(),
    "air_density": Uncertainty(percent=0.5),
}


def category_b(
    bins: Bins,
    power: np.ndarray,
    periods: pd.DataFrame,
    stated: Mapping[str, Uncertainty],
    density: float,
) -> tuple[np.ndarray, str]:
    """(source, bin): the kW by which each source moves the curve, signed; and the budget."""
    meter = Uncertainty(POWER_CLASS * np.abs(power).max() / np.sqrt(3))
    budget = ASSUMED | {"power": meter} | dict(stated)
    words: dict[str, Uncertainty | str] = dict(budget)
    of_speed, known = budget["wind_speed"].at(bins.speed), set(stated)
    if "wind_speed_uncertainty" in periods and "wind_speed" not in stated:
        own = bins.mean(periods["wind_speed_uncertainty"])
        of_speed = np.where(np.isnan(own), of_speed, own)
        words["wind_speed"], known = "from the input", {*known, "wind_speed"}
    slope = _slope(bins, power)
    shifts = [
        slope * of_speed,
        slope * budget["site"].at(bins.speed),
        slope * bins.speed / 3 * budget["air_density"].at(density) / density,  # speed goes as ∛ρ
        budget["power"].at(power),
    ]
    return np.array(shifts), in_words(words, known)


def energy_uncertainty(
    weights: np.ndarray, scatter: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Categories A and B of each annual energy (Eq. 4.20)."""
    return np.linalg.norm(weights * scatter, axis=1), np.linalg.norm(shifts @ weights.T, axis=0)


def _slope(bins: Bins, power: np.ndarray) -> np.ndarray:
    """kW for each m/s, from the bins that are not mere noise."""
    if bins.filled.sum() < 2:
        return np.full(len(power), np.nan)
    speed = bins.speed[bins.filled]
    return np.interp(bins.speed, speed, np.gradient(power[bins.filled], speed))
