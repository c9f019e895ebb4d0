"""The ``view`` job: any file or record, on a page in the browser."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from dopplerkit.commands.command import command
from dopplerkit.commands.plot import opened
from dopplerkit.errors import InputError, require, warn
from dopplerkit.formats.opening import input_files
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import blaming
from dopplerkit.formats.record.layout import MANIFEST
from dopplerkit.plots.choosing import BY_KIND, picture_for
from dopplerkit.profile.loading import Overrides, ProfileLike
from dopplerkit.streaming.signals import stopping

LOOPBACK = "127.0.0.1"
POLL_SECONDS = 0.1


@command()
def view(
    inputs: Any,
    *,
    port: int | None = None,
    host: str = LOOPBACK,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    ready: Callable[[str], None] = print,
    stop: threading.Event | None = None,
    **reading: Any,
) -> None:
    """Serve a page that shows files, a dataset or a live record, until Ctrl-C or SIGTERM.

    Parameters
    ----------
    inputs : path, list of paths or xarray.Dataset
        Whatever `plot` takes. A record is followed while `stream` writes it.
    port : int, optional
        By default 5006, or any free one if that is taken. 0 means any free one.
    host : str, default "127.0.0.1"
        The address to listen on. Whoever can reach it sees the data.
    profile : str, path, mapping or Profile, optional
        The instrument, if the input does not carry its own profile. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    ready : callable, default print
        Called with the page's address once it is served.
    stop : threading.Event, optional
        Ends the serving when it is set.
    **reading
        How to read the files, as for `open_dataset`. Raw samples also take ``skip_bytes`` (the
        length of a header), ``channels`` (how many are interleaved) and ``channel`` (the one to
        read, counted from 0).

    Notes
    -----
    A record or one of our netCDF files stays on the disk, and only what is shown is read. Makers'
    files and sets of files are read whole, and raw samples are processed first. The page names a
    record's file that is cut short, damaged or removed, and still shows the other rays.

    While it follows a stream, the page shows the last 20 seconds or 200 rays, whichever is longer.
    Its rate, load and availability are those of the last two seconds. It says that the source has
    stalled if `stream` has had no samples for about 3 s or two rays, whichever is longer, and that
    the stream is gone if `stream` itself has been silent for that long. The newest ray's spectra
    and raw samples come from the record's hidden file ``.snapshot.npz``. `stream` replaces it
    twice a second, or less often where that would write over 2 MiB a second.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> import threading
    >>> stop = threading.Event()
    >>> threading.Timer(0.5, stop.set).start()
    >>> dk.view(dk.simulate("nacelle-4-beam", duration="10s"), port=0, stop=stop)
    http://...
    """
    options = {"profile": profile, "overrides": overrides} | reading
    with served(inputs, options, host, port) as address, stopping(stop) as stop_reason:
        ready(address)
        while not stop_reason():
            time.sleep(POLL_SECONDS)


@contextmanager
def served(inputs: Any, options: dict[str, Any], host: str, port: int | None) -> Iterator[str]:
    """The address of the page, which is there until the context ends."""
    require("bokeh", "view", "the page in the browser")
    from dopplerkit.viewer.server import serving

    with _page(inputs, options) as build, serving(build, host, port) as address:
        yield address


@contextmanager
def _page(inputs: Any, options: dict[str, Any]) -> Iterator[Callable[[Any], Any]]:
    """What fills each visitor's document."""
    from dopplerkit.viewer.history import variables_of
    from dopplerkit.viewer.page import Page
    from dopplerkit.viewer.record import RecordTimeline
    from dopplerkit.viewer.still import still_page
    from dopplerkit.viewer.timeline import DatasetTimeline

    given = inputs if isinstance(inputs, list | tuple) else [inputs]
    are_paths = all(isinstance(one, str | os.PathLike) for one in given)
    paths = input_files(inputs, ReadOptions.of(**options)) if are_paths else []
    name = paths[0].absolute().name if paths else "dataset"
    name += f" and {len(paths) - 1:,} more" * (len(paths) > 1)
    if len(paths) == 1 and _is_record(paths[0]):
        with blaming(paths[0]):
            record = RecordTimeline(paths[0])
        for notice in record.notices(is_growing=True):
            warn(notice)
        yield partial(Page, timeline=record, name=name)
        return
    with opened(inputs, options) as found:
        if not isinstance(found, xr.Dataset) or picture_for(found) in BY_KIND.values():
            yield partial(still_page, found=found, name=name)
        elif found["time"].dtype.kind == "M" and variables_of(found):
            yield partial(Page, timeline=DatasetTimeline(found), name=name)
        else:
            raise InputError(f"{name}: has nothing to show against time")


def _is_record(path: Path) -> bool:
    return (path / MANIFEST).is_file()
