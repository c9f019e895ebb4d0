"""What the records' counters and time stamps tell: which triggers were lost, and when rays were."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Bytes, Floats
from dopplerkit.engine.records.unpacking import Unpacker
from dopplerkit.errors import InputError, warn
from dopplerkit.profile.schema import Profile

# One damaged tag makes two faults. So many within so few records mean that none is a tag.
MOST_FAULTS, FAULT_SPAN = 5, 64


class OutOfStepError(InputError):
    """What stands in the tags' place is no counter or stamp."""


class Triggers:
    """Numbers the records since a restart, the lost ones too, and times them by their stamps."""

    def __init__(self, profile: Profile) -> None:
        self._profile, own = profile, profile.digitizer
        self._counter_bits, self._stamp_bits = own.counter_bits or 0, own.stamp_bits or 0
        self._length, self._ray_length = profile.records.length, profile.ray_length
        self._tick_rate = own.stamp_rate_hz or own.sample_rate_hz
        self._period = self._tick_rate / profile.records.rate
        self._tolerance = max(self._period / 2, 2)
        # Stamps alone can't tell a pause between two rays from a loss.
        self._may_pause = bool(self._counter_bits or profile.spectrum.ray_rate_hz)
        self.restart()

    def restart(self) -> None:
        self.next = 0  # the number of the record that is due
        self._last: tuple[int, int, int] | None = None  # its number, counter and stamp
        self._numbers, self._ticks = np.zeros(1), np.zeros(1)  # of some records, up to the last
        self._seen, self._faults = 0, deque[int](maxlen=MOST_FAULTS)

    def runs(self, unpacker: Unpacker, data: Bytes) -> Iterator[tuple[int, range]]:
        """In turn: how many records were lost, or which of these follow one another."""
        counters, stamps = (unpacker.field(data, name) for name in ("counter", "stamp"))
        count = len(unpacker.records_in(data))
        is_break = np.zeros(count - 1, bool)
        if counters is not None:
            is_break |= _steps(counters, self._counter_bits) != 1
        if stamps is not None:
            steps = _steps(stamps, self._stamp_bits).astype(np.float64)
            is_break |= np.abs(steps - self._period) > self._tolerance

        def tags(record: int) -> list[int]:
            return [0 if field is None else int(field[record]) for field in (counters, stamps)]

        for first, stop in pairwise([0, *(np.flatnonzero(is_break) + 1).tolist(), count]):
            lost, ticks, is_sound = self._step(*tags(first))
            self._note(self.next + lost, self._ticks[-1:] + ticks)
            start = first + (not is_sound)  # a record with a faulty tag counts as lost
            yield lost + start - first, range(0)
            self.next += lost + stop - first
            if stamps is not None:
                later = self._ticks[-1] + np.cumsum(steps[first : stop - 1])
                self._note(self.next - len(later), later)
            self._last = (self.next - 1, *tags(stop - 1))  # type: ignore[assignment]
            self._seen += stop - first
            yield 0, range(start, stop)

    def seconds(self, rays: NDArray) -> Floats:
        """From the first record to the middle of these rays, which count from the restart."""
        middle = (rays + 0.5) * (self._ray_length / self._length)
        record = np.minimum(np.floor(middle), self._numbers[-1])
        ticks = np.interp(record, self._numbers, self._ticks) + (middle - record) * self._period
        return ticks / self._tick_rate

    def _step(self, counter: int, stamp: int) -> tuple[int, float, bool]:
        """The records lost before one, the ticks since the last, and whether its tags are sound."""
        if self._last is None:
            profile, rays = self._profile, self.next * self._length // self._ray_length
            pauses = rays * (profile.ray_period - profile.dwell_time) * self._tick_rate
            return 0, round(self.next * self._period + pauses), True
        last, last_counter, last_stamp = self._last
        due, lost, late = self.next - last, 0, 0
        if self._counter_bits:
            lost = _signed(counter - last_counter - due, self._counter_bits)
        ticks = round((due + lost) * self._period)
        if self._stamp_bits:
            late = _signed(stamp - last_stamp - ticks, self._stamp_bits)
        if lost < 0 or late < -self._tolerance - abs(lost) * self._period / 8:
            self._fault("counter" if lost else "stamp")
            return 0, round(due * self._period), False
        # A card may count the records that it took, and then only a stamp shows a missed trigger.
        if late > self._tolerance and not lost and not (self._may_pause and self._ray_ended(last)):
            lost = round(late / self._period)
        return lost, ticks + late, True

    def _ray_ended(self, last: int) -> bool:
        return (
            self.next * self._length // self._ray_length > last * self._length // self._ray_length
        )

    def _note(self, first: int, ticks: Floats) -> None:
        """Of the records before these, only the last and the middle of its ray still matter."""
        if not len(ticks):
            return
        last, ray = self._numbers[-1], self._ray_length / self._length
        kept = np.unique(np.minimum([np.floor((last // ray + 0.5) * ray), last], last))
        kept = kept[kept < first]
        self._ticks = np.concatenate([np.interp(kept, self._numbers, self._ticks), ticks])
        self._numbers = np.concatenate([kept, first + np.arange(len(ticks), dtype=np.float64)])

    def _fault(self, name: str) -> None:
        if not self._faults:
            warn(
                f"a record's {name} is lower than expected from the record before, as when a card "
                f"restarts; its ray is flagged as a gap, and later rays may be timed wrongly"
            )
        self._faults.append(self._seen)
        if len(self._faults) == MOST_FAULTS and self._seen - self._faults[0] < FAULT_SPAN:
            rates = ", digitizer.stamp_rate_hz, the rate of the records" * (name == "stamp")
            raise OutOfStepError(
                f"from about record {self._faults[0]:,} on, the {name}s don't count up; check "
                f"digitizer.{name}_byte{rates} and the records' size, and that the capture starts "
                f"at a buffer"
            )


def _steps(values: NDArray[np.uint64], bits: int) -> NDArray[np.uint64]:
    return (values[1:] - values[:-1]) & np.uint64(2**bits - 1)


def _signed(difference: int, bits: int) -> int:
    """Of two numbers that wrap round."""
    return (difference + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
