"""Pointing, attitude and time that were measured beside the spectra."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.errors import InputError, warn

CLOCKS = ("time", "seconds")
ATTITUDE = ("roll", "tilt", "yaw")
PAIRS = (
    ("azimuth", "elevation"),
    ("beam_right", "beam_up"),
    ("acceleration_right", "acceleration_up"),
)
COLUMNS = (*CLOCKS, *ATTITUDE, *(name for pair in PAIRS for name in pair), "focus")
LONGEST_GAP = 5  # usual steps of a series; whole turns could hide in a longer gap

Columns = dict[str, NDArray[Any]]


class PointingTable:
    """Columns with one row a ray, or a series of the attitude on a clock of its own.

    ``time`` is datetime64[ns], and the other columns are floats. ``rays`` is how many rays the
    table is for, if that is known.
    """

    def __init__(self, columns: Mapping[str, NDArray[Any]], origin: str, rays: int | None) -> None:
        self.origin = origin
        self.columns = dict(columns)
        self._check()
        if "acceleration_up" in columns:
            right, up = (self.columns.pop(name) for name in PAIRS[2])
            self.columns.setdefault("roll", roll_from_gravity(right, up))
        self.rows = len(next(iter(self.columns.values())))
        self.clock = next((name for name in CLOCKS if name in columns), None)
        others = self.columns.keys() - CLOCKS
        only_attitude = bool(others) and others <= set(ATTITUDE)
        self.is_series = self.clock is not None and only_attitude and self.rows != rays
        if rays is not None and self.rows != rays and not self.is_series:
            raise InputError(f"{origin}: {self.rows:,} rows for {rays:,} rays; it needs one each")
        if self.clock:
            self._check_clock(self.columns[self.clock])
        if self.is_series:
            self._series = {name: self._unwrapped(name) for name in others}

    def at(
        self, index: NDArray[np.int64], seconds: NDArray[np.float64], time: NDArray[Any] | None
    ) -> Columns:
        """The values for rays with these numbers, seconds from the capture's start, and times."""
        if not self.is_series:
            if index.size and index.max() >= self.rows:
                raise InputError(f"{self.origin}: only {self.rows:,} rows, but there are more rays")
            return {name: column[index] for name, column in self.columns.items()}
        if self.clock == "time":
            if time is None:
                raise InputError(f"{self.origin}: a series by time needs the times of the rays")
            seconds = self._on_clock(time)
        values = {name: _interpolate(seconds, *series) for name, series in self._series.items()}
        if any(np.isnan(column).any() for column in values.values()):
            warn(f"{self.origin} does not cover the time of every ray; those rays get no beam")
        return values

    def _on_clock(self, stamps: NDArray[Any]) -> NDArray[np.float64]:
        if self.clock == "seconds":
            return stamps
        return (stamps - self.columns["time"][0]) / np.timedelta64(1, "s")

    def _unwrapped(self, name: str) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
        """A series' times, its angles without jumps of a turn, and its usual step."""
        known = np.isfinite(self.columns[name])
        clock = self._on_clock(self.columns[str(self.clock)])[known]
        if len(clock) < 2 or clock[0] == clock[-1]:
            raise InputError(f"{self.origin}: a series of '{name}' needs two times or more")
        clock, first = np.unique(clock, return_index=True)
        angles = np.unwrap(self.columns[name][known][first], period=360)
        return clock, angles, float(np.median(np.diff(clock)))

    def _check(self) -> None:
        columns = self.columns
        if not columns:
            raise InputError(f"{self.origin}: it has none of the columns {', '.join(COLUMNS)}")
        for first, second in PAIRS:
            if (first in columns) != (second in columns):
                raise InputError(f"{self.origin}: '{first}' and '{second}' only work together")
        if "beam_up" in columns:
            across = np.hypot(columns["beam_right"], columns["beam_up"])
            self._refuse(across > 1, "'beam_right' and 'beam_up' are no parts of a unit vector")
        if "elevation" in columns:
            self._refuse(np.abs(columns["elevation"]) > 180, "'elevation' is beyond 180°")
        if "azimuth" in columns:
            self._refuse(np.abs(columns["azimuth"]) > 720, "'azimuth' is beyond 720°")
        if "focus" in columns:
            self._refuse(columns["focus"] <= 0, "'focus' is not positive")

    def _check_clock(self, clock: NDArray[Any]) -> None:
        self._refuse(~np.isfinite(clock), f"'{self.clock}' is missing")
        self._refuse(np.r_[False, clock[1:] < clock[:-1]], f"'{self.clock}' runs backwards")

    def _refuse(self, wrong: NDArray[np.bool_], cause: str) -> None:
        if wrong.any():
            raise InputError(f"{self.origin}: in row {wrong.argmax() + 1} of the data, {cause}")


def roll_from_gravity(right: NDArray[np.float64], up: NDArray[np.float64]) -> NDArray[np.float64]:
    """Roll in degrees, from two accelerometers that read (0, +g) in a level lidar.

    In a spinner the readings run round a circle. Its centre is the sensors' bias plus the
    centripetal acceleration, and is removed if the readings go all the way round.
    """
    known = np.isfinite(right + up)
    angles = np.sort(np.arctan2(right[known], up[known]))
    if angles.size and np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.pi / 2:
        design = np.column_stack([2 * right[known], 2 * up[known], np.ones(known.sum())])
        centre = np.linalg.lstsq(design, right[known] ** 2 + up[known] ** 2)[0]
        right, up = right - centre[0], up - centre[1]
    return np.rad2deg(np.arctan2(-right, up))


def _interpolate(
    at: NDArray[np.float64], clock: NDArray[np.float64], values: NDArray[np.float64], usual: float
) -> NDArray[np.float64]:
    """Linear, up to one step past either end; NaN further out and in long gaps."""
    after = np.clip(np.searchsorted(clock, at), 1, len(clock) - 1)
    step = clock[after] - clock[after - 1]
    share = (at - clock[after - 1]) / step
    covered = (np.abs(share - 0.5) <= 1.5) & (step <= LONGEST_GAP * usual)
    return np.where(covered, (1 - share) * values[after - 1] + share * values[after], np.nan)
