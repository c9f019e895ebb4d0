"""CSV: one row for each point of a dataset, written a piece at a time."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.datasets import FORMAT_VERSION
from dopplerkit.errors import InputError
from dopplerkit.formats.sources import spans

# What later commands need of the attributes. Each becomes a column, as CSV has no other place.
ATTRIBUTE_COLUMNS = ("kind", "frame", "velocity_sign", "period", "format_version")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
CELL_BYTES = 64  # as text in memory


class CsvWriter:
    """The first piece gives the header; the others add rows."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w", encoding="utf-8", newline="")

    def append(self, piece: xr.Dataset) -> None:
        parts = [piece]
        if rays := piece.sizes.get("time"):
            cells = sum(variable.size for variable in piece.variables.values())
            parts = [piece.isel(time=span) for span in spans(0, rays, CELL_BYTES * cells // rays)]
        for part in parts:
            table = _table(part)
            table.to_csv(self._file, index=False, header=not self._file.tell(), lineterminator="\n")

    def close(self) -> None:
        self._file.close()


def as_text(value: object) -> object:
    """Keep a spreadsheet from taking text for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    """Variables on the same dimensions share rows; those on unrelated ones follow in a block."""
    if "spectrum" in dataset and "bin" in dataset.dims:
        raise InputError("spectra don't fit a CSV file; write .nc")
    dataset = dataset.drop_dims("xyz", errors="ignore").assign(_components(dataset))
    shapes = list(dict.fromkeys(variable.dims for variable in dataset.data_vars.values()))
    widest = [a for a in shapes if not any(set(a) < set(b) for b in shapes)]
    blocks = []
    for dims in {frozenset(dims): dims for dims in widest}.values():
        blocks.append(_block(dataset.drop_dims(set(dataset.dims) - set(dims)), dims))
    if not blocks:
        raise InputError("there are no variables to write")
    table = pd.concat(blocks, ignore_index=True)
    attrs = {"format_version": FORMAT_VERSION} | dataset.attrs
    table = table.assign(**{n: as_text(attrs[n]) for n in ATTRIBUTE_COLUMNS if n in attrs})
    return table.rename(columns=as_text)


def _components(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    return {
        f"{name}_{axis}": variable.isel(xyz=place)
        for name, variable in dataset.variables.items()
        if "xyz" in variable.dims and name != "xyz"
        for place, axis in enumerate("xyz")
    }


def _block(dataset: xr.Dataset, dims: tuple) -> pd.DataFrame:
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    columns = {}
    for name in dict.fromkeys([*dims, *dataset.coords, *dataset.data_vars]):
        values = dataset[name].variable.set_dims(sizes).values.reshape(-1)
        if values.dtype.kind == "M":
            text = np.datetime_as_string(values.astype("M8[ns]"), timezone="UTC")
            values = np.where(np.isnat(values), "", text)
        elif values.dtype.kind in "UOT":
            values = np.array([as_text(value) for value in values.tolist()], object)
        columns[name] = pd.array(values) if values.dtype.kind in "iu" else values
    return pd.DataFrame(columns)
