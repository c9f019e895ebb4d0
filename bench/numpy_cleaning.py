"""The recipe of ``reference/cleaning.py`` in float32 NumPy, a batch at a time: the baseline.

Each step works on just the rays that need it. It does somewhat less than the kernels: it takes
only a real band with a tapered window, and only solid bodies for clutter, and it finds no peak,
median or SNR.
"""

import numpy as np

from dopplerkit.engine.cleaning.settings import MOST_BIAS, MOST_CLUTTER, SPAN_SIGMAS
from dopplerkit.engine.search import MOST_ROUNDS, OUTLIER_SIGMAS, SEGMENTS

BINS = np.arange(256, dtype=np.int16)
POWERS = np.float32(BINS[:, None] - 64) ** np.float32([0, 1, 2])
ONES = np.ones(256, np.float32)
ENDS = np.arange(257)[:, None]
FROM, UP_TO = ENDS <= BINS, ENDS > BINS  # masks to look up, which is quicker than comparing


def within(first, stop):
    return FROM[first.clip(0, 256)] & UP_TO[stop.clip(0, 256)]


def at(values, places):
    return values[np.arange(len(values)), places.clip(0, 255)]


def squares(values):
    return np.einsum("...i,...i", values, values)


def rough_floor(power, live):
    parts = power.reshape(len(power), SEGMENTS, -1)
    count = live.reshape(parts.shape).astype(np.float32) @ ONES[: parts.shape[2]]
    area = parts @ ONES[: parts.shape[2]]
    spread = np.sort(squares(parts) * count / area**2)[:, (SEGMENTS - 1) // 2]
    return np.sort(area / count)[:, (SEGMENTS - 1) // 3], np.sqrt(np.maximum(spread - 1, 0))


def span_around(top, power, floor, scatter, search):
    level = floor * (1 + np.minimum(scatter, search.scatter))
    low = power <= (level + search.leakage * (at(power, top) - floor))[:, None]
    left = top - 256 + (low & UP_TO[top])[:, ::-1].argmax(axis=1)
    right = (low & FROM[top + 1]).argmax(axis=1) - top - 1
    return top - left - left // 2 - search.margin, top + 1 + right + right // 2 + search.margin


def floor_outside(span, power, live, floor, scatter, search):
    ceiling = floor * (1 + OUTLIER_SIGMAS / 3 * np.maximum(scatter, search.scatter)) ** 3
    quiet = (live & ~within(*span) & (power <= ceiling[:, None])).astype(np.float32)
    count, noise = quiet @ ONES, power * quiet
    floor = noise @ ONES / count
    return floor, np.sqrt(np.maximum(squares(noise) / count / floor**2 - 1, 0))


def find_line(power, search):
    """Whether there is one; top and span; floor, scatter and threshold; 4 × the smoothed power."""
    live, flat = power > 0, power.ravel()
    smoothed = power * 2
    smoothed.ravel()[1:-1] += flat[:-2] + flat[2:]
    top = smoothed.argmax(axis=1)
    floor, scatter = rough_floor(power, live)
    span, rows = np.empty((2, len(power)), np.intp), slice(None)
    for _ in range(MOST_ROUNDS):
        rough, some = (floor[rows].copy(), scatter[rows].copy()), power[rows]
        span[:, rows] = span_around(top[rows], some, *rough, search)
        floor[rows], scatter[rows] = floor_outside(span[:, rows], some, live[rows], *rough, search)
        rows = np.arange(len(power))[rows][floor[rows] < rough[0] * (1 - search.scatter)]
        if not len(rows):
            break
    table = search.threshold_by_scatter
    least = np.interp(scatter, np.linspace(0, 1, len(table)), table).clip(search.threshold)
    least = np.where(scatter > search.scatter_limit, least, search.threshold).astype(np.float32)
    found = at(smoothed, top) > 4 * floor * least

    area, moment, square = (((power - floor[:, None]) * (within(*span) & live)) @ POWERS).T
    centre, reach = 64 + moment / area, SPAN_SIGMAS * np.sqrt(square / area - (moment / area) ** 2)
    wide = np.fmin(span[0], np.floor(centre - reach)), np.fmax(span[1], np.ceil(centre + reach) + 1)
    rows = np.flatnonzero(found & (wide != span).any(axis=0))
    span[:, rows] = np.array(wide)[:, rows]
    rough = floor[rows], scatter[rows]
    floor[rows], scatter[rows] = floor_outside(
        span[:, rows], power[rows], live[rows], *rough, search
    )
    return found, top, span, floor, scatter, least, smoothed


def find_rival(top, power, smoothed, floor, least, cleaning):
    """Its top, or -1, and the valley. Only the faster side is searched."""
    floor, beyond = floor[:, None], FROM[top + 1]
    lows = np.where(beyond & (power > 0), np.maximum(smoothed, floor), np.inf)
    valleys = np.minimum.accumulate(lows, axis=1)
    rises, steps = smoothed - valleys, BINS - np.float32(top[:, None])
    sidelobes = cleaning.sidelobe * (at(power, top)[:, None] - floor) / steps**2
    rises[~(rises > valleys * least[:, None] - floor + sidelobes)] = 0
    rival = rises.argmax(axis=1)
    return np.where(at(rises, rival) > 0, rival, -1), (lows <= at(valleys, rival)[:, None]).argmax(
        1
    )


def cut_out(first, valley, wind, power, smoothed, floor):
    near, far = (at(smoothed, place) - floor for place in (valley, 3 * wind - 2 * valley))
    rows = np.flatnonzero(np.minimum(near, far) > 0)
    slope = (np.sqrt(np.maximum(near / far, 2)) - 1) / np.float32(3 * (wind - valley))
    root = 1 + slope[rows, None] * (BINS - np.float32(valley[rows, None]))
    power[rows] -= np.where(FROM[valley[rows]], near[rows, None] / root**2, 0)
    return power * ~within(first, valley)


def normalised(span, power, floor, scatter):
    inside = (within(*span) & (power > 0)).astype(np.float32)
    signal, count = (power - floor[:, None]) * inside, inside @ ONES
    area = signal @ ONES
    bias = np.minimum((floor * scatter / area) ** 2, MOST_BIAS / count)
    signal *= ((1 - count * bias) / area)[:, None]
    return signal + bias[:, None] * inside


def wind_lines(spectra, cleaning):
    """For each round of the search, the rays whose wind it found, and their normalised lines."""
    search = cleaning.search
    power = spectra * search.gain[0]
    rays = np.arange(len(power))
    if not (power.min() >= 0 and power.max() < np.inf):
        rays = rays[(np.isfinite(power) & (power >= 0)).all(axis=1)]
        power = power[rays]
    for first, stop in cleaning.bridges[0]:
        share = np.linspace(0, 1, stop - first + 2, dtype=np.float32)[1:-1]
        power[:, first:stop] = power[:, [first - 1, stop]] @ np.array([1 - share, share])
    for _ in range(MOST_CLUTTER + 1):
        found, top, span, floor, scatter, least, smoothed = find_line(power, search)
        solid = (top <= cleaning.slow) & (at(power, top) > floor * cleaning.solid)
        wind = np.flatnonzero(found & ~solid)
        yield rays[wind], normalised(span[:, wind], power[wind], floor[wind], scatter[wind])

        rows = np.flatnonzero(found & solid)
        power, smoothed, floor = power[rows], smoothed[rows] / 4, floor[rows]
        rival, valley = find_rival(top[rows], power, smoothed, floor, least[rows], cleaning)
        if not (cut := rival >= 0).any():
            return
        rays, first, search = rays[rows[cut]], span[0, rows[cut]], cleaning.after_cut
        power = cut_out(first, valley[cut], rival[cut], power[cut], smoothed[cut], floor[cut])
