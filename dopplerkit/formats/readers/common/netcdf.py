"""What the makers' netCDF files share: text, times, sites, and variables of their own."""

import re
import warnings
from collections.abc import Collection
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.readers.common.packing import DEFAULT_FLOAT_FILL
from dopplerkit.formats.readers.common.rays import Fields
from dopplerkit.formats.sizes import check_memory
from dopplerkit.formats.tables.dates import utc_offset
from dopplerkit.formats.tables.units import in_our_unit
from dopplerkit.times import SECONDS_IN, YEARS, is_time

MAX_ANGLE = 720
TIME_UNITS = re.compile(
    r"(?P<unit>[a-z]+) +since +(\d{4})-(\d\d?)-(\d\d?)"
    r"(?:(?: +|t)(\d\d?)(?::(\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)? *(?P<zone>.+)?"
)
TICK_SECONDS = SECONDS_IN | {"millisecond": 1e-3, "msec": 1e-3}
TICK_SECONDS |= {"microsecond": 1e-6, "usec": 1e-6, "us": 1e-6, "nanosecond": 1e-9, "ns": 1e-9}

SITE = {"latitude": "lat", "longitude": "lon", "altitude": "alt"}  # CfRadial's name: ARM's
CF_UNITS = {"unitless": "1", "none": "1", "db": "dB", "meters per second": "m s-1"}

Notes = dict[str, dict[str, Any]]


def open_group(file: InputFile, group: str | None = None) -> xr.Dataset:
    """Lazily, with values unpacked but times and coordinates as they are stored."""
    stored = file.open_netcdf(group=group, decode_cf=False, create_default_indexes=False)
    for variable in stored.variables.values():
        _declare_default_fill(variable)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple fill values")
        return xr.decode_cf(stored, decode_times=False, decode_timedelta=False, decode_coords=False)


def _declare_default_fill(variable: xr.Variable) -> None:
    """What was never written, or was masked, holds netCDF's own fill value, which xarray ignores.

    Plain unsigned integers are left alone: their fill value is also their full scale.
    """
    dtype, attrs = variable.dtype, variable.attrs
    is_packed = dtype.kind in "iu" and "scale_factor" in attrs
    is_field = dtype.kind == "i" and variable.ndim > 1
    can_lack = dtype.kind == "f" or ((is_packed or is_field) and dtype.itemsize > 1)
    if can_lack and "_Unsigned" not in attrs:
        from netCDF4 import default_fillvals

        attrs.setdefault("_FillValue", dtype.type(default_fillvals[dtype.str[1:]]))


def require_variables(dataset: xr.Dataset, names: Collection[str], file: InputFile) -> None:
    if missing := [name for name in names if name not in dataset.variables]:
        raise InputError(f"{file}: has no variable '{missing[0]}'")


def texts(variable: xr.DataArray) -> list[str]:
    """Text, whether it is stored as strings or as arrays of characters."""
    values = variable.values
    if values.dtype == "S1" and values.ndim:  # xarray joins them only on a dimension of their own
        values = np.array([row.tobytes() for row in values.reshape(-1, values.shape[-1])])
    cells = (c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in values.flat)
    return [cell.split("\0")[0].strip() for cell in cells]


def times(file: InputFile, *places: xr.Dataset) -> NDArray[np.datetime64]:
    """The ``time`` of the first dataset. A reference that its units name is sought in each."""
    time = places[0]["time"]
    unit, _, reference = str(time.attrs.get("units", "seconds")).partition(" since ")
    if not reference.strip()[:1].isdigit():
        names = ("time_reference", "time_coverage_start")
        found = (_stated(place, name) for name in names for place in places)
        reference = next(filter(None, found), "")
    if (instants := dated(time.values, f"{unit} since {reference}")) is None:
        stated = f"{unit} since {reference}"[:80]
        raise InputError(f"{file}: its times are in {stated!r}, which gives no date")
    return instants


