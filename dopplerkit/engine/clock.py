"""The times of a capture and of its rays, in UTC."""

from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from dopplerkit.errors import InputError
from dopplerkit.profile.schema import Profile

TimeLike = datetime | np.datetime64 | str

# Nanoseconds in 64 bits reach from 1678 to 2262.
EARLIEST, LATEST = np.datetime64("1700", "s"), np.datetime64("2250", "s")


class RayClock:
    """``Profile.ray_seconds`` from a start time, in few enough steps for every ``push``."""

    def __init__(self, profile: Profile, start: TimeLike | None) -> None:
        self._first = utc_time(start).view(np.int64) + round(profile.dwell_time / 2 * 1e9)
        self._period = profile.ray_period * 1e9

    def times(self, index: NDArray[np.int64]) -> NDArray[np.datetime64]:
        """The middle of the rays with these numbers."""
        return (np.rint(index * self._period).astype(np.int64) + self._first).view("M8[ns]")


def utc_time(time: TimeLike | None) -> np.datetime64:
    """A time without a zone is taken as UTC, and none at all as the start of 1970."""
    if time is None:
        return np.datetime64(0, "ns")
    try:
        moment = datetime.fromisoformat(time.strip()) if isinstance(time, str) else time
    except ValueError:
        raise InputError(f"'{time}' is not a time such as 2024-05-17T12:00:00Z") from None
    if isinstance(moment, datetime):
        moment = np.datetime64(
            moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
        )
    if not isinstance(moment, np.datetime64) or not EARLIEST <= moment.astype("M8[s]") < LATEST:
        raise InputError(f"the start time must be a time between 1700 and 2250, not {time!r}")
    return moment.astype("M8[ns]")
