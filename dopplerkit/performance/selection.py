"""The periods that a power curve is made of, with their corrected and normalised speeds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dopplerkit.errors import InputError, warn
from dopplerkit.performance.air import ASSUMED_HUMIDITY, air_density, normalised_speed
from dopplerkit.performance.blockage import corrected_speed
from dopplerkit.performance.filters import Filters
from dopplerkit.performance.sectors import within
from dopplerkit.performance.settings import DOUBTS, ROTOR_AVERAGED, Settings
from dopplerkit.performance.ten_minute.results import FLAGS
from dopplerkit.performance.ten_minute.scada import is_among, state
from dopplerkit.reconstruct.flags import Flag

WAKES = Flag.UNEVEN | Flag.GRADIENT_IN_YAW
WAKED_HUB = 0.1  # the share by which the hub's speed differs from the rotor's only in a wake


class Selection(NamedTuple):
    """Both tables have ``_speed``, the speed to bin them by."""

    periods: pd.DataFrame
    with_wakes: pd.DataFrame  # for what does not assume free inflow
    filters: Filters


def select(rows: pd.DataFrame, settings: Settings) -> Selection:
    """The rows that pass the filters (Keus 2017, section 2.4.4)."""
    filters = Filters(_with_density(rows, settings))
    filters.drop_repeats()
    filters.require("power", "a power curve")
    flags = rows[FLAGS].fillna(0).to_numpy(int) if FLAGS in rows else np.zeros(len(rows), int)
    is_waked = flags & WAKES.value > 0  # the other flags come of the wake too
    _filter_flagged(filters, flags * ~is_waked & settings.doubts)
    speed = measured = filters.require(settings.speed_column, "a power curve")
    _filter_operation(filters, settings)
    _filter_direction(filters, settings)
    if settings.reference_ti is not None:
        filters.require("turbulence_intensity", "--reference-ti")
    if settings.blockage is not None:
        speed = corrected_speed(speed, settings.blockage, filters)
    if "air_density" in filters.rows:
        speed = normalised_speed(speed, filters.require("air_density", ""), settings.density)
    elif settings.reference_density is not None:
        warn(
            "the input has no air_density, nor temperature and pressure, "
            "so the curve is not normalised to --reference-density"
        )
    # The turbine stops by the wind as it is, and the curve ends by the normalised wind.
    filters.keep("above cut-out", np.maximum(measured, speed) <= settings.cut_out)
    rows, before = filters.rows.assign(_speed=speed), filters.kept
    _filter_flagged(filters, flags * is_waked & settings.doubts)
    _warn_of_wakes(rows, filters.kept & ~is_waked)
    periods = rows[filters.kept]
    return Selection(periods, rows[before] if is_waked.any() else periods, filters)


def _filter_flagged(filters: Filters, flags: np.ndarray) -> None:
    """A wake is counted as one, whatever other flags it has."""
    for name, flag in sorted(DOUBTS.items(), key=lambda item: item[1] not in WAKES):
        try:
            if (is_flagged := filters.kept & (flags & flag.value > 0)).any():
                filters.keep(f"flagged {name}", ~is_flagged)
        except InputError as error:
            raise InputError(f"{error}; --keep-flagged {name} keeps those") from error


def _warn_of_wakes(rows: pd.DataFrame, kept: np.ndarray) -> None:
    if {"hub_wind_speed", ROTOR_AVERAGED} <= set(rows):
        ratio = (rows["hub_wind_speed"] / rows[ROTOR_AVERAGED])[kept]
        if waked := (abs(ratio - 1) > WAKED_HUB).sum():
            warn(
                f"in {waked} period(s) the speeds at the hub and over the rotor differ by over "
                f"{WAKED_HUB:.0%}, as in a wake, so the bins are not those of free inflow; "
                "a result of 'wind' among the inputs flags wakes, and leaves them out"
            )


def _with_density(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    if "air_density" in rows or not {"temperature", "pressure"} <= set(rows):
        if settings.sensor_height is not None:
            raise InputError(
                "--sensor-height applies only if the input has temperature and pressure, "
                "and no air_density"
            )
        return rows
    rise = 0.0
    if settings.hub_height is not None and settings.sensor_height is not None:
        rise = settings.hub_height - settings.sensor_height
    humidity = rows.get("humidity", pd.Series(np.nan, rows.index)).fillna(ASSUMED_HUMIDITY)
    density = air_density(rows["temperature"], rows["pressure"], humidity, rise)
    return rows.assign(air_density=density)


def _filter_operation(filters: Filters, settings: Settings) -> None:
    if settings.status:
        status = filters.column("status", "--status")
        states = status.unique()
        if absent := set(map(state, settings.status)) - set(map(state, states)):
            found = ", ".join(sorted({str(each)[:30] for each in states})[:10])
            warn(f"no period has the status '{min(absent)}'; the input's values include {found}")
        filters.keep("status", is_among(status, settings.status))
    elif "status" in filters.rows and filters.rows["status"][filters.kept].nunique() > 1:
        warn(
            "the turbine has several statuses, and periods of all of them are used; "
            "name that of normal operation with --status"
        )
    if settings.min_availability is not None:
        availability = filters.column("availability", "--min-availability")
        filters.keep("availability", availability >= settings.min_availability)
    for each in settings.keep:
        filters.keep(f"{each.name} out of range", each.holds(filters.column(each.name, "--keep")))


def _filter_direction(filters: Filters, settings: Settings) -> None:
    if settings.sectors:
        direction = filters.require("wind_direction", "--sector")
        filters.keep("sector", within(direction, settings.sectors))
    if settings.free_sectors is not None:
        direction = filters.require("wind_direction", "--layout")
        filters.keep("wake", within(direction, settings.free_sectors))
