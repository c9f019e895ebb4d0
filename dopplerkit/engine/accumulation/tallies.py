"""What an accumulator keeps of one period: sums that merge, whatever their order.

There is a row for each cell, gate and category of line that has had a ray. ``light_wind`` sorts
lines into categories. The latest values are also kept one by one, so that outliers among them can
be taken out of the sums again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from dopplerkit.arrays import Floats, Integers
from dopplerkit.engine import devices
from dopplerkit.engine.backends.protocol import Array, Backend
from dopplerkit.engine.cleaning.settings import Bridges
from dopplerkit.errors import InputError
from dopplerkit.jit import kernel

# The columns of a row's series in time, and of its totals.
COUNT, VELOCITY, SQUARE, WIDTH_SQUARE, ERROR_SQUARE = range(SERIES := 5)
SNR, SNR_SQUARE, OUTLIERS, BLADES, BEAM, TOTALS = 0, 1, 2, 3, 4, 7
# Categories. Fast lines of an I/Q band are kept apart by sign, in case they wrap round its edge.
EMPTY, CLUTTER, FAST, FAST_NEGATIVE, FIRST_SLOW = range(5)
CATEGORIES = 20
BLOCKS = 64  # of time, each twice as long whenever the rays outgrow them
MAX_BYTES = 2**32
RECORD = np.dtype(
    [
        ("time", "i8"),
        ("velocity", "f8"),
        ("width", "f4"),
        ("snr", "f4"),
        ("error", "f4"),
        ("row", "i4"),
    ]
)


@dataclass(init=False, eq=False)
class Tallies:
    """A row's key is (cell · gates + gate) · CATEGORIES + category."""

    keys: Integers
    series: Floats  # (row, SERIES, BLOCKS)
    totals: Floats  # (row, TOTALS)
    plain: bool  # whether the widths are the plain estimator's
    shifted: bool  # whether lines were moved by whole bins, which blurs their sums
    bridges: Bridges
    _spectra: Floats
    _bring_back: Callable[[], None] | None  # while a GPU holds the spectra
    _order: Integers  # sorts the keys
    _records: NDArray[np.void]
    _waiting: int  # how many of the records are in use
    _level: int  # a block lasts 2**level nanoseconds
    _ends: tuple[int, int] | None  # the first and the last time

    def __init__(self, bins: int) -> None:
        self.keys = self._order = np.empty(0, np.int64)
        self.series, self.totals = np.zeros((0, SERIES, BLOCKS)), np.zeros((0, TOTALS))
        self.spectra, self.plain, self.bridges = np.zeros((0, bins)), False, set()
        self.shifted = False
        self._records, self._waiting = np.empty(0, RECORD), 0
        self._level, self._ends = 0, None

    @property
    def spectra(self) -> Floats:
        """The (row, bin) sums of the lines."""
        if self._bring_back:
            self._bring_back()
            self._bring_back = None
        return self._spectra

    @spectra.setter
    def spectra(self, sums: Floats) -> None:
        self._spectra, self._bring_back = sums, None

    @property
    def bins(self) -> int:
        """Of the spectra; 0 unless all the rays came with theirs."""
        return self._spectra.shape[1]

    @property
    def row_bytes(self) -> int:
        return 8 * (SERIES * BLOCKS + TOTALS + self.bins)

    @property
    def records(self) -> NDArray[np.void]:
        """The values that have not yet been judged, as a view."""
        return self._records[: self._waiting]

    def rays_by_cell(self, gates: int) -> dict[int, int]:
        cells, which = np.unique(self.keys // (gates * CATEGORIES), return_inverse=True)
        count = (
            self.series[:, COUNT].sum(axis=1) + self.totals[:, OUTLIERS] + self.totals[:, BLADES]
        )
        rays = np.bincount(which, count[: len(which)]).astype(np.int64) // gates
        return dict(zip(cells.tolist(), rays.tolist(), strict=True))

    def add(
        self,
        time: Integers,
        cell: Integers,
        beam: Floats | None,
        category: NDArray,
        *found: NDArray,
    ) -> Integers:
        """Add (ray, gate) velocities, widths, SNRs and errors, and return their rows."""
        gates = category.shape[1]
        keys, index = _distinct((cell[:, None] * gates + np.arange(gates)) * CATEGORIES + category)
        rows = np.ascontiguousarray(self._rows(keys)[index].reshape(category.shape))
        doubles = (np.ascontiguousarray(values, np.float64) for values in found)
        beams = np.zeros((0, 3)) if beam is None else np.nan_to_num(beam).copy("C")
        is_line, blocks = np.ascontiguousarray(category >= FAST), self._blocks(time)
        _add_up(rows, blocks, is_line, *doubles, beams, self.series, self.totals)
        records = self._new_records(rows.size).reshape(rows.shape)
        for name, values in zip(RECORD.names or (), (time[:, None], *found, rows), strict=True):
            records[name] = values
        return rows

    def add_lines(self, backend: Backend, lines: Array, rows: NDArray[np.int32]) -> None:
        bring_back = devices.add_lines(backend, lines, rows, self._spectra)
        self._bring_back = bring_back or self._bring_back

    def remove(self, records: NDArray[np.void], counted_as: int) -> None:
        """Take these values out of the series and totals, and count them in that column."""
        row, block = records["row"], (records["time"] >> self._level) - self._first_block
        names = ("velocity", "width", "snr", "error")
        velocity, width, snr, error = (records[name].astype(np.float64) for name in names)
        series = (np.ones(len(row)), velocity, velocity**2, width**2, error**2)
        for column, terms in enumerate(series):
            np.subtract.at(self.series[:, column], (row, block), terms)
        for column, terms in ((SNR, snr), (SNR_SQUARE, snr**2)):
            np.subtract.at(self.totals[:, column], row, terms)
        np.add.at(self.totals[:, counted_as], row, 1)

    def forget_records(self, first: int) -> None:
        """Drop so many of the oldest."""
        self._records, self._waiting = self.records[first:].copy(), self._waiting - first

    def renumber(self, labels: Integers, numbers: Integers, gates: int) -> None:
        """Give the cells, which are among these ascending labels, new numbers. Some may join."""
        cell, within = np.divmod(self.keys, gates * CATEGORIES)
        keys = numbers[np.searchsorted(labels, cell)] * gates * CATEGORIES + within
        if np.array_equal(keys, self.keys):
            return
        self.trim()
        self.keys, rows = np.unique(keys, return_inverse=True)
        self._order, self.records["row"] = np.arange(len(self.keys)), rows[self.records["row"]]
        joining = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        series = joining @ self.series.reshape(len(rows), -1)
        self.series = series.reshape(-1, SERIES, BLOCKS)
        self.totals, self.spectra = joining @ self.totals, joining @ self.spectra

    def forget_spectra(self) -> None:
        self.spectra = np.zeros((len(self.totals), 0))

    def _new_records(self, count: int) -> NDArray[np.void]:
        old, self._waiting = self.records, self._waiting + count
        if self._waiting > len(self._records):
            self._records = np.empty(2 * self._waiting, RECORD)
            self._records.view(np.uint8)[: old.nbytes] = old.view(np.uint8)
        return self.records[len(old) :]

    def _rows(self, keys: Integers) -> Integers:
        """The row of each of these distinct keys. New ones get empty rows."""
        places = np.searchsorted(self.keys, keys, sorter=self._order)
        known = places < len(self.keys)
        known[known] = self.keys[self._order[places[known]]] == keys[known]
        if known.all():
            return self._order[places]
        self.keys = np.concatenate([self.keys, keys[~known]])
        self._order = np.argsort(self.keys, kind="stable")
        self._grow(len(self.keys))
        return self._rows(keys)

    def _blocks(self, time: Integers) -> Integers:
        """The block of each time, which counts nanoseconds from the period's start."""
        self._cover(int(time.min()), int(time.max()))
        return (time >> self._level) - self._first_block

    def merge(self, other: "Tallies") -> None:
        if other._ends is None:
            return
        self._cover(*other._ends)
        self.plain |= other.plain
        self.shifted |= other.shifted
        self.bridges |= other.bridges
        rows, used = self._rows(other.keys), len(other.keys)
        self.series[rows] += other._regrouped(self._level, self._first_block)[:used]
        self.totals[rows] += other.totals[:used]
        records = self._new_records(other._waiting)
        records[:] = other.records
        records["row"] = rows[records["row"]]
        if self.bins == other.bins:
            self.spectra[rows] += other.spectra[:used]
        else:
            self.forget_spectra()

    def trim(self) -> None:
        """Drop the spare rows and records."""
        used = slice(len(self.keys))
        self.series, self.totals = self.series[used], self.totals[used]
        self.spectra, self._records = self.spectra[used], self.records

    def __getstate__(self) -> dict[str, object]:
        self.trim()
        return vars(self)

    @property
    def _first_block(self) -> int:
        return self._ends[0] >> self._level if self._ends else 0

    def _cover(self, first: int, last: int) -> None:
        if self._ends:
            first, last = min(first, self._ends[0]), max(last, self._ends[1])
        level = self._level
        while (last >> level) - (first >> level) >= BLOCKS:
            level += 1
        if self._ends and (level, first >> level) != (self._level, self._first_block):
            self.series = self._regrouped(level, first >> level)
        self._level, self._ends = level, (first, last)

    def _regrouped(self, level: int, first_block: int) -> Floats:
        """The series in blocks that are as long or longer. They only grow in pairs."""
        series, first = self.series[: len(self.keys)], self._first_block
        for _ in range(level - self._level):
            odd = first % 2
            paired = np.zeros((*series.shape[:2], (series.shape[2] + odd + 1) // 2))
            paired[..., odd:] = series[..., odd::2]
            later = series[..., 1 - odd :: 2]
            paired[..., : later.shape[2]] += later
            series, first = paired, first >> 1
        regrouped, skipped = np.zeros_like(self.series), first - first_block
        series = series[..., : BLOCKS - skipped]  # the rest is empty
        regrouped[: len(series), :, skipped : skipped + series.shape[2]] = series
        return regrouped

    def _grow(self, rows: int) -> None:
        if rows <= len(self.totals):
            return
        if rows * self.row_bytes > MAX_BYTES:
            raise InputError(
                f"{rows:,} ensembles in one period need more than {MAX_BYTES >> 30} GiB; "
                f"raise --cell-size, or use fewer cells or gates"
            )
        for name in ("series", "totals", "spectra"):
            old = getattr(self, name)
            new = np.zeros((rows + rows // 2, *old.shape[1:]))
            new[: len(old)] = old
            setattr(self, name, new)


@kernel
def _add_up(
    rows: Integers,
    blocks: Integers,
    is_line: NDArray[np.bool_],
    velocity: Floats,
    width: Floats,
    snr: Floats,
    error: Floats,
    beams: Floats,
    series: Floats,
    totals: Floats,
) -> None:
    for ray, gate in np.ndindex(rows.shape):
        row, block = rows[ray, gate], blocks[ray]
        series[row, COUNT, block] += 1
        for axis in range(3 if len(beams) else 0):
            totals[row, BEAM + axis] += beams[ray, axis]
        if is_line[ray, gate]:
            series[row, VELOCITY, block] += velocity[ray, gate]
            series[row, SQUARE, block] += velocity[ray, gate] ** 2
            series[row, WIDTH_SQUARE, block] += width[ray, gate] ** 2
            series[row, ERROR_SQUARE, block] += error[ray, gate] ** 2
            totals[row, SNR] += snr[ray, gate]
            totals[row, SNR_SQUARE] += snr[ray, gate] ** 2


def _distinct(keys: Integers) -> tuple[Integers, Integers]:
    """As ``np.unique`` with its inverse, but without a sort where the keys lie close together."""
    least = keys.min()
    if (length := keys.max() - least + 1) > 32 * keys.size:
        return np.unique(keys, return_inverse=True)
    present = np.zeros(length, bool)
    present[keys := keys - least] = True
    distinct, index = np.flatnonzero(present), np.empty(length, np.int64)
    index[distinct] = np.arange(len(distinct))
    return distinct + least, index[keys]
