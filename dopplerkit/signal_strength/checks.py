"""A Halo's background checks: which one a ray was divided by, and the noise that this left in it.

The lidar divides each ray by its latest check, so that check's own noise stands in every ray as
stripes. A smooth curve through the check takes its place (Vakkari et al. 2019). A fine pattern that
all checks share, which they take from weeks of checks, is not removed.
"""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from dopplerkit.arrays import Floats, Mask, Times
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.opening import read_dataset
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import expand_paths
from dopplerkit.formats.readers.halo.background import time_in_name
from dopplerkit.formats.writers.guard import PathLike
from dopplerkit.signal_strength.floor import FEWEST_GATES, NEAREST_RANGE, robust_deviation

CHECKS = "[Bb]ackground_*"
OVERNIGHT = np.timedelta64(2, "h")  # how long a check of the day before still counts
RECOVERY_LENGTHS = np.geomspace(100, 5000, 16)  # metres
OUTLIER = 5  # standard deviations
FIT_ROUNDS = 4
MOST_SCATTER = 0.05  # real checks scatter by about 0.001 of their level
BLIND = 0.5  # of the usual noise power; less, and the receiver is shut


@dataclass(frozen=True)
class Stripes:
    """One check, and the rays that were divided by it."""

    path: Path
    rays: Mask
    factor: Floats  # for each gate, the check over its smooth curve
    blind: Mask  # gates


@dataclass(frozen=True)
class Checks:
    """Files in the order of time. Each is read only when a ray needs it."""

    paths: tuple[Path, ...] = ()
    times: tuple[np.datetime64, ...] = ()  # none for a lone file whose name gives no time

    @classmethod
    def of(cls, names: Iterable[PathLike]) -> Self:
        """From files, globs and folders, in which the lidar also keeps its scans."""
        paths = expand_paths(map(_checks_in, names), keep_empty=True)
        dated = sorted((time, path) for path in paths if (time := time_in_name(path)) is not None)
        if len(paths) == 1 and not dated:
            return cls(tuple(paths))
        for path in sorted({*paths} - {path for _, path in dated}):
            warn(
                f"{path}: is not used, because its name gives no time; among several checks, each "
                f"must be named like Background_DDMMYY-hhmmss.txt"
            )
        return cls(tuple(path for _, path in dated), tuple(time for time, _ in dated))

    def stripes(self, time: Times, ranges: Floats, origin: object) -> list[Stripes]:
        """For the rays that have a usable check. The others are warned of."""
        if not self.paths:
            return []
        times = np.array(self.times, "M8[ns]")
        latest = np.zeros(len(time), np.intp)
        if self.times:
            latest = np.searchsorted(times, time, "right") - 1
            stale = times[latest] < np.minimum(time.astype("M8[D]"), time - OVERNIGHT)
            if (lacking := (latest < 0) | stale).any():
                nearest = int(np.abs(times - time[lacking][0]).argmin())
                reason = f"none is from earlier on their day ({time[lacking][0].astype('M8[D]')})"
                when = f"{self.paths[nearest]} is from {times[nearest].astype('M8[s]')}"
                _warn_unused(origin, lacking, f"{reason}; the nearest, {when}")
            latest[lacking] = -1
        found = []
        for place in np.unique(latest[latest >= 0]):
            path, rays = self.paths[int(place)], latest == place
            try:
                found.append(Stripes(path, rays, *_factor(path, ranges)))
            except InputError as error:
                _warn_unused(origin, rays, str(error))
        return found


def _checks_in(name: PathLike) -> PathLike:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"--background takes a Halo's files or 'auto', not {type(name).__name__}")
    if not (name and (folder := Path(name).expanduser()).is_dir()):
        return name
    if not any(folder.rglob(CHECKS)):
        raise InputError(
            f"{name}: has no Background_*.txt files; without them, give --background auto"
        )
    return Path(glob.escape(str(folder)), "**", CHECKS)


def _warn_unused(origin: object, rays: Mask, reason: str) -> None:
    warn(
        f"{origin}: {rays.sum():,} ray(s) have no usable background, "
        f"and are corrected from their own signal-free gates alone: {reason}"
    )


def _factor(path: Path, ranges: Floats) -> tuple[Floats, Mask]:
    power = read_dataset(path, ReadOptions(format="halo_background"))["background"].values.ravel()
    if len(power) != len(ranges):
        raise InputError(f"{path} has {len(power)} gates, but the rays have {len(ranges)}")
    blind = power <= BLIND * np.median(power)
    fitted = usable = ~blind & (ranges >= NEAREST_RANGE)
    for _ in range(FIT_ROUNDS):
        if fitted.sum() < FEWEST_GATES:
            raise InputError(f"{path} has no usable gates, or too few")
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = power / _smooth(power, ranges, fitted)
        scatter = robust_deviation(factor[fitted])
        off = np.abs(factor - np.median(factor[fitted]))
        fitted = usable & (off <= OUTLIER * scatter + 1e-9)
    if not scatter < MOST_SCATTER:
        raise InputError(f"{path} has no usable gates: they scatter by {scatter:.0%}")
    # What stands out of the noise is the receiver's own, so the rays have it too and it cancels.
    return np.where(fitted, factor, 1.0), blind


def _smooth(power: Floats, ranges: Floats, fitted: Mask) -> Floats:
    """A line, bowed or with an amplifier's recovery from the pulse where the check shows that."""
    x = ranges / ranges.max()
    bends = [[], [x**2], *([np.exp(-ranges / length)] for length in RECOVERY_LENGTHS)]
    curves, scores, count = [], [], fitted.sum()
    for bend in bends:
        terms = np.column_stack([np.ones_like(x), x, *bend])
        curves.append(terms @ np.linalg.lstsq(terms[fitted], power[fitted])[0])
        # Schwarz's criterion. A bend is two choices: its shape and its size.
        scores.append(np.var((power - curves[-1])[fitted]) * count ** (2 * len(bend) / count))
    return curves[np.argmin(scores)]
