"""Keeps a record's snapshot fresh. Nothing that goes wrong here holds up or stops a stream."""

import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.moments import Moments
from dopplerkit.engine.records.unpacking import unpacked
from dopplerkit.formats.record.layout import rays_paths
from dopplerkit.profile.schema import Profile
from dopplerkit.streaming.snapshot import NAME, Snapshot, select_rays, write_snapshot
from dopplerkit.streaming.status import RECENT_REPORTS, StreamStatus
from dopplerkit.traces import trace_length

INTERVAL_SECONDS = 0.5
BYTES_PER_SECOND = 2**21  # large snapshots are written less often
MOST_TRACE_BYTES = 2**24  # copying a larger buffer for one record of it would hold the stream up


class Monitor:
    """The acquisition hands it what passes by, and a thread of its own writes the newest."""

    def __init__(self, folder: Path, profile: Profile) -> None:
        self._folder, self._profile, records = folder, profile, profile.records
        # A trace starts with a record, or with a buffer where records are not plain.
        if records.is_plain:
            self._record_nbytes = records.nbytes_of(profile.record_length)
            self._trace_nbytes = records.nbytes_of(trace_length(profile))
        else:
            self._record_nbytes = records.buffer_nbytes
            buffers = -(-trace_length(profile) // records.buffer_length)
            self._trace_nbytes = buffers * records.buffer_nbytes
        self._position = 0  # in bytes, the lost ones too
        self._filling: bytearray | None = bytearray()  # None while no new trace is wanted
        self._trace: bytearray | None = None  # as the digitizer gave it
        self._rays: Moments | None = None
        self._recent = deque([StreamStatus()], maxlen=RECENT_REPORTS)
        self._statuses = StreamStatus(), StreamStatus()
        self._interval = INTERVAL_SECONDS
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="monitor")
        self._thread.start()

    def see_samples(self, data: Any, lost: int) -> None:
        """A chunk's bytes, and how many are missing before them."""
        start = self._position + lost
        self._position = start + len(data)
        if (trace := self._filling) is None or self._trace_nbytes > MOST_TRACE_BYTES:
            return
        if lost:
            trace.clear()
        first = 0 if trace else -start % self._record_nbytes
        trace += bytes(data[first : first + self._trace_nbytes - len(trace)])
        if len(trace) == self._trace_nbytes:
            self._trace, self._filling = trace, None

    def see_rays(self, rays: Moments) -> None:
        """Rays from an engine that keeps its spectra."""
        self._rays = rays

    def see_status(self, status: StreamStatus) -> None:
        self._statuses = status, self._recent[0]
        self._recent.append(status)
        if self._filling is None:
            self._filling = bytearray()

    def close(self) -> None:
        """Leave the last snapshot, unless the record is empty."""
        self._closing.set()
        self._thread.join()
        status, earlier = self._statuses
        self._statuses = replace(status, ending=status.ending or "an error stopped it"), earlier
        with suppress(OSError):
            if rays_paths(self._folder):
                self._write()
            else:
                (self._folder / NAME).unlink()

    def _work(self) -> None:
        while not self._closing.wait(self._interval):
            with suppress(OSError):  # the recorder tells of a disk that is full or gone
                self._write()

    def _write(self) -> None:
        ray = None if self._rays is None else select_rays(self._rays, slice(-1, None))
        snapshot = Snapshot(*self._statuses, time.time(), self._interval, ray, self._samples())
        nbytes = write_snapshot(self._folder, snapshot)
        self._interval = max(INTERVAL_SECONDS, nbytes / BYTES_PER_SECOND)

    def _samples(self) -> NDArray[Any] | None:
        if self._trace is None:
            return None
        sample, data = self._profile.digitizer.sample, np.frombuffer(self._trace, np.uint8)
        if self._profile.records.is_plain:
            return data.view(sample.dtype)
        return unpacked(data, self._profile)[: trace_length(self._profile) * sample.components]
