"""Rays in periods, and periods in chunks."""

from collections.abc import Iterator

import numpy as np

from dopplerkit.arrays import Indices, Times
from dopplerkit.errors import InputError
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.runs import run_starts
from dopplerkit.times import in_seconds, period_start

CHUNK_VALUES = 2**18  # worked on at once, so that memory stays flat and the cache warm


def find_periods(rays: Rays, period: np.timedelta64) -> tuple[Indices, Times]:
    """The first ray and the start of each period that has rays."""
    if rays.period and not np.isclose(ratio := in_seconds(period) / rays.period, round(ratio) or 1):
        raise InputError(
            f"--period is {in_seconds(period):g} s, but must be a whole multiple of "
            f"the ensembles' own period of {rays.period:g} s"
        )
    time = period_start(rays.time, period)
    starts = run_starts(time)
    return starts, time[starts]


def chunks(rays: Rays, starts: Indices, cost: float = 0) -> Iterator[tuple[Rays, Indices]]:
    """Whole groups of rays, a few at a time, with the first ray of each.

    A ray counts as ``cost`` values; by default, as its gates.
    """
    ends = np.append(starts[1:], len(rays.time))
    sizes = np.ceil((ends - starts) * (cost or rays.velocity.shape[1])).astype(np.intp)
    first = 0
    while first < len(starts):
        # Groups are padded to the largest, which therefore sets how many fit.
        largest = np.maximum.accumulate(sizes[first : first + CHUNK_VALUES // sizes[first] + 1])
        padded = largest * np.arange(1, len(largest) + 1)
        last = first + max(1, int(np.count_nonzero(padded <= CHUNK_VALUES)))
        yield rays.take(slice(starts[first], ends[last - 1])), starts[first:last] - starts[first]
        first = last