def dated(ticks: NDArray[Any], units: str) -> NDArray[np.datetime64] | None:
    """Times from CF's units; None if those give no date.

    pandas would take the "0:00" of "2019-10-15 12:00:23 0:00" for the time, and not for the zone.
    """
    match = TIME_UNITS.fullmatch(units.strip().lower())
    unit = match["unit"] if match else ""
    if not match or not (
        step := TICK_SECONDS.get(unit) or TICK_SECONDS.get(unit.removesuffix("s"))
    ):
        return None
    zone = utc_offset(re.sub(r"^(?=\d)", "+", match["zone"] or "z"))
    try:
        year, month, day, hour, minute = (int(part or 0) for part in match.groups()[1:6])
        zero = np.datetime64(datetime(year, month, day, hour, minute), "us")
    except ValueError:
        return None
    if zone is None or year not in YEARS:
        return None
    # Microseconds are all that float64 resolves of the seconds since 1970.
    seconds = np.atleast_1d(ticks).astype(np.float64) * step + (float(match["second"] or 0) - zone)
    seconds[~is_time(seconds + zero.astype(np.int64) / 1e6)] = np.nan
    return zero + np.rint(seconds * 1e6).astype("m8[us]")


def _stated(dataset: xr.Dataset, name: str) -> str:
    return texts(dataset[name])[0] if name in dataset else str(dataset.attrs.get(name, ""))


def site(root: xr.Dataset) -> dict[str, Any]:
    """Where the instrument stood, as far as the file says."""
    found = {name: root.get(name, root.get(short)) for name, short in SITE.items()}
    single = {name: v.values.item() for name, v in found.items() if v is not None and v.size == 1}
    unknown = str(root.attrs.get("unknown_site", "")).split()  # our CfRadial has 0 for these
    return {name: v for name, v in single.items() if np.isfinite(v) and name not in unknown}


def ray_fields(dataset: xr.Dataset, dims: tuple[Any, ...], file: InputFile) -> tuple[Fields, Notes]:
    """Every number that lies on the rays or on their gates, and what the file says of it."""
    variables = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if variable.dims in (dims[:1], dims) and variable.dtype.kind in "iuf" and name != "time"
    }
    for name in ("azimuth", "elevation"):
        if name not in variables or variables[name].ndim != 1:
            raise InputError(f"{file}: has no '{name}' with one value for each ray")
    if not variables["azimuth"].size:
        raise InputError(f"{file}: holds no rays")
    check_memory(sum(8 * variable.size for variable in variables.values()), file.path)
    fields = {name: _values(name, variable) for name, variable in variables.items()}
    for name in ("azimuth", "elevation"):  # a fill value that the file does not declare
        fields[name] = np.where(np.abs(fields[name]) <= MAX_ANGLE, fields[name], np.nan)
    return fields, {name: _notes(name, variable) for name, variable in variables.items()}


def ranges_in_metres(dataset: xr.Dataset) -> NDArray[Any]:
    """The variable ``range``, in metres."""
    return _values("range", dataset.variables["range"])


def _values(name: str, variable: xr.Variable) -> NDArray[Any]:
    values = variable.values
    if values.dtype.kind == "f" and (unwritten := values > np.float64(DEFAULT_FLOAT_FILL)).any():
        values = np.where(unwritten, np.nan, values)  # though the file declares another fill value
    return in_our_unit(values, name, variable.attrs.get("units"))


def _notes(name: str, variable: xr.Variable) -> dict[str, Any]:
    """The attributes that stay true in our file. Makers make up standard names and units."""
    attrs = variable.attrs
    units = str(attrs.get("units", ""))
    notes = {
        "long_name": attrs.get("long_name") or name.replace("_", " "),
        "units": CF_UNITS.get(units.lower(), re.sub(r"^degrees per ", "degree/", units)),
        "comment": attrs.get("comment") or attrs.get("comments") or attrs.get("description"),
    }
    return {key: value for key, value in notes.items() if value}
