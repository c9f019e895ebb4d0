"""Pointing, attitude, motion and time that were measured beside the spectra."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.errors import InputError, warn
from dopplerkit.profile.series import ATTITUDE, LONGEST_SWING, SCANNER, Series

CLOCKS = ("time", "seconds")
ACROSS = ("beam_right", "beam_up")
ACCELERATIONS = ("acceleration_right", "acceleration_up")
MOTION = ("velocity_east", "velocity_north", "velocity_up")
COLUMNS = (*CLOCKS, *SCANNER, *ACROSS, *ATTITUDE, *ACCELERATIONS, *MOTION, "focus")
FASTEST_PLATFORM = 400  # m/s; beyond it lie the marks of a missing value, such as -999

Columns = dict[str, NDArray[Any]]


class PointingTable:
    """Columns with one row a ray, or a series on a clock of its own.

    ``time`` is datetime64[ns], and the other columns are floats. ``rays`` is how many rays the
    table is for, if that is known.
    """

    def __init__(self, columns: Mapping[str, NDArray[Any]], origin: str, rays: int | None) -> None:
        self.origin = origin
        self.columns = dict(columns)
        check_columns(self.columns, origin)
        if "acceleration_up" in columns:
            right, up = (self.columns.pop(name) for name in ACCELERATIONS)
            self.columns.setdefault("roll", roll_from_gravity(right, up))
        self.rows = len(next(iter(self.columns.values())))
        self.clock = next((name for name in CLOCKS if name in columns), None)
        others = [name for name in self.columns if name not in CLOCKS]
        # A rosette moves too fast to be interpolated.
        may_be_series = bool(self.clock and others) and "beam_up" not in columns
        self.is_series = may_be_series and self.rows != rays
        if rays is not None and self.rows != rays and not self.is_series:
            hint = "" if self.clock else ", or a column 'time' or 'seconds'"
            raise InputError(
                f"{origin}: {self.rows:,} rows for {rays:,} rays; it needs one each{hint}"
            )
        self.series: dict[str, Series] = {}
        if self.is_series:
            clock = _ticks(self.columns[str(self.clock)])
            self.series = {name: Series(name, clock, self.columns[name]) for name in others}

    def at(
        self, index: NDArray[np.int64], seconds: NDArray[np.float64], time: NDArray[Any] | None
    ) -> Columns:
        """The values for rays with these numbers, seconds from the capture's start, and times."""
        if not self.is_series:
            if index.size and index.max() >= self.rows:
                raise InputError(f"{self.origin}: only {self.rows:,} rows, but there are more rays")
            return {name: column[index] for name, column in self.columns.items()}
        if self.clock == "time" and time is None:
            raise InputError(f"{self.origin}: a series by time needs the times of the rays")
        clock = _ticks(time) if time is not None and self.clock == "time" else seconds
        values = {name: series.at(clock) for name, series in self.series.items()}
        if missing := [name for name, column in values.items() if np.isnan(column).any()]:
            leaps = f", or its angles leap by over {LONGEST_SWING:g}°" * (missing[0] in SCANNER)
            lacking = "velocity" if values.keys() & set(MOTION) else "beam"
            misses_all = self.clock == "time" and all(np.isnan(v).all() for v in values.values())
            hint = " (check --start-time, and that the table is in UTC)" * misses_all
            warn(
                f"{self.origin} does not cover the time of every ray{leaps}; "
                f"those rays get no {lacking}{hint}"
            )
        return values


class RayColumns(PointingTable):
    """Values that are checked already, for just the rays at hand and in their order."""

    def __init__(self, columns: Mapping[str, NDArray[Any]], origin: str = "--pointing") -> None:
        self.origin, self.columns = origin, dict(columns)

    def at(
        self, index: NDArray[np.int64], seconds: NDArray[np.float64], time: NDArray[Any] | None
    ) -> Columns:
        return self.columns


def _ticks(clock: NDArray[Any]) -> NDArray[Any]:
    """Times as whole nanoseconds, which a float could not hold."""
    return clock.astype("M8[ns]").view(np.int64) if clock.dtype.kind == "M" else clock


def check_columns(columns: Columns, origin: str) -> None:
    """Refuse columns that don't go together, and values that can't be."""

    def refuse(wrong: NDArray[np.bool_], cause: str) -> None:
        if wrong.any():
            raise InputError(f"{origin}: in row {wrong.argmax() + 1} of the data, {cause}")

    if not columns:
        raise InputError(f"{origin}: it has none of the columns {', '.join(COLUMNS)}")
    for first, second in (SCANNER, ACROSS, ACCELERATIONS):
        if (first in columns) != (second in columns):
            raise InputError(f"{origin}: '{first}' and '{second}' only work together")
    if "beam_up" in columns:
        across = np.hypot(columns["beam_right"], columns["beam_up"])
        refuse(across > 1, "'beam_right' and 'beam_up' are too large for a unit vector")
    if "elevation" in columns:
        refuse(np.abs(columns["elevation"]) > 180, "'elevation' is beyond 180°")
        refuse(np.abs(columns["azimuth"]) > 720, "'azimuth' is beyond 720°")
    if "focus" in columns:
        refuse(columns["focus"] <= 0, "'focus' is not positive")
    for name in filter(columns.__contains__, MOTION):
        too_fast = np.abs(columns[name]) > FASTEST_PLATFORM
        refuse(too_fast, f"'{name}' is beyond {FASTEST_PLATFORM} m/s")
    if clock_name := next(filter(columns.__contains__, CLOCKS), None):
        clock = columns[clock_name]
        refuse(~np.isfinite(clock), f"'{clock_name}' is missing")
        refuse(np.r_[False, clock[1:] < clock[:-1]], f"'{clock_name}' runs backwards")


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
