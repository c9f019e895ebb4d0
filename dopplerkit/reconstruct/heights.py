"""A ground lidar's beams, brought to common heights.

The heights are those of the gates on a scan's main cone. Other beams, such as a vertical one, are
interpolated to them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dopplerkit.arrays import Floats, Indices, Mask
from dopplerkit.ensembles.places import clusters, range_labels
from dopplerkit.errors import InputError, warn
from dopplerkit.reconstruct.grouping import chunks
from dopplerkit.reconstruct.rays import BY_GATE, BY_RAY, Rays
from dopplerkit.reconstruct.runs import run_lengths, run_numbers
from dopplerkit.reconstruct.scans import SAME_CONE, elevations

VERTICAL = np.sin(np.deg2rad(89))
LEAST_CONE_SHARE = 0.25  # of the rays on the fullest cone; fewer are the scanner on its way
MAX_HEIGHTS = 20_000
JITTER = np.sin(np.deg2rad(0.03))  # rms, of an encoder's elevation
MOST_HEIGHT_ERROR = 0.05  # rms, as a share of the height


class Levelled(NamedTuple):
    """Some scans or periods, as rays whose gates are the heights of their cone."""

    rays: Rays
    starts: Indices
    possible: Floats  # (group, height): how many values there would be, were all wind


@dataclass(frozen=True)
class Cone:
    """The groups of rays that scan at one elevation."""

    groups: Indices
    rays: Rays
    starts: Indices
    elevation: float
    ranges: Floats  # of the heights

    @property
    def heights(self) -> Floats:
        return np.round(self.rays.origin[2] + self.ranges * np.sin(np.deg2rad(self.elevation)), 6)

    def levelled(self, *, nearest: bool = False) -> Iterator[Levelled]:
        """A few groups at a time. Interpolating smooths, so variances take the ``nearest`` gate."""
        gates = self.rays.gates
        if (
            gates is not None
            and np.array_equal(gates, self.ranges)
            and _on_cone(self.rays, self.elevation).all()
        ):
            cost = 1 if nearest else 0.2  # the kernel of the wind makes no copies
            for rays, starts in chunks(self.rays, self.starts, cost * len(gates)):
                size = run_lengths(starts, len(rays.time))
                yield Levelled(rays, starts, size[:, None] * np.ones(len(gates)))
            return
        for rays, starts in chunks(
            self.rays, self.starts, max(len(self.ranges), self.rays.range.shape[1])
        ):
            rays, covered = self._resampled(rays, nearest)
            possible = np.add.reduceat(covered, starts, dtype=np.float64)
            yield Levelled(rays, starts, possible)

    def _resampled(self, rays: Rays, nearest: bool) -> tuple[Rays, Mask]:
        shape = len(rays.time), len(self.ranges)
        gate, other, share = np.full(shape, -1), np.zeros(shape, np.intp), np.zeros(shape)
        if rays.gates is None:
            ray, own = np.nonzero(np.isfinite(rays.range))
            level = _nearest(self.ranges, rays.range[ray, own])
            gate[ray, level] = own
        else:
            known = np.flatnonzero(np.isfinite(rays.gates))
            gate[:] = known[np.abs(rays.gates[known] - self.ranges[:, None]).argmin(1)]
        if (off_cone := ~_on_cone(rays, self.elevation)).any():
            found = self._bracket(rays.take(off_cone), nearest)
            gate[off_cone], other[off_cone], share[off_cone] = found

        def moved(values: Floats) -> Floats:
            near = np.where(gate < 0, np.nan, np.take_along_axis(values, gate, 1))
            with np.errstate(invalid="ignore"):  # recorded values may be infinite
                between = near + share * (np.take_along_axis(values, other, 1) - near)
            return np.where(np.isnan(between), near, between)

        tables: dict[str, Any] = {
            name: moved(values) for name, values in rays.arrays(*BY_GATE).items()
        }
        return replace(rays, range=np.broadcast_to(self.ranges, shape), **tables), gate >= 0

    def _bracket(self, rays: Rays, nearest: bool) -> tuple[Indices, Indices, Floats]:
        """For each height: the nearest gate or -1, the gate on its other side, and its weight."""
        with np.errstate(divide="ignore", invalid="ignore"):
            target = self.ranges * np.sin(np.deg2rad(self.elevation)) / rays.beam[:, 2:]
        target = np.clip(np.nan_to_num(target, nan=-1e6), -1e6, 2e6)
        order = np.argsort(rays.range, axis=1)
        distance = np.nan_to_num(np.take_along_axis(rays.range, order, 1), nan=3e6)
        last = np.maximum(np.isfinite(rays.range).sum(1, keepdims=True) - 1, 0)

        # A vertical beam begins above the cone, and its first gate stands in for what lies below.
        stands_in = is_vertical(rays.beam)[:, None] & (distance[:, :1] <= self.ranges + 0.5)
        target = np.where(stands_in, np.maximum(target, distance[:, :1]), target)

        row = np.arange(len(distance))[:, None]  # all rows in one search
        after = np.searchsorted((distance + 1e7 * row).ravel(), target + 1e7 * row)
        after -= row * distance.shape[1]
        sides = np.clip(after - 1, 0, last), np.minimum(after, last)
        gaps = [np.abs(np.take_along_axis(distance, side, 1) - target) for side in sides]
        near, far = np.where(gaps[0] <= gaps[1], sides, sides[::-1])
        gap = np.minimum(*gaps)
        share = np.where((near != far) & (not nearest), gap / np.maximum(sum(gaps), 1e-9), 0)
        reached = (near != far) | (gap <= 0.5 + 0.05 * target)
        near, far = np.take_along_axis(order, near, 1), np.take_along_axis(order, far, 1)
        return np.where(reached, near, -1), far, share


def find_cones(rays: Rays, starts: Indices) -> list[Cone]:
    """The groups of rays, sorted by their main elevation."""
    rays.check_range("a result by height")
    elevation = elevations(rays.beam)
    group = run_numbers(starts, len(elevation))
    leaning = np.where(is_vertical(rays.beam), np.nan, elevation)
    main = np.fmin.reduceat(leaning, starts)
    if (np.fmax.reduceat(leaning, starts) - main > 0.02).any():
        main = _middle_cones(leaning, group, len(starts))
    main = np.nan_to_num(main, nan=90)
    label = clusters(main, SAME_CONE / 2, 8, 4)
    cones = []
    for number in range(label.max() + 1):
        groups = np.flatnonzero(label == number)
        own = rays if len(groups) == len(starts) else rays.take(label[group] == number)
        size = run_lengths(starts, len(elevation))[groups]
        cones.append(_cone(groups, own, np.cumsum(size) - size, np.median(main[groups])))
    return cones


def _middle_cones(leaning: Floats, group: Indices, groups: int) -> Floats:
    """Of each group's cones, the middle one. How a period cuts the scans does not change it."""
    known = np.isfinite(leaning)
    keys = [group[known], clusters(leaning[known], SAME_CONE / 2, 8, 4)]
    cones = pd.Series(leaning[known]).groupby(keys).agg(["median", "size"])
    is_cone = cones["size"] >= LEAST_CONE_SHARE * cones["size"].groupby(level=0).transform("max")
    middle = cones["median"][is_cone].groupby(level=0).quantile(0.5, interpolation="lower")
    return middle.reindex(range(groups)).to_numpy()


