"""The reference gate: each ray's true zero of velocity, from the outgoing pulse.

A pulse's spectrum gives its autocorrelation at one lag, whose phase is its frequency times that
lag. Summed over a ray, that is the autocorrelation of the averaged spectrum. Jitter turns the
pulses' phases apart, and shortens the sum by exp(-2 (π σ lag)²), whatever the pulse's shape.

The pulse is looked for in each ray's first records, which also catches a capture that starts in
mid-record. A clipped pulse flags its ray, since its harmonics may pull the zero.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from dopplerkit.arrays import Bytes, Singles
from dopplerkit.engine.moments import Moments
from dopplerkit.engine.records.correction import referenced
from dopplerkit.engine.records.unpacking import Unpacker
from dopplerkit.errors import warn
from dopplerkit.profile.schema import Profile
from dopplerkit.quality import Quality

BATCH_SAMPLES = 2**15
HEAD_RECORDS, HEAD_SAMPLES = 8, 2**16  # the most of a ray in which the pulse is looked for
LINE_SIGMAS = 10.0
LINE_FOOT = 0.05  # of its height, where the line's width is taken
LINE_TAPER = (0.75, 1.1)  # of that width from its centre, where the band falls from 1 to 0
# The gate's power must pass these multiples of that around it, of the strongest stretch that
# overlaps it, and of the strongest anywhere in the record, which may be a hard target's echo.
OVER_AROUND, OF_NEAR, OF_ANY = 2.0, 0.5, 0.25


class Pulses(NamedTuple):
    """One ray's outgoing pulses, in m/s."""

    offset: float = np.nan
    broadening: float = np.nan
    quality: int = 0


