"""From one spectrum with clutter in it to the wind's line.

This file defines cleaning; docs/cleaning.md explains it. The search is that of ``moments``. Where
it finds a suspect, the best other line is sought, and the one that is clutter is cut out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Floats
from dopplerkit.engine.backends.reference.moments import (
    Estimates,
    Floor,
    Line,
    above,
    central_moments,
    find_line,
    flatten,
    floor_outside,
    furthest_from_top,
    line_around,
    moments,
    smooth,
    take,
    threshold,
)
from dopplerkit.engine.cleaning.settings import (
    LEAST_POWER,
    MOST_BIAS,
    MOST_CLUTTER,
    NARROW_SHARE,
    SPAN_SIGMAS,
    Cleaning,
)
from dopplerkit.engine.search import FEWEST_BINS, Search
from dopplerkit.quality import Quality


class Rival(NamedTuple):
    """A second line, and the lowest place between it and the first."""

    top: int
    valley: int


def clean(spectrum: NDArray, gate: int, cleaning: Cleaning) -> tuple[Estimates, Floats]:
    """The wind's moments, and its line alone with an area of 1; zeros if there is no wind."""
    search, no_line = cleaning.search, np.zeros(len(spectrum))
    power = flatten(spectrum, search.gain[gate])
    if power is None:
        return Estimates(quality=Quality.DAMAGED), no_line
    bridge(power, cleaning.bridges[gate], search)

    quality = 0
    for removed in range(MOST_CLUTTER + 1):
        found, top, line, floor = find_line(power, search)
        if not found:
            return Estimates(noise=floor.level, quality=quality | Quality.NO_SIGNAL), no_line
        line, floor = widen(top, line, power, floor, search)
        if removed == MOST_CLUTTER or not is_suspect(top, line, power, floor.level, cleaning):
            break
        rival = find_rival(top, power, floor, cleaning)
        if rival is None:
            break
        kind, clutter, wind = judge(top, rival, power, floor, cleaning)
        if not kind:
            break
        quality |= kind
        power = cut_out(clutter, rival.valley, wind, power, floor, search)
        if np.count_nonzero(power) < FEWEST_BINS:
            return Estimates(noise=floor.level, quality=quality | Quality.NO_SIGNAL), no_line
        search = cleaning.after_cut

    kind = plain_clutter(top, power, floor.level, cleaning)
    if kind == Quality.GLARE or (kind and not cleaning.keep_solid):
        return Estimates(noise=floor.level, quality=quality | kind | Quality.NO_SIGNAL), no_line
    if is_bridged(line, cleaning.bridges[gate], len(power)):
        quality |= Quality.INTERFERENCE
    estimates = moments(line, power, floor, cleaning.search)
    estimates = estimates._replace(quality=estimates.quality | quality)
    return estimates, normalised(line, power, floor, search)


def normalised(line: Line, power: Floats, floor: Floor, search: Search) -> Floats:
    """The line with an area of 1, such that the mean of many is the true one.

    Noise keeps its sign, even where that makes this line's variance negative. Noise that raises
    a bin raises the area too, so each bin's share is too low by (noise / area)²; that is put back.
    """
    places, noise = line.span[take(power, line.span, search) > 0], floor.level * floor.scatter
    signal = above(floor.level, power, places, search)
    area, centroid, _ = central_moments(places, signal)
    if not (area > 0 and line.core[0] - 0.5 <= centroid <= line.core[-1] + 0.5):
        places, noise = line.core, 0  # it swamps the margins
        signal = np.maximum(above(floor.level, power, places, search), 0)
    bias = min((noise / signal.sum()) ** 2, MOST_BIAS / len(places))
    shares = signal / signal.sum() * (1 - len(places) * bias) + bias
    whole = np.zeros(len(power))
    whole[places % len(power)] = shares
    return whole


def bridge(power: Floats, bridges: NDArray[np.int32], search: Search) -> None:
    """Draw a straight line under each interference line. A curve would raise noise into lines."""
    for first, stop in bridges:
        left, right = take(power, [first - 1, stop], search)
        ends = [left or right, right or left]
        power[first:stop] = np.interp(np.arange(first, stop), [first - 1, stop], ends)


def is_bridged(line: Line, bridges: NDArray[np.int32], bins: int) -> bool:
    core = line.core % bins
    return any(((first <= core) & (core < stop)).any() for first, stop in bridges)


def widen(top: int, line: Line, power: Floats, floor: Floor, search: Search) -> tuple[Line, Floor]:
    """A weak, wide line sinks into the noise early, but its tails still count in the variance."""
    signal = above(floor.level, power, line.span, search)
    area, centroid, variance = central_moments(line.span, signal)
    if search.symmetric or not (area > 0 and variance > 0 and abs(centroid - top) < len(line.core)):
        return line, floor
    most = furthest_from_top(len(power), search)
    reach = min(SPAN_SIGMAS * np.sqrt(variance), most)
    first = max(min(line.span[0], int(np.floor(centroid - reach))), top - most)
    last = min(max(line.span[-1], int(np.ceil(centroid + reach))), top + most)
    if last - first < len(line.span):
        return line, floor
    line = Line(line.core, np.arange(first, last + 1))
    return line, floor_outside(line.span, power, floor, search)


