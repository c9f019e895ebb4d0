"""The tables that describe a site: its layout, a flow model's speeds, and a reference curve."""

from pathlib import Path

import pandas as pd
import xarray as xr

from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.opening import read_dataset
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import PathLike, expand_paths
from dopplerkit.formats.reader import blaming, readers
from dopplerkit.formats.tables.quantities import FASTEST, in_our_units, power_in_kw
from dopplerkit.formats.tables.table import read_table
from dopplerkit.performance.bins import FEWEST


def read_layout(path: PathLike, rotor_diameter: float) -> pd.DataFrame:
    """Indexed by name. Where a diameter is left out, it is that of the turbine under test."""
    table = _read(path, ["name", "x", "y"], ["rotor_diameter"])
    diameters = table.get("rotor_diameter", pd.Series(rotor_diameter, table.index))
    table["rotor_diameter"] = diameters.fillna(rotor_diameter)
    _refuse(path, table[["x", "y"]].isna().any(axis=1), "x or y is missing")
    _refuse(path, table["rotor_diameter"] < 0, "the diameter is negative")
    _refuse(path, table["name"].duplicated(), "an earlier line has the same name")
    return table.set_index("name")


def read_blockage(path: PathLike) -> pd.DataFrame:
    """One row for each case that was modelled, or measured at an isolated turbine."""
    farm = ["measured_farm", "disk_farm"]
    table = _read(
        path, ["disk_isolated"], [*farm, "measured_isolated", "free_stream", "wind_direction"]
    )
    if (farm[0] in table) != (farm[1] in table):
        raise InputError(f"{path}: needs both measured_farm and disk_farm, or neither")
    if "measured_isolated" not in table and "free_stream" not in table:
        raise InputError(f"{path}: needs the column measured_isolated or free_stream")
    speeds = table.drop(columns="wind_direction", errors="ignore")
    _refuse(path, table.isna().any(axis=1), "a value is missing")
    _refuse(
        path,
        ((speeds <= 0) | (speeds > FASTEST)).any(axis=1),
        f"a speed is impossible; each must be above 0 and at most {FASTEST} m/s",
    )
    return table


def read_reference(given: PathLike | xr.Dataset, rotor_diameter: float) -> xr.Dataset:
    """A result of ``power-curve``, or a table of ``wind_speed`` and ``power`` in that form."""
    source = "the reference curve" if isinstance(given, xr.Dataset) else str(given)
    curve = given if isinstance(given, xr.Dataset) else _open_reference(given, rotor_diameter)
    if curve.attrs.get("kind") != "power_curve":
        raise InputError(f"{source}: is neither a result of power-curve nor a table")
    if "count" in curve:
        curve = curve.isel(wind_speed_bin=curve["count"].values >= FEWEST)
    if curve.sizes["wind_speed_bin"] < 2 or not curve["power"].max() > 0:
        raise InputError(
            f"{source}: a reference curve needs at least two wind speeds, and some positive power"
        )
    return curve.assign_attrs(source=source)


def _open_reference(path: PathLike, rotor_diameter: float) -> xr.Dataset:
    with InputFile(_one_file(path)) as file, blaming(file):
        if file.names or readers()["csv"].recognises(file):
            return read_dataset(file.path, ReadOptions(), spectra=False)
    table = in_our_units(_read(path, ["wind_speed", "power"], []), str(path))
    table["power"] = power_in_kw(table["power"], table["wind_speed"], rotor_diameter)
    _refuse(path, table.isna().any(axis=1), "a value is missing")
    _refuse(path, table["wind_speed"].duplicated(), "an earlier line has the same wind speed")
    columns = table.sort_values("wind_speed").items()
    variables = {name: ("wind_speed_bin", column.to_numpy()) for name, column in columns}
    return xr.Dataset(variables, attrs={"kind": "power_curve"})


def _one_file(path: PathLike) -> Path:
    first, *others = expand_paths(path)
    if others:
        raise InputError(f"{path}: must be one file")
    return first


def _read(path: PathLike, required: list[str], optional: list[str]) -> pd.DataFrame:
    first = _one_file(path)
    try:
        with blaming(first):
            return read_table(first, required=required, optional=optional, text=["name"])
    except InputError as error:  # --column applies to the ten-minute tables alone
        raise InputError(str(error).partition("; name yours with")[0]) from error


def _refuse(path: PathLike, faulty: pd.Series, cause: str) -> None:
    if faulty.any():
        raise InputError(f"{path}, line {faulty.idxmax()}: {cause}")
