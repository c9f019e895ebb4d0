"""From samples, spectra or rays to ensembles by period and cell."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.campaign import Campaign
from dopplerkit.commands.command import command
from dopplerkit.engine.accumulation.statistics import Ensemble
from dopplerkit.engine.accumulation.velocities import MIN_COUNT, check_min_count
from dopplerkit.ensembles.dataset import SPECTRA, VELOCITIES, Shape, ensemble_dataset
from dopplerkit.ensembles.reports import warn_if_many_outliers, warn_if_mostly_clutter
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.sources import PIECE_BYTES
from dopplerkit.processing import RaySettings, plan
from dopplerkit.processing.accumulation import DEFAULT_RECIPE, EnsembleJob, accumulate
from dopplerkit.processing.spool import Spool
from dopplerkit.profile.loading import Overrides, ProfileLike
from dopplerkit.times import DEFAULT_PERIOD, DurationLike, TimeLike, in_seconds


@command("ensemble")
def ensemble(
    inputs: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    period: DurationLike = DEFAULT_PERIOD,
    clean: bool = True,
    background: Any = None,
    recipe: str = DEFAULT_RECIPE,
    cell_size: float | None = None,
    min_count: int | None = None,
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
    """Find the mean velocity, the variances and the mean spectrum of each period and cell.

    Parameters
    ----------
    inputs : path, list of paths, array, buffer or xarray.Dataset
        Whatever `process` takes, or rays.
    output : path, optional
        A ``.nc`` or ``.csv`` file to write the result to.
    profile : str, path, mapping or Profile, optional
        The instrument, if the input does not carry its own profile. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    period : str or float, default "10min"
        The length of a period, with its unit, such as ``"30s"``.
    clean : bool, default True
        Remove glare, interference, blades, hard targets and outliers.
    background : path, array or "auto", optional
        A recording of noise alone, or its spectrum. Cleaning finds one in the data if there is
        none.
    recipe : {"dopplerkit", "sebastiani-2023"}, default "dopplerkit"
        How to clean the spectra.
    cell_size : float, optional
        The side of the cells that a rosette's rays are sorted into, in metres. By default, 3.
    min_count : int, optional
        A cell with fewer rays of wind is NaN. By default 30, or 1 for a maker's rays or a table.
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
        On ``time`` and ``cell``, and ``range`` for a pulsed lidar: ``radial_velocity`` (m/s),
        ``variance_filtered`` and ``variance_unfiltered`` (m²/s²), and ``count``, among others.

    Notes
    -----
    The unfiltered variance is that of the mean spectrum. It is the filtered variance plus the mean
    squared width instead on gates with the fit, with ``moments.lines = 2``, for rays without
    spectra, and where spectra were shifted. Neither variance is reported below 0.

    A platform's velocity and the offset of a ``[reference]`` gate shift spectra as they do rays,
    and the laser's jitter is taken out of the widths. ``spectrum`` is then right to half a bin.

    Standard errors come from the autocovariance of up to 64 blocks of the period, and are NaN if
    fewer than 8 blocks hold rays. Outliers count in no statistic but the mean direction.

    A cell's number is its focus in decimetres times 10⁷, plus the number of its beam, square or
    direction. So beam 3 at 62 m is cell 6200000003, and on range gates it is cell 3. A rosette's
    squares lie across the scanner's axis at the focus, or at 100 m if there is none. Older files
    whose cells count 0, 1, 2 and so on can be matched by ``beam`` and ``range``.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> rays = dk.simulate("nacelle-4-beam", duration="10min")
    >>> dk.ensemble(rays, period="5min")["count"].values.tolist()
    [[150, 150, 150, 150], [150, 150, 150, 150]]
    """
    if min_count is not None:
        check_min_count(min_count)
    rays = RaySettings.of(
        profile,
        overrides,
        spectra=True,
        moments=False,
        background=background,
        start_time=start_time,
        pointing=pointing,
        backend=backend,
        threads=threads,
        device=device,
        **reading,
    )
    job = EnsembleJob(rays, period, clean, recipe, cell_size)
    with (
        Campaign(
            output, overwrite=overwrite, workers=workers, scheduler=scheduler, progress=progress
        ) as campaign,
        closing(Spool(campaign.output and campaign.output.parent)) as spool,
    ):
        shape = _spooled(inputs, job, campaign, spool)
        min_count = min_count or (1 if shape.holds == VELOCITIES else MIN_COUNT)
        return campaign.deliver(_datasets(job, shape, spool, min_count))


def _spooled(inputs: Any, job: EnsembleJob, campaign: Campaign, spool: Spool) -> Shape:
    portions, first = plan(inputs, job.rays, campaign), None
    for result in campaign.run(partial(accumulate, job), portions):
        pieces = iter(result)
        shape = next(pieces)
        if shape.holds != SPECTRA:
            _refuse_processing(job.rays, result.path)
        first = first or (shape, result.path)
        if unlike := shape.differences(first[0]):
            message = f"differs from {first[1]} in its {' and '.join(unlike)}"
            campaign.skip(result.path, InputError(message))
            continue
        for start, tallies in pieces:
            spool.put(start, tallies, len(shape.gates or [0]))
    if first is None or not spool.rays:
        raise InputError(f"{portions[0].path}: has no ray with a time and a known beam")
    return first[0]


def _refuse_processing(settings: RaySettings, origin: object) -> None:
    """Rays without spectra are taken as they are."""
    overrides = settings.overrides if settings.options.profile is None else None
    given = {
        "--set": overrides,
        "--start-time": settings.start_time,
        "--pointing": settings.pointing,
    }
    for flag in (flag for flag, value in given.items() if value):
        raise InputError(f"{flag} has no effect on {origin}, which holds rays without spectra")


def _datasets(job: EnsembleJob, shape: Shape, spool: Spool, min_count: int) -> Iterator[xr.Dataset]:
    accumulator = job.accumulator(shape)
    attrs = {
        "period": in_seconds(accumulator.period),
        "cleaning": job.recipe if job.clean else "none",
    }
    batch: list[Ensemble] = []
    wind = clutter = outliers = most = 0
    labels, rays = np.transpose(sorted(spool.rays.items()))
    numbers = shape.cells.numbers(labels, rays)
    cells = np.unique(numbers)
    for start, parts in spool:
        for tallies in parts:
            tallies.renumber(labels, numbers, len(shape.gates or [0]))
            accumulator.adopt(start, tallies)
        (period,) = accumulator.pop(None, min_count)
        batch.append(period)
        outliers += int(period.count_outliers.sum())
        wind, clutter = wind + int(period.count.sum()), clutter + int(period.count_clutter.sum())
        most = max(most, int(period.count.max()))
        if len(batch) * len(cells) * period.count[0].size * tallies.row_bytes > PIECE_BYTES:
            yield ensemble_dataset(batch, cells, shape, **attrs)
            batch = []
    if batch:
        yield ensemble_dataset(batch, cells, shape, **attrs)
    warn_if_mostly_clutter(clutter, wind)
    warn_if_many_outliers(outliers, wind)
    if most < min_count:
        warn(
            f"no cell has {min_count} rays of wind in a period (the most is {most}), so all are "
            f"NaN; lengthen --period, widen --cell-size or lower --min-count"
        )
