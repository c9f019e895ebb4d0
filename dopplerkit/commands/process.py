"""The main job: raw samples or stored spectra to rays."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.campaign import Campaign
from dopplerkit.commands.command import command
from dopplerkit.ensembles.reports import warn_if_mostly_clutter, warn_if_wind_was_cut
from dopplerkit.errors import InputError
from dopplerkit.formats.joining import Chain
from dopplerkit.processing import RaySettings, plan, ray_pieces
from dopplerkit.processing.settings import NO_DELAY
from dopplerkit.profile.loading import Overrides, ProfileLike
from dopplerkit.quality import Quality
from dopplerkit.signal_strength.backscatter import with_backscatter
from dopplerkit.times import TimeLike

CLUTTER = int(Quality.GLARE | Quality.BLADE | Quality.HARD_TARGET)


@command("rays")
def process(
    inputs: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    spectra: bool = False,
    clean: bool = False,
    background: Any = None,
    start_time: TimeLike | None = None,
    pointing: str | os.PathLike[str] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> xr.Dataset:
    """Turn raw samples or stored spectra into rays: velocity, width, SNR, noise and flags.

    Files are read in pieces. With a netCDF `output`, memory does not grow with the input. Among
    several files, a bad one gets a warning and is named in the attribute ``skipped_files``.

    Parameters
    ----------
    inputs : path, list of paths, array, buffer or xarray.Dataset
        Files, folders or globs; samples or spectra in memory; or a dataset with ``spectrum``.
    output : path, optional
        A ``.nc`` or ``.csv`` file to write the result to.
    profile : str, path, mapping or Profile, optional
        The instrument, if the input does not carry its own profile. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    spectra : bool, default False
        Keep the spectra in the result.
    clean : bool, default False
        Remove glare, interference, blades and hard targets before the velocity is found.
    background : path, array or "auto", optional
        A recording of noise alone, or its spectrum, by which each spectrum is divided. ``"auto"``
        treats anything that is the same in every spectrum as background.
    start_time : str or datetime, optional
        When the capture began, in UTC unless it has a zone. It may also be a pattern for the files'
        names, such as ``"run_%Y%m%d_%H%M%S"``.
    pointing : path, optional
        A table of measured beam angles, attitude or platform motion.
    backend : {"auto", "cuda", "cpu", "reference"}, default "auto"
        Where to compute. ``"reference"`` is the slow NumPy code that defines the results.
    threads : int, optional
        The number of CPU threads. By default, all that the process may use.
    device : int, optional
        The GPU to use, counted from 0.
    workers : int, optional
        The number of local processes that share the work. Needs the ``dask`` extra.
    scheduler : str, optional
        The address of a Dask cluster that shares the work instead.
    progress : callable, optional
        Called with the fraction of the work that is done.
    overwrite : bool, default False
        Replace an existing output.
    **reading
        How to read the files, as for `open_dataset`. Raw samples also take ``skip_bytes`` (the
        length of a header), ``channels`` (how many are interleaved) and ``channel`` (the one to
        read, counted from 0).

    Returns
    -------
    xarray.Dataset
        On ``time``, and ``range`` for a pulsed lidar: ``radial_velocity`` (m/s, positive away from
        the lidar), ``spectral_width`` (m/s), ``snr`` (dB), ``noise`` and ``quality``, among others.
        A ray without signal is NaN. A netCDF `output` is read lazily.

    Notes
    -----
    A folder is read in the order of its names, with ``run_9`` before ``run_10``. Hidden files,
    system files such as ``desktop.ini``, and the truth beside a simulated capture are ignored.
    Sweeps are numbered on from file to file. With several files, `pointing` must be a series with a
    column ``time``.

    With workers, a large capture is cut between rays into portions of about 256 MiB. Text and
    compressed files are not cut, and a worker holds the whole result of such a file in memory. A
    local worker uses one thread and a cluster's worker as many as Dask gives it, unless `threads`
    is given. The workers of a machine take its GPUs in turn. If one dies, another takes its work,
    and a file on which several die is skipped. Only the calling process writes.

    A rerun does a file again if its size or time of change, a setting, or dopplerkit's version
    differs. A single file without workers goes straight to the output, so an interrupted run starts
    over; with ``workers=1`` its finished portions are kept.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> profile = dk.load_profile("spinnerlidar", {"spectrum.averages": 32})
    >>> truth = dk.simulate(profile, stage="samples", duration="0.1s")
    >>> rays = dk.process(truth["samples"].values.ravel(), profile=profile)
    >>> bool(abs(rays["radial_velocity"] - truth["true_velocity"]).mean() < 0.1)
    True
    """
    settings = RaySettings.of(
        profile,
        overrides,
        spectra=spectra,
        clean=clean,
        background=background,
        start_time=start_time,
        pointing=pointing,
        backend=backend,
        threads=threads,
        device=device,
        **reading,
    )
    with Campaign(
        output, overwrite=overwrite, workers=workers, scheduler=scheduler, progress=progress
    ) as campaign:
        return campaign.deliver(_processed(inputs, settings, campaign))


def _processed(inputs: Any, settings: RaySettings, campaign: Campaign) -> Iterator[xr.Dataset]:
    """The rays of all the inputs, a piece at a time."""
    clutter = wind = 0
    for rays in _chained(inputs, settings, campaign):
        yield with_backscatter(rays)
        if settings.clean:
            warn_if_wind_was_cut(rays)
            found = np.isfinite(rays["radial_velocity"].values)
            wind += int(found.sum())
            clutter += int(np.count_nonzero(rays["quality"].values[~found] & CLUTTER))
    warn_if_mostly_clutter(clutter, wind)


def _chained(inputs: Any, settings: RaySettings, campaign: Campaign) -> Iterator[xr.Dataset]:
    portions = plan(inputs, settings, campaign)
    # Delays are added afterwards, so that repairing one file does not undo the work on later ones.
    # Only a pointing table needs them sooner.
    items = portions if settings.pointing else [replace(p, delay=NO_DELAY) for p in portions]
    delays = {item: p.delay - item.delay for item, p in zip(items, portions, strict=True)}
    chain, path = Chain(same_layout=True), None
    for result in campaign.run(partial(ray_pieces, settings), items):
        for rays in result:
            if result.path != path:
                try:
                    chain.start(rays, path := result.path)
                except InputError as error:
                    campaign.skip(path, error)
            if path in campaign.skipped:
                break
            if delay := delays[result.item]:
                rays = rays.assign_coords(time=rays["time"].copy(data=rays["time"].values + delay))
            yield chain.link(rays)
