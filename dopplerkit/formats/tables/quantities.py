"""Columns in our units, without fill values and without what no instrument can have measured."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.tables import units
from dopplerkit.formats.tables.headings import key

FASTEST = 60  # m/s: no ten-minute mean, and no cut-out, lies above it
FILL_VALUES = (
    *(-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999),
    *(-6999, -7999, -8888, -32767, -32768, 9999, 9999.9, 9999.99, 99999, 999999, 32767, 65535),
)
AT_HEIGHT = re.compile(r"(wind_speed|wind_direction)_(\d+\.?\d*)m")


class Quantity(NamedTuple):
    """``units`` has each spelling's factor and offset. ``guesses`` has, for a column that states
    no unit, the unit to take if its median is below a limit."""

    low: float
    high: float
    units: Mapping[str, tuple[float, float]]
    guesses: tuple[tuple[float, str], ...] = ()


def _factors(**factors: float) -> dict[str, tuple[float, float]]:
    return {unit: (factor, 0) for unit, factor in factors.items()}


SPEED_UNITS, ANGLE_UNITS = _factors(**units.SPEED), _factors(**units.ANGLE)
SPEED = Quantity(0, FASTEST, SPEED_UNITS)
PERCENT = _factors(percent=0.01)
CELSIUS, FAHRENHEIT = (1, 273.15), (5 / 9, 459.67 * 5 / 9)
QUANTITIES = {
    **dict.fromkeys(("wind_speed", "rotor_equivalent_wind_speed", "disk_speed"), SPEED),
    **dict.fromkeys(("hub_wind_speed", "rotor_averaged_wind_speed", "mast_wind_speed"), SPEED),
    **dict.fromkeys(("wind_speed_std", "wind_speed_uncertainty"), SPEED),
    "radial_velocity": Quantity(-FASTEST, FASTEST, SPEED_UNITS),
    "wind_direction": Quantity(-360, 720, ANGLE_UNITS),
    "elevation": Quantity(-60, 60, ANGLE_UNITS),
    "turbulence_intensity": Quantity(0, 2, PERCENT, ((1, ""), (np.inf, "percent"))),
    "humidity": Quantity(0, 1.1, PERCENT, ((1.1, ""), (np.inf, "percent"))),
    "availability": Quantity(0, 1.001, PERCENT, ((1.001, ""), (np.inf, "percent"))),
    "air_density": Quantity(0.5, 1.7, _factors(gm3=0.001, lbft3=16.018463)),
    "temperature": Quantity(
        200,
        340,
        {"k": (1, 0), "c": CELSIUS, "degc": CELSIUS, "f": FAHRENHEIT, "degf": FAHRENHEIT},
        ((100, "c"), (np.inf, "k")),
    ),
    "pressure": Quantity(
        40_000,
        115_000,
        _factors(pa=1, hpa=100, mbar=100, mb=100, kpa=1000, bar=1e5, mmhg=133.322, inhg=3386.39),
        ((2, "bar"), (200, "kpa"), (2000, "hpa"), (np.inf, "pa")),
    ),
}
POWER_UNITS = {"W": 0.001, "kW": 1.0, "MW": 1000.0}
TYPICAL_CP = 0.35
POWER_DENSITY = (-0.3, 3)  # kW/m² of rotor that no turbine takes or gives
TYPICAL_ROTOR_M = 55
STANDARD_DENSITY = 1.225  # kg/m³


def in_our_units(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """SI units, degrees, fractions and kW, from the units in ``attrs`` or else by the values."""
    stated, clean = table.attrs.get("units", {}), {}
    for name, column in table.items():
        if column.dtype.kind != "f":
            continue
        where = f"{source}: {name}"
        values = _without_fills(column.to_numpy(), where)
        match = AT_HEIGHT.fullmatch(str(name))
        if quantity := QUANTITIES.get(match[1] if match else str(name)):
            unit = _unit(values, quantity, stated.get(name, ""))
            factor, offset = quantity.units.get(unit, (1, 0))
            if name == "turbulence_intensity" and unit and "%" not in stated.get(name, ""):
                warn(f"{where} is taken to be in per cent")
            values = _within_limits(values * factor + offset, quantity.low, quantity.high, where)
        elif name == "power":
            values = values * _stated_power_unit(stated.get(name, ""), where)
        clean[name] = values
    return pd.DataFrame(dict(table.items()) | clean, table.index)


def power_in_kw(power: pd.Series, speed: pd.Series, rotor_diameter: float | None) -> np.ndarray:
    """Of W, kW and MW, only one gives a power coefficient that a turbine can have.

    The units lie so far apart that a typical rotor tells them for any from 10 to 300 m.
    """
    values = power.to_numpy()
    turning = (values > 0) & (speed.to_numpy() > 3)
    if turning.any():
        available = wind_power(
            speed.to_numpy()[turning], STANDARD_DENSITY, rotor_diameter or TYPICAL_ROTOR_M
        )
        coefficient = np.quantile(values[turning] / available, 0.75)
        unit = min(
            POWER_UNITS, key=lambda u: abs(np.log(coefficient * POWER_UNITS[u] / TYPICAL_CP))
        )
        if unit != "kW":
            warn(f"power is taken to be in {unit}: in kW, Cp would be about {coefficient:.2g}")
            values = values * POWER_UNITS[unit]
    if rotor_diameter is None:
        return values
    low, high = np.pi * (rotor_diameter / 2) ** 2 * np.array(POWER_DENSITY)
    return _within_limits(values, low, high, f"for a rotor of {rotor_diameter:g} m, power")


def wind_power(speed: np.ndarray, density: float, rotor_diameter: float) -> np.ndarray:
    """The kW that pass the rotor: the denominator of Cp (Keus 2017, Eq. 2.21)."""
    return density / 2 * np.pi * (rotor_diameter / 2) ** 2 * speed**3 / 1000


def _without_fills(values: np.ndarray, where: str) -> np.ndarray:
    suspects = np.flatnonzero((values <= -99) | (values >= 9999))
    fills = suspects[np.isin(values[suspects].round(2), FILL_VALUES)]
    if not len(fills):
        return values
    found = ", ".join(f"{value:g}" for value in np.unique(values[fills].round(2)))
    warn(f"{where} has {len(fills)} fill value(s) ({found}), taken as missing")
    values = values.copy()
    values[fills] = np.nan
    return values


def _unit(values: np.ndarray, quantity: Quantity, stated: str) -> str:
    """Spreadsheets head fractions with %, so per cent is always told by the values."""
    if (unit := key(stated.replace("º", ""))) in quantity.units and quantity.units != PERCENT:
        return unit
    if not quantity.guesses or not len(known := values[np.isfinite(values) & (values != 0)]):
        return ""
    median = np.median(known)
    return next(unit for limit, unit in quantity.guesses if median <= limit)


def _stated_power_unit(stated: str, where: str) -> float:
    if key(stated) in ("wh", "kwh", "mwh", "percent") or "%" in stated:
        raise InputError(f"{where} is in {stated}, but must be a mean power in W, kW or MW")
    return {key(unit): factor for unit, factor in POWER_UNITS.items()}.get(key(stated), 1)


def _within_limits(values: np.ndarray, low: float, high: float, where: str) -> np.ndarray:
    if not (wild := (values < low) | (values > high)).any():
        return values
    warn(
        f"{where} has {wild.sum()} impossible value(s), such as {values[wild].max():g}, "
        f"taken as missing; it must lie between {low:g} and {high:g}"
    )
    return np.where(wild, np.nan, values)
