"""One worker's part of ``ensemble``: some rays of one input, to sums by period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.datasets import is_wind
from dopplerkit.engine.cleaner import is_auto
from dopplerkit.engine.engine import thread_count
from dopplerkit.engine.gathering.periodic import Periodic, Rays
from dopplerkit.engine.gathering.spectral import Machine, Spectral
from dopplerkit.ensembles.cells import NO_CELL, check_cell_size
from dopplerkit.ensembles.dataset import LINES, SPECTRA, VELOCITIES, Shape
from dopplerkit.errors import InputError, check_choice, warn
from dopplerkit.formats.reader import blaming
from dopplerkit.periods import parse_period
from dopplerkit.pipeline.backgrounds import sample_spectra
from dopplerkit.pipeline.rays import Portion, Recipe, ray_pieces
from dopplerkit.pipeline.rays.background import background_of
from dopplerkit.pipeline.rays.capture import open_capture
from dopplerkit.quality import Quality

DEFAULT_RECIPE, PUBLISHED = RECIPES = ("dopplerkit", "sebastiani-2023")
OF_A_LINE = ("velocity_centroid", "spectral_width", "snr", "quality")


@dataclass(frozen=True, eq=False)
class Gathering:
    """The settings of ``ensemble`` that a worker needs, checked."""

    rays: Recipe
    period: str
    clean: bool
    recipe: str
    cell_size: float | None

    def __post_init__(self) -> None:
        parse_period(self.period)
        check_choice("recipe", self.recipe, RECIPES)
        check_cell_size(self.cell_size)
        if self.recipe == PUBLISHED and not self.clean:
            raise InputError(f"--recipe {PUBLISHED} is a way to clean, and --no-clean forbids that")

    def gatherer(self, shape: Shape) -> Periodic:
        if shape.holds == VELOCITIES or shape.profile is None:
            return Periodic(self.period, len(shape.gates) if shape.gates else None)
        kind = Spectral
        if self.recipe == PUBLISHED:
            from dopplerkit.ensembles.published import Published

            kind = Published
        rays = self.rays
        machine = Machine(rays.backend, thread_count(rays.threads_here), rays.device)
        return kind(shape.profile, self.period, machine, clean=self.clean)


def gather(job: Gathering, portion: Portion) -> Iterator[Any]:
    """The rays' ``Shape``, then the start and the tallies of each period that they pass."""
    pieces = ray_pieces(job.rays, portion)
    first = next(pieces)
    if "time" not in first.variables or first["time"].dtype.kind != "M":
        raise InputError(f"{portion.path}: its rays have no times")
    yield (shape := Shape.of(first, job.cell_size))
    if shape.holds != SPECTRA and (job.rays.background is not None or job.recipe == PUBLISHED):
        raise InputError(
            f"{portion.path}: has no spectra for --background or --recipe to work on; "
            f"give the raw data, or 'process' it with --spectra"
        )
    gatherer = job.gatherer(shape)
    if isinstance(gatherer, Spectral) and shape.holds == SPECTRA:
        gatherer.background = _background(job, portion, own="background" in first.variables)
    for rays in chain([first], pieces):
        with blaming(portion.path):
            reached = _add(gatherer, rays, shape, portion.path)
        if reached is not None:
            yield from gatherer.take(reached).items()
    yield from gatherer.take(None).items()


def _background(job: Gathering, portion: Portion, *, own: bool) -> Any:
    with open_capture(job.rays, portion) as capture, blaming(portion.path):
        assert not isinstance(capture, xr.Dataset)
        if job.recipe != PUBLISHED:
            return background_of(replace(job.rays, clean=job.clean), capture, has_own=own)
        from dopplerkit.ensembles.published import Calibration

        auto = is_auto(job.rays.background)
        given = None if auto else background_of(job.rays, capture, has_own=own)
        stretches = sample_spectra(capture.source, capture.profile, backend=job.rays.backend)
        return Calibration.of(stretches, capture.profile, given)


def _add(gatherer: Periodic, rays: xr.Dataset, shape: Shape, origin: object) -> Any:
    """Gives the time of the last ray, or None if no ray could be placed."""
    beams = shape.cells.beams(rays)
    labels, time = shape.cells.labels(rays, beams), rays["time"].values
    if not (placed := (labels != NO_CELL) & ~np.isnat(time)).all():
        warn(f"{origin}: rays with no time, beam or range are left out")
        rays, labels, time = rays.isel(time=placed), labels[placed], time[placed]
        beams = None if beams is None else beams[placed]
    if not len(time):
        return None
    where = Rays.of(len(time), time, labels, beams)
    if not isinstance(gatherer, Spectral):
        velocity = rays["radial_velocity"].where(is_wind(rays)).transpose("time", ...)
        snr = rays["snr"].broadcast_like(velocity).values if "snr" in rays else np.nan
        gatherer.add_velocities(where, velocity.values, snr)
    elif shape.holds == LINES:
        found = (rays[name].values for name in OF_A_LINE)
        gatherer.add_estimates(where, *found, cleaned="velocity_uncleaned" in rays)
    else:
        gatherer.add_spectra(_usable(rays), time, labels, beams, _own_background(rays, gatherer))
    return time[-1]


def _usable(rays: xr.Dataset) -> Any:
    """The spectra, but for those that the instrument has rejected."""
    rejected = rays["quality"].values & int(Quality.REJECTED) != 0
    spectra = rays["spectrum"].values
    return np.where(rejected[..., None], np.nan, spectra) if rejected.any() else spectra


def _own_background(rays: xr.Dataset, gatherer: Spectral) -> Any:
    if gatherer.background is not None or "background" not in rays.variables:
        return None
    return (
        rays["background"].broadcast_like(rays["spectrum"]).transpose(*rays["spectrum"].dims).values
    )
