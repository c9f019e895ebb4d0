"""When a run's first sample was taken. Every later time follows from the count of samples."""

import time

import numpy as np

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.record.writer import LastRay, RecordWriter
from dopplerkit.profile.schema import Profile
from dopplerkit.streaming.sources import GrowingFile, LiveSource
from dopplerkit.times import from_seconds


class Timing:
    """Places a new run after all that the record holds, so that its times never go back."""

    def __init__(
        self,
        profile: Profile,
        source: LiveSource,
        record: RecordWriter,
        given: np.datetime64 | None,
    ) -> None:
        self._profile, self._source, self._given = profile, source, given
        self._ray_nbytes = profile.records.nbytes_of(profile.ray_length)
        last = record.last_ray
        to_next_ray = from_seconds(profile.ray_period - profile.dwell_time / 2)
        self._earliest = last.time + to_next_ray if last else None
        self.first_ray = 0  # the first that the record lacks
        self.first_read = 0  # the ray that the first byte begins
        self._capture: str | None = None
        fingerprints = self._fingerprints()
        if last and last.run.capture in fingerprints:
            self._resume(last)
        elif fingerprints and record.holds(fingerprints):
            raise InputError(
                f"{source.name}: is in {record.folder} already, and other rays follow it there; "
                f"to record it again, name a new folder"
            )
        elif last and given is not None and given <= last.time:
            raise InputError(
                f"--start-time {given}Z lies before the record's last ray, at {last.time}Z; "
                f"give a later time, or name a new folder"
            )

    def start(self, missed: float, arrived: float) -> np.datetime64:
        """When ray 0 began.

        The first chunk has just come. It spans ``arrived`` seconds, and the sender had sent
        ``missed`` seconds before it.
        """
        if self._given is not None:
            return self._given
        first: np.datetime64
        if isinstance(self._source, GrowingFile):
            status = self._source.status()  # its last sample came at its last change
            held = span_of(self._profile.records.samples_in(status.st_size), self._profile)
            first = np.datetime64(status.st_mtime_ns, "ns") - from_seconds(held)
        else:
            first = np.datetime64(time.time_ns(), "ns") - from_seconds(arrived)
        if self._earliest is not None and first < self._earliest:
            first = self._earliest
            warn(
                f"the record's last ray lies past the clock's time for the first new sample, "
                f"so the new rays are timed from {first}Z instead"
            )
        return first - from_seconds(missed)

    def capture(self) -> str | None:
        """What a restart knows a followed file by."""
        return self._capture or next(iter(self._fingerprints()), None)

    def _fingerprints(self) -> list[str]:
        if isinstance(self._source, GrowingFile):
            # Where triggers were lost, the first ray comes out before it has all its bytes.
            records = self._profile.records
            nbytes = records.buffer_nbytes if records.is_tagged else self._ray_nbytes
            return self._source.fingerprints(nbytes)
        return []

    def _resume(self, last: LastRay) -> None:
        """The record holds the beginning of this very file, so take up the rest."""
        assert isinstance(self._source, GrowingFile)
        if self._given is not None and self._given != last.run.start_time:
            raise InputError(
                f"--start-time is {self._given}Z, but the record has "
                f"{self._source.name} as starting at {last.run.start_time}Z; "
                f"leave out --start-time to continue it, or name a new folder"
            )
        self._given, self.first_ray = last.run.start_time, last.number + 1
        self._capture = last.run.capture
        if self._profile.records.can_seek:  # or else only reading all shows where that ray lies
            self.first_read = self.first_ray
            self._source.skip(self.first_ray * self._ray_nbytes)


def span_of(samples: int, profile: Profile) -> float:
    """The seconds in which one channel takes so many samples."""
    return samples / profile.ray_length * profile.ray_period
