"""The power coefficient by wind direction, which shows where the measured wind is disturbed."""

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.errors import warn
from dopplerkit.formats.tables.quantities import wind_power
from dopplerkit.performance.bins import FEWEST, Bins
from dopplerkit.performance.plausibility import BETZ
from dopplerkit.performance.settings import Settings

SECTORS, WIDTH = 36, 10  # degrees
PARTIAL_LOAD = (0.1, 0.7)  # of the curve's top: there Cp hardly changes with the speed
FEWEST_TO_WARN = 10  # periods


def by_direction(bins: Bins, periods: pd.DataFrame, settings: Settings) -> xr.Dataset:
    """Periods are chosen by their power, since it is their speed that is in doubt."""
    top = bins.mean(periods["power"])[bins.filled].max(initial=0)
    loaded = periods["power"].between(*(top * np.array(PARTIAL_LOAD))) & (periods["_speed"] > 0)
    used = periods.loc[loaded, ["power", "_speed", "wind_direction"]].dropna()
    sector = np.floor(used["wind_direction"].to_numpy() / WIDTH + 0.5).astype(int) % SECTORS
    available = wind_power(used["_speed"].to_numpy(), settings.density, settings.rotor_diameter)
    count = np.bincount(sector, minlength=SECTORS)
    produced, passed = (np.bincount(sector, each, SECTORS) for each in (used["power"], available))
    coefficient = produced / np.where(count >= FEWEST, passed, np.nan)
    beyond = (coefficient > BETZ) & (count >= FEWEST_TO_WARN)
    # If all directions together are beyond the limit, the cause is not a direction.
    if beyond.any() and produced.sum() <= BETZ * passed.sum():
        warn(
            f"Cp is beyond Betz's limit, at up to {coefficient[beyond].max():.2f}, in wind from "
            f"{_spans(beyond)}, as when the wind is measured in a wake; "
            "keep only the other directions with --sector"
        )
    variables = {"direction_power_coefficient": coefficient, "direction_count": count}
    return xr.Dataset(
        {name: ("direction", values) for name, values in variables.items()},
        {"direction": WIDTH * np.arange(SECTORS, dtype=float)},
    )


def _spans(chosen: np.ndarray) -> str:
    """Runs of sectors, which may pass through north."""
    firsts, lasts = (np.flatnonzero(chosen & ~np.roll(chosen, step)) for step in (1, -1))
    lasts = np.roll(lasts, -1) if lasts[0] < firsts[0] else lasts
    edges = zip(firsts * WIDTH - WIDTH // 2, lasts * WIDTH + WIDTH // 2, strict=True)
    return ", ".join(f"{first % 360}° to {last % 360}°" for first, last in edges)
