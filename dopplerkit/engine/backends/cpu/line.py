"""The search for a spectrum's line, as ``reference/moments.py`` defines it.

Passes over all bins are free of branches, and run a vector at a time. They work on ``buffer``: it
holds the spectrum with a band's length to spare on each side: zeros, or for I/Q the band again.
"""

from typing import Any

import numpy as np

from dopplerkit.arrays import Singles
from dopplerkit.engine.backends.cpu.memory import aligned_zeros
from dopplerkit.engine.backends.cpu.vectors import (
    LANES,
    first_lanes,
    highest,
    how_many,
    lane_numbers,
    load,
    lowest,
    maximum,
    minimum,
    run_from_first,
    run_from_last,
    store,
    total,
    vector,
    where,
)
from dopplerkit.engine.search import (
    FEWEST_BINS,
    FLOOR_DIVISOR,
    LEAKING_HEIGHT,
    LEAST_SCATTER,
    MARGIN_DIVISOR,
    MOST_ROUNDS,
    OUTLIER_SIGMAS,
    ROUNDING,
    SEGMENTS,
    TINY,
    Search,
)
from dopplerkit.jit import inlined

Run = tuple[int, int]  # the first place in ``buffer``, and one past the last
Found = tuple[bool, int, Run, Run, float, float]  # is a line; top, core, span; floor, scatter
f32: Any = np.float32  # in a kernel, these are all floats alike
SMALLEST = np.finfo(f32).tiny
SAFE = 2.0**24  # if the highest bin is within this of 1, every square fits a float32


def new_buffer(bins: int, work: int) -> Singles:
    """The segments' statistics, three bands with some vectors to spare, and memory to work in."""
    return aligned_zeros(work_start(bins) + max(work, 2 * (bins + 2 * LANES)), f32)


@inlined
def work_start(bins: int) -> int:
    return (3 * (bins + 2 * LANES) + 2 * SEGMENTS + 2 * LANES) // LANES * LANES


@inlined
def band_of(bins: int) -> Run:
    first = (2 * SEGMENTS + bins + 2 * LANES) // LANES * LANES
    return first, first + bins


@inlined
def before(buffer: Singles, place: int, stop: int) -> Any:
    """A vector of bins, with 0 from ``stop`` on."""
    return where(first_lanes(stop - place), load(buffer, place), 0)


@inlined
def flatten(spectrum: Singles, gain: Singles, buffer: Singles, circular: bool) -> float:
    """Put the spectrum in ``buffer``, and give the unit that it has there; 0 if it is damaged."""
    bins = len(spectrum)
    first, stop = band_of(bins)
    ends, whole = (vector(0), vector(np.inf)), bins // LANES * LANES
    for k in range(0, whole, LANES):
        power = load(spectrum, k) * load(gain, k)
        store(buffer, first + k, power)
        ends = _widened(ends, power)
    if whole < bins:
        for k in range(whole, bins):
            buffer[first + k] = spectrum[k] * gain[k]
        ends = _widened(ends, before(buffer, first + whole, stop))
    top, least, unit = highest(ends[0]), lowest(ends[1]), f32(1)
    if not 1 / SAFE < top < SAFE:
        if not SMALLEST <= top < np.inf:
            return f32(0)
        for place in range(first, stop, LANES):
            store(buffer, place, before(buffer, place, stop) * (f32(1) / top))
        top, least, unit = f32(1), least / top, top
    if least < f32(TINY) * top:
        for k in range(bins):
            buffer[first + k] = max(buffer[first + k], f32(TINY) * top) if gain[k] > 0 else f32(0)
    if circular:
        wrap_round(buffer, bins)
    return unit


@inlined
def _widened(ends: tuple[Any, Any], power: Any) -> tuple[Any, Any]:
    """The highest power so far, which damage makes infinite, and the lowest above 0."""
    top = maximum(ends[0], where(power >= 0, power, np.inf))
    return top, minimum(ends[1], where(power > 0, power, np.inf))


@inlined
def wrap_round(buffer: Singles, bins: int) -> None:
    """Repeat the band on both of its sides."""
    first, stop = band_of(bins)
    for place in range(first, stop, LANES):
        store(buffer, place + bins, load(buffer, place))
    for place in range(stop - LANES, first - LANES, -LANES):
        store(buffer, place - bins, load(buffer, place))


