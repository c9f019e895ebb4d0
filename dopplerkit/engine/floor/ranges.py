"""The floor of a ray with many gates: it is what does not change with range.

The gates are averaged in segments, and each bin's floor is the mean of the segments that agree with
the lowest. Nothing is smoothed, so spurs are removed too. Where too few segments agree, the floor
is interpolated from the neighbouring bins. About ten gates are too few to do this well: up to 4
percentage points fewer lines are then found than with the true floor.
"""

import numpy as np
from scipy import ndimage

from dopplerkit.arrays import Floats, Mask, Singles
from dopplerkit.engine.background.shape import opened
from dopplerkit.engine.floor.flatness import flat_level
from dopplerkit.engine.floor.gate_flatness import is_tone
from dopplerkit.engine.floor.settings import BLOCKS, FEWEST_BINS, SEGMENTS, FloorSettings
from dopplerkit.engine.floor.smoothing import whittaker
from dopplerkit.jit import kernel

PASSING_SIGMAS = 5.5  # above a bin's low gates
FEWEST_AGREEING, MOST_BRIDGED = 3, 0.4  # segments; and a share of the band
TONE_SIGMAS = 5.0
WIND_HEIGHT = 3.0  # no receiver has so high a hump that is wider than a tone, and as narrow as wind
PEDESTAL = 0.4  # a ripple of the floor under a tone may widen it by this over its height
LEVEL_SHARE = 0.03

_whittaker, _flat_level = kernel(whittaker, allocates=False), kernel(flat_level, allocates=False)


