"""Velocities gathered by period and cell. The accumulator of spectra builds on this."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dopplerkit.arrays import Floats, Indices, Integers, Mask
from dopplerkit.engine.accumulation.statistics import Categories, Ensemble, velocity_statistics
from dopplerkit.engine.accumulation.tallies import (
    BLADES,
    BLOCKS,
    COUNT,
    EMPTY,
    FAST,
    OUTLIERS,
    Tallies,
)
from dopplerkit.errors import InputError
from dopplerkit.times import DurationLike, TimeLike, parse_period, utc_time

MIN_COUNT = 30  # Sebastiani et al. 2023, Sect. 2.2
MAX_CELL = 2**42
MOST_RECORDS = 2**20  # of a period that wait to be judged, or else BLOCKS for each row
FASTEST = 1e4  # m/s; a larger fill value would swamp the sums that it is later taken out of

# From velocities, the ensemble of each, the gate of each ensemble, and the velocities' squared
# errors, to which are outliers.
OutlierRule = Callable[[Floats, Indices, Indices, Floats], Mask]


class Rays(NamedTuple):
    """When and where, one value a ray."""

    time: NDArray[np.int64]  # nanoseconds
    cell: NDArray[np.int64]
    beam: Floats | None  # (ray, xyz)

    @classmethod
    def of(cls, rays: int, time: ArrayLike, cell: ArrayLike, beam: ArrayLike | None) -> "Rays":
        try:
            times = np.broadcast_to(np.asarray(time, "M8[ns]"), rays)
            cells = np.broadcast_to(cell, rays).astype(np.int64, casting="safe", copy=False)
            beams = None if beam is None else np.broadcast_to(np.asarray(beam, float), (rays, 3))
        except (TypeError, ValueError):
            raise InputError(
                f"the times, cells or beams do not fit the {rays:,} rays; give one time, one whole "
                f"cell number and, optionally, one beam (x, y, z) for each ray or for all of them"
            ) from None
        if np.isnat(times).any():
            raise InputError("a ray's time is NaT; leave that ray out, or give it a time")
        if rays and not 0 <= cells.min() <= cells.max() < MAX_CELL:
            raise InputError(f"a cell's number must be from 0 to {MAX_CELL - 1:,}")
        return cls(times.view(np.int64), cells, beams)

    def part(self, which: Any) -> "Rays":
        beam = None if self.beam is None else self.beam[which]
        return Rays(self.time[which], self.cell[which], beam)


class Lines(NamedTuple):
    """What was found, as (ray, gate). Where the category holds no lines the numbers are ignored."""

    category: NDArray[np.int8]
    velocity: NDArray[np.floating]
    width: NDArray[np.floating]
    snr: NDArray[np.floating]
    error: NDArray[np.floating]  # of the velocity; 0 if it is not known


class VelocityAccumulator:
    """Without spectra or a profile, only the mean and the filtered variance are known."""

    def __init__(self, period: DurationLike, gates: int | None, rule: OutlierRule | None) -> None:
        self.period, self._gates, self._rule = parse_period(period), gates, rule
        self.tallies: dict[int, Tallies] = {}  # by the period's start, in nanoseconds

    def add_velocities(
        self,
        rays: Rays,
        velocity: ArrayLike,
        snr: ArrayLike = np.nan,
        error: ArrayLike | None = None,
    ) -> None:
        """Velocities are (ray[, gate]), and NaN where there is no wind."""
        velocity = np.reshape(velocity, (len(rays.time), -1))
        snr, error = by_ray_and_gate(velocity, snr), known_errors(velocity, error)
        category = np.where(np.isfinite(velocity), FAST, EMPTY).astype(np.int8)
        velocity = np.clip(velocity, -FASTEST, FASTEST)
        self._add(rays, Lines(category, velocity, np.full(velocity.shape, np.nan), snr, error))

    def merge(self, others: Mapping[int, Tallies]) -> None:
        for start, tallies in others.items():
            self._period(start, tallies.bins).merge(tallies)

    def adopt(self, start: int, tallies: Tallies) -> None:
        """Merge tallies that no one else will use, which need not be copied."""
        if self.tallies.setdefault(start, tallies) is not tallies:
            self.merge({start: tallies})

    def take(self, before: TimeLike | None) -> dict[int, Tallies]:
        """Remove and return the periods that have ended by this time, or else all, in order."""
        latest = np.inf if before is None else (utc_time(before) - self.period).view(np.int64)
        taken = {s: self.tallies.pop(s) for s in sorted(self.tallies) if s <= latest}
        for tallies in taken.values():
            tallies.trim()
        return taken

    def pop(self, before: TimeLike | None, min_count: int) -> list[Ensemble]:
        check_min_count(min_count)
        return [self.finish(*period, min_count) for period in self.take(before).items()]

    @np.errstate(invalid="ignore", divide="ignore")  # an empty ensemble ends as NaN
    def finish(self, start: int, tallies: Tallies, min_count: int) -> Ensemble:
        self._judge(tallies, len(tallies.records))
        categories = Categories(tallies, self._gates or 1)
        wind = self._wind(categories)
        counts, cells = categories.sums[:, COUNT], len(categories.cells)
        count = categories.total(counts, wind)
        fields = self._statistics(categories, wind)
        for name, values in fields.items():
            least = max(min_count, 2) if name == "variance_filtered" else min_count
            values[count < least] = np.nan
            if name.startswith("variance"):
                np.maximum(values, 0, out=values)
        fields["count"] = count.astype(np.int64)
        clutter = counts * (~wind & (categories.category != EMPTY)) + tallies.totals[:, BLADES]
        for name, left_out in (("clutter", clutter), ("outliers", tallies.totals[:, OUTLIERS])):
            fields[f"count_{name}"] = categories.total(left_out, left_out > 0).astype(np.int64)
        shape = (cells, self._gates) if self._gates else (cells,)
        arrays: dict[str, Any] = {"spectrum": None}
        arrays |= {name: row.reshape(*shape, *row.shape[1:]) for name, row in fields.items()}
        return Ensemble(
            time=np.datetime64(start, "ns"),
            cell=categories.cells,
            beam=categories.beams(wind),
            **arrays,
        )

    def _period(self, start: int, bins: int) -> Tallies:
        """Its tallies, ready for more rays. A long period is judged in stretches that overlap."""
        tallies = self.tallies.setdefault(start, Tallies(bins))
        if (waiting := len(tallies.records)) > max(MOST_RECORDS, BLOCKS * len(tallies.keys)):
            self._judge(tallies, waiting // 2)
        return tallies

    @np.errstate(invalid="ignore", divide="ignore")
    def _judge(self, tallies: Tallies, oldest: int) -> None:
        """Take blades and outliers among the oldest records out of the sums, and forget those."""
        if self._rule:
            categories, records = Categories(tallies, self._gates or 1), tallies.records
            is_wind = self._wind(categories)[records["row"]]
            is_blade = self._blades(categories, is_wind)
            self._remove(tallies, records[:oldest][is_blade[:oldest]], BLADES)
            wind = np.flatnonzero(is_wind & ~is_blade)
            ensemble = categories.ensemble[records["row"][wind]]
            velocity = self._unwrapped(records["velocity"][wind], ensemble)
            gate = np.arange(categories.size) % (self._gates or 1)
            noise = records["error"][wind].astype(np.float64) ** 2
            outliers = wind[self._rule(velocity, ensemble, gate, noise)]
            self._remove(tallies, records[outliers[outliers < oldest]], OUTLIERS)
        tallies.forget_records(oldest)

    def _blades(self, categories: Categories, is_wind: Mask) -> Mask:
        """Which of the records that passed for wind are blades."""
        return np.zeros_like(is_wind)

    def _unwrapped(self, velocity: Floats, ensemble: Indices) -> Floats:
        return velocity

    def _remove(self, tallies: Tallies, records: NDArray[np.void], counted_as: int) -> None:
        tallies.remove(records, counted_as)

    def _wind(self, categories: Categories) -> NDArray[np.bool_]:
        return categories.fast

    def _statistics(self, categories: Categories, wind: NDArray[np.bool_]) -> dict[str, Floats]:
        return velocity_statistics(categories, wind)

    def _add(self, rays: Rays, lines: Lines, bins: int = 0) -> list[tuple[Tallies, Any, Integers]]:
        """Add the rays. Returns each period's tallies, its rays, and their (ray, gate) rows."""
        if not len(rays.time):
            return []
        length = int(self.period.view(np.int64))
        first, last = int(rays.time.min()) // length, int(rays.time.max()) // length
        numbers = None if first == last else rays.time // length
        added = []
        for number in [first] if numbers is None else np.unique(numbers).tolist():
            which = slice(None) if numbers is None else numbers == number
            tallies = self._period(start := number * length, bins)
            if not bins:
                tallies.forget_spectra()
            time, cell, beam = rays.part(which)
            rows = tallies.add(time - start, cell, beam, *(values[which] for values in lines))
            added.append((tallies, which, rows))
        return added


def by_ray_and_gate(velocity: NDArray, values: ArrayLike) -> NDArray:
    """As (ray, gate), from one value for each velocity, for each ray, or for all."""
    rays = len(velocity) if np.ndim(values) else 1
    return np.broadcast_to(np.reshape(values, (rays, -1)), velocity.shape)


def known_errors(velocity: NDArray, error: ArrayLike | None) -> NDArray:
    errors = by_ray_and_gate(velocity, 0.0 if error is None else error)
    return np.where((errors > 0) & (errors < FASTEST), errors, 0)


def check_min_count(min_count: int) -> None:
    if not isinstance(min_count, int | np.integer) or min_count < 1:
        raise InputError(f"--min-count must be a whole number, 1 or more, not {min_count!r}")
