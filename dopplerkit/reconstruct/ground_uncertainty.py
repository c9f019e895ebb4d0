"""The Monte Carlo of wind profiles."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dopplerkit.arrays import Floats, Indices
from dopplerkit.ensembles.places import direction_labels
from dopplerkit.reconstruct.fitting import Problem
from dopplerkit.reconstruct.heights import is_vertical
from dopplerkit.reconstruct.models import homogeneous
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.results import earth_wind
from dopplerkit.reconstruct.runs import Columns
from dopplerkit.reconstruct.uncertainty import Case, MonteCarlo, empty_spreads, seed_of, spread


def profile_spreads(
    monte_carlo: MonteCarlo,
    rays: Rays,
    bounds: Indices,
    heights: Floats,
    wind: Floats,
    scatter: Floats,
) -> Columns:
    """For ``wind`` (uvw, group, height), with the variance and freedom (group, height, 2)."""
    wind = np.moveaxis(wind, 0, -1)
    columns = empty_spreads(earth_wind(wind))
    slope = np.nan_to_num(np.gradient(wind, heights, axis=1)) if len(heights) > 1 else 0 * wind
    direction = direction_labels(rays.beam)
    for group, level in np.argwhere(np.isfinite(wind).any(-1)):
        scan = np.arange(bounds[group], bounds[group + 1])
        used = scan[np.isfinite(rays.velocity[scan, level])]
        here = wind[group, level]
        case_of = partial(_case, heights[level], here, slope[group, level], scatter[group, level])
        draws = monte_carlo.draw(case_of(rays.take(used), direction[used], np.isfinite(here)))
        if len(upright := used[is_vertical(rays.beam[used])]):
            only_w = case_of(rays.take(upright), direction[upright], np.arange(3) == 2)
            draws[:, 2] = monte_carlo.draw(only_w)[:, 2]
        for name, value in spread(draws + 0 * here, here[None], earth_wind).items():
            columns[name][group, level] = value
    return columns


def _case(
    height: float,
    wind: Floats,
    slope: Floats,
    scatter: Floats,
    rays: Rays,
    direction: Indices,
    free: Floats,
) -> Case:
    """The fit at one height, with one cell for each direction."""
    _, first, count = np.unique(direction, return_index=True, return_counts=True)
    beam, weight = rays.beam[None, first], count[None].astype(np.float64)
    up = beam[..., 2:]
    distance = np.divide(height - rays.origin[2], up, out=np.ones(up.shape), where=abs(up) > 1e-4)
    sloping = partial(_sloping, height=height, slope=np.nan_to_num(slope))
    model = replace(homogeneous(), wind=sloping)
    return Case(
        problem=Problem(model, beam, rays.origin + beam * distance, 0 * weight, weight),
        values=np.nan_to_num(wind)[None],
        free=free,
        variance=scatter[0] / count.sum(),
        freedom=scatter[1],
        direction=np.arange(len(first)),
        beam_number=rays.numbers[first],
        origin=rays.origin,
        frame="earth",
        seed=seed_of(rays.time[0], height),
    )


def _sloping(x: Floats, y: Floats, z: Floats, *, height: float, slope: Floats, **at: Floats) -> Any:
    """The profile about one height, so that a beam which misses that height reads another wind."""
    return [at[name] + rate * (z - height) for name, rate in zip("uvw", slope, strict=True)]
