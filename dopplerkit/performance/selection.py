"""The periods that a power curve is made of, with their corrected and normalised speeds."""

import unicodedata

import numpy as np
import pandas as pd

from dopplerkit.errors import InputError, warn
from dopplerkit.performance.air import ASSUMED_HUMIDITY, air_density, normalised_speed
from dopplerkit.performance.blockage import corrected_speed
from dopplerkit.performance.sectors import within
from dopplerkit.performance.settings import Settings
from dopplerkit.performance.sieve import Sieve


def select(rows: pd.DataFrame, settings: Settings) -> tuple[pd.DataFrame, Sieve]:
    """The rows that pass the filters (Keus 2017, section 2.4.4), with ``_speed`` to bin them by."""
    sieve = Sieve(_with_density(rows, settings))
    sieve.drop_repeats()
    sieve.require("power", "a power curve")
    speed = measured = sieve.require(settings.speed_column, "a power curve")
    _filter_operation(sieve, settings)
    _filter_direction(sieve, settings)
    if settings.reference_ti is not None:
        sieve.require("turbulence_intensity", "--reference-ti")
    if settings.blockage is not None:
        speed = corrected_speed(speed, settings.blockage, sieve)
    if "air_density" in sieve.rows:
        speed = normalised_speed(speed, sieve.require("air_density", ""), settings.density)
    elif settings.reference_density is not None:
        warn("the input has no air_density, nor temperature and pressure: it is not normalised")
    # The turbine stops by the wind as it is, and the curve ends by the normalised wind.
    sieve.keep("above cut-out", np.maximum(measured, speed) <= settings.cut_out)
    return sieve.rows.assign(_speed=speed)[sieve.kept], sieve


def _with_density(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    if "air_density" in rows or not {"temperature", "pressure"} <= set(rows):
        if settings.sensor_height is not None:
            raise InputError("--sensor-height needs temperature and pressure, and no air_density")
        return rows
    rise = 0.0
    if settings.hub_height is not None and settings.sensor_height is not None:
        rise = settings.hub_height - settings.sensor_height
    humidity = rows.get("humidity", pd.Series(np.nan, rows.index)).fillna(ASSUMED_HUMIDITY)
    density = air_density(rows["temperature"], rows["pressure"], humidity, rise)
    return rows.assign(air_density=density)


def _filter_operation(sieve: Sieve, settings: Settings) -> None:
    if settings.status:
        codes, states = pd.factorize(sieve.column("status", "--status"), use_na_sentinel=False)
        wanted = {_state(value) for value in settings.status}
        if absent := wanted - set(map(_state, states)):
            found = ", ".join(sorted({str(state)[:30] for state in states})[:10])
            warn(f"no period has the status '{min(absent)}'; among them are {found}")
        sieve.keep("status", np.array([_state(state) in wanted for state in states])[codes])
    elif "status" in sieve.rows and sieve.rows["status"][sieve.kept].nunique() > 1:
        warn("periods of every status are used; name the normal one with --status")
    if settings.min_availability is not None:
        availability = sieve.column("availability", "--min-availability")
        sieve.keep("availability", availability >= settings.min_availability)
    for name, bounds in settings.keep.items():
        sieve.keep(f"{name} out of range", sieve.column(name, "--keep").between(*bounds))


def _filter_direction(sieve: Sieve, settings: Settings) -> None:
    if settings.sectors:
        direction = sieve.require("wind_direction", "--sector")
        sieve.keep("sector", within(direction, settings.sectors))
    if settings.free_sectors is not None:
        direction = sieve.require("wind_direction", "--layout")
        sieve.keep("wake", within(direction, settings.free_sectors))


def _state(value: object) -> str:
    """So that 1, "1.0" and "1,0" are one state, and so are "Run" and "RUN"."""
    try:
        return f"{float(str(value).replace(',', '.')):.15g}"
    except ValueError:
        return unicodedata.normalize("NFKC", str(value)).strip(" .").casefold()
