"""Telling clutter from wind and cutting it out, as ``reference/cleaning.py`` defines it.

Places are those of ``buffer``.
"""

import numpy as np

from dopplerkit.arrays import Singles
from dopplerkit.engine.backends.cpu.line import (
    band_of,
    f32,
    furthest_from_top,
    line_around,
    threshold,
    wrap_round,
)
from dopplerkit.engine.backends.cpu.moments import excess
from dopplerkit.engine.backends.cpu.vectors import (
    LANES,
    load,
    run_from_first,
    run_from_last,
)
from dopplerkit.engine.cleaning.settings import LEAST_POWER, NARROW_SHARE, Cleaning
from dopplerkit.engine.search import Search
from dopplerkit.jit import inlined
from dopplerkit.quality import Quality

GLARE, INTERFERENCE = int(Quality.GLARE), int(Quality.INTERFERENCE)
BLADE, HARD_TARGET = int(Quality.BLADE), int(Quality.HARD_TARGET)
NO_RIVAL = -1


@inlined
def in_band(place: int, bins: int) -> int:
    """The place of the same bin within the band, if that wraps round."""
    first, stop = band_of(bins)
    return place if first <= place < stop else first + (place - first) % bins


@inlined
def take(buffer: Singles, place: int, bins: int, search: Search) -> float:
    first, stop = band_of(bins)
    return buffer[in_band(place, bins)] if search.circular or first <= place < stop else f32(0)


@inlined
def smooth(buffer: Singles, place: int, bins: int, search: Search) -> float:
    if not take(buffer, place, bins, search):
        return f32(0)
    place = in_band(place, bins)
    return buffer[place] * f32(0.5) + (
        buffer[place - search.tap] + buffer[place + search.tap]
    ) * f32(0.25)


@inlined
def offset(place: int, bins: int, cleaning: Cleaning) -> float:
    return in_band(place, bins) - band_of(bins)[0] - cleaning.zero


@inlined
def is_tone(top: int, buffer: Singles, bins: int, floor: float, cleaning: Cleaning) -> bool:
    top, reach = in_band(top, bins), cleaning.tone_reach
    flanks = excess(buffer[top - reach], floor) + excess(buffer[top + reach], floor)
    return flanks < f32(NARROW_SHARE) * (buffer[top] - floor)


@inlined
def plain_clutter(top: int, buffer: Singles, bins: int, floor: float, cleaning: Cleaning) -> int:
    away = offset(top, bins, cleaning)
    if abs(away) > cleaning.slow:
        return 0
    height, inward = buffer[top], -1 if away > 0 else 1
    for step in range(1, int(abs(away)) + 2):
        value = take(buffer, top + inward * step, bins, cleaning.search)
        if value == 0:
            return GLARE
        if value < (height + floor) / 2:
            break
    return solid_kind(away, cleaning) if height > floor * cleaning.solid else 0


@inlined
def solid_kind(away: float, cleaning: Cleaning) -> int:
    return HARD_TARGET if abs(away) <= cleaning.rest else BLADE


@inlined
def find_rival(
    top: int, buffer: Singles, bins: int, floor: float, scatter: float, cleaning: Cleaning
) -> tuple[int, int]:
    """The rival's top, or ``NO_RIVAL``, and the valley."""
    search, (first, stop) = cleaning.search, band_of(bins)
    noise, tap = f32(threshold(scatter, search) - 1), search.tap
    sidelobe = f32(cleaning.sidelobe) * (buffer[top] - floor)
    best, rival, its_valley = f32(0), NO_RIVAL, NO_RIVAL
    for side in (-1, 1):
        to_edge = top - first if side < 0 else stop - 1 - top
        last = furthest_from_top(bins, search) if search.circular else to_edge
        low, valley, step = f32(np.inf), top, 1
        while step <= last:
            place = top + side * step
            if low == floor:  # the valley can't get lower, so pass over all that can't win
                lower = _run_below(buffer, place, side, tap, floor + max(best, noise * floor))
                step += lower
                if lower:
                    continue
            left, middle, right = buffer[place - tap], buffer[place], buffer[place + tap]
            smoothed = middle * f32(0.5) + (left + right) * f32(0.25) if middle > 0 else f32(0)
            if min(left, middle, right) > 0 and max(smoothed, floor) < low:
                low, valley = max(smoothed, floor), place
            rise = smoothed - low
            if rise > best and rise > low - floor + noise * low + sidelobe / f32(step * step):
                best, rival, its_valley = rise, place, valley
            step += 1
    return rival, its_valley


@inlined
def _run_below(buffer: Singles, place: int, side: int, tap: int, level: float) -> int:
    """How many smoothed bins in a row, up to a vector's, lie below a level."""
    at = place if side > 0 else place - LANES + 1
    below = (
        load(buffer, at) * 0.5 + (load(buffer, at - tap) + load(buffer, at + tap)) * 0.25 < level
    )
    return run_from_first(below) if side > 0 else run_from_last(below)


@inlined
def judge(
    top: int,
    rival: int,
    valley: int,
    buffer: Singles,
    bins: int,
    floor: float,
    scatter: float,
    cleaning: Cleaning,
) -> tuple[int, int, int]:
    """The flag of the line that is clutter, or 0; its top; and the other's."""
    search, slower, faster = cleaning.search, top, rival
    if abs(offset(rival, bins, cleaning)) < abs(offset(top, bins, cleaning)):
        slower, faster = rival, top
    kind = plain_clutter(slower, buffer, bins, floor, cleaning)
    if kind or smooth(buffer, valley, bins, search) > floor * threshold(scatter, search):
        return kind, slower, faster
    away = offset(slower, bins, cleaning)
    slow_tone = is_tone(slower, buffer, bins, floor, cleaning)
    fast_tone = is_tone(faster, buffer, bins, floor, cleaning)
    if fast_tone and not slow_tone:
        return INTERFERENCE, faster, slower
    if abs(away) <= cleaning.slow and (cleaning.fastest_wins or faster == top):
        return solid_kind(away, cleaning), slower, faster
    return INTERFERENCE if slow_tone and not fast_tone else 0, slower, faster


@inlined
def cut_out(
    clutter: int,
    valley: int,
    wind: int,
    buffer: Singles,
    bins: int,
    floor: float,
    scatter: float,
    search: Search,
) -> None:
    side, (first, stop) = 1 if wind > clutter else -1, band_of(bins)
    near = smooth(buffer, valley, bins, search) - floor
    far = smooth(buffer, valley + 3 * (wind - valley), bins, search) - floor
    top = in_band(clutter, bins)
    low, high = line_around(top, buffer, bins, floor, scatter, search)[1]
    low, high = low + clutter - top, high + clutter - top
    if min(near, far) > 0:
        slope = (np.sqrt(max(near / far, f32(2))) - f32(1)) / f32(3 * abs(wind - valley))
        to_edge = valley - first if side < 0 else stop - 1 - valley
        for step in range((furthest_from_top(bins, search) if search.circular else to_edge) + 1):
            place, root = in_band(valley + side * step, bins), f32(1) + slope * f32(step)
            if buffer[place] > 0:
                buffer[place] = max(buffer[place] - near / (root * root), f32(LEAST_POWER) * floor)
    low, high = (low, min(high, valley)) if side > 0 else (max(low, valley + 1), high)
    if not search.circular:
        low, high = max(low, first), min(high, stop)
    for place in range(low, high):
        buffer[in_band(place, bins)] = 0
    if search.circular:
        wrap_round(buffer, bins)
