"""The floor of one spectrum: a line stands above both of its flanks, and all else is floor.

For several widths, a run of bins is compared with the higher of its flanks. It must exceed the
noise, the floor's own structure at that width, and the settings' least height. The lines are
masked, and a smooth curve is drawn through the rest. With hundreds of thousands of averages, that
curve's error under a line widens the line by about a tenth.

It works on the logarithms of the bins that take part, side by side. Nothing here but arithmetic in
float64 and ``math``, so Python gives the same bits as the compiled kernel.
"""

import math

import numpy as np

from dopplerkit.arrays import Floats, Mask, Singles
from dopplerkit.engine.floor.settings import BLOCKS, FEWEST_BINS, FloorSettings
from dopplerkit.engine.floor.smoothing import whittaker
from dopplerkit.jit import inlined, kernel

WORK_ROWS = 7
MOST_LINES = 3
WIDEST = 13  # a line's middle reaches at most the band over this to each side
STRUCTURE_SIGMAS, SURE_HEIGHT = 5.0, math.log(2)  # no structure of a floor asks for more than this
NOISE_SIGMAS = 2.5  # what stands higher, and is no line, is floor
MEDIAN_SIGMAS = 0.6745  # the median size of a normal deviate


@kernel(allocates=False)
def level_spectra(
    first: int,
    stop: int,
    work: Floats,
    spectra: Singles,
    gain: Singles,
    levelled: Mask,
    settings: FloorSettings,
) -> None:
    """Divide the spectra of these rays by their floors, in place, and mark those that changed."""
    for ray in range(first, stop):
        for gate in range(len(gain)):
            levelled[ray, gate] = _level(spectra[ray, gate], gain[gate], settings, work)


@inlined
def _level(spectrum: Singles, gain: Singles, settings: FloorSettings, work: Floats) -> bool:
    n = 0
    for k in range(len(spectrum)):
        power = np.float64(spectrum[k]) * gain[k]
        if not 0 <= power < np.inf:
            return False
        if power > 0:
            work[0, n], n = math.log(power), n + 1
    if n < FEWEST_BINS:
        return False
    logs, floor, weights, stiffness = work[0, :n], work[1, :n], work[2, :n], work[3, :n]
    scatter = _scatter(logs, settings, floor)
    _find_lines(logs, weights, scatter, settings, work[3:])
    if _is_flat(logs, weights, scatter, settings):
        return False

    mean = 0.0
    for k in range(n):  # supple at the ends, where floors bend most, and stiff under a line
        length = min(n / 32, 1 + k / 3, 1 + (n - 1 - k) / 2)
        floor[k], stiffness[k] = (
            logs[k],
            (length * length) * (length * length) * (4 - 3 * weights[k]),
        )
    whittaker(floor, weights, stiffness, work[4:])
    for k in range(n):
        if weights[k]:
            floor[k] = max(floor[k], logs[k] - math.log(1 + NOISE_SIGMAS * scatter))
        mean += floor[k] / n
    n = 0
    for k in range(len(spectrum)):
        if spectrum[k] > 0 and gain[k] > 0:
            spectrum[k], n = np.float64(spectrum[k]) * math.exp(mean - floor[n]), n + 1
    return True


