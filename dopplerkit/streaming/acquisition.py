"""The loop that takes samples from a source and hands rays on."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dopplerkit.engine.engine import Engine
from dopplerkit.engine.moments import Moments
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.record.layout import Run
from dopplerkit.profile.measured import Columns
from dopplerkit.quality import NOT_WIND
from dopplerkit.streaming.aiming import TABLE_POLL_SECONDS, Aimer
from dopplerkit.streaming.monitor import Monitor
from dopplerkit.streaming.outputs import Publisher, StandardOutput, clock, json_lines
from dopplerkit.streaming.recognition import FormatCheck
from dopplerkit.streaming.recorder import Recorder
from dopplerkit.streaming.snapshot import select_rays
from dopplerkit.streaming.sources import CHUNK_BYTES, Chunk, GrowingFile, LiveSource
from dopplerkit.streaming.status import StreamStatus
from dopplerkit.streaming.timing import Timing, span_of

POLL_SECONDS = 0.1
STALL_SECONDS = 3.0
DRAIN_SECONDS = 1.0
PROGRESS_SECONDS = 0.5
LOSS_WARNING_SECONDS = 10.0
MAX_GAP_SECONDS = 10 * 365 * 86_400


class Acquisition:
    """One run, from its first sample to its end."""

    def __init__(
        self,
        source: LiveSource,
        engine: Engine,
        timing: Timing,
        recorder: Recorder,
        outputs: Sequence[StandardOutput | Publisher],
        monitor: Monitor,
        aimer: Aimer | None,
        *,
        is_raw: bool,
    ) -> None:
        self._aimer = aimer
        self._format = FormatCheck(source, is_raw=is_raw or timing.first_ray > 0)
        self._source, self._engine, self._timing = source, engine, timing
        self._recorder, self._outputs, self._monitor = recorder, outputs, monitor
        source.read_into(engine.new_buffer(CHUNK_BYTES))
        self._profile = engine.profile
        self._stall_seconds = max(STALL_SECONDS, 2 * self._profile.ray_period)
        self._start_time: np.datetime64 | None = None
        self._run: Run | None = None
        self._totals = StreamStatus()
        self._nbytes = self._losses_reported = self._earlier_losses = 0
        self._began = self._last_arrival = time.monotonic()
        self._waited = self._next_loss_warning = 0.0
        self._stalled = False

    def run(
        self,
        stop_reason: Callable[[], str | None],
        timeout: float | None,
        progress: Callable[[StreamStatus], None] | None,
    ) -> StreamStatus:
        """Go on until the source ends, is silent for ``timeout``, or a stop is asked for."""
        next_report = 0.0
        try:
            while not (reason := stop_reason()):
                if not self._take(POLL_SECONDS):
                    self._check_silence(timeout)
                self._pass_aimed()
                self._warn_of_losses()
                if time.monotonic() >= next_report:
                    self._monitor.see_status(status := self._status())
                    if progress:
                        progress(status)
                    next_report = time.monotonic() + PROGRESS_SECONDS
            self._drain()
        except EOFError as end:
            reason = stop_reason() or str(end)
            self._format.decide()
            while self._aimer and self._aimer.is_waiting and not stop_reason():
                self._pass_aimed()
                time.sleep(TABLE_POLL_SECONDS)
        finally:
            self._pass_aimed(at_once=True)
            self._warn_of_losses(at_once=True)
        self._monitor.see_status(last := replace(self._status(), ending=reason))
        return last

    def _take(self, timeout: float) -> bool:
        """Process one chunk, if one comes in time."""
        self._recorder.check()
        asked = time.monotonic()
        chunk = self._source.read(timeout)
        now = time.monotonic()
        self._waited += now - asked
        if chunk is None:
            return False
        if self._stalled and self._nbytes:
            warn(
                f"{clock()}: {self._source.name} is back after {now - self._last_arrival:.0f} s; "
                f"if the digitizer paused meanwhile, later rays are timed that much too early"
            )
        self._process(chunk)
        self._last_arrival, self._stalled = time.monotonic(), False
        return True

    def _process(self, chunk: Chunk) -> None:
        self._format.see(chunk.data)
        records, lost = self._profile.records, chunk.lost * self._profile.digitizer.sample.nbytes
        self._monitor.see_samples(chunk.data, lost)
        if (missed := self._span(records.samples_in(lost))) > MAX_GAP_SECONDS:
            raise InputError(
                f"{self._source.name}: the sender's count of samples leapt ahead by over "
                f"ten years, so its messages are probably damaged"
            )
        if self._start_time is None:
            # What was sent before we joined is no loss, but it sets the place in ray and scan.
            arrived = self._span(records.samples_in(len(chunk.data)))
            self._start_time = self._timing.start(missed, arrived)
            self._engine.reset(self._start_time, self._timing.first_read)
            self._engine.lose_bytes(lost)
            self._earlier_losses = self._engine.lost_samples
            self._began, self._waited = time.monotonic(), 0.0
        elif lost:
            self._hand_on(self._engine.lose_bytes(lost), self._start_time)
        self._nbytes += len(chunk.data)
        self._hand_on(self._engine.push(chunk.data), self._start_time)
        self._totals.lost_samples = self._engine.lost_samples - self._earlier_losses

    def _hand_on(self, moments: Moments, start_time: np.datetime64) -> None:
        if len(moments) and moments.index[0] < self._timing.first_ray:  # a file is read again
            self._earlier_losses = self._engine.lost_samples
            moments = select_rays(moments, moments.index >= self._timing.first_ray)
        if not len(moments):
            return
        if self._run is None:  # not sooner: a file's fingerprint needs its first ray
            self._format.decide()
            self._run = Run(start_time, self._timing.capture())
        if self._aimer:
            self._aimer.add(moments)
        else:
            self._deliver(moments, {})

    def _pass_aimed(self, *, at_once: bool = False) -> None:
        if self._aimer:
            for moments, measured in self._aimer.ready(at_once=at_once):
                self._deliver(moments, measured)

    def _deliver(self, moments: Moments, measured: Columns) -> None:
        assert self._run
        self._recorder.add(moments, self._run, measured)
        self._monitor.see_rays(moments)
        if self._outputs:
            lines = json_lines(moments, self._profile, measured)
            for output in self._outputs:
                output.send(lines)
        totals, quality = self._totals, moments.quality
        totals.rays += len(moments)
        totals.values += quality.size
        is_wind = quality & int(NOT_WIND) == 0
        for column in measured.values():  # a ray with an unknown beam or motion is of no use
            is_wind[np.isnan(column)] = False
        totals.wind_values += int(np.count_nonzero(is_wind))

    def _check_silence(self, timeout: float | None) -> None:
        silence, name = time.monotonic() - self._last_arrival, self._source.name
        if timeout is not None and silence >= timeout:
            if isinstance(self._source, GrowingFile):  # the only end that a file can have
                raise EOFError(f"the file has not grown for {timeout:g} s")
            raise InputError(f"{name}: stalled, with no samples for {timeout:g} s")
        if silence >= self._stall_seconds and not self._stalled:
            self._stalled = True
            warn(f"{clock()}: {name} has stalled: no samples for {silence:.0f} s; still waiting")

    def _drain(self) -> None:
        """Take in what had arrived by the time of the stop."""
        deadline = time.monotonic() + DRAIN_SECONDS
        while self._take(0):
            if time.monotonic() > deadline:
                warn(f"{self._source.name}: the samples that still waited at the stop are left out")
                return

    def _warn_of_losses(self, *, at_once: bool = False) -> None:
        total = self._totals.lost_samples
        is_due = at_once or time.monotonic() >= self._next_loss_warning
        if total > self._losses_reported and is_due:
            lost, self._losses_reported = total - self._losses_reported, total
            self._next_loss_warning = time.monotonic() + LOSS_WARNING_SECONDS
            warn(
                f"{clock()}: {lost:,} samples ({self._span(lost):.3g} s) were dropped on the way "
                f"from {self._source.name}; the rays at both ends of the gap are flagged 'gap'"
            )

    def _span(self, samples: int) -> float:
        return span_of(samples, self._profile)

    def _status(self) -> StreamStatus:
        if self._start_time is None:
            return StreamStatus()
        seconds = time.monotonic() - self._began
        samples = self._profile.records.samples_in(self._nbytes)
        return replace(
            self._totals,
            seconds=seconds,
            busy_seconds=seconds - self._waited,
            samples=samples,
            signal_seconds=self._span(samples),
        )
