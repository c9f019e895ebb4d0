"""A measured curve against a reference: a maker's table, or an earlier measurement."""

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.errors import warn
from dopplerkit.performance import energy
from dopplerkit.performance.bins import Bins
from dopplerkit.performance.plausibility import begins_at_cut_in, reaches_rated_power
from dopplerkit.performance.settings import Settings


def reference_power(reference: xr.Dataset, speed: np.ndarray) -> np.ndarray:
    """Linear between its points. Beyond them, NaN unless it has reached cut-in or rated power."""
    own_speed, power = reference["wind_speed"].values, reference["power"].values
    below = min(power[0], 0) if begins_at_cut_in(power) else np.nan
    above = power[-1] if reaches_rated_power(own_speed, power) else np.nan
    return np.interp(speed, own_speed, power, below, above)


def against_reference(
    bins: Bins, power: np.ndarray, periods: pd.DataFrame, settings: Settings
) -> xr.Dataset:
    """Both energies are summed over the same bins, so a gap in the data costs both alike."""
    assert settings.reference_curve is not None
    _check_alike(settings.reference_curve, "air_density" in periods, settings)
    expected = reference_power(settings.reference_curve, bins.speed)
    shared = bins.filled & np.isfinite(expected)
    if lacking := (bins.filled & ~shared).sum():
        warn(
            f"the reference curve does not reach {lacking} bin(s) of the measured one, "
            "so aep_ratio leaves those out and aep_reference is NaN"
        )
    measured = reference = np.full(len(energy.ANNUAL_MEAN_SPEEDS), np.nan)
    if shared.sum() > 1:
        weights = energy.energy_weights(bins.speed[shared], None if lacking else settings.cut_out)
        measured, reference = weights @ power[shared], weights @ expected[shared]
    ratio = measured / np.where(reference > 0, reference, np.nan)
    return xr.Dataset(
        {
            "reference_power": ("wind_speed_bin", expected),
            "aep_reference": ("annual_mean_wind_speed", reference * (np.nan if lacking else 1)),
            "aep_ratio": ("annual_mean_wind_speed", ratio),
        }
    )


def _check_alike(reference: xr.Dataset, has_density: bool, settings: Settings) -> None:
    """Only netCDF says how a curve was made."""
    own = {
        "speed": settings.speed_name,
        "rotor_diameter": settings.rotor_diameter,
        "reference_density": settings.density if has_density else None,
        "reference_ti": settings.reference_ti,
    }
    for name, value in own.items():
        if "speed" in reference.attrs and (other := reference.attrs.get(name)) != value:
            here, there = ("not set" if each is None else each for each in (value, other))
            warn(
                f"{name} is {here} here, but {there} in the reference curve, so the comparison "
                "is misleading; make both curves with the same settings"
            )
