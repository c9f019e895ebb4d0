"""The engine: samples to spectra to moments, in one call or as a stream."""

import operator
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Bytes
from dopplerkit.engine.arrays import LossyCastError, sample_bytes, spectra_cube
from dopplerkit.engine.backends.choice import make_backend
from dopplerkit.engine.backends.cpu.levels import reads_in_place
from dopplerkit.engine.backends.protocol import Array, Results, TakesBytes, joined
from dopplerkit.engine.background.shape import is_auto
from dopplerkit.engine.cleaning.cleaner import Cleaner
from dopplerkit.engine.cleaning.settings import Cleaning
from dopplerkit.engine.clock import RayClock
from dopplerkit.engine.decibels import from_decibels
from dopplerkit.engine.devices import borrowed, is_on_gpu, on_device_of, on_host
from dopplerkit.engine.floor.leveller import leveller_for
from dopplerkit.engine.framing import Framer
from dopplerkit.engine.layout import Layout
from dopplerkit.engine.moments import Moments
from dopplerkit.engine.offset import Offset, head_nbytes, offset_of
from dopplerkit.engine.records.intake import Intake
from dopplerkit.engine.records.unpacking import Unpacker
from dopplerkit.engine.reporting import Reporter, all_on_device_of
from dopplerkit.engine.search import Search
from dopplerkit.errors import InputError, warn
from dopplerkit.profile.loading import ProfileLike, load_profile
from dopplerkit.times import TimeLike

MAX_THREADS = 1024

Method = TypeVar("Method", bound=Callable[..., Any])


def _exclusive(method: Method) -> Method:
    """Two threads at once would mix their sums, and give wrong numbers."""

    @wraps(method)
    def guarded(engine: "Engine", *arguments: Any, **named: Any) -> Any:
        if not engine._lock.acquire(False):
            raise InputError("another thread is using this engine; give each thread its own")
        try:
            return method(engine, *arguments, **named)
        finally:
            engine._lock.release()

    return cast(Method, guarded)