@inlined
def smoothed_top(buffer: Singles, band: Run, tap: int) -> tuple[int, float]:
    """The place and height of the highest smoothed bin."""
    best, best_places, places = vector(0), vector(0), lane_numbers() + band[0]
    for place in range(band[0], band[1], LANES):
        power = before(buffer, place, band[1])
        outer = load(buffer, place - tap) + load(buffer, place + tap)
        doubled = where(power > 0, power + outer * 0.5, 0)
        best_places = where(doubled > best, places, best_places)
        best = maximum(doubled, best)
        places += LANES
    height = highest(best)
    return int(lowest(where(best >= height, best_places, np.inf))), height / f32(2)


@inlined
def rough_floor(buffer: Singles, band: Run) -> tuple[float, float, int]:
    """A low-ranking segment's mean and scatter, and how many bins take part."""
    length = (band[1] - band[0] + SEGMENTS - 1) // SEGMENTS
    segments = bins = 0
    for segment in range(SEGMENTS):
        first = band[0] + segment * length
        stop = min(first + length, band[1])
        count, sums, squares = 0, vector(0), vector(0)
        for place in range(first, stop, LANES):
            power = before(buffer, place, stop)
            count += how_many(power > 0)
            sums += power
            squares += power * power
        area = total(sums)
        spread = total(squares) / area * (f32(count) / area)
        buffer[segment] = area / f32(count) if count else f32(np.inf)
        buffer[SEGMENTS + segment] = spread if count else f32(np.inf)
        segments += count > 0
        bins += count
    spread = _ranked(buffer, SEGMENTS, (segments - 1) // 2)
    return _ranked(buffer, 0, (segments - 1) // 3), np.sqrt(max(spread - f32(1), f32(0))), bins


@inlined
def _ranked(buffer: Singles, first: int, rank: int) -> float:
    """The value that sorting the segments' would put at this rank."""
    found = vector(0)
    for place in range(first, first + SEGMENTS, LANES):
        values, lower = before(buffer, place, first + SEGMENTS), vector(0)
        for other in range(first, first + SEGMENTS):
            lower += where(values > buffer[other], 1, 0)
        found = maximum(found, where(lower <= rank, values, 0))
    return highest(found)


@inlined
def furthest_from_top(bins: int, search: Search) -> int:
    return (bins - 1) // 2 if search.circular else bins - 1


@inlined
def line_around(
    top: int, buffer: Singles, bins: int, floor: float, scatter: float, search: Search
) -> tuple[Run, Run]:
    """The line's core and its span."""
    furthest = furthest_from_top(bins, search)
    level = floor * (f32(1 + ROUNDING) + min(scatter, f32(search.scatter)))
    sidelobes = f32(search.leakage) * (buffer[top] - floor)
    margin = (
        search.sidelobe_margin if sidelobes > f32(2 * search.scatter) * floor else search.margin
    )
    level += sidelobes
    left, right, run = 0, 0, LANES
    while run == LANES and left < furthest:
        run = run_from_last(load(buffer, top - left - LANES) > level)
        left += run
    run = LANES
    while run == LANES and right < furthest:
        run = run_from_first(load(buffer, top + right + 1) > level)
        right += run
    left, right = min(left, furthest), min(right, furthest)
    wide_left = min(left + margin + left // MARGIN_DIVISOR, furthest)
    wide_right = min(right + margin + right // MARGIN_DIVISOR, furthest)
    if search.symmetric:
        wide_left = wide_right = max(wide_left, wide_right)
    return (top - left, top + right + 1), (top - wide_left, top + wide_right + 1)


@inlined
def floor_outside(
    span: Run, buffer: Singles, band: Run, level: float, scatter: float, search: Search
) -> tuple[float, float]:
    """The mean and scatter of the bins outside the line, less other lines."""
    reach = f32(1) + f32(OUTLIER_SIGMAS / 3) * min(max(scatter, f32(search.scatter)), f32(1))
    ceiling = level * reach * reach * reach
    count, sums, squares = _quiet(buffer, band, level, ceiling)
    line = _quiet(buffer, span, level, ceiling)
    if count - line[0] >= max(count // FLOOR_DIVISOR, FEWEST_BINS):  # else it leaves too few
        count, sums, squares = count - line[0], sums - line[1], squares - line[2]
    shift = total(sums) / f32(count)
    variance = max(total(squares) / f32(count) - shift * shift, f32(0))
    return level + shift, np.sqrt(variance) / (level + shift)


@inlined
def _quiet(buffer: Singles, run: Run, level: float, ceiling: float) -> tuple[int, Any, Any]:
    """Of the bins under a ceiling: how many, their excess over a level, and its square."""
    count, sums, squares = 0, vector(0), vector(0)
    for place in range(run[0], run[1], LANES):
        power = before(buffer, place, run[1])
        quiet = (power > 0) & (power <= ceiling)
        excess = where(quiet, power - level, 0)  # small, so its squares keep their digits
        count += how_many(quiet)
        sums += excess
        squares += excess * excess
    return count, sums, squares


@inlined
def threshold(scatter: float, search: Search) -> float:
    if not scatter > search.scatter_limit:
        return search.threshold
    table = search.threshold_by_scatter
    place = min(scatter, f32(1)) * (len(table) - 1)
    below = min(int(place), len(table) - 2)
    return max(search.threshold, table[below] + (place - below) * (table[below + 1] - table[below]))


@inlined
def believed_scatter(floor: float, scatter: float, height: float, search: Search) -> float:
    stated, belief = f32(search.scatter), f32(search.belief)
    by_chance = (stated <= scatter * belief * belief) & (scatter <= stated * belief)
    leaks = (search.leakage > 0) & (height > f32(LEAKING_HEIGHT) * stated * floor)
    return stated if by_chance | leaks else max(scatter, f32(LEAST_SCATTER))


@inlined
def weak_line(buffer: Singles, bins: int, floor: float, search: Search) -> tuple[int, int, float]:
    """The middle of the best filter; half its length, or 0 if none finds a line; and its score.

    Each triangle is the last one, smoothed by three taps that lie twice as far apart.
    """
    top = half = 0
    first, stop = band_of(bins)
    work, reach = work_start(bins), (search.tap << len(search.filters) + 1) - search.tap
    for k in range(0, bins + 2 * reach, LANES):
        power = load(buffer, first - reach + k)
        store(buffer, work + k, where(power > 0, power - floor, 0))
    best = f32(floor * (search.threshold - 1))
    for level in range(len(search.filters) + 1):
        step = search.tap << level
        reach -= step  # each pass shifts its results towards the start
        most = vector(0)
        for k in range(work, work + bins + 2 * reach, LANES):
            middle = load(buffer, k + step)
            filtered = (load(buffer, k) + load(buffer, k + 2 * step)) * 0.25 + middle * 0.5
            store(buffer, k, filtered)
            most = maximum(filtered, most)
        if level and highest(most) > best * search.filters[level - 1]:
            for place in range(first, stop):
                score = buffer[work + reach + place - first] / search.filters[level - 1]
                if score > best and buffer[place] > 0:
                    best, top, half = score, place, 2 * step
    return top, half, best / floor


@inlined
def find_line(buffer: Singles, bins: int, search: Search) -> Found:
    """The floor is NaN if too few bins take part."""
    band = band_of(bins)
    top, height = smoothed_top(buffer, band, search.tap)
    floor, scatter, used = rough_floor(buffer, band)
    core = span = (top, top + 1)
    if used < FEWEST_BINS:
        return False, top, core, span, f32(np.nan), scatter
    for _ in range(MOST_ROUNDS):
        core, span = line_around(top, buffer, bins, floor, scatter, search)
        rough = floor
        floor, scatter = floor_outside(span, buffer, band, floor, scatter, search)
        if floor >= rough * f32(1 - search.scatter):
            break
    if height > floor * threshold(scatter, search) and buffer[top] > floor:
        return True, top, core, span, floor, scatter
    whole, spread = floor_outside((top, top), buffer, band, floor, scatter, search)
    middle, half, score = weak_line(buffer, bins, whole, search)
    if half:
        core = middle - half // 2, middle + half // 2 + 1
        span = middle - half - half // 4, middle + half + half // 4 + 1
        floor, scatter = floor_outside(span, buffer, band, whole, spread, search)
        is_noise = scatter <= search.scatter * search.belief
        stands = total(_quiet(buffer, core, floor, f32(np.inf))[1]) > 0
        if is_noise and stands and score > threshold(scatter, search) - 1:
            return True, middle, core, span, floor, scatter
    return False, top, core, span, whole, spread
