"""The dissipation rate ε, from the variance that Kolmogorov's law gives the eddies in a volume.

Between two points r apart, at an angle θ to the beam, the radial velocity differs by a mean square
of D = C (ε r)^⅔ (1 + sin²θ / 3). Both methods compare a measured variance with that law, averaged
over the probe volume and the dwell time. C ε^⅔ is called the level here.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.arrays import Floats, Indices, Mask
from dopplerkit.datasets import profile_of
from dopplerkit.engine.accumulation.broadening import pulse_variance, window_variance
from dopplerkit.ensembles.outliers import find_outliers
from dopplerkit.ensembles.places import direction_labels
from dopplerkit.reconstruct.flags import Flag, flagged
from dopplerkit.reconstruct.probe_volume import ProbeVolume
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.runs import Columns

KOLMOGOROV = 4.02 * 0.55  # C, from the spectrum's constant of 0.55. Mann's α is then 1.68
# Quantiles of the time between two instants of one ray, in dwell times.
INSTANTS = np.array([-0.592, -0.293, -0.087, 0.087, 0.293, 0.592])

SWEEPING = ("ppi", "rhi", "risley")

LEAST_PAIRS = 50
AT_REST = np.cos(np.deg2rad(0.05))  # from one ray to the next
LEAST_LAG = 3  # rays
BLOCKS = 10  # of a period, whose scatter gives the standard error
LEAST_SPEED = 1.0  # m/s; a slower wind does not carry the eddies past unchanged
USUAL_SPEED = 10.0  # m/s, to judge whether an unknown wind matters

# A rate is doubtful beyond these:
MOST_SHARE = 0.35  # of all the variance, in the eddies that were used
MOST_ERROR = 0.35  # of the rate
GROWTH = (0.35, 2.0)  # the level at thrice the lag, over that at the lag
LEAST_BROADENING = 0.1  # the wind's part of a line's variance, over the instrument's


class Level(NamedTuple):
    """C ε^⅔ in m^(4/3)/s², for each gate."""

    value: Floats
    error: Floats
    is_doubtful: Mask


class Dissipation:
    def __init__(self, dataset: xr.Dataset, rays: Rays, *, from_widths: bool) -> None:
        self._dataset, self._rays, self._from_widths = dataset, rays, from_widths
        self._profile = profile_of(dataset)

    @cached_property
    def volume(self) -> ProbeVolume:
        """Most inputs give no rate, and need none."""
        return ProbeVolume.of(self._dataset, self._rays)

    def rates(self, rays: Rays, starts: Indices, speed: Floats, is_wind: Mask) -> Columns:
        """For each group; on the earth for each group and gate in turn, as the arguments are."""
        shape = len(starts), rays.velocity.shape[1]
        speed = np.broadcast_to(speed.reshape(len(starts), -1), shape)
        is_wind = is_wind.reshape(len(starts), -1)
        levels = np.full((3, *shape), np.nan)
        method = self._of_widths if self._from_widths else self._of_stare
        for group, period in enumerate(map(slice, starts, [*starts[1:], None])):
            if is_wind[group].any() and (level := method(rays.take(period), speed[group])):
                levels[:, group] = np.where(is_wind[group], np.array(level, np.float64), np.nan)
        levels[:, np.isnan(levels[0])] = np.nan
        if rays.frame == "turbine":  # the median, as a gate may lie on a hard target
            levels = pd.DataFrame(levels.reshape(-1, shape[1])).median(axis=1).to_numpy(np.float64)
        value, error, doubts = levels.reshape(3, -1)
        is_lost = (value <= 0) | (error > value)
        value = np.where(is_lost, np.nan, value)
        rate = (value / KOLMOGOROV) ** 1.5
        return {
            "dissipation_rate": rate,
            "dissipation_rate_error": 1.5 * rate * error / value,
            "flags": flagged((Flag.DOUBTFUL_DISSIPATION, is_lost | (doubts > 0))),
        }

    def _of_stare(self, rays: Rays, speed: Floats) -> Level | None:
        """Pairs of rays a few apart, less neighbouring pairs, which hold the same noise."""
        if (stare := stare_of(rays)) is None or not (speed >= LEAST_SPEED).any():
            return None
        seconds = (stare.time - stare.time[0]) / np.timedelta64(1, "s")
        step, velocity = np.median(np.diff(seconds)), _without_outliers(stare.velocity)
        speed = np.where(speed >= LEAST_SPEED, speed, np.nan)
        table, apart = pd.DataFrame(velocity), self.volume.at(np.fmax.reduce(stare.range))
        wind = _components(table.mean().to_numpy(), speed)
        dwell = min(self.volume.dwell or step, step)
        lag = np.fmax(np.rint(apart.std(-1) / (speed * step)), LEAST_LAG).astype(np.intp)

        pairs = [_pairs(seconds, velocity, own, step) for own in (np.ones_like(lag), lag, 3 * lag)]
        first, near, far = (squares for squares, _ in pairs)
        laws = [_mean_square(apart, wind, dwell, elapsed) for _, elapsed in pairs]
        value, error = _mean_and_error(near - first) / (laws[1] - laws[0])
        outer = _mean_and_error(far - near)[0] / (laws[2] - laws[1])

        in_volume = value * _mean_square(apart, wind, dwell, 0) / 2
        noise = (_mean_and_error(first)[0] - value * laws[0]) / 2 + in_volume
        total = table.var().to_numpy() - np.maximum(noise, 0) + in_volume
        is_sound = (value * laws[1] / 2 < MOST_SHARE * total) & (1.5 * error < MOST_ERROR * value)
        is_sound &= (outer > GROWTH[0] * value) & (outer < GROWTH[1] * value)
        return Level(np.where(np.isnan(speed), np.nan, value), error, ~is_sound)

    def _of_widths(self, rays: Rays, speed: Floats) -> Level | None:
        """What an ensemble's unfiltered variance has beyond its filtered one lies in the probe."""
        if rays.unfiltered is None or rays.filtered is None or not self._widths_tell(rays):
            return None
        apart, dwell = self.volume.at(rays.range), self.volume.dwell or 0
        size = apart.std(-1)
        in_volume = rays.unfiltered - rays.filtered
        if (gates := rays.gates) is not None and len(gates) > 1:  # mean shear widens a line too
            shear = np.nan_to_num(np.gradient(rays.velocity, gates, axis=1))
            in_volume = in_volume - (shear * size) ** 2 / 2
        law = _mean_square(apart, _components(rays.velocity, speed), dwell, 0) / 2
        count = 1 if rays.count is None else rays.count
        weight = np.where(np.isfinite(in_volume + law), count, 0)

        def mean(values: Floats) -> Floats:
            return np.nansum(weight * values, 0) / np.where(weight.any(0), weight.sum(0), np.nan)

        measured, profile = mean(in_volume), self._profile
        instrument = pulse_variance(profile) + window_variance(profile) if profile else 0
        is_sound = measured < MOST_SHARE * mean(rays.unfiltered)
        is_sound &= measured > LEAST_BROADENING * instrument
        is_sound &= np.isfinite(speed) | (dwell * USUAL_SPEED < mean(size) / 3)
        is_sound &= not self.volume.is_focused  # a Lorentzian's wings leave the inertial range
        return Level(measured / mean(law), np.full(len(speed), np.nan), ~is_sound)

    def _widths_tell(self, rays: Rays) -> bool:
        """Not if the beam sweeps during a ray. A CW lidar's always doubtful rate is for stares."""
        scan = self._profile and self._profile.scan
        if (scan and scan.kind in SWEEPING) or not self.volume.apart.any():
            return False
        return not self.volume.is_focused or not direction_labels(rays.beam).any()