class Engine:
    """The signal processing of one channel: samples to spectra to moments.

    Making an engine checks the profile, compiles and allocates, so do that before the digitizer
    starts. Only one thread may use an engine at a time.

    Parameters
    ----------
    profile : str, path, mapping or Profile
        The instrument. See `load_profile`.
    backend : {"auto", "cuda", "cpu", "reference"}, default "auto"
        Where to compute. ``"reference"`` is the slow NumPy code that defines the results.
    threads : int, optional
        The number of CPU threads. By default, all that the process may use.
    device : int, optional
        The GPU to use, counted from 0.
    start_time : str or datetime, optional
        When the first sample is taken, in UTC unless it has a zone. By default, 1970-01-01.
    keep_spectra : bool, default False
        `push` also returns the spectra, as they were measured.
    clean : bool, default False
        Remove glare, interference, blades and hard targets before the velocity is found.
    background : array, path or "auto", optional
        A spectrum of noise, one for each gate, or a recording of noise. ``"auto"`` learns it from
        the first rays that are pushed.

    Notes
    -----
    Unless ``moments.floor`` is ``"flat"``, the engine removes the ADC's offset. That is the mean of
    the first 262,144 samples, or of the first ray if that is shorter, and I and Q have one each.
    It is subtracted before the transform if it exceeds six standard errors. A small offset of real
    samples is left alone if there is no zero-padding, because it then stays in the ignored bins at
    0 Hz. A stream measures the offset once, and again after `reset`.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> import numpy as np
    >>> engine = dk.Engine("spinnerlidar")
    >>> tone = 50 * np.cos(0.2 * np.pi * np.arange(2 * engine.profile.ray_length))
    >>> samples = np.random.default_rng(0).normal(tone, 100).astype(np.int16)
    >>> rays = engine.push(samples)
    >>> print(f"{len(rays)} rays, the first at {rays.velocity[0]:.1f} m/s")
    2 rays, the first at -7.8 m/s
    """

    def __init__(
        self,
        profile: ProfileLike,
        backend: str = "auto",
        threads: int | None = None,
        *,
        device: int | None = None,
        start_time: TimeLike | None = None,
        keep_spectra: bool = False,
        clean: bool = False,
        background: Any = None,
    ) -> None:
        self.profile, self._lock = load_profile(profile), threading.RLock()
        clock = RayClock(self.profile, start_time)
        self._report = Reporter(self.profile, clock, spectra=keep_spectra, clean=clean)
        self._keep_spectra = keep_spectra
        self._threads, background = thread_count(threads), self._linear(background)
        self._layout = Layout.of(self.profile)
        self._search = Search.of(self.profile)
        self._backend = make_backend(
            backend, self._layout, self._search, threads=self._threads, device=device
        )
        self._device = getattr(self._backend, "device", device)
        self._pipeline = getattr(self._backend, "pipeline", None)
        self._direct = cast(TakesBytes, self._backend)
        self._clean, self._leveller = clean, leveller_for(self.profile, self._backend)
        self._use_background(background)
        self._finds_offset = self.profile.moments.floor != "flat"
        self._backend_offset: Offset = ()
        self._head: list[Bytes] | None = [] if self._finds_offset else None  # until it is measured
        self._no_rays = self._report.no_rays
        self._float_engine: Engine | None = None
        self._lost_samples, self._intake = 0, None
        if self.profile.reference or not (self.profile.records.is_plain or self._read_in_place()):
            self._intake = Intake(
                self.profile, self._unpacker, self._report, self._push_samples, self._lose
            )
        self._warm_up()

    def _read_in_place(self) -> bool:
        """Have the CPU's kernels pick the channel as they load the samples, if they can."""
        own = self.profile.digitizer
        layout = replace(self._layout, channels=own.channels, channel=own.channel)
        is_bare = self.profile.records.is_seamless and own.packing != "packed"
        if not (is_bare and self.backend == "cpu" and reads_in_place(layout)):
            return False
        self._layout = layout
        self._backend.set_layout(layout)
        return True

    def _warm_up(self) -> None:
        """Compile and allocate now, so that the first rays don't wait."""
        _ = self._framer, self._sums, self._most_bytes
        for leveller in (self._leveller, self._cleaner and self._cleaner.leveller):
            if leveller:
                leveller.warm_up()
        if self._intake:
            self._intake.warm_up()

    @cached_property
    def _unpacker(self) -> Unpacker:
        return Unpacker(self.profile, getattr(self._backend, "threads", None))

    @cached_property
    def _framer(self) -> Framer:
        return Framer(self._layout, self._backend.step)

    @cached_property
    def _sums(self) -> Any:
        return self._backend.new_sums()

    @cached_property
    def _most_bytes(self) -> int:
        return getattr(self._backend, "most_bytes", -1)

    @property
    def backend(self) -> str:
        """The name of the backend in use."""
        return self._backend.name

    @property
    def velocity(self) -> NDArray[np.float64]:
        """Each bin's radial velocity in m/s, positive away from the lidar."""
        return self.profile.velocity

    @property
    def background(self) -> NDArray[np.float64] | None:
        """The shape that spectra are divided by; None if there is none, or none yet.

        Set it to anything that the constructor takes. That holds from the next finished ray on.
        """
        if self._cleaner is None or self._cleaner.background is None:
            return None
        return self._cleaner.background.reshape(self.profile.spectrum_shape)

    @background.setter
    @_exclusive
    def background(self, background: Any) -> None:
        self._use_background(self._linear(background))
        self._warm_up()

    @property
    def pending_bytes(self) -> int:
        """How much of the unfinished ray has been pushed."""
        if self._intake is None:
            return self._framer.pending
        samples = self._framer.pending // self._layout.sample_nbytes
        return self.profile.records.nbytes_of(samples) + self._intake.held

    @property
    def lost_samples(self) -> int:
        """One channel's samples in all gaps since the last ``reset``, reported or found."""
        return self._lost_samples

    @_exclusive
    def spectra(self, samples: Any) -> Array:
        """Find the averaged spectra of a whole capture. This does not disturb `push`.

        Parameters
        ----------
        samples : array or buffer
            The digitizer's output in counts, laid out as the profile describes. An unfinished ray
            at the end is left out, with a warning.

        Returns
        -------
        array of float32, shape (ray, bin) or (ray, gate, bin)
            The power spectral density in counts²/Hz. It lies on the GPU if the samples did.
        """
        try:
            with borrowed(samples, self._backend) as array:
                data = sample_bytes(array, self.profile)
        except LossyCastError:
            return self._for_floats().spectra(samples)
        records, length = self.profile.records, self.profile.ray_length
        count = records.samples_in(len(data) - len(data) % records.buffer_nbytes)
        rays, ray_nbytes = count // length, records.nbytes_of(length)
        if len(data) and not rays:
            raise InputError(
                f"the capture has {records.samples_in(len(data)):,} samples, "
                f"fewer than the {length:,} of one ray"
            )
        if rest := len(data) - records.nbytes_of(rays * length):
            warn(
                f"the last {rest:,} bytes are left out, as they make no whole ray "
                f"(a ray has {ray_nbytes:,} bytes)"
            )
        shape = (rays, *self.profile.spectrum_shape)
        if not rays:
            with borrowed(data, self._backend):
                return on_device_of(np.empty(shape, np.float32), data)
        if self._finds_offset:
            blocks = self._blocks(data, head_nbytes(self._layout))
            head = np.concatenate([on_host(block).copy() for block in blocks])
            self._subtract(offset_of(head, self._layout))
        framer, sums = Framer(self._layout, self._backend.step), self._backend.new_sums()
        try:
            parts = [
                self._backend.feed(some, sums, done, spectra=True, moments=False)
                for block in self._blocks(data, rays * length * self._layout.sample_nbytes)
                for some, done in framer.cut(block)
            ]
        finally:
            self._subtract(self._report.offset)  # that of the stream
        spectra = [part.spectra for part in parts if part is not None]
        return (np.concatenate(spectra) if len(spectra) > 1 else spectra[0]).reshape(shape)

    def _blocks(self, data: Array, nbytes: int) -> Iterator[Array]:
        """The first bytes of the signal's samples in a capture."""
        if self._intake is None or self.profile.records.is_plain:
            yield data[:nbytes]
            return
        for block in self._unpacker.blocks(_on_host_only(data), self._unpacker.records_in(data)):
            yield block[:nbytes]
            if (nbytes := nbytes - len(block)) <= 0:
                return

    @_exclusive
    def moments(self, spectra: Any, background: Any = None) -> Moments:
        """Find the velocity, width and SNR of the line in each spectrum.

        Parameters
        ----------
        spectra : array, shape (ray, bin) or (ray, gate, bin)
            Power in the profile's ``spectrum.units``, with the bins in ascending frequency.
        background : array, optional
            A spectrum of noise to use in place of the engine's. There may be one for each ray.

        Returns
        -------
        Moments
            The estimates for each spectrum.
        """
        if self.profile.spectrum.units == "dB":
            spectra = from_decibels(on_host(spectra))
        with borrowed(spectra, self._backend) as array:
            cube = spectra_cube(array, self.profile)
            if not len(cube):
                return self._report.no_rays_on_device_of(cube)
            is_plain = self._cleaner is None and background is None
            plain = cleaned = None
            if is_plain or self._clean:
                plain = self._levelled(self._backend.moments(cube), cube)
            if not is_plain:
                cleaned = (self._cleaner or self._own_backgrounds)(cube, self._linear(background))
            results = cleaned or plain
            assert results is not None
            moments = self._report.found(results, np.arange(len(cube)), cleaned and plain)
            return replace(moments, offset=()) if moments.offset else moments

    @_exclusive
    def push(self, chunk: Any) -> Moments:
        """Take the next samples, and return the rays that they complete.

        Parameters
        ----------
        chunk : array or buffer
            The digitizer's output in counts, laid out as the profile describes. It may have any
            length, and its memory may be reused as soon as the call returns.

        Returns
        -------
        Moments
            The completed rays, often none. If the records' counters or time stamps show a loss, the
            rays of that gap are among them.
        """
        if self._intake:
            return self._intake.push(sample_bytes(_on_host_only(chunk), self.profile))
        if is_on_gpu(chunk):
            with borrowed(chunk, self._backend) as array:
                return self._push_records(sample_bytes(array, self.profile))
        return self._push_samples(sample_bytes(chunk, self.profile))

    def _push_samples(self, data: Bytes) -> Moments:
        framer = self._framer
        if len(data) > self._most_bytes or framer.skip or self._head is not None:
            if self._pipeline:
                return self._pipeline.push(data, self._push_records)
            return self._push_records(data)
        first, pending = framer.ray, framer.pending
        framer.advance(len(data))
        results = self._direct.feed_bytes(
            data, framer.tail, self._sums, pending, self._needs_spectra
        )
        if results is None:
            return self._no_rays
        return self._report_pushed(results, np.arange(first, framer.ray))

    def new_buffer(self, nbytes: int) -> NDArray[np.uint8]:
        """Allocate memory to read samples into. For a GPU it is pinned, which saves a copy.

        Parameters
        ----------
        nbytes : int
            The size, in bytes.

        Returns
        -------
        numpy.ndarray of uint8
            The buffer, on the host.
        """
        nbytes = _whole_number("a buffer's size", nbytes)
        return self._pipeline.new_buffer(nbytes) if self._pipeline else np.empty(nbytes, np.uint8)

    @_exclusive
    def gap(self, samples: int) -> Moments:
        """Report samples lost before the next chunk, so that later rays keep their times.

        Parameters
        ----------
        samples : int
            How many samples of one channel were lost. An I/Q pair is one sample.

        Returns
        -------
        Moments
            The first and the last ray that the gap touches, as NaN with ``Quality.GAP``. Any rays
            between them are skipped.
        """
        samples = _whole_number("a gap's length", samples)
        return self._intake.lose_samples(samples) if self._intake else self._lose(samples)

    @_exclusive
    def lose_bytes(self, nbytes: int) -> Moments:
        """Report a gap by its length in bytes, as when a network drops a packet.

        Parameters
        ----------
        nbytes : int
            How many of the digitizer's bytes were lost, with headers and all channels.

        Returns
        -------
        Moments
            The rays that the gap touches, as for `gap`.
        """
        nbytes = _whole_number("a gap's length", nbytes)
        return self._intake.lose_bytes(nbytes) if self._intake else self._lose(0, nbytes)

    def _lose(self, samples: int, nbytes: int = 0) -> Moments:
        nbytes += samples * self._layout.sample_nbytes
        samples = nbytes // self._layout.sample_nbytes
        last = self._framer.ray + samples // self.profile.ray_length + 1
        self._report.clock.check(last, "the gap")
        self._lost_samples += samples
        touched = self._framer.lose(nbytes)
        if nbytes and self._head:
            self._head.clear()
        return self._report.lost(sorted({*touched[:1], *touched[-1:]}))

    @_exclusive
    def reset(self, start_time: TimeLike | None = None, first_ray: int = 0) -> None:
        """Drop the unfinished ray, and start counting afresh. The ADC's offset is measured again.

        Parameters
        ----------
        start_time : str or datetime, optional
            When ray 0 begins, in UTC unless it has a zone. By default, the earlier time stays.
        first_ray : int, default 0
            The number of the ray that the next sample begins.
        """
        first_ray = _whole_number("first_ray", first_ray)
        clock = self._report.clock if start_time is None else RayClock(self.profile, start_time)
        clock.check(first_ray, "first_ray")
        self._report.clock, self._lost_samples = clock, 0
        self._framer.restart(first_ray)
        if self._intake:
            self._intake.restart(first_ray)
        self._head, self._report.offset = [] if self._finds_offset else None, ()

    def _push_records(self, data: Array) -> Moments:
        if self._head is not None:
            self._measure_offset(self._head, data[self._framer.skip :])
        first, parts = self._framer.ray, []
        for records, done in self._framer.cut(data):
            results = self._backend.feed(
                records, self._sums, done, spectra=self._needs_spectra, moments=True
            )
            if results is not None:
                parts.append(all_on_device_of(results, data))
        if not parts:
            return self._report.no_rays_on_device_of(data)
        return self._report_pushed(joined(parts), np.arange(first, self._framer.ray))

    def _measure_offset(self, head: list[Bytes], data: Array) -> None:
        """Collect the first samples until there are enough, then feed them again if need be."""
        framer = self._framer
        fed, lacking = framer.pending, head_nbytes(self._layout) - framer.pending
        if len(data):
            head.append(on_host(data[:lacking]).copy())
        if len(data) < lacking:
            return
        if self._take_offset(whole := np.concatenate(head), self._layout) and fed:
            framer.restart(framer.ray)
            self._push_records(whole[:fed])

    def _take_offset(self, head: Bytes, layout: Layout) -> bool:
        self._head, self._report.offset = None, offset_of(head, layout)
        return self._subtract(self._report.offset)

    def _subtract(self, offset: Offset) -> bool:
        """Have the backend subtract this as well as the zero level. Gives whether it changed."""
        if offset == self._backend_offset:
            return False
        zero, self._backend_offset = self._layout.zero_level, offset
        first, last = (offset[0], offset[-1]) if offset else (0, 0)
        layout = replace(self._layout, zero_level=zero + first, zero_level_q=zero + last)
        self._backend.set_layout(layout)
        return True

    def _linear(self, background: Any) -> Any:
        background = on_host(background)
        if self.profile.spectrum.units != "dB" or background is None or is_auto(background):
            return background
        return from_decibels(background)

    def _levelled(self, plain: Results, spectra: Array) -> Results:
        if self._leveller is None:
            return plain
        return self._leveller(plain, spectra, self._search.gain, self._backend.moments)

    def _use_background(self, background: Any) -> None:
        needs_cleaner = self._clean or background is not None
        self._cleaner = self._new_cleaner(background) if needs_cleaner else None
        self._needs_spectra = bool(self._keep_spectra or self._cleaner or self._leveller)

    def _new_cleaner(self, background: Any) -> Cleaner:
        cleaning = Cleaning.of(self.profile)
        if not self._clean:
            cleaning = cleaning.without_clutter(self._search)
        self._backend.clean(np.ones_like(cleaning.search.gain)[None], cleaning, lines=False)
        return Cleaner(self.profile, self._backend, cleaning, background)

    @cached_property
    def _own_backgrounds(self) -> Cleaner:
        return self._new_cleaner(None)

    def _report_pushed(self, plain: Results, index: NDArray[np.int64]) -> Moments:
        if self._cleaner is None or self._clean:
            plain = self._levelled(plain, plain.spectra)
        results = self._cleaner.live(plain) if self._cleaner else plain
        if not self._keep_spectra:
            results = Results(results.estimates, results.quality, None)
        return self._report.found(results, index, plain if self._clean else None)

    def _for_floats(self) -> "Engine":
        """A second engine, for arrays whose values the profile's integers can't hold."""
        if self._float_engine is None:
            sample_type = f"{self.profile.digitizer.sample_type[0]}f32_le"
            floats = {"sample_type": sample_type, "bits": "none", "packing": "none"}
            profile = load_profile(self.profile, {"digitizer": floats})
            self._float_engine = Engine(profile, self.backend, self._threads, device=self._device)
        return self._float_engine


