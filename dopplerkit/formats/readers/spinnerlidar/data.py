"""A SpinnerLidar's data file: a row a ray, with its time, speed, roll, beam and focus.

We have no document from the maker. The axes are those of the scripts in the University of
Oldenburg's course that the one public recording comes from, and its blade returns confirm which
is sideways. The roll is in radians, and is taken as clockwise when seen from behind, which is not
confirmed. It turns the beam together with the profile's mount. The time counts nanoseconds since
1970, and the speed is the instrument's own, blade returns included.
"""

from pathlib import Path

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats
from dopplerkit.datasets import describe
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.readers.common.rays import (
    MAKER_VARIABLES,
    flagged,
    repeated_sweeps,
    sweeps_of_beams,
)
from dopplerkit.formats.readers.spinnerlidar.clock import assumed_step, ray_seconds
from dopplerkit.formats.tables.matrix import first_rows, read_matrix
from dopplerkit.formats.tables.stamps import ticks_a_second, unix_times
from dopplerkit.profile.loading import load_profile
from dopplerkit.profile.measured import PointingTable
from dopplerkit.profile.pointing import point_rays
from dopplerkit.profile.schema import Profile
from dopplerkit.quality import Quality

# Columns, from 0. The lidar's x points up and its y to the right, as seen from behind it.
INDEX, STAMP, SPEED, ROLL, UP, RIGHT, FOCUS = 0, 1, 2, 5, 6, 7, 8
WIDTHS = range(9, 16)
SHIPPED_PROFILE = "spinnerlidar"


def is_data(text: str) -> bool:
    """Whether a file that starts so is a data file."""
    rows = first_rows(text, r"[1-3]((\W?\d{3}){3}|[.,]\d+[eE]\+?(09|1[258]))")
    return any(
        len(row) in WIDTHS and ticks_a_second(row[STAMP]) and _is_aimed(np.array([row]))[0]
        for row in rows
    )


def _is_aimed(rows: Floats) -> np.ndarray:
    is_unit = np.hypot(rows[:, UP], rows[:, RIGHT]) < 1
    return is_unit & (rows[:, FOCUS] > 0) & (np.abs(rows[:, ROLL]) < 7)


class DataFile:
    """``rays`` are those of the file's good rows, ``rows`` their places among its ``count``."""

    def __init__(self, path: Path, profile: Profile | None) -> None:
        table = read_matrix(path)
        if table.shape[1] not in WIDTHS:
            raise InputError(f"{path}: has {table.shape[1]} columns; a SpinnerLidar writes 11")
        ticks = ticks_a_second(np.median(np.nan_to_num(table[:, STAMP]))) or np.nan
        good = _is_aimed(table) & ~np.isnat(unix_times(table[:, STAMP] / ticks))
        if not good.any():
            raise InputError(f"{path}: no row has a time, a beam and a focus")
        if (odd := ~good & ~np.isnan(table).all(axis=1)).any():
            warn(
                f"{path}: left out {odd.sum():,} row(s) with an impossible time, beam or focus, "
                f"the first in row {odd.argmax() + 1}"
            )
        self.count, self.rows = len(table), np.flatnonzero(good)
        table = table[good]

        sweep = _sweeps(table)
        stamps = table[:, STAMP] / ticks
        start, seconds = unix_times(stamps[:1])[0], ray_seconds(stamps - stamps[0], self.rows)
        self.guessed_start = start if seconds is None else None
        if seconds is None:
            step = assumed_step(path, self.count, int(np.bincount(sweep).max()), profile)
            seconds = (self.rows + 0.5) * step
        time = start + np.rint(seconds * 1e6).astype("m8[us]")
        self.rays = _rays(table, time, profile or load_profile(SHIPPED_PROFILE))
        self.rays["sweep"] = "time", sweep, {"long_name": "number of the rosette", "units": "1"}
        if self.guessed_start is not None:
            self.rays.attrs["comment"] = "The file's times are rounded; its start may be hours off."


def _sweeps(table: Floats) -> np.ndarray:
    """The index starts anew with each rosette, or else the pattern shows where that repeats."""
    if (sweep := sweeps_of_beams(np.nan_to_num(table[:, INDEX]).astype(np.int64))).any():
        return sweep
    return repeated_sweeps(*np.rad2deg(np.arcsin(table[:, [RIGHT, UP]].T)))


def _rays(table: Floats, time: np.ndarray, profile: Profile) -> xr.Dataset:
    roll = (np.rad2deg(table[:, ROLL]) + 180) % 360 - 180
    measured = {"beam_up": table[:, UP], "beam_right": table[:, RIGHT], "roll": roll}
    pointing = PointingTable(measured, "the data file", len(table))
    aim = point_rays(profile, np.arange(len(table)), pointing)
    assert aim is not None
    velocity = 0 - np.abs(table[:, SPEED])  # as from spectra: wind that comes towards the lidar
    variables = {
        "radial_velocity": ("time", velocity),
        "quality": ("time", flagged(~np.isfinite(velocity), Quality.NO_SIGNAL)),
        "beam": (("time", "xyz"), aim.beam),
        "azimuth": ("time", aim.azimuth),
        "elevation": ("time", aim.elevation),
        "roll": ("time", roll),
    }
    rays = xr.Dataset(variables, {"time": time, "range": ("time", table[:, FOCUS])})
    return describe(
        rays, "rays", MAKER_VARIABLES, profile, frame=aim.frame, velocity_sign="unknown"
    )