def is_suspect(top: int, line: Line, power: Floats, floor: float, cleaning: Cleaning) -> bool:
    """Whether the line may be clutter, or have some in it."""
    nearest = np.clip(cleaning.zero, line.span[0], line.span[-1])
    return abs(nearest - cleaning.zero) <= cleaning.slow or is_tone(top, power, floor, cleaning)


def is_tone(top: int, power: Floats, floor: float, cleaning: Cleaning) -> bool:
    places = top + cleaning.tone_reach * np.array([-1, 0, 1])
    left, middle, right = above(floor, power, places, cleaning.search)
    return left + right < NARROW_SHARE * middle


def offset(place: int, bins: int, cleaning: Cleaning) -> float:
    """Bins from zero velocity to a place."""
    return place % bins - cleaning.zero


def plain_clutter(top: int, power: Floats, floor: float, cleaning: Cleaning) -> int:
    """The flag of a line that is clutter whatever else the spectrum holds, or 0."""
    away = offset(top, len(power), cleaning)
    if abs(away) > cleaning.slow:
        return 0
    # Glare is centred on zero: it is still at half its height where the bins end.
    height = take(power, top, cleaning.search)
    inward = top - (1 if away > 0 else -1) * np.arange(1, int(abs(away)) + 2)
    for value in take(power, inward, cleaning.search):
        if value == 0:
            return Quality.GLARE
        if value < (height + floor) / 2:
            break
    return solid_kind(away, cleaning) if height > floor * cleaning.solid else 0


def solid_kind(away: float, cleaning: Cleaning) -> int:
    return Quality.HARD_TARGET if abs(away) <= cleaning.rest else Quality.BLADE


def find_rival(top: int, power: Floats, floor: Floor, cleaning: Cleaning) -> Rival | None:
    """The peak that rises most above the valley before it, and above what else could make it."""
    search, best, rival = cleaning.search, 0.0, None
    noise = threshold(floor, search) - 1
    steps = np.arange(1, furthest_from_top(len(power), search) + 1)
    sidelobes = cleaning.sidelobe * (power[top] - floor.level) / steps**2
    for side in (-1, 1):
        smoothed = smooth(power, top + side * steps, search)
        # Beside a blank bin the smoothed power is too low to be a valley.
        outer = [take(power, top + side * steps + tap, search) for tap in (-search.tap, search.tap)]
        whole = (smoothed > 0) & (outer[0] > 0) & (outer[1] > 0)
        lows = np.where(whole, np.maximum(smoothed, floor.level), np.inf)
        valleys = np.minimum.accumulate(lows)
        rises = smoothed - valleys
        rises[rises <= valleys - floor.level + noise * valleys + sidelobes] = 0
        if rises[peak := np.argmax(rises)] > best:
            best, valley = rises[peak], np.argmin(lows[:peak])
            rival = Rival(top + side * steps[peak], top + side * steps[valley])
    return rival


def judge(
    top: int, rival: Rival, power: Floats, floor: Floor, cleaning: Cleaning
) -> tuple[int, int, int]:
    """The flag of the line that is clutter, or 0; its top; and the other's."""
    search, level, bins = cleaning.search, floor.level, len(power)
    slower, faster = sorted((top, rival.top), key=lambda at: abs(offset(at, bins, cleaning)))
    if kind := plain_clutter(slower, power, level, cleaning):
        return kind, slower, faster
    if smooth(power, rival.valley, search) > level * threshold(floor, search):
        return 0, slower, faster  # two humps of one line
    away = offset(slower, bins, cleaning)
    tones = [is_tone(at, power, level, cleaning) for at in (slower, faster)]
    if tones == [False, True]:
        return Quality.INTERFERENCE, faster, slower
    if abs(away) <= cleaning.slow and (cleaning.fastest_wins or faster == top):
        return solid_kind(away, cleaning), slower, faster
    return Quality.INTERFERENCE if tones == [True, False] else 0, slower, faster


def cut_out(
    clutter: int, valley: int, wind: int, power: Floats, floor: Floor, search: Search
) -> Floats:
    """Blank the clutter up to the valley, and take its skirt from under the wind."""
    bins, side = len(power), 1 if wind > clutter else -1
    power = power.copy()
    near, far = smooth(power, [valley, valley + 3 * (wind - valley)], search) - floor.level
    span = line_around(clutter % bins, power, floor, search).span + clutter - clutter % bins
    if min(near, far) > 0:
        # Glare and blades fall as 1/distance², so 1/√skirt is a straight line.
        steps = np.arange(furthest_from_top(bins, search) + 1)
        slope = (np.sqrt(max(near / far, 2)) - 1) / (3 * abs(wind - valley))
        places = valley + side * steps
        lowered = take(power, places, search) - near / (1 + slope * steps) ** 2
        live = take(power, places, search) > 0
        power[places[live] % bins] = np.maximum(lowered[live], LEAST_POWER * floor.level)
    blank = span[(side * (valley - span) > 0) & (take(power, span, search) > 0)]
    power[blank % bins] = 0
    return power
