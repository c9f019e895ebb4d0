"""The wind that carries eddies through a stare, which the stare itself can't measure."""

import math
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.arrays import Floats, Times
from dopplerkit.errors import InputError
from dopplerkit.reconstruct.flags import DOUBTS

FARTHEST = np.timedelta64(1, "h")  # from a period's middle, of a profile that stands in for it
FASTEST = 100.0  # m/s


class WindProfiles(NamedTuple):
    """A result of ``wind``, without its doubtful values."""

    time: Times
    heights: Floats
    speed: Floats  # (time, height)

    @classmethod
    def of(cls, wind: xr.Dataset, source: object) -> Self:
        if "wind_speed" not in wind or set(wind["wind_speed"].dims) != {"time", "height"}:
            raise InputError(
                f"{source}: has no wind_speed by time and height; --wind-speed needs a number, "
                f"or the result of 'wind' for a ground lidar"
            )
        speed = wind["wind_speed"]
        if "flags" in wind:
            speed = speed.where(wind["flags"].fillna(0).astype(int) & int(DOUBTS) == 0)
        speed = speed.sortby(["time", "height"]).dropna("time", how="all").transpose("time", ...)
        time = speed["time"].values.astype("M8[ns]")
        time = time + np.timedelta64(round(500 * wind.attrs.get("period", 0)), "ms")
        return cls(time, speed["height"].values, speed.values)

    def at(self, starts: Times, period: np.timedelta64, heights: Floats) -> Floats:
        """On (period, height): the mean of each period's profiles, or else the nearest."""
        found = np.full((len(starts), len(heights)), np.nan)
        for row, start in zip(found, starts, strict=True):
            first, end = np.searchsorted(self.time, [start, start + period])
            around = np.arange(max(first - 1, 0), min(end + 1, len(self.time)))
            if first == end and len(around):
                gap = np.abs(self.time[around] - start - period / 2)
                first, end = around[gap.argmin()] + np.array([0, gap.min() <= FARTHEST])
            mean = pd.DataFrame(self.speed[first:end]).mean().to_numpy()
            if (known := np.isfinite(mean)).any():
                row[:] = np.interp(heights, self.heights[known], mean[known], right=np.nan)
        return found


def check_speed(speed: float) -> None:
    if not (math.isfinite(speed) and 0 < speed <= FASTEST):
        raise InputError(f"--wind-speed must be above 0 and at most {FASTEST:g} m/s, not {speed:g}")
