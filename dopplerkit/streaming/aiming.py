"""Live rays wait here until a followed table has told where they looked."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.moments import Moments, by_variable, concatenated
from dopplerkit.errors import InputError, warn
from dopplerkit.profile.measured import Columns, PointingTable
from dopplerkit.profile.pointing import check_fit
from dopplerkit.profile.schema import Profile
from dopplerkit.streaming.followed_table import FollowedTable
from dopplerkit.streaming.recorder import MOMENTS_OVERHEAD

PATIENCE_SECONDS = 5.0  # the longest that a ray waits for the row after it
TABLE_POLL_SECONDS = 0.05  # between two looks at the table
HELD_BYTES = 2**27
EARLIER_ROWS = 4096  # kept before the oldest ray, for columns that have a value in few rows


class Held(NamedTuple):
    moments: Moments
    clock: NDArray[Any]  # the rays' times on the table's clock
    due: float
    nbytes: int


class Aimer:
    """Only the rows round the waiting rays are in memory, however long the table grows."""

    def __init__(self, table: FollowedTable, profile: Profile) -> None:
        check_fit(profile, table.no_rows, table.origin)
        self._table, self._profile = table, profile
        self._rows = table.no_rows
        self._held: deque[Held] = deque()
        self._nbytes, self._next_poll = 0, 0.0
        self._take_rows()  # what is wrong with the table is told before any sample is taken

    @property
    def is_waiting(self) -> bool:
        return bool(self._held)

    def add(self, moments: Moments) -> None:
        by_time = self._table.clock == "time"
        clock = moments.time if by_time else self._profile.ray_seconds(moments.index)
        arrays = [*by_variable(moments).values(), moments.spectra]
        nbytes = MOMENTS_OVERHEAD + sum(array.nbytes for array in arrays if array is not None)
        self._held.append(Held(moments, clock, time.monotonic() + PATIENCE_SECONDS, nbytes))
        self._nbytes += nbytes

    def ready(self, *, at_once: bool = False) -> Iterator[tuple[Moments, Columns]]:
        """The rays that the table has passed, or that can wait no longer, with its values."""
        now, held = time.monotonic(), self._held
        if not held or not (at_once or now >= self._next_poll or self._nbytes > HELD_BYTES):
            return
        self._next_poll = now + TABLE_POLL_SECONDS
        try:
            while np.count_nonzero(self._clock >= held[-1].clock[-1]) < 2 and self._take_rows():
                self._forget_before(held[0].clock[0])
        except InputError as error:
            warn(f"{error}; the rays are still recorded")
        reach, going = self._reach(), []
        while held and (
            at_once
            or now >= held[0].due
            or self._nbytes > HELD_BYTES
            or (reach is not None and held[0].clock[-1] <= reach)
        ):
            self._nbytes -= held[0].nbytes
            going.append(held.popleft().moments)
        if going:
            rays = concatenated(going)
            table = PointingTable(self._rows, self._table.origin, None)
            yield rays, table.at(rays.index, self._profile.ray_seconds(rays.index), rays.time)

    @property
    def _clock(self) -> NDArray[Any]:
        return self._rows[self._table.clock]

    def _reach(self) -> Any:
        """The time up to which every column is known, if there is one."""
        known = [self._clock[np.isfinite(self._rows[name])] for name in self._table.names]
        return min(clock[-1] for clock in known) if all(map(len, known)) else None

    def _take_rows(self) -> bool:
        if (parts := self._table.read()) is None:
            return False
        parts.insert(0, self._rows)
        self._rows = {name: np.concatenate([part[name] for part in parts]) for name in self._rows}
        in_order = self._clock == np.minimum.accumulate(self._clock[::-1])[::-1]
        if not in_order.all():
            warn(f"{self._table.origin}: its clock ran backwards; the rows written last are used")
            self._keep(in_order)
        return True

    def _forget_before(self, clock: Any) -> None:
        self._keep(slice(max(int(np.searchsorted(self._clock, clock)) - EARLIER_ROWS, 0), None))

    def _keep(self, rows: Any) -> None:
        self._rows = {name: column[rows] for name, column in self._rows.items()}
