"""One worker's part of ``ensemble``: some rays of one input, to sums by period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.datasets import is_wind
from dopplerkit.engine.accumulation.spectra import BackendChoice, Corrections, SpectrumAccumulator
from dopplerkit.engine.accumulation.velocities import Rays, VelocityAccumulator
from dopplerkit.engine.background.shape import is_auto
from dopplerkit.engine.engine import thread_count
from dopplerkit.ensembles.cells import NO_CELL, check_cell_size
from dopplerkit.ensembles.dataset import MOMENTS, SPECTRA, VELOCITIES, Shape
from dopplerkit.ensembles.outliers import find_outliers
from dopplerkit.ensembles.reports import warn_if_tones_were_kept, warn_if_wind_was_cut
from dopplerkit.errors import InputError, check_choice, warn
from dopplerkit.formats.reader import blaming
from dopplerkit.processing import Portion, RaySettings, ray_pieces
from dopplerkit.processing.background_choice import background_of
from dopplerkit.processing.backgrounds import sample_spectra
from dopplerkit.processing.capture import open_capture
from dopplerkit.quality import Quality
from dopplerkit.times import DurationLike, parse_period

DEFAULT_RECIPE, PUBLISHED = RECIPES = ("dopplerkit", "sebastiani-2023")
ESTIMATES = ("radial_velocity", "spectral_width", "snr", "quality")
CORRECTIONS = ("reference_offset", "reference_broadening", "platform_velocity")


@dataclass(frozen=True, eq=False)
class EnsembleJob:
    """The settings of ``ensemble`` that a worker needs, checked."""

    rays: RaySettings
    period: DurationLike
    clean: bool
    recipe: str
    cell_size: float | None

    def __post_init__(self) -> None:
        parse_period(self.period)
        check_choice("recipe", self.recipe, RECIPES)
        check_cell_size(self.cell_size)
        if self.recipe == PUBLISHED and not self.clean:
            raise InputError(
                f"--recipe {PUBLISHED} cleans the spectra, so it can't be used with --no-clean"
            )

    def accumulator(self, shape: Shape) -> VelocityAccumulator:
        rule = find_outliers if self.clean and self.recipe != PUBLISHED else None
        if shape.holds == VELOCITIES or shape.profile is None:
            return VelocityAccumulator(self.period, len(shape.gates) if shape.gates else None, rule)
        kind = SpectrumAccumulator
        if self.recipe == PUBLISHED:
            from dopplerkit.ensembles.published import Published

            kind = Published
        rays = self.rays
        choice = BackendChoice(rays.backend, thread_count(rays.threads_here), rays.device)
        return kind(shape.profile, self.period, choice, rule, clean=self.clean)


def accumulate(job: EnsembleJob, portion: Portion) -> Iterator[Any]:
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
    accumulator = job.accumulator(shape)
    if isinstance(accumulator, SpectrumAccumulator) and shape.holds == SPECTRA:
        accumulator.background = _background(job, portion, own="background" in first.variables)
    for rays in chain([first], pieces):
        with blaming(portion.path):
            reached = _add(accumulator, rays, shape, portion.path)
        if shape.holds == MOMENTS and "velocity_uncleaned" in rays:
            warn_if_wind_was_cut(rays)
        elif shape.holds == MOMENTS and job.clean:
            warn_if_tones_were_kept(rays)
        if reached is not None:
            yield from accumulator.take(reached).items()
    yield from accumulator.take(None).items()


def _background(job: EnsembleJob, portion: Portion, *, own: bool) -> Any:
    with open_capture(job.rays, portion) as capture, blaming(portion.path):
        assert not isinstance(capture, xr.Dataset)
        if job.recipe != PUBLISHED:
            return background_of(replace(job.rays, clean=job.clean), capture, has_own=own)
        from dopplerkit.ensembles.published import Calibration

        auto = is_auto(job.rays.background)
        given = None if auto else background_of(job.rays, capture, has_own=own)
        stretches = sample_spectra(capture.source, capture.profile, backend=job.rays.backend)
        return Calibration.of(stretches, capture.profile, given)


def _add(accumulator: VelocityAccumulator, rays: xr.Dataset, shape: Shape, origin: object) -> Any:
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
    corrections = Corrections.of(*(_optional(rays, name) for name in CORRECTIONS))
    if not isinstance(accumulator, SpectrumAccumulator):
        velocity = rays["radial_velocity"].where(is_wind(rays)).transpose("time", ...)
        snr, error = (
            rays[name].broadcast_like(velocity).values if name in rays else np.nan
            for name in ("snr", "radial_velocity_error")
        )
        accumulator.add_velocities(where, velocity.values, snr, error)
    elif shape.holds == MOMENTS:
        found = (rays[name].values for name in ESTIMATES)
        accumulator.add_estimates(
            where,
            *found,
            error=_optional(rays, "radial_velocity_error"),
            cleaned="velocity_uncleaned" in rays,
            corrections=corrections,
        )
    else:
        accumulator.add_spectra(
            _usable(rays), time, labels, beams, _own_background(rays, accumulator), corrections
        )
    return time[-1]


def _optional(rays: xr.Dataset, name: str) -> Any:
    return rays[name].values if name in rays else None


def _usable(rays: xr.Dataset) -> Any:
    """The spectra, but for those that the instrument has rejected."""
    rejected = rays["quality"].values & int(Quality.REJECTED) != 0
    spectra = rays["spectrum"].values
    return np.where(rejected[..., None], np.nan, spectra) if rejected.any() else spectra


def _own_background(rays: xr.Dataset, accumulator: SpectrumAccumulator) -> Any:
    if accumulator.background is not None or "background" not in rays.variables:
        return None
    return (
        rays["background"].broadcast_like(rays["spectrum"]).transpose(*rays["spectrum"].dims).values
    )