def floor_of(spectra: Singles, gain: Singles, settings: FloorSettings) -> Floats | None:
    """The shape of the floor under one ray's (gate, bin) spectra; None if it is flat."""
    with np.errstate(invalid="ignore"):
        power: Floats = spectra.astype(np.float64) * gain
    power = power[np.isfinite(power).all(axis=1) & (power >= 0).all(axis=1)]
    live = 2 * np.count_nonzero(power, axis=0) > len(power)
    power = power[:, live][power[:, live].all(axis=1)]
    if len(power) < SEGMENTS // 2 or power.shape[1] < FEWEST_BINS:
        return None

    power = _at_one_level(power, settings.scatter)
    means, scatter = _segment_means(power, settings)
    gates = max(len(power) // len(means) / settings.overlap, 1)  # independent ones in a segment
    error = scatter / np.sqrt(gates)
    reach = max(1, round(settings.reach / 3))
    agree = _agreeing(means, error * np.sqrt(settings.variance_of_mean[2 * reach + 1]), reach)
    count = agree.sum(axis=0, dtype=np.float64)
    floor = np.sum(means * agree, axis=0) / count
    if _is_flat(floor, count, error, settings):
        return None

    # Without a plateau along the range, the lowest segment still holds signal, but not much more
    # than it lacks of the next.
    unseen = ndimage.maximum_filter1d(count < FEWEST_AGREEING, 2 * (reach // 2) + 1)
    if len(means) > FEWEST_AGREEING and 0 < unseen.mean() < MOST_BRIDGED:
        lowest, second = np.sort(_smoothed(means, reach), axis=0)[:2]
        bridge = np.clip(_bridged(floor, unseen, reach), floor - 3 * (second - lowest), floor)
        floor = np.where(unseen, bridge, floor)
    if (wind := _steady_wind(floor, error, settings)).any():
        floor = np.where(wind, np.minimum(_bridged(floor, wind, settings.reach), floor), floor)
    # A gate that is left out of the mean meets the mean's error as well as its own.
    floor *= 1 + settings.sigmas * scatter * (np.sqrt(1 + 1 / (count * gates)) - 1) * (
        count < len(means)
    )
    shape = np.ones(len(live))
    shape[live] = floor / np.exp(np.log(floor).mean())
    return shape


def warm_up(settings: FloorSettings) -> None:
    floor = np.ones(len(settings.variance_of_mean) - 1)
    _is_flat(_bridged(floor, floor < 0, 1), floor, 1.0, settings)


def _at_one_level(power: Floats, scatter: float) -> Floats:
    """Each gate over its own level, less those that are dark or that a strong echo floods."""
    ratio = power / _median(power.T)
    level = _median(ratio)
    for _ in range(2):  # a wide line lifts the median
        quiet = ratio < level[:, None] * (1 + 2 * scatter)
        level = np.sum(ratio * quiet, axis=1) / quiet.sum(axis=1)
    usual = np.abs(level - 1) < max(LEVEL_SHARE, 2 * scatter)
    kept = usual | (2 * usual.sum() < len(usual))  # else they were scaled one by one
    return power[kept] / level[kept, None]


def _segment_means(power: Floats, settings: FloorSettings) -> tuple[Floats, float]:
    """Of runs of gates, without the lines that come and go; and the scatter of one gate."""
    lag = max(1, len(power) // SEGMENTS)
    steps = np.abs(np.log(power[lag:] / power[:-lag]))
    measured = np.quantile(steps.mean(axis=0), 0.3) * np.sqrt(np.pi) / 2
    scatter = max(settings.scatter, float(measured))

    low = np.sort(power, axis=0)[len(power) // 10]
    quiet = ~ndimage.maximum_filter1d(power > low * np.exp(PASSING_SIGMAS * scatter), 3)
    segments = min(SEGMENTS, len(power))
    starts = np.arange(segments) * len(power) // segments
    sizes = np.diff(starts, append=len(power))[:, None]
    count, sums = np.add.reduceat(quiet * 1, starts), np.add.reduceat(power * quiet, starts)
    means = np.add.reduceat(power, starts) / sizes
    return np.divide(sums, count, out=means, where=2 * count > sizes), scatter


def _agreeing(means: Floats, error: float, reach: int) -> Mask:
    """(segment, bin): which agree with the lowest, and lie clear of any that don't."""
    ratio = _smoothed(means / _median(means.T), reach)
    agree = ratio <= ratio.min(axis=0) * (1 + 4 * error)
    for _ in range(3):
        level = np.sum(ratio * agree, axis=0) / agree.sum(axis=0)
        agree = ratio <= level * (1 + 2.5 * error)
    agree &= ~ndimage.maximum_filter1d(ratio > level * (1 + 4 * error), 2 * reach + 1)
    return np.where(agree.any(axis=0), agree, ratio == ratio.min(axis=0))


def _is_flat(floor: Floats, count: Floats, error: float, settings: FloorSettings) -> bool:
    """Apart from a line, unless that is a tone which many segments agree on."""
    values, work = floor.astype(np.float32), np.empty(BLOCKS, np.float32)
    level = _flat_level(values, np.ones_like(values), error / np.sqrt(SEGMENTS / 2), settings, work)
    if not level:
        return False
    sigmas = (floor / level - 1) * np.sqrt(count) / error * (3 * count >= 2 * count.max())
    top = int(np.argmax(sigmas))
    error /= np.sqrt(count[top])
    return not (sigmas[top] > TONE_SIGMAS and is_tone(floor, level, top, error, settings))


def _steady_wind(floor: Floats, error: float, settings: FloorSettings) -> Mask:
    """The bins of a line that is in every gate alike, but too high to be the receiver's."""
    base = opened(floor[None], int(1.5 * settings.widest))[0]
    height, wind = floor / base - 1, np.zeros(len(floor), bool)
    top = int(np.argmax(height))
    wider = settings._replace(tone_width=settings.tone_width * (1 + PEDESTAL / max(height[top], 1)))
    if height[top] > WIND_HEIGHT and not is_tone(height + 1, 1.0, top, error, wider):
        halves = ndimage.label(height > height[top] / 2)[0]
        middle = np.flatnonzero(halves == halves[top])
        if len(middle) < max(settings.widest / 2, 1.5 * settings.reach):
            margin = round(len(middle) * (0.9 + 0.25 * np.log10(height[top])))
            wind[max(middle[0] - margin, 1) : min(middle[-1] + 1 + margin, len(floor) - 1)] = True
    return wind


def _bridged(floor: Floats, gaps: Mask, length: int) -> Floats:
    logs = np.log(floor)
    _whittaker(logs, 1.0 * ~gaps, np.full(len(logs), float(length) ** 4), np.empty((3, len(logs))))
    return np.exp(logs)


def _smoothed(rows: Floats, reach: int) -> Floats:
    return ndimage.uniform_filter1d(rows, 2 * reach + 1, mode="nearest")


def _median(rows: Floats) -> Floats:
    """Of each row; the lower of two middle values. ``np.median`` takes several times as long."""
    return np.sort(rows)[:, (rows.shape[1] - 1) // 2]
