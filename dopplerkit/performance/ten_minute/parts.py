"""Each input as a table of periods, in our units."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import pandas as pd
import xarray as xr

from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.opening import read_dataset
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import PathLike, expand_paths
from dopplerkit.formats.reader import Rank, blaming, readers
from dopplerkit.formats.tables.aliases import Alias
from dopplerkit.formats.tables.quantities import in_our_units
from dopplerkit.formats.tables.ten_minute import ColumnRequest
from dopplerkit.performance.ten_minute.results import INTERNAL, series_table

Input: TypeAlias = PathLike | xr.Dataset | pd.DataFrame
Inputs: TypeAlias = Input | Iterable[Input]
Flatten = Callable[[xr.Dataset, str], pd.DataFrame]

RESULTS = ("wind", "turbulence", "grid", "ensemble")


class Part(NamedTuple):
    source: str
    kind: str  # one of RESULTS; or "turbine" for a table with power, and "table" for any other
    table: pd.DataFrame
    period: float | None = None  # seconds, where the input states them
    warnings: str = ""  # of the command that made the input, one a line


def read_parts(inputs: Inputs, request: ColumnRequest, flatten: Flatten) -> list[Part]:
    """``flatten`` makes a table of one of our results."""
    parts = [_part(content, source, request, flatten) for content, source in _open(inputs, request)]
    request.check_all_found()
    return parts


def _open(
    inputs: Inputs, request: ColumnRequest
) -> Iterator[tuple[xr.Dataset | pd.DataFrame, str]]:
    single = isinstance(inputs, str | os.PathLike | xr.Dataset | pd.DataFrame)
    given: list = [inputs] if single or not isinstance(inputs, Iterable) else list(inputs)
    loaded = [each for each in given if isinstance(each, xr.Dataset | pd.DataFrame)]
    for content in loaded:
        source = f"the {type(content).__name__}"
        is_frame = isinstance(content, pd.DataFrame)
        yield request.from_frame(content, source) if is_frame else content, source
    paths = [each for each in given if not isinstance(each, xr.Dataset | pd.DataFrame)]
    for path in expand_paths(paths) if paths or not loaded else ():
        with InputFile(path) as file, blaming(file):
            content = _read(file, request)
        yield content, str(path)


def _read(file: InputFile, request: ColumnRequest) -> xr.Dataset | pd.DataFrame:
    if file.names and "dopplerkit_version" not in file.attrs:
        return file.open_netcdf().load()
    if file.names or file.path.is_dir():
        return read_dataset(file.path, ReadOptions(), spectra=False)
    if not any(own.rank is Rank.SPECIFIC and own.recognises(file) for own in readers().values()):
        return request.from_file(file)
    dataset = read_dataset(file.path, ReadOptions(date_order=request.date_order), spectra=False)
    named = request.own_headings(request.headings_of(file), str(file.path))
    if named.keys() <= {"time"} or readers()["csv"].recognises(file):
        return dataset
    if "height" not in dataset.dims:
        return request.from_file(file)
    return _with_named_columns(dataset, file, named, request.date_order)


def _with_named_columns(
    profiles: xr.Dataset, file: InputFile, named: dict[str, str], date_order: str | None
) -> xr.Dataset:
    """A maker's means, and the columns that ``--column`` names, under their own headings."""
    aliases = [Alias(name, heading) for name, heading in named.items()]
    table = ColumnRequest(list(named), aliases, date_order).from_file(file)
    table, time = table.drop_duplicates("time").set_index("time"), profiles["time"].values
    table = table.reindex(time + (table.index.min() - time.min()))  # the reader knows the zone
    return profiles.assign({named[name]: ("time", table[name].to_numpy()) for name in table})


def _part(
    content: xr.Dataset | pd.DataFrame, source: str, request: ColumnRequest, flatten: Flatten
) -> Part:
    warnings = ""
    if isinstance(content, xr.Dataset):
        kind, warnings = content.attrs.get("kind", "data"), str(content.attrs.get("warnings", ""))
        if kind == "rays" and "power" in content:  # a simulated turbine's
            kind, content = "data", content[["power"]]
        if kind in RESULTS and "period" not in content.attrs:
            raise InputError(f"{source}: has no periods; make it with --period 10min")
        if kind not in (*RESULTS, "data") or "time" not in content.variables:
            raise InputError(f"{source}: holds {kind.replace('_', ' ')}, not means over periods")
        if kind in RESULTS:
            flat = flatten(content, source)
            internal = {name: flat.pop(name) for name in INTERNAL if name in flat}
            table = in_our_units(request.from_frame(flat, source), source).assign(**internal)
            return Part(source, kind, table, float(content.attrs["period"]), warnings)
        content = request.from_frame(series_table(content), source)
    kind = "turbine" if "power" in content else "table"
    if kind == "table" and "radial_velocity" in content:
        kind = "ensemble"
    return Part(source, kind, in_our_units(content, source), None, warnings)
