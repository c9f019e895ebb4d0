"""Takes a digitizer's bytes as they come, and hands the engine one channel's samples and gaps."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dopplerkit.arrays import Bytes
from dopplerkit.engine.moments import Moments, concatenated
from dopplerkit.engine.records.triggers import OutOfStepError, Triggers
from dopplerkit.engine.records.unpacking import Unpacker
from dopplerkit.engine.reporting import Reporter
from dopplerkit.errors import InputError
from dopplerkit.profile.schema import Profile
from dopplerkit.quality import Quality


class Intake:
    """Holds back less than one buffer. ``push`` and ``lose`` are the engine's, for one channel."""

    def __init__(
        self,
        profile: Profile,
        unpacker: Unpacker,
        report: Reporter,
        push: Callable[[Bytes], Moments],
        lose: Callable[[int], Moments],
    ) -> None:
        self._records, self._unpacker, self._report = profile.records, unpacker, report
        self._push, self._lose = push, lose
        self._tail = np.zeros(self._records.buffer_nbytes, np.uint8)
        self._triggers = Triggers(profile) if self._records.is_tagged else None
        self._gate = None
        if profile.reference:
            from dopplerkit.engine.records.reference import ReferenceGate  # SciPy loads slowly

            self._gate = ReferenceGate(profile)
        self._no_rays = self._gate.applied(report.no_rays) if self._gate else report.no_rays
        self.restart(0)

    def warm_up(self) -> None:
        self._unpacker.samples(self._tail, range(1), 0)
        if self._gate:
            self._gate.warm_up(self._tail)

    def restart(self, first_ray: int) -> None:
        self.held = self._skip = 0  # bytes of the unfinished buffer; those to drop before the next
        self._first_ray = first_ray
        self._failure: str | None = None
        for part in (self._triggers, self._gate):
            if part:
                part.restart()

    def push(self, data: Bytes) -> Moments:
        """If the records fall out of step, earlier rays are still given, and later calls raise."""
        if self._failure:
            raise OutOfStepError(self._failure)
        parts: list[Moments] = []
        try:
            for whole in self._buffers(data):
                parts += filter(len, self._take(whole))
        except OutOfStepError as error:
            self._failure = str(error)
            if all((part.quality & Quality.GAP).all() for part in parts):
                raise
        return concatenated(parts) if len(parts) > 1 else parts[0] if parts else self._no_rays

    def lose_samples(self, samples: int) -> Moments:
        records = self._records
        if samples % records.length == 0 and not (self.held or self._skip):
            return self._reported_lost(samples // records.length)
        nbytes = records.nbytes_of(samples)
        is_exact = records.is_seamless and records.samples_in(nbytes) == samples
        if samples % records.buffer_length and not is_exact:
            raise InputError(
                f"after a gap of {samples:,} samples, it is not known where the next record "
                f"starts; report whole records of {records.length:,} samples at the end of one of "
                f"the digitizer's buffers, or give the gap in bytes to lose_bytes"
            )
        return self.lose_bytes(nbytes)

    def lose_bytes(self, nbytes: int) -> Moments:
        """Each buffer that lacks a byte is lost whole."""
        if not nbytes:
            return self._no_rays
        position = self.held - self._skip + nbytes
        buffers = -(-position // len(self._tail))
        moments = self._reported_lost(buffers * self._records.per_buffer)
        self.held, self._skip = 0, buffers * len(self._tail) - position
        return moments

    def _buffers(self, data: Bytes) -> Iterator[Bytes]:
        size = len(self._tail)
        self._skip, data = max(self._skip - len(data), 0), data[self._skip :]
        if self.held:
            head, data = data[: size - self.held], data[size - self.held :]
            self._tail[self.held : self.held + len(head)] = head
            self.held = (self.held + len(head)) % size
            if self.held:
                return
            yield self._tail
        if whole := len(data) // size * size:
            yield data[:whole]
        self.held = len(data) - whole
        self._tail[: self.held] = data[whole:]

    def _take(self, data: Bytes) -> Iterator[Moments]:
        unpacker, triggers = self._unpacker, self._triggers
        runs = triggers.runs(unpacker, data) if triggers else [(0, unpacker.records_in(data))]
        for lost, records in runs:
            if lost:
                yield self._lost(lost)
            if self._gate:
                self._gate.add(data, records)
            for samples in unpacker.blocks(data, records):
                if len(moments := self._push(samples)):
                    yield self._timed(self._gate.applied(moments) if self._gate else moments)

    def _reported_lost(self, records: int) -> Moments:
        moments = self._lost(records)
        if self._triggers:
            self._triggers.next += records
        return moments

    def _lost(self, records: int) -> Moments:
        moments = self._timed(self._lose(records * self._records.length))
        return self._gate.lose(records, moments) if self._gate else moments

    def _timed(self, moments: Moments) -> Moments:
        if not (self._triggers and self._records.digitizer.stamp_bits):
            return moments
        seconds = self._triggers.seconds(moments.index - self._first_ray)
        return replace(moments, time=self._report.clock.after(self._first_ray, seconds))