@inlined
def _scatter(logs: Floats, settings: FloorSettings, bends: Floats) -> float:
    """By the profile's number of averages, unless the bins clearly scatter more."""
    lag = min(settings.reach, len(logs) // 8)
    count = len(logs) - 2 * lag
    for k in range(count):
        bends[k] = abs(logs[k] - 2 * logs[k + lag] + logs[k + 2 * lag]) / math.sqrt(6)
    limit = settings.scatter * (1 + 4 * math.sqrt(lag / count))
    measured = _deviation(bends[:count], limit)
    return measured if measured > limit else settings.scatter


@inlined
def _deviation(sizes: Floats, least: float) -> float:
    """The standard deviation that the median of these sizes implies, or ``least`` if more."""
    low, high, guess = least, 1024 * least, least
    for _ in range(9):  # bisection, as counting is far quicker than sorting
        below = 0
        for size in sizes:
            below += size < MEDIAN_SIGMAS * guess
        if 2 * below < len(sizes):
            low = guess
        elif guess == least:
            break
        else:
            high = guess
        guess = math.sqrt(low * high)
    return guess


@inlined
def _is_flat(logs: Floats, weights: Floats, scatter: float, settings: FloorSettings) -> bool:
    """Whether the bins outside the lines agree, in blocks and at both ends."""
    n, area, count = len(logs), 0.0, 0.0
    for k in range(n):
        area, count = area + weights[k] * logs[k], count + weights[k]
    level, chi_square = area / count, 0.0
    for block in range(BLOCKS + 2):
        first, stop = block * n // BLOCKS, (block + 1) * n // BLOCKS
        if block >= BLOCKS:
            first, stop = (0, 3) if block == BLOCKS else (n - 3, n)
        area, count = 0.0, 0.0
        for k in range(first, stop):
            area, count = area + weights[k] * (logs[k] - level), count + weights[k]
        if count:
            mean = area / (count * scatter)
            chi_square += mean * mean / settings.variance_of_mean[int(count)]
    return chi_square < BLOCKS + 2 + 4 * math.sqrt(2 * BLOCKS + 4)


@inlined
def _find_lines(
    logs: Floats, weights: Floats, scatter: float, settings: FloorSettings, work: Floats
) -> None:
    """Give the bins of lines a weight of 0, and all others 1."""
    n, level, slope = len(logs), work[0], _slope(logs, work[1])
    for k in range(n):
        level[k], weights[k] = logs[k] - slope * k, 1.0
    for _ in range(MOST_LINES):
        first, stop = _best_line(level[:n], slope, scatter, settings, work[1:])
        if first == stop:
            return
        left = (level[max(first - 2, 0)] + level[first - 1]) / 2
        right = (level[stop] + level[min(stop + 1, n - 1)]) / 2
        for k in range(first, stop):
            level[k] = left + (right - left) * (k - first + 1) / (stop - first + 1)
            weights[k] = 0.0


@inlined
def _slope(logs: Floats, work: Floats) -> float:
    """The median slope from each block to the one half a band on."""
    half, pairs = len(logs) // 2, BLOCKS // 2
    for pair in range(pairs):
        first, stop, area = pair * half // pairs, (pair + 1) * half // pairs, 0.0
        for k in range(first, stop):
            area += logs[k + half] - logs[k]
        place, slope = pair, area / ((stop - first) * half)
        while place and work[place - 1] > slope:
            work[place], place = work[place - 1], place - 1
        work[place] = slope
    return (work[pairs // 2 - 1] + work[pairs // 2]) / 2


@inlined
def _best_line(
    level: Floats, slope: float, scatter: float, settings: FloorSettings, work: Floats
) -> tuple[int, int]:
    """The bins of the hump that stands most clearly above its higher flank, over all widths."""
    n, sums, variances = len(level), work[0], settings.variance_of_mean
    sums[0] = 0.0
    for k in range(n):
        sums[k + 1] = sums[k] + level[k]
    best, line, width = 1.0, (0, 0), 1
    while width <= n // WIDEST:
        margin, top, clearest = max(1, width // 2), 0, 0.0
        for k in range(width + margin, n - width - margin, (width + 1) // 2):
            middle, left, right, first, stop, flank = _flanks(sums, n, k, width)
            rise = middle - max(left, right)
            if rise > scatter * math.sqrt(variances[2 * width + 1]):
                clarity = rise * rise / (variances[2 * width + 1] + variances[flank] / 2)
                # It must be a peak with the slope left in too, or a filter's knee would pass.
                left -= slope * (k - first + flank / 2)
                right += slope * (stop - k + flank / 2)
                if clarity > clearest and middle - max(left, right) > rise / 4:
                    top, clearest = k, clarity
        if math.sqrt(clearest) > settings.sigmas * scatter * best:
            middle, left, right, first, stop, flank = _flanks(sums, n, top, width)
            rise = middle - max(left, right)
            noise = scatter * math.sqrt(variances[2 * width + 1] + variances[flank] / 2)
            structure = _structure(level, top, width, noise, work)
            noise, structure = (
                settings.sigmas * noise,
                min(STRUCTURE_SIGMAS * structure, SURE_HEIGHT),
            )
            least = settings.least_height
            score = rise / math.sqrt(noise * noise + structure * structure + least * least)
            if score > best:
                tail = width if rise > SURE_HEIGHT else 0
                best, line = score, (max(first - tail, margin), min(stop + tail, n - margin))
        width = max(width + 1, 3 * width // 2)
    return line


@inlined
def _flanks(sums: Floats, n: int, k: int, width: int) -> tuple[float, float, float, int, int, int]:
    """The means of a middle and its flanks; the bins between the flanks; the shorter's length."""
    gap, length, least = 5 * width // 2 + 1, 3 * width // 2 + 1, max(1, width // 2)
    start, first = max(k - gap - length, 0), max(k - gap, least)
    stop, end = min(k + gap + 1, n - least), min(k + gap + 1 + length, n)
    return (
        (sums[k + width + 1] - sums[k - width]) / (2 * width + 1),
        (sums[first] - sums[start]) / (first - start),
        (sums[end] - sums[stop]) / (end - stop),
        first,
        stop,
        min(first - start, end - stop),
    )


@inlined
def _structure(level: Floats, top: int, width: int, noise: float, work: Floats) -> float:
    """How much the floor beside a line bends at the line's own width, beyond noise."""
    n, sums, bends = len(level), work[1], work[2]
    _, left, right, first, stop, flank = _flanks(work[0], n, top, width)
    step, sums[0] = (right - left) / (stop - first + flank), 0.0
    for k in range(n):
        bridge = left + step * (k - first + flank / 2)
        sums[k + 1] = sums[k] + (bridge if first <= k < stop else level[k])
    reach, margin = max(n // 8, 10 * width), width + max(1, width // 2)
    count, near, squares = 0, 0, 0.0
    for k in range(max(margin, top - reach), min(n - margin, top + reach), (width + 1) // 2):
        if not first <= k < stop:
            middle, left, right, _, _, _ = _flanks(sums, n, k, width)
            bends[count] = bend = abs(middle - (left + right) / 2)
            count += 1
            if abs(k - top) <= 10 * width:
                near, squares = near + 1, squares + bend * bend
    if not count:
        return 1.0
    usual = _deviation(bends[:count], noise)
    return math.sqrt(max(usual * usual, squares / max(near, 1) - noise * noise) - noise * noise)
