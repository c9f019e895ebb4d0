"""Our own CSV files, also after a spreadsheet has saved them again."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.datasets import RAY_VARIABLES, check_format_version, describe
from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.tables.dates import to_times
from dopplerkit.formats.tables.decoding import read_text
from dopplerkit.formats.tables.layout import find_header, split
from dopplerkit.formats.tables.numbers import is_missing, is_number, to_numbers
from dopplerkit.formats.tables.table import first_lines, read_columns
from dopplerkit.formats.writers.csv import ATTRIBUTE_COLUMNS, FORMULA_STARTS, WIDE_DIMS
from dopplerkit.quality import Quality

MARKS = ("kind", "dimensions", "format_version")
# What says where a value lies is repeated in the rows; it is folded back where it does not vary.
COORDINATES = ("range", "height")
GEOMETRY = (*COORDINATES, "beam", "azimuth", "elevation", "sweep", "beam_number")
WHOLE_NUMBERS = ("quality", "flags", "count", "sweep", "beam_number", "cell", "sample")
MAX_SPARSENESS = 100  # points of the dataset for each row of the file


def recognises(file: InputFile) -> bool:
    text = file.text.lower()
    return all(re.search(mark.replace("_", ".?"), text) for mark in MARKS)


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    table = _read_table(file, options)
    attrs = {
        name: _only_value(table.pop(name), file) for name in ATTRIBUTE_COLUMNS if name in table
    }
    check_format_version(attrs.pop("format_version"), file)
    blocks = [
        _block(rows, str(dims).split(), file, alone=len(rows) == len(table))
        for dims, rows in table.groupby(table.pop("dimensions"), sort=False)
    ]
    dataset = _gather_components(_merge(blocks))
    for name in set(GEOMETRY) & set(dataset.data_vars):
        dataset[name] = _folded(dataset.variables[name], keep=("time", "cell"))
    dataset = dataset.set_coords([name for name in COORDINATES if name in dataset])
    for name in set(WHOLE_NUMBERS) & set(dataset.variables):
        dataset[name] = _whole(name, dataset.variables[name])
    kind = attrs.pop("kind")
    return describe(dataset, kind, RAY_VARIABLES if kind == "rays" else {}, **attrs)


def _read_table(file: InputFile, options: ReadOptions) -> pd.DataFrame:
    content = read_text(file.path)
    lines = first_lines(content)
    layout = find_header(lines, MARKS)
    names = [re.sub(r"\W+", "_", h.strip().lower()) for h in layout.headings] if layout else []
    if layout is None or not set(MARKS) <= set(names):
        raise InputError(f"{file}: has no header with the columns {', '.join(MARKS)}")
    # Numbers are parsed fastest, but a column that starts without one may hold anything.
    row = next((line for line in lines[layout.start :] if re.search(r"\d", line)), "")
    cells = dict(zip(names, split(row, layout.separator, stamps=layout.stamps), strict=False))
    places = {f"_{name}": place for place, name in enumerate(names) if name}
    text = [own for own in places if own == "_time" or not is_number(cells.get(own[1:], ""))]
    table = read_columns(content, layout, places, str(file), text=text)
    for own in text:
        table[own] = _typed(table[own], layout.decimal, options, f"{file}, column '{own[1:]}'")
    return table.rename(columns=lambda own: own[1:])


def _typed(cells: pd.Series, decimal: str | None, options: ReadOptions, where: str) -> Any:
    filled = cells[cells != ""]
    if cells.name == "_dimensions":
        return cells.str.lower()
    if len(filled) and (cells.name == "_time" or re.match(r"\d{4}-\d\d-\d\dT", filled.iloc[0])):
        times = to_times(filled, options.date_order, where)
        return pd.Series(times, filled.index).reindex(cells.index)
    distinct = filled.unique()
    words = sum(not (is_number(cell) or is_missing(cell)) for cell in distinct)
    if (
        words <= len(distinct) // 2
        or re.sub(r"^_|_([xyz]|\d+)$", "", str(cells.name)) in RAY_VARIABLES
    ):
        return to_numbers(cells, decimal, where)
    if {cell.lower() for cell in distinct} <= {"true", "false"}:
        return cells.str.lower().map({"true": True, "false": False})
    guarded = cells.str.startswith(tuple(f"'{start}" for start in FORMULA_STARTS))
    return cells.mask(guarded, cells.str[1:]).mask(cells == "")


def _only_value(column: pd.Series, file: InputFile) -> Any:
    values = column.dropna().unique()
    if len(values) != 1:
        raise InputError(f"{file}: '{column.name}' must be the same in every row")
    return values[0].lower() if isinstance(values[0], str) else values[0]


def _block(rows: pd.DataFrame, dims: list[str], file: InputFile, *, alone: bool) -> xr.Dataset:
    """The rows that share their dimensions, back on those dimensions."""
    if missing := [dim for dim in dims if dim not in rows or rows[dim].isna().any()]:
        raise InputError(f"{file}: every row needs a value in the column '{missing[0]}'")
    rows = (rows if alone else rows.dropna(axis=1, how="all")).infer_objects()
    if not dims:
        return xr.Dataset({name: rows[name].to_numpy()[0] for name in rows})
    if len(dims) == 1:
        return xr.Dataset({name: (dims, rows[name].to_numpy()) for name in rows})
    if (twice := rows.duplicated(dims)).any():
        raise InputError(
            f"{file}, line {twice.idxmax()}: an earlier row has the same {' and '.join(dims)}"
        )
    if np.prod(rows[dims].nunique().to_numpy(float)) > MAX_SPARSENESS * len(rows):
        raise InputError(f"{file}: has too few rows to fill a grid of {' and '.join(dims)}")
    return xr.Dataset.from_dataframe(rows.set_index(dims))


def _merge(blocks: list[xr.Dataset]) -> xr.Dataset:
    """A variable that stands in several blocks lies on the dimensions that they share."""
    variables: dict[Any, xr.Variable] = {}
    for block in blocks:
        for name, variable in block.variables.items():
            shared = [
                dim for dim in variable.dims if all(dim in b.dims for b in blocks if name in b)
            ]
            first = {dim: 0 for dim in variable.dims if dim not in shared}
            variables.setdefault(name, variable.isel(first))
    return xr.Dataset(variables)


def _gather_components(dataset: xr.Dataset) -> xr.Dataset:
    for dim, name in [*WIDE_DIMS.items(), ("bin", "background")]:
        pattern = rf"{name}_([xyz]|\d+)"
        if parts := [own for own in dataset.data_vars if re.fullmatch(pattern, str(own))]:
            parts.sort(key=lambda own: (len(str(own)), own))
            whole = xr.Variable.concat([dataset.variables[own] for own in parts], dim)
            dataset = dataset.drop_vars(parts).assign({name: whole.transpose(..., dim)})
    return dataset


def _folded(variable: xr.Variable, keep: tuple[str, ...]) -> xr.Variable:
    for dim in variable.dims:
        if dim not in (*keep, *WIDE_DIMS):
            first = variable.reduce(np.fmax.reduce, [dim])  # rows that were deleted left NaN
            if ((variable == first) | variable.isnull()).all():
                variable = first
    return variable


def _whole(name: str, variable: xr.Variable) -> xr.Variable:
    if name == "quality":
        return variable.fillna(int(Quality.NO_SIGNAL)).astype(np.uint16)
    is_whole = variable.dtype.kind == "f" and bool((variable.values % 1 == 0).all())
    return variable.astype(np.int64) if is_whole else variable


READER = Reader("dopplerkit CSV", recognises, read, takes=("date_order",))