def stare_of(rays: Rays) -> Rays | None:
    """The rays of the direction in which the beam rests longest, if it rests at all."""
    rests = np.einsum("ri,ri->r", rays.beam[1:], rays.beam[:-1]) > AT_REST
    rests &= rays.time[1:] > rays.time[:-1]
    if rays.period or np.count_nonzero(rests) < LEAST_PAIRS:
        return None
    direction = direction_labels(rays.beam)
    own = direction == np.bincount(direction[1:], rests).argmax()
    if np.count_nonzero(rests & own[1:]) < max(LEAST_PAIRS, 0.8 * own.sum()):
        return None
    stare = rays.take(own)
    return stare if stare.gates is not None or np.ptp(stare.range, 0).max() < 1 else None


def _without_outliers(velocity: Floats) -> Floats:
    ray, gate = np.nonzero(np.isfinite(velocity))
    kept = velocity.copy()
    if len(ray):
        own_group = np.arange(velocity.shape[1])
        is_outlier = find_outliers(velocity[ray, gate], gate, own_group)
        kept[ray[is_outlier], gate[is_outlier]] = np.nan
    return kept


def _components(radial: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """The mean wind along the beam and across it; none across, if the speed is unknown."""
    return radial, np.sqrt(np.fmax(speed**2 - radial**2, 0))


def _mean_square(
    apart: Floats, wind: tuple[Floats, Floats], dwell: float, elapsed: Floats | float
) -> Floats:
    """D at a level of 1, averaged over pairs of scatterers in two rays so many seconds apart."""
    seconds = np.asarray(elapsed)[..., None] + dwell * INSTANTS
    along = apart[..., None, :] + (wind[0][..., None] * seconds)[..., None]
    across = ((wind[1][..., None] * seconds) ** 2)[..., None]
    square = along**2 + across + 1e-12
    return np.mean(np.cbrt(square) * (1 + across / square / 3), axis=(-2, -1))


def _pairs(seconds: Floats, velocity: Floats, lag: Indices, step: float) -> tuple[Floats, Floats]:
    """Each value's squared change over its gate's lag, and each gate's mean time for that."""
    later = np.arange(len(seconds))[:, None] + lag
    elapsed = seconds.take(later, mode="clip") - seconds[:, None]
    is_pair = (later < len(seconds)) & (np.abs(elapsed / (lag * step) - 1) < 0.4)  # no pause
    change = np.take_along_axis(velocity, np.minimum(later, len(seconds) - 1), 0) - velocity
    mean = np.sum(elapsed * is_pair, 0) / np.where(is_pair.any(0), is_pair.sum(0), np.nan)
    return np.where(is_pair, change**2, np.nan), mean


def _mean_and_error(values: Floats) -> Floats:
    """Of each gate; NaN where its values are too few."""
    starts = np.arange(BLOCKS) * len(values) // BLOCKS
    counts = np.add.reduceat(np.isfinite(values), starts, dtype=np.float64)
    sums = np.add.reduceat(np.nan_to_num(values), starts)
    count = np.where(counts.sum(0) >= LEAST_PAIRS, counts.sum(0), np.nan)
    mean, blocks = sums.sum(0) / count, np.count_nonzero(counts, axis=0)
    squares = (
        np.sum((sums - counts * mean) ** 2, 0) * blocks / np.where(blocks > 2, blocks - 1, np.nan)
    )
    return np.stack([mean, np.sqrt(squares) / count])
