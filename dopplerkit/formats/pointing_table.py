"""The table of measured pointing, attitude or time that ``--pointing`` names."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.errors import InputError, check_choice
from dopplerkit.profile.measured import ATTITUDE, COLUMNS, PointingTable

ANGLES = ("azimuth", "elevation", *ATTITUDE)


def read_pointing(
    path: str | PathLike[str],
    *,
    rays: int | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
) -> PointingTable:
    """Read the table for so many rays. ``columns`` gives headings, or column numbers from 1."""
    from dopplerkit.formats.text.table import read_table

    columns = {name: str(heading) for name, heading in (columns or {}).items()}
    if columns and all(heading.isdecimal() for heading in columns.values()):
        return PointingTable(_by_number(Path(path), columns), str(path), rays)
    table = read_table(path, required=(), optional=COLUMNS, columns=columns, date_order=date_order)
    values = {str(name): column.to_numpy() for name, column in table.items()}
    for name, unit in table.attrs["units"].items():
        if name in ANGLES and unit.lower().startswith("rad"):
            values[name] = np.rad2deg(values[name])
    return PointingTable(values, str(path), rays)


def _by_number(path: Path, columns: Mapping[str, str]) -> dict[str, NDArray[Any]]:
    from dopplerkit.formats.text.matrix import matrix_blocks

    if "time" in columns:
        raise InputError(f"{path}: 'time' needs a heading; a column of numbers can be 'seconds'")
    blocks = []
    for block in matrix_blocks(path):
        for name, number in columns.items():
            check_choice("column name", name, COLUMNS)
            if not 1 <= int(number) <= block.shape[1]:
                raise InputError(f"{path}: has columns 1 to {block.shape[1]}, so none is {number}")
        blocks.append(block[:, [int(number) - 1 for number in columns.values()]])
    matrix = np.concatenate(blocks)
    return dict(zip(columns, np.where(np.isinf(matrix), np.nan, matrix).T, strict=True))
