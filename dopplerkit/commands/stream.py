"""``stream``: a live source, through the engine, into a record."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from dopplerkit.commands.command import command
from dopplerkit.engine.background.shape import is_auto
from dopplerkit.engine.engine import Engine
from dopplerkit.errors import DopplerkitError, InputError, warn
from dopplerkit.formats.options import TABLE_OPTIONS, ReadOptions
from dopplerkit.formats.record.layout import Settings
from dopplerkit.formats.record.writer import RecordWriter
from dopplerkit.processing.backgrounds import read_background
from dopplerkit.profile.loading import Overrides, ProfileLike, load_profile
from dopplerkit.profile.schema import Profile
from dopplerkit.streaming.acquisition import Acquisition
from dopplerkit.streaming.aiming import Aimer
from dopplerkit.streaming.backend_choice import live_backend
from dopplerkit.streaming.followed_table import FollowedTable
from dopplerkit.streaming.monitor import Monitor
from dopplerkit.streaming.opening import open_live
from dopplerkit.streaming.outputs import Publisher, StandardOutput
from dopplerkit.streaming.recorder import Recorder
from dopplerkit.streaming.signals import stopping
from dopplerkit.streaming.status import StreamStatus
from dopplerkit.streaming.timing import Timing
from dopplerkit.times import TimeLike, utc_time


@command()
def stream(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    profile: ProfileLike,
    overrides: Overrides | None = None,
    spectra: bool = False,
    clean: bool = False,
    background: str | os.PathLike[str] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: int | None = None,
    start_time: TimeLike | None = None,
    pointing: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | Iterable[str] | None = None,
    date_order: str | None = None,
    format: str | None = None,
    json: bool = False,
    publish: str | int | None = None,
    timeout: float | None = None,
    stop: threading.Event | None = None,
    progress: Callable[[StreamStatus], None] | None = None,
) -> StreamStatus:
    """Process live samples into a record that survives a crash.

    The function returns when the source ends, on Ctrl-C, SIGTERM or SIGHUP, or once `stop` is set.
    Every whole ray is saved by then.

    Parameters
    ----------
    source : str or path
        ``"-"`` for standard input, a named pipe, a growing file, ``tcp://host:port``, or a ZeroMQ
        socket: ``zmq+pull://``, ``zmq+sub://`` or ``zmq+req://host:port``.
    output : path
        The record's folder, which `open_dataset` opens. A restart adds to it.
    profile : str, path, mapping or Profile
        The instrument. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    spectra : bool, default False
        Keep the spectra in the record.
    clean : bool, default False
        Remove glare, interference, blades and hard targets before the velocity is found.
    background : path or "auto", optional
        A recording of noise alone. ``"auto"`` learns the background from the first rays, at most
        1,024, and applies it to the rays after them.
    backend : {"auto", "cuda", "cpu", "reference"}, default "auto"
        Where to compute. ``"auto"`` takes a GPU only if the CPU would need over a quarter of real
        time. ``"reference"`` is the slow NumPy code that defines the results.
    threads : int, optional
        The number of CPU threads. By default, all that the process may use.
    device : int, optional
        The GPU to use, counted from 0.
    start_time : str or datetime, optional
        When the first sample was taken, in UTC unless it has a zone. By default, when it arrives.
    pointing : path, optional
        A table of measured beam angles, attitude or platform motion, which is followed as it grows.
    columns : mapping or list of str, optional
        That table's own headings, such as ``{"yaw": "Heading"}``.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of that table's dates, if they are ambiguous.
    format : {"raw"}, optional
        Read the source as bare samples, even if it looks like WAV, SigMF, gzip or text.
    json : bool, default False
        Also print each ray to standard output, as a line of JSON.
    publish : int or str, optional
        Also publish the rays on ZeroMQ, at this port or ``"host:port"``. Without a host, only this
        computer can subscribe; the host ``0.0.0.0`` opens it to anyone on the network.
    timeout : float, optional
        End after this many seconds without samples.
    stop : threading.Event, optional
        Ends the stream when it is set.
    progress : callable, optional
        Called twice a second with the totals so far.

    Returns
    -------
    StreamStatus
        The totals of the run, and why it ended.

    Notes
    -----
    When it is asked to stop, it reads what has already arrived for up to a second. A source that is
    silent for 3 s, or for two rays if that is longer, gets a warning. A peer that has lost power is
    noticed after 10 s. Over ZeroMQ, that looks the same as a sender that has finished.

    A folder takes one writer at a time. A restart must keep the profile, `spectra`, `clean` and the
    columns of `pointing`. Times in a record never go back.

    A followed file is recognised by the noise in its first ray, so it may be renamed or moved
    between runs. If its records have counters or stamps, or its buffers straddle rays, a restart
    reads it again from its start to find the next ray.

    The `pointing` table must be a time series in UTF-8 or Windows' Western encoding, and its header
    must be there at the start. Rays wait up to 5 s for its rows, and a crash loses those that still
    wait. If the rows come in time, the record holds what `process` gives with the whole table.
    Accelerometers can't be followed, because their bias is fitted to the whole table.

    On Windows, named pipes have not been tried. Ctrl-C and Ctrl-Break end a run there, but wait for
    a slow reader of `json`.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> profile = dk.load_profile("spinnerlidar", {"spectrum.averages": 32})
    >>> truth = dk.simulate(profile, "capture.bin", duration="0.1s")
    >>> status = dk.stream("capture.bin", "record", profile=profile, timeout=0.5)
    >>> status.rays == dk.open_dataset("record").sizes["time"] == truth.sizes["time"]
    True
    """
    profile = load_profile(profile, overrides)
    given_start = None if start_time is None else utc_time(start_time)
    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"--timeout must be a positive number of seconds, not {timeout}")
    if format not in (None, "raw"):
        raise InputError(
            f"stream reads only --format raw; use 'dopplerkit process' for the format '{format}'"
        )
    options = ReadOptions.of(columns=columns, date_order=date_order)
    options.refuse_unused(TABLE_OPTIONS if pointing else (), "a stream without --pointing")

    with ExitStack() as stack:
        stop_reason = stack.enter_context(stopping(stop))
        table = aimer = None
        if pointing is not None:
            table = FollowedTable(Path(pointing), options.columns or {}, options.date_order)
            aimer = Aimer(stack.enter_context(closing(table)), profile)
        attrs = {} if background is None else {"background": os.fspath(background)}
        measured = table.names if table else ()
        settings = Settings.of(profile, measured, spectra=spectra, clean=clean, **attrs)
        settings = settings.continuing(Path(output))
        profile = settings.profile
        engine = Engine(
            profile,
            live_backend(backend, profile, threads, device),
            threads,
            device=device,
            keep_spectra=True,  # for the monitor
            clean=clean,
            background=_background(background, profile),
        )
        # Before the source opens: a second writer must not take the first one's samples.
        writer = stack.enter_context(closing(RecordWriter(Path(output), settings)))
        outputs: list[Publisher | StandardOutput] = []
        if publish is not None:
            outputs.append(stack.enter_context(closing(Publisher(publish, profile))))
        if json:
            outputs.append(StandardOutput(lambda: bool(stop_reason())))
        live = stack.enter_context(closing(open_live(os.fspath(source), profile)))
        timing = Timing(profile, live, writer, given_start)
        monitor = stack.enter_context(closing(Monitor(writer.folder, profile)))
        with _telling_what_is_saved(writer), closing(Recorder(writer)) as recorder:
            acquisition = Acquisition(
                live, engine, timing, recorder, outputs, monitor, aimer, is_raw=format == "raw"
            )
            status = acquisition.run(stop_reason, timeout, progress)

        if not (status.rays or timing.first_ray or stop_reason()):
            raise InputError(
                f"{live.name}: {status.ending} after {status.samples:,} samples, "
                f"fewer than the {profile.ray_length:,} of one ray"
            )
        if engine.pending_bytes:
            warn(f"the last {engine.pending_bytes:,} bytes make no whole ray, and are left out")
        return status


def _background(name: str | os.PathLike[str] | None, profile: Profile) -> object:
    if name is None or is_auto(name):
        return name
    return read_background(name, ReadOptions(), profile)


@contextmanager
def _telling_what_is_saved(writer: RecordWriter) -> Iterator[None]:
    try:
        yield
    except DopplerkitError as error:
        if not writer.saved:
            raise
        saved = f"the first {writer.saved:,} rays of this run are safe in {writer.folder}"
        raise type(error)(f"{error}; {saved}") from error
