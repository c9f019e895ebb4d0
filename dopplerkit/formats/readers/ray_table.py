"""A table with one radial velocity a row, as people save it."""

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.datasets import RAY_VARIABLES, describe
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import TABLE_OPTIONS, ReadOptions
from dopplerkit.formats.reader import Rank, Reader
from dopplerkit.formats.readers.common.rays import gate_ranges
from dopplerkit.formats.tables.headings import key, locate
from dopplerkit.formats.tables.layout import find_header
from dopplerkit.formats.tables.table import read_table
from dopplerkit.formats.tables.units import FACTORS
from dopplerkit.quality import Quality

REQUIRED = ("time", "azimuth", "elevation", "range", "radial_velocity")
OPTIONAL = ("variance_unfiltered", "snr", "sweep")
GEOMETRY = ("azimuth", "elevation", "range", "sweep")

# Beyond these lie only the numbers that loggers write for "missing", such as -999.
POSSIBLE = {
    "azimuth": (-720, 720),
    "elevation": (-180, 180),
    "range": (0, 1e6),
    "radial_velocity": (-98.9, 98.9),
    "variance_unfiltered": (-98.9, 998.9),
    "snr": (-998.9, 998.9),
}


def recognises(file: InputFile) -> bool:
    layout = find_header(file.text.splitlines()[:50], REQUIRED)
    return layout is not None and len(locate(layout.headings, REQUIRED, {})) > 1


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    table = read_table(
        file.path,
        required=REQUIRED,
        optional=OPTIONAL,
        columns=options.columns,
        date_order=options.date_order,
    )
    if options.gate_length and (unit := table.attrs["units"].get("range")):
        raise InputError(f"--gate-length has no effect on {file}, whose ranges are in {unit}")
    for name in POSSIBLE.keys() & set(table):
        values = table[name] * _factor(name, table.attrs["units"].get(name, ""), file)
        table[name] = _possible(name, values, file)
    table = _placed(table, file).sort_values("time", kind="stable")
    table["range"] = _ranges(table["range"].to_numpy(), options.gate_length, file)
    if "sweep" in table:
        table["sweep"] = table["sweep"].astype(np.int64)
    table["quality"] = (table["radial_velocity"].isna() * int(Quality.NO_SIGNAL)).astype(np.uint16)
    rays = xr.Dataset({name: ("time", column.to_numpy()) for name, column in table.items()})
    return describe(rays.set_coords("range"), "rays", RAY_VARIABLES)


def _ranges(stated: np.ndarray, gate_length: float | None, file: InputFile) -> np.ndarray:
    if gate_length:
        return gate_ranges(stated, gate_length, file)
    distinct = np.unique(stated)
    if len(distinct) > 1 and distinct[0] in (0, 1) and (np.diff(distinct) == 1).all():
        warn(f"{file}: its ranges look like the numbers of gates; if so, give --gate-length")
    return stated


def _factor(name: str, unit: str, file: InputFile) -> float:
    if name not in FACTORS or not key(unit):
        return 1.0
    if key(unit) not in FACTORS[name]:
        warn(f"{file}: the unit '{unit}' of {name} is taken as {RAY_VARIABLES[name].units}")
    return FACTORS[name].get(key(unit), 1.0)


def _possible(name: str, values: pd.Series, file: InputFile) -> pd.Series:
    wrong = values.notna() & ~values.between(*POSSIBLE[name])
    if wrong.any():
        warn(
            f"{file}: {wrong.sum():,} impossible value(s) of {name} are taken as missing, "
            f"the first {values[wrong].iloc[0]:g} on line {wrong.idxmax()}"
        )
    return values.mask(wrong)


def _placed(table: pd.DataFrame, file: InputFile) -> pd.DataFrame:
    """The rows that say where they were measured."""
    lost = table[[name for name in GEOMETRY if name in table]].isna().any(axis=1)
    if lost.all():
        raise InputError(f"{file}: no row has an azimuth, an elevation and a range")
    if lost.any():
        warn(
            f"{file}: left out {lost.sum():,} row(s) that lack an angle or a range, "
            f"the first on line {lost.idxmax()}"
        )
    return table[~lost]


READER = Reader(
    "table of rays", recognises, read, Rank.GENERAL, takes=(*TABLE_OPTIONS, "gate_length")
)