class FileEngine(Engine):
    """An engine for files, where no ray is in a hurry: it compiles only what the data needs."""

    def _warm_up(self) -> None:
        pass

    def push_all(self, chunks: Iterable[Any]) -> Iterator[Moments]:
        """What ``push`` gives for each chunk.

        A GPU works on one while the next is read, so its results come one chunk late.
        """
        if self._pipeline and not self._intake:
            return self._pipeline.push_all(chunks, self.push)
        return map(self.push, chunks)

    def buffers(self) -> Iterator[Bytes] | None:
        """On a GPU, pinned buffers to read a file into."""
        return self._pipeline.buffers() if self._pipeline and not self._intake else None

    def take_offset_from(self, pieces: Iterable[NDArray]) -> None:
        """For a later part of a file, which must get the offset of the file's first samples."""
        if self._finds_offset:
            head = np.concatenate([piece.view(np.uint8).copy() for piece in pieces])
            plain = Layout.of(self.profile)
            self._take_offset(head[: head_nbytes(plain)], plain)


def _on_host_only(chunk: Any) -> Any:
    if is_on_gpu(chunk):
        raise InputError(
            "the array lies on a GPU, but records with several channels, headers, packed bits or "
            "a [reference] gate are unpacked on the CPU: copy the array to the host, or pass the "
            "plain samples of one channel"
        )
    return chunk


def _whole_number(what: str, value: int) -> int:
    if not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"{what} must be a whole number, 0 or more, not {value!r}")
    return operator.index(value)


def thread_count(threads: int | None) -> int:
    if threads is None:
        # A batch job may be given fewer cores than its node has.
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not isinstance(threads, int | np.integer) or not 1 <= threads <= MAX_THREADS:
        raise InputError(f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}")
    return int(threads)
