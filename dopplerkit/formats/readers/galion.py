"""The ``.scn`` files of a Galion: a row for each gate of each ray.

The velocity is taken as positive away and the times as UTC, which no document of the maker's that
we have confirms. Pitch and roll are kept, and not applied.
"""

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import TABLE_OPTIONS, ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.rays import (
    Fields,
    check_sparseness,
    from_intensity,
    gate_ranges,
    maker_rays,
    repeated_sweeps,
)
from dopplerkit.formats.tables.table import header_with, read_table

HEADER = header_with("range.gate", "doppler", "ray.time")
REQUIRED = {
    "range": "Range gate",
    "radial_velocity": "Doppler",
    "time": "Ray time",
    "azimuth": "Az",
    "elevation": "El",
}
OPTIONAL = ("intensity", "pitch", "roll")
OF_A_RAY = ("time", "azimuth", "elevation")


def recognises(file: InputFile) -> bool:
    return HEADER.search(file.text, 0, 8192) is not None


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    if options.gate_length is None:
        raise InputError(
            f"{file}: has a 'Range gate' number for each 'Ray time', but does not say how long a "
            "gate is; give --gate-length in metres"
        )
    table = read_table(
        file.path,
        required=list(REQUIRED),
        optional=OPTIONAL,
        columns=REQUIRED | dict(options.columns or {}),
        date_order=options.date_order,
        header=HEADER,
    )
    columns = _placed(table, file)
    gate, numbers = pd.factorize(columns.pop("range"), sort=True)
    # A spreadsheet may have cut the seconds off, so a gate that does not rise starts a ray too.
    starts = np.diff(gate, prepend=len(numbers)) <= 0
    for name in OF_A_RAY:
        starts[1:] |= columns[name][1:] != columns[name][:-1]
    ray = np.cumsum(starts) - 1
    check_sparseness((ray[-1] + 1) * len(numbers), len(ray), file)

    fields = {name: values[starts] for name, values in columns.items()}
    for name in {"radial_velocity", "intensity"} & columns.keys():
        fields[name] = np.full((ray[-1] + 1, len(numbers)), np.nan)
        fields[name][ray, gate] = columns[name]
    if "intensity" in fields:
        fields |= from_intensity(fields["intensity"])
    fields["sweep"] = repeated_sweeps(fields["azimuth"], fields["elevation"])
    ranges = gate_ranges(numbers, options.gate_length, file)
    return maker_rays(fields.pop("time"), ranges, fields, file, gate_length=options.gate_length)


def _placed(table: pd.DataFrame, file: InputFile) -> Fields:
    """The columns, in the rows that say where they were measured."""
    columns = {str(name): column.to_numpy() for name, column in table.items()}
    lost = np.isnan(columns["range"] + columns["azimuth"] + columns["elevation"])
    if lost.all():
        raise InputError(f"{file}: holds no rays")
    if not lost.any():
        return columns
    warn(f"{file}: left out rows with no gate or angle, the first on line {table.index[lost][0]}")
    return {name: values[~lost] for name, values in columns.items()}


READER = Reader("Galion .scn", recognises, read, takes=(*TABLE_OPTIONS, "gate_length"))
