"""Text with one spectrum a row. A pulsed lidar's gates follow one another, ray by ray.

A row may start with its number or its time: a date and time, a count since 1970 in any unit from
seconds to nanoseconds, or the seconds since the file's start. Only the profile's number of bins
tells a row's number, or the last of these, from a bin.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.arrays import SPECTRUM_DIMS
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Rank, Reader
from dopplerkit.formats.sources import Spectra
from dopplerkit.formats.tables.layout import split
from dopplerkit.formats.tables.matrix import RowCount, count_rows, matrix_blocks, matrix_layout
from dopplerkit.formats.tables.stamps import ticks_a_second, unix_times
from dopplerkit.profile.schema import Profile
from dopplerkit.times import utc_time

FEWEST_BINS = 4
FEWEST_STAMPED_BINS = 16  # a narrower table with dates is more likely one of ten-minute means
FIRST_LINES = 16  # enough to see a heading, and what the first column holds


class FirstColumn(NamedTuple):
    """What stands before the bins: a row's number, or its time."""

    ticks_a_second: float | None = None  # None: the profile times the rays
    is_elapsed: bool = False  # the time counts from the file's start, and not from 1970


def recognises(file: InputFile) -> bool:
    lines = file.text.splitlines()
    if (layout := matrix_layout(lines)) is None:
        return False
    if not layout.stamps:
        return layout.width >= FEWEST_BINS
    headings = split(lines[layout.start - 1], layout.separator)[1:] if layout.start else []
    words = {re.sub(r"[-+.,\d]", "", heading) for heading in headings}
    return layout.width > FEWEST_STAMPED_BINS and len(words) <= 2


def read(file: InputFile, options: ReadOptions) -> Spectra:
    spectra, count = text_spectra(file, options)
    if count.lost:
        warn(
            f"{file}: the count of rows lost to the zeros is an estimate, so the profile may "
            "give later rays the times and beams of their neighbours"
        )
    return spectra


def text_spectra(file: InputFile, options: ReadOptions) -> tuple[Spectra, RowCount]:
    """The spectra, and the count of their rows."""
    profile, size = options.profile, file.path.stat().st_size
    first = next(matrix_blocks(file.path, FIRST_LINES, options.date_order), None)
    if first is None:
        raise InputError(f"{file}: has no whole row of numbers")
    heading = int(_is_axis(first[0]))
    gates = profile.spectrum_shape[:-1] if profile else ()
    rows_a_ray = gates[0] if gates else 1
    label = _first_column(first[heading:], profile, rows_a_ray)
    shape = (*gates, first.shape[1] - (label is not None))

    count = count_rows(file.path)
    count = RowCount(count.rows - heading, range(*(max(0, n - heading) for n in _ends(count.lost))))
    most = np.inf
    if count.lost and count.rows % rows_a_ray:
        warn(f"{file}: the rows after its damage are left out, as their gates are not known")
        most = count.lost.start

    def pieces(start: int, stop: int | None) -> Iterator[xr.Dataset]:
        held, skip, left = np.empty((0, first.shape[1])), heading, most
        for block in matrix_blocks(file.path, None, options.date_order):
            block, skip = block[skip:], 0
            block, left = block[: int(min(left, len(block)))], max(0, left - len(block))
            rows = np.concatenate([held, block])
            whole = len(rows) - len(rows) % rows_a_ray
            rays, held = rows[:whole].reshape(-1, *gates, rows.shape[1]), rows[whole:]
            if (piece := _piece(rays, label)).sizes["time"]:
                yield piece
        if file.path.stat().st_size < size:
            warn(f"{file}: became shorter while it was read, so rays are missing")
        if len(held):
            warn(
                f"{file}: the last {len(held)} rows make no whole ray of {rows_a_ray} gates, "
                "and are left out"
            )

    about = int(min(most, count.rows)) // rows_a_ray
    guessed_start = utc_time(None) if label and label.is_elapsed else None
    return Spectra(pieces, None, shape, about=about, guessed_start=guessed_start), count


def _ends(rows: range) -> tuple[int, int]:
    return rows.start, rows.stop


def _piece(rays: Floats, label: FirstColumn | None) -> xr.Dataset:
    piece = xr.Dataset({"spectrum": (SPECTRUM_DIMS[rays.ndim], rays[..., label is not None :])})
    if label is None or label.ticks_a_second is None:
        return piece
    ticks = np.fmin.reduce(rays[..., 0], axis=tuple(range(1, rays.ndim - 1)))
    time = unix_times(ticks / label.ticks_a_second)
    return piece.assign_coords(time=time).isel(time=~np.isnat(time))


def _is_axis(row: np.ndarray) -> bool:
    """Bin numbers, frequencies or velocities as a heading: even steps, but for rounding."""
    steps = np.diff(row[1:])  # the corner may be empty
    return bool(steps[0] != 0 and np.allclose(steps, steps.mean(), rtol=0.1, atol=0))


def _first_column(rows: Floats, profile: Profile | None, rows_a_ray: int) -> FirstColumn | None:
    """None if it is a bin like the others."""
    column = rows[np.isfinite(rows[:, 0]), 0]
    steps = np.diff(column)
    if not len(column) or (steps < 0).any() or (profile and rows.shape[1] != profile.bins + 1):
        return None
    if (ticks := ticks_a_second(column[0])) and column[-1] - column[0] < 1e5 * ticks:
        return FirstColumn(ticks)
    if profile is None or not steps.any():
        return None
    if np.isin(steps, (0, 1)).all():
        return FirstColumn()
    as_profile = np.allclose(steps[steps > 0], profile.ray_period, rtol=0.01, atol=0)
    return FirstColumn() if as_profile else FirstColumn(1.0, is_elapsed=True)


READER = Reader("text table of spectra", recognises, read, Rank.FALLBACK, takes=("date_order",))
