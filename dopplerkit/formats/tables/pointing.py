"""The table of measured pointing, attitude, motion or time that ``--pointing`` names."""

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dopplerkit.errors import InputError, check_choice, suggest
from dopplerkit.formats.tables.decoding import read_text
from dopplerkit.formats.tables.headings import UNIT, key, locate
from dopplerkit.formats.tables.layout import Layout
from dopplerkit.formats.tables.matrix import read_matrix
from dopplerkit.formats.tables.table import find_columns, read_columns
from dopplerkit.formats.tables.units import SPEED
from dopplerkit.profile.measured import (
    CLOCKS,
    COLUMNS,
    MOTION,
    Columns,
    PointingTable,
    RayColumns,
)
from dopplerkit.profile.series import ATTITUDE, SCANNER

ANGLES = (*SCANNER, *ATTITUDE)
# A name may end in its unit.
WITH_UNIT = {f"{name}_{unit}": (name, unit) for name in ANGLES for unit in ("deg", "rad")}
WITH_UNIT |= {"focus_m": ("focus", "m")}
NAMES = (*COLUMNS, *WITH_UNIT)
UNUSED = "unused"  # as in --column unused="temperature,status"
OTHER_WORDS = {"pitch": "tilt", "heading": "yaw"}
SPEED_UNITS = SPEED | {"": 1.0}


def read_pointing(
    path: str | PathLike[str],
    *,
    rays: int | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
) -> PointingTable:
    """Read the table for so many rays. ``columns`` gives headings, or column numbers from 1."""
    columns = {name: str(heading) for name, heading in (columns or {}).items()}
    if columns and all(heading.isdecimal() for heading in columns.values()):
        found, units = _by_number(Path(path), columns), {}
    else:
        content = read_text(Path(path))
        layout, places = pointing_header(content, columns, str(path))
        rows = read_columns(content, layout, places, str(path), date_order=date_order)
        found, units = arrays_of(rows), rows.attrs["units"]
    table = PointingTable(in_our_units(found, units, columns, str(path)), str(path), rays)
    for name, series in table.series.items():
        if len(series) < 2:
            raise InputError(f"{path}: a series of '{name}' needs two times or more")
    return table


def pointing_table(given: Any, rays: int) -> PointingTable | None:
    """From a path, or from columns that a caller hands in with so many rays.

    Columns with a clock are a series. Without one, each has a value a ray, or one for all.
    """
    if given is None or isinstance(given, PointingTable):
        return given
    if isinstance(given, str | PathLike):
        return read_pointing(given)
    origin = "--pointing"
    if isinstance(given, pd.DataFrame) and isinstance(given.index, pd.DatetimeIndex):
        given = {"time": given.index, **given}
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(f"{origin} must be a path or columns by name, not {type(given).__name__}")
    for name in given:
        check_choice("pointing column", str(name), NAMES)
    found = {str(name): _as_column(str(name), given[name]) for name in given}
    clock = next((found[name] for name in CLOCKS if name in found), None)
    rows = rays if clock is None else clock.size
    for name, column in found.items():
        if column.shape not in ((), (rows,)):
            wanted = f"{rows:,} {'rays' if clock is None else 'times'}"
            raise InputError(f"{origin}: '{name}' has the shape {column.shape}, for {wanted}")
        found[name] = np.broadcast_to(column, rows)
    table = PointingTable(in_our_units(found, {}, (), origin), origin, None)
    if clock is not None and not table.is_series:
        raise InputError(f"{origin}: these columns can't be interpolated; give no clock with them")
    return table if table.is_series else RayColumns(table.columns)


def pointing_header(
    content: bytes, columns: Mapping[str, str], origin: str
) -> tuple[Layout, dict[str, int]]:
    """Every column is optional, so one that went unseen would not be missed: it is refused."""
    named = {name: heading for name, heading in columns.items() if name != UNUSED}
    layout, places = find_columns(content, origin, required=(), optional=NAMES, columns=named)
    unused = [heading.strip() for heading in columns.get(UNUSED, "").split(",") if heading.strip()]
    passed_over = locate(layout.headings, unused, {})
    for heading in unused:
        if heading not in passed_over:
            raise InputError(f"{origin}: has no column {heading!r} to leave {UNUSED}")
    known = {place for own in passed_over.values() for place in own}
    places = {name: place for name, place in places.items() if place not in known}
    known |= set(places.values())
    if "time" in places:
        known.update(locate(layout.headings, ["date"], {}).get("date", []))
    for place, heading in enumerate(layout.headings):
        if heading and place not in known:
            raise InputError(f"{origin}: {_unknown(heading)}")
    return layout, places


def _unknown(heading: str) -> str:
    bare = UNIT.sub("", heading).strip()
    return (
        f"unknown column {heading!r} ({suggest(OTHER_WORDS.get(key(bare), bare), COLUMNS)}); "
        f'name it with --column name="{heading}", or pass it over with '
        f'--column {UNUSED}="{heading}"'
    )


def arrays_of(rows: pd.DataFrame) -> Columns:
    return {str(name): column.to_numpy() for name, column in rows.items()}


def in_our_units(
    found: Columns, units: Mapping[str, str], named: Collection[str], origin: str
) -> Columns:
    """By their plain names, in degrees and m/s. A column that the user has ``named`` wins."""
    values = {}
    for given in sorted(found, key=named.__contains__):
        name, unit = WITH_UNIT.get(given, (given, units.get(given, "")))
        values[name] = found[given]
        if name in ANGLES and unit.lower().startswith("rad"):
            values[name] = np.rad2deg(found[given])
        elif name in MOTION:
            if (spelling := key(unit)) not in SPEED_UNITS:
                raise InputError(f"{origin}: '{name}' is in {unit}; give m/s, km/h or knots")
            values[name] = found[given] * SPEED_UNITS[spelling]
    return values


def _as_column(name: str, values: Any) -> NDArray[Any]:
    try:
        if name != "time":
            numbers = np.asarray(values, np.float64)
            return np.where(np.isinf(numbers), np.nan, numbers)
        times = pd.Index(np.atleast_1d(values))
        if len(times) and times.dtype.kind in "iuf":
            raise ValueError("it holds numbers; if they count from the start, name it 'seconds'")
        times = pd.to_datetime(times, utc=True, format="ISO8601")
        return times.tz_localize(None).to_numpy("M8[ns]")
    except (TypeError, ValueError) as error:
        raise InputError(f"--pointing has a '{name}' that can't be read ({error})") from error


def _by_number(path: Path, columns: Mapping[str, str]) -> Columns:
    if "time" in columns:
        raise InputError(f"{path}: 'time' needs a heading; a column of numbers can be 'seconds'")
    matrix = read_matrix(path)
    for name, number in columns.items():
        check_choice("column name", name, NAMES)
        if not 1 <= int(number) <= matrix.shape[1]:
            raise InputError(
                f"{path}: has columns 1 to {matrix.shape[1]}, but --column names {number}"
            )
    matrix = matrix[:, [int(number) - 1 for number in columns.values()]]
    return dict(zip(columns, matrix.T, strict=True))
