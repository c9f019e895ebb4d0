"""The relation between a beam's velocity and the reference, with its uncertainty."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.datasets import Meaning, describe
from dopplerkit.errors import InputError, warn
from dopplerkit.performance.bins import FEWEST, Bins, bin_numbers
from dopplerkit.performance.budget import Uncertainty, in_words
from dopplerkit.performance.calibration import gum
from dopplerkit.performance.calibration.direction import (
    fit_cosine,
    prevailing_end,
    projection,
    refine,
)
from dopplerkit.performance.filters import Filters
from dopplerkit.performance.sectors import Sector, turn, within
from dopplerkit.reconstruct.rays import EVERY_BEAM

SPEEDS = (4, 16)  # m/s, over which cups are calibrated
HALF_SECTOR = 40  # degrees either side of the beam
OUTLIER_LIMIT = 5  # robust standard deviations
FEWEST_PERIODS, FEWEST_BINS = 20, 3

VARIABLES = {
    "beam_number": Meaning("number of the beam; -1 stands for every beam", "1"),
    "gain": Meaning("measured over reference velocity, fitted through zero", "1"),
    "gain_uncertainty": Meaning("standard error of the gain", "1"),
    "slope": Meaning("slope of the free regression", "1"),
    "offset": Meaning("offset of the free regression", "m s-1"),
    "r_squared": Meaning("coefficient of determination of the fit through zero", "1"),
    "azimuth": Meaning("direction of the beam in the vane's frame", "degree"),
    "azimuth_uncertainty": Meaning("standard error of the azimuth", "degree"),
    "elevation": Meaning("mean tilt of the beam, as stated", "degree"),
    "uncertainty_offset": Meaning("standard uncertainty of a corrected velocity at 0", "m s-1"),
    "uncertainty_slope": Meaning("growth of that uncertainty with the velocity", "1"),
    "velocity_bin": Meaning("centre of the bin of reference velocity", "m s-1"),
    "reference_velocity": Meaning("mean reference speed along the beam", "m s-1"),
    "lidar_velocity": Meaning("mean speed that the lidar measured", "m s-1"),
    "count": Meaning("periods in the bin", "1"),
    "uncertainty": Meaning("combined standard uncertainty of a corrected velocity", "m s-1"),
    "filter": Meaning("filter, in the order applied"),
    "removed": Meaning("periods that the filter removed", "1"),
} | {
    f"uncertainty_{name}": Meaning(f"contribution of the {name.replace('_', ' ')}", "m s-1")
    for name in (*gum.ASSUMED, "gain", "scatter")
}


def calibrate_beams(
    rows: pd.DataFrame, sectors: Sequence[Sector], stated: Mapping[str, Uncertainty]
) -> xr.Dataset:
    """``rows`` have a ``beam_number``, and are in our units. A bad beam costs only itself."""
    for name in set(gum.OF_ANGLE) & set(stated):
        if stated[name].percent:
            raise InputError(f"--uncertainty {name} is in degrees, not per cent")
    budget, beams, failures = gum.ASSUMED | dict(stated), [], []
    for number, own in rows.groupby("beam_number"):
        try:
            beams.append(_calibrate(own, sectors, budget).expand_dims(beam_number=[number]))
        except InputError as error:
            failures.append(str(error) if number == EVERY_BEAM else f"beam {number}: {error}")
    if not beams:
        raise InputError(failures[0])
    for failure in failures:
        warn(f"left out {failure}")
    names = list(dict.fromkeys(name for beam in beams for name in beam["filter"].values))
    beams = [beam.reindex(filter=names, fill_value=0) for beam in beams]
    joined = xr.concat(beams, "beam_number", join="outer", fill_value={"count": 0})
    return describe(joined, "calibration", VARIABLES, uncertainty=in_words(budget, stated))


def _calibrate(
    rows: pd.DataFrame, sectors: Sequence[Sector], budget: Mapping[str, Uncertainty]
) -> xr.Dataset:
    filters = Filters(rows if "elevation" in rows else rows.assign(elevation=0.0))
    filters.drop_repeats()
    names = ("radial_velocity", "wind_speed", "wind_direction", "elevation")
    velocity, speed, direction, elevation = (
        filters.require(name, "a calibration").to_numpy() for name in names
    )
    filters.keep("wind speed", (speed >= SPEEDS[0]) & (speed <= SPEEDS[1]))
    if sectors:
        filters.keep("sector", within(direction, sectors))
    level = speed * np.cos(np.radians(elevation))
    velocity, azimuth, error = _find_azimuth(
        filters, velocity, level, direction, narrow=not sectors
    )

    reference = level * projection(direction, azimuth)
    numbers = bin_numbers(np.where(filters.kept, np.abs(reference), 0))
    filters.keep("sparse bin", np.bincount(numbers, filters.kept)[numbers] >= FEWEST)

    kept = filters.kept
    measured, reference = (velocity * np.sign(reference))[kept], np.abs(reference[kept])
    bins = Bins(reference)
    fit = _regress(bins, reference, measured)
    off_axis = np.radians((turn(direction[kept], azimuth) + 90) % 180 - 90)
    budget = {**budget, "azimuth": Uncertainty(max(budget["azimuth"].constant, error))}
    parts = gum.contributions(bins, speed[kept], off_axis, np.radians(elevation[kept]), budget)
    parts["gain"] = fit["gain_uncertainty"] / fit["gain"] * bins.speed
    parts["scatter"] = bins.std(measured / fit["gain"] - reference) / np.sqrt(bins.count)
    aim = {"azimuth": azimuth, "azimuth_uncertainty": error, "elevation": elevation[kept].mean()}
    return _dataset(fit | aim, bins, measured, parts).assign(removed=filters.tally())


def _dataset(
    fit: dict[str, float], bins: Bins, measured: np.ndarray, parts: dict[str, np.ndarray]
) -> xr.Dataset:
    combined = np.linalg.norm(list(parts.values()), axis=0)
    growth, start = np.polyfit(bins.speed, combined, 1)
    by_bin = {
        "reference_velocity": bins.speed,
        "lidar_velocity": bins.mean(measured),
        "count": bins.count,
        "uncertainty": combined,
    } | {f"uncertainty_{name}": part for name, part in parts.items()}
    line = {"uncertainty_offset": start, "uncertainty_slope": growth}
    binned = {name: ("velocity_bin", values) for name, values in by_bin.items()}
    return xr.Dataset({**fit, **line, **binned}, {"velocity_bin": bins.centre})


def _find_azimuth(
    filters: Filters,
    velocity: np.ndarray,
    speed: np.ndarray,
    direction: np.ndarray,
    *,
    narrow: bool,
) -> tuple[np.ndarray, float, float]:
    """The velocities with their sign, and the beam's azimuth with its standard error."""

    def kept() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if (count := filters.kept.sum()) < FEWEST_PERIODS:
            raise InputError(
                f"only {count} periods pass the filters, and a calibration needs {FEWEST_PERIODS}"
            )
        return velocity[filters.kept], speed[filters.kept], direction[filters.kept]

    own_velocity, own_speed, own_direction = kept()
    azimuth, rectified = fit_cosine(own_velocity / own_speed, own_direction)
    if narrow:
        start = prevailing_end(own_direction, azimuth) - HALF_SECTOR
        filters.keep("sector", within(direction, [Sector(start, 2 * HALF_SECTOR)]))
    for _ in range(2):  # the first azimuth is too coarse to tell the smaller wild values by
        reference = speed * projection(direction, azimuth)
        if rectified:
            velocity = np.abs(velocity) * np.sign(reference)
        gain = np.median(
            np.abs(velocity[filters.kept]) / np.abs(reference[filters.kept]).clip(1e-9)
        )
        miss = np.abs(velocity - gain * reference)
        spread = max(1.4826 * np.median(miss[filters.kept]), 0.02)
        filters.keep("wild value", miss <= OUTLIER_LIMIT * spread)
        azimuth, error = refine(*kept(), azimuth)
    return velocity, azimuth, error


def _regress(bins: Bins, reference: np.ndarray, measured: np.ndarray) -> dict[str, float]:
    """On the bins' means, so that each speed weighs the same."""
    x, y, count = bins.speed, bins.mean(measured), bins.count
    if len(x) < FEWEST_BINS:
        raise InputError(
            f"a calibration needs {FEWEST_BINS} bins of velocity with {FEWEST} periods each, "
            f"and there are {len(x)}; measure over a wider range of wind speeds"
        )
    gain = x @ y / (x @ x)
    if abs(gain - 1) > 0.1:
        warn(
            f"the gain is {gain:.3f}, which is far from 1; "
            "check the units, and that the beam points at the cup"
        )
    # A bin's mean errs by the periods' scatter over its count, or by more if the line fits badly.
    squares = (y - gain * x) ** 2
    variance = max(np.var(measured - gain * reference), count @ squares / (len(x) - 1))
    slope, offset = np.polyfit(x, y, 1)
    return {
        "gain": gain,
        "gain_uncertainty": np.sqrt(variance * np.sum(x**2 / count)) / (x @ x),
        "slope": slope,
        "offset": offset,
        "r_squared": 1 - squares.sum() / np.sum((y - y.mean()) ** 2),
    }