class ReferenceGate:
    """Batches count from the start of their ray, so no bit depends on how the records come."""

    def __init__(self, profile: Profile) -> None:
        reference, pulse, own = profile.reference, profile.pulse, profile.digitizer
        assert reference
        assert pulse
        self._profile, self._unpacker = profile, Unpacker(profile)
        self._channel = own.channel if reference.channel is None else reference.channel
        self._gate = range(reference.first_sample, reference.first_sample + reference.length)
        self._averages, length = profile.spectrum.averages, reference.length
        self._fwhm = round(pulse.fwhm_ns * 1e-9 * own.sample_rate_hz)  # in samples
        self._lag = max(1, min(self._fwhm // 2, length // 4))
        self._size = scipy.fft.next_fast_len(length + self._lag, real=True)
        self._transform = scipy.fft.fft if own.sample.is_complex else scipy.fft.rfft
        self._beat = own.intermediate_frequency_hz / own.sample_rate_hz  # in cycles a sample
        self._frequency, self._band = _band(self._size, self._beat, own.sample.is_complex)
        edge = np.minimum(np.arange(length) + 0.5, np.arange(length, 0, -1) - 0.5) / length
        self._window = (np.sin(2 * np.pi * np.minimum(edge, 0.25)) ** 2).astype(np.float32)  # Tukey

        batch = min(self._averages, max(1, BATCH_SAMPLES // length))
        head = min(batch, HEAD_RECORDS, max(1, HEAD_SAMPLES // pulse.record_length))
        self._type = np.complex64 if own.sample.is_complex else np.float32
        self._batch = np.empty((batch, length * own.sample.components), np.float32)
        self._head = np.empty((head, pulse.record_length * own.sample.components), np.float32)
        self.restart()

    def warm_up(self, buffer: Bytes) -> None:
        self._read(buffer, range(1), self._gate, self._batch)

    def restart(self) -> None:
        self._done = self._skip = 0  # records of the unfinished ray; those left of one with a gap
        self._rays, self._has_warned = deque[Pulses](), False

    def lose(self, records: int, lost: Moments) -> Moments:
        """Pass over records. Gives the rays that they cost, with the reference's outputs."""
        if records:
            self._done, self._skip = 0, (self._skip - self._done - records) % self._averages
        self._rays.extend([Pulses()] * len(lost))
        return self.applied(lost)

    def applied(self, moments: Moments) -> Moments:
        """The next rays, whose records were added."""
        rays = [self._rays.popleft() for _ in range(len(moments))]
        shape = (3, len(rays)) + (1,) * (moments.quality.ndim - 1)
        return referenced(moments, *np.array(rays, np.float64).T.reshape(shape))

    def add(self, data: Bytes, records: range) -> None:
        self._skip, records = max(self._skip - len(records), 0), records[self._skip :]
        while records:
            held = self._done % len(self._batch)
            some = records[: min(len(self._batch) - held, self._averages - self._done)]
            if head := some[: max(len(self._head) - self._done, 0)]:
                self._read(data, head, None, self._head[self._done :])
            self._read(data, some, self._gate, self._batch[held:])
            records = records[len(some) :]
            held += len(some)
            self._done += len(some)
            if held == len(self._batch) or self._done == self._averages:
                self._add_batch(self._batch[:held])
            if self._done == self._averages:
                self._done = 0
                self._rays.append(self._pulses())

    def _read(self, data: Bytes, records: range, part: range | None, rows: Singles) -> None:
        samples = self._unpacker.samples(data, records, self._channel, part)
        numbers = samples.view(self._profile.digitizer.sample.dtype)
        with np.errstate(over="ignore"):
            rows[: len(records)] = numbers.reshape(len(records), -1)

    @np.errstate(invalid="ignore", over="ignore")  # damaged samples end as no pulse
    def _add_batch(self, numbers: Singles) -> None:
        if is_first := self._done == len(numbers):
            head = self._head.view(self._type)
            self._zero, self._is_found = _look_for_pulse(head, self._gate, self._fwhm)
            self._sum, self._magnitudes, self._is_clipped = 0j, 0.0, False
        if not self._is_found:
            return
        lowest, highest = self._profile.digitizer.clip_range
        self._is_clipped |= bool(numbers.min() <= lowest or numbers.max() >= highest)
        windowed = (numbers.view(self._type) - self._zero) * self._window
        amplitude = self._transform(windowed, self._size)
        power = amplitude.real**2 + amplitude.imag**2
        if is_first:
            self._is_found = self._find_line(power)
        if self._is_found:
            correlations = (power @ self._phasors).view(np.complex64).astype(np.complex128)
            self._sum += correlations.sum()
            self._magnitudes += np.abs(correlations).sum()

    def _find_line(self, power: Singles) -> bool:
        """Narrow the band to the first pulses' line, or any wind or spur in the gate would pull."""
        spectrum = power.sum(axis=0, dtype=np.float64)
        floor, top = np.median(spectrum), np.argmax(spectrum * self._band)
        excess, away = spectrum - floor, _wrapped(self._frequency - self._frequency[top])
        if not (self._band[top] == 1 and excess[top] > floor * LINE_SIGMAS / np.sqrt(len(power))):
            return False
        low = away[excess < LINE_FOOT * excess[top]]
        left, right = low[low < 0].max(initial=-0.5), low[low > 0].min(initial=0.5)
        line = (away > left) & (away < right)
        self._centre = self._frequency[top] + np.average(away[line], weights=excess[line])
        distance = np.abs(_wrapped(self._frequency - self._centre)) / (right - left)
        weights = self._band * np.interp(distance, LINE_TAPER, (1, 0))
        phasors = weights * np.exp(2j * np.pi * self._frequency * self._lag)
        self._phasors = phasors.astype(np.complex64).view(np.float32).reshape(-1, 2)
        return True

    def _pulses(self) -> Pulses:
        if not (self._is_found and np.isfinite(self._sum)):
            self._warn()
            return Pulses(quality=Quality.NO_REFERENCE)
        # The phase leaves whole turns open, and the line's place settles them.
        own, centre, turn = self._profile.digitizer, self._centre, 2 * np.pi * self._lag
        shift = centre + np.angle(self._sum * np.exp(-1j * turn * centre)) / turn - self._beat
        jitter = np.sqrt(2 * np.log(max(self._magnitudes / abs(self._sum), 1))) / turn
        speed = self._profile.laser.wavelength_nm * 1e-9 / 2 * own.sample_rate_hz
        offset = (1 if own.inverted else -1) * speed * _wrapped(shift)
        return Pulses(offset, speed * jitter, Quality.CLIPPED * self._is_clipped)

    def _warn(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(
                "the outgoing pulse is not in the reference gate, so such rays are flagged "
                "no_reference; check reference.channel, reference.first_sample, reference.length "
                "and digitizer.intermediate_frequency_hz, and that the capture starts at a record"
            )


def _wrapped(cycles: Any) -> Any:
    return (cycles + 0.5) % 1 - 0.5


def _band(size: int, beat: float, is_complex: bool) -> tuple[NDArray, NDArray]:
    """Each bin's frequency and weight. Real samples keep clear of DC and of their mirror image."""
    if is_complex:
        return np.fft.fftfreq(size), np.ones(size)
    frequency = np.fft.rfftfreq(size)
    clearance = np.minimum(frequency / beat, (0.5 - frequency) / (0.5 - beat))
    return frequency, np.clip(4 * clearance - 1, 0, 1)


def _look_for_pulse(records: NDArray, gate: range, fwhm: int) -> tuple[np.number, bool]:
    """The records' zero level, and whether their outstanding burst of power lies in the gate."""
    outside = np.r_[: gate.start, gate.stop : records.shape[1]]
    zero = records.mean(axis=0)[outside].mean()
    power = np.mean(np.abs(records - zero) ** 2, axis=0)
    total = np.concatenate([[0], np.cumsum(power, dtype=np.float64)])
    stretches = (total[len(gate) :] - total[: -len(gate)]) / len(gate)
    near = stretches[max(gate.start - len(gate), 0) : gate.stop]
    flanks = gate.start + np.array([-1, 1]) * (len(gate) + fwhm)
    flanks = flanks[(flanks >= 0) & (flanks < len(stretches))]
    around = stretches[flanks].max(initial=np.median(power[outside]))
    least = max(OVER_AROUND * around, OF_NEAR * near.max(), OF_ANY * stretches.max())
    return zero, bool(stretches[gate.start] > least)
