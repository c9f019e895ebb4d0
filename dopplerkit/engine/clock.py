"""The times of a capture's rays."""

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Floats, Times
from dopplerkit.errors import InputError
from dopplerkit.profile.schema import Profile
from dopplerkit.times import YEARS, TimeLike, is_time, utc_time


class RayClock:
    """``Profile.ray_seconds`` from a start time, computed cheaply enough for every ``push``."""

    def __init__(self, profile: Profile, start: TimeLike | None) -> None:
        self._start = int(utc_time(start).view(np.int64))
        self._first = self._start + round(profile.dwell_time / 2 * 1e9)
        self._period = profile.ray_period * 1e9

    def times(self, index: NDArray[np.int64]) -> NDArray[np.datetime64]:
        """The middle of the rays with these numbers."""
        return (np.rint(index * self._period).astype(np.int64) + self._first).view("M8[ns]")

    def after(self, ray: int, seconds: Floats) -> Times:
        """The times that lie so long after this ray begins."""
        self.check(ray, "the records' stamps", seconds.max(initial=0))
        begin = self._start + round(ray * self._period)
        return (np.rint(seconds * 1e9).astype(np.int64) + begin).view("M8[ns]")

    def check(self, ray: int, cause: str, seconds: float = 0) -> None:
        """Refuse a ray, or a time so long after it, that 64 bits can't number or time."""
        since = min(ray, 2**63) * self._period + seconds * 1e9
        if ray >= 2**62 or since >= 2**63 or not is_time((self._first + since) / 1e9):
            raise InputError(
                f"{cause} would overflow the clock: rays must lie before the year {YEARS.stop}"
            )