def _cone(groups: Indices, rays: Rays, starts: Indices, measured: float) -> Cone:
    # Encoders jitter, and the files of one campaign must get the same heights.
    elevation = round(measured, 1 if abs(measured - round(measured, 1)) < 0.02 else 2)
    on_cone = _on_cone(rays, elevation)
    _warn_of_mixed_heights(rays, on_cone, elevation)
    if elevation == 0:  # all gates of a level beam lie at one height
        gates = rays.velocity.shape[1]
        tables: dict[str, Any] = {
            name: values.reshape(-1, 1) for name, values in rays.arrays(*BY_GATE).items()
        }
        tables |= {name: np.repeat(a, gates, 0) for name, a in rays.arrays(*BY_RAY).items()}
        flat = replace(rays, range=np.broadcast_to(1.0, (rays.velocity.size, 1)), **tables)
        return Cone(groups, flat, starts * gates, 0.0, np.ones(1))
    ranges = _ranges(rays, on_cone if on_cone.any() else ~on_cone)
    if len(ranges) > MAX_HEIGHTS:
        raise InputError(
            f"the rays have {len(ranges):,} ranges; the limit is {MAX_HEIGHTS:,}. "
            f"Choose fewer with --min-range and --max-range"
        )
    return Cone(groups, rays, starts, elevation, ranges)


def _warn_of_mixed_heights(rays: Rays, on_cone: Mask, elevation: float) -> None:
    """Beams on the cone keep their gates. If it is nearly level, those can lie far off a height."""
    rise = np.sin(np.deg2rad(elevation))
    misses = rays.beam[:, 2][on_cone] - rise
    if not len(misses) or (spread := np.sqrt(np.mean(misses**2))) < JITTER:
        return
    distance = rays.range[on_cone] if rays.gates is None else rays.gates
    if (spread * distance > MOST_HEIGHT_ERROR * np.abs(rays.origin[2] + rise * distance)).any():
        warn(
            f"the beams of a nearly level scan vary in elevation, as on a rolling ship, so some "
            f"values lie over {MOST_HEIGHT_ERROR:.0%} off their height, which matters in shear; "
            f"scan at a higher elevation, or leave out the far gates with --max-range"
        )


def _ranges(rays: Rays, on_cone: Mask) -> Floats:
    if (gates := rays.gates) is None:
        distance = rays.range[on_cone]
        distance = distance[np.isfinite(distance)]
        return pd.Series(distance).groupby(range_labels(distance)).median().to_numpy()
    if not on_cone.all():  # the axis may also list gates that only the other beams have
        filled = np.isfinite(rays.recorded)
        is_own = filled[on_cone].any(0) | ~filled[~on_cone].any(0)
        gates = gates[is_own] if is_own.any() else gates
    return np.unique(gates[np.isfinite(gates)])


def _nearest(ascending: Floats, values: Floats) -> Indices:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def is_vertical(beam: Floats) -> Mask:
    return beam[:, 2] > VERTICAL


def _on_cone(rays: Rays, elevation: float) -> Mask:
    low, high = np.sin(np.deg2rad(np.clip(elevation + np.array([-1, 1]) * SAME_CONE, -90, 90)))
    return (rays.beam[:, 2] >= low) & (rays.beam[:, 2] <= high + 1e-6)
