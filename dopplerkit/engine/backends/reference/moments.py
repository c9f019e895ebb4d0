"""From one spectrum to its noise floor, its strongest line, and that line's moments.

This file defines the estimators; docs/methods.md explains them. Bins that take no part
(ignored, or blanked by the instrument) hold 0. Places count bins, and may lie past the ends of
a band that wraps round.

A line runs from its top to where the unsmoothed spectrum comes within one standard deviation of the
floor, and then half as far again, plus a margin. The floor is subtracted, not the threshold.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dopplerkit.arrays import Floats
from dopplerkit.engine.backends.reference import errors
from dopplerkit.engine.backends.reference.fit import Fit, Gaussian, distance, fit_lines
from dopplerkit.engine.detection import triangle
from dopplerkit.engine.line_shape import LEAST_BLEND_M_S, LEAST_PULL_M_S
from dopplerkit.engine.moments import ESTIMATES
from dopplerkit.engine.search import (
    CENTROID_RIGIDITY,
    FEWEST_BINS,
    FLOOR_DIVISOR,
    LEAKING_HEIGHT,
    LEAST_SCATTER,
    MARGIN_DIVISOR,
    MEDIAN_RIGIDITY,
    MOST_ROUNDS,
    OUTLIER_SIGMAS,
    PEAK_RIGIDITY,
    ROUNDING,
    SEGMENTS,
    TINY,
    Search,
)
from dopplerkit.quality import Quality


class Estimates(NamedTuple):
    peak: float = np.nan
    median: float = np.nan
    centroid: float = np.nan
    width: float = np.nan
    snr: float = np.nan
    noise: float = np.nan
    error: float = np.nan
    fit: float = np.nan
    velocity_2: float = np.nan
    width_2: float = np.nan
    snr_2: float = np.nan
    skewness: float = np.nan
    kurtosis: float = np.nan
    quality: int = 0


class Floor(NamedTuple):
    level: float
    scatter: float  # standard deviation over level


class Line(NamedTuple):
    core: NDArray[np.int64]  # the run of bins that stand above the floor
    span: NDArray[np.int64]  # the same with its margins


def estimate(spectrum: NDArray, gain: NDArray, search: Search) -> Estimates:
    """All that is reported of one spectrum."""
    power = flatten(spectrum, gain)
    if power is None:
        return Estimates(quality=Quality.DAMAGED)
    found, _, line, floor = find_line(power, search)
    if not found:
        return Estimates(noise=floor.level, quality=Quality.NO_SIGNAL)
    return moments(line, power, floor, search)


def find_line(power: Floats, search: Search) -> tuple[bool, int, Line, Floor]:
    """Whether there is a line; the highest smoothed bin; the line round it; and the floor."""
    smoothed = smooth(power, np.arange(len(power)), search)
    top = int(np.argmax(smoothed))

    # The line ends at the floor, and the floor is what lies outside the line.
    floor = rough_floor(power)
    for _ in range(MOST_ROUNDS):
        line = line_around(top, power, floor, search)
        rough, floor = floor, floor_outside(line.span, power, floor, search)
        if floor.level >= rough.level * (1 - search.scatter):
            break

    if smoothed[top] > floor.level * threshold(floor, search) and power[top] > floor.level:
        return True, top, line, floor

    whole = floor_outside(line.span[:0], power, floor, search)  # the top may be noise too
    if not (weak := weak_line(power, whole.level, search)):
        return False, top, line, whole
    top, line, score = weak
    floor = floor_outside(line.span, power, whole, search)
    is_noise = floor.scatter <= search.scatter * search.belief  # else it might not average out
    stands = above(floor.level, power, line.core, search).sum() > 0
    if is_noise and stands and score > threshold(floor, search) - 1:
        return True, top, line, floor
    return False, top, line, whole


def weak_line(power: Floats, floor: float, search: Search) -> tuple[int, Line, float] | None:
    """The middle, the bins and the score of a line that only a broader filter lifts from the noise.

    The line reaches a quarter further than the filter that found it.
    The score is the height over the floor that would be as rare in the smoothed spectrum.
    """
    bins, found, best = np.arange(len(power)), None, search.threshold - 1
    for level, share in enumerate(search.filters, 1):
        taps = triangle(level)
        steps = search.tap * (np.arange(len(taps)) - len(taps) // 2)
        filtered = above(floor, power, bins[:, None] + steps, search) @ taps
        scores = np.where(power > 0, filtered / (floor * share), 0)
        if scores[top := int(np.argmax(scores))] > best:
            best, half = scores[top], search.tap * 2 ** (level + 1)
            core, span = (top + np.arange(-n, n + 1) for n in (half // 2, half + half // 4))
            found = top, Line(core, span), best
    return found


def flatten(spectrum: NDArray, gain: NDArray) -> Floats | None:
    """The spectrum over the background's shape, or None if it is damaged."""
    with np.errstate(invalid="ignore"):
        power = spectrum.astype(np.float64) * gain
    if not np.all(np.isfinite(power) & (power >= 0)) or np.count_nonzero(power) < FEWEST_BINS:
        return None
    # Tails that sink this low have no noise under them: their zeros are underflow, not blanks.
    tiny = TINY * power.max()
    if np.any((power > 0) & (power < tiny)):
        return np.where(gain > 0, np.maximum(power, tiny), 0)
    return power


def take(power: Floats, places: ArrayLike, search: Search) -> Floats:
    """The power at these places: round an I/Q band, and 0 past the ends of a real one."""
    places = np.asarray(places)
    inside = search.circular | ((places >= 0) & (places < len(power)))
    return np.where(inside, power[places % len(power)], 0)


def smooth(power: Floats, places: ArrayLike, search: Search) -> Floats:
    left, middle, right = (
        take(power, np.add(places, shift), search) for shift in (-search.tap, 0, search.tap)
    )
    return np.where(middle > 0, middle / 2 + (left + right) / 4, 0)


def above(floor: float, power: Floats, places: ArrayLike, search: Search) -> Floats:
    """What stands above the floor. Noise keeps its sign, so it cancels."""
    values = take(power, places, search)
    return np.where(values > 0, values - floor, 0)


def furthest_from_top(bins: int, search: Search) -> int:
    return (bins - 1) // 2 if search.circular else bins - 1


def rough_floor(power: Floats) -> Floor:
    """A low-ranking segment's mean and scatter, which lines and roll-off leave alone."""
    length = -(-len(power) // SEGMENTS)
    segments = [part[part > 0] for part in np.split(power, range(length, len(power), length))]
    means = np.array([part.mean() for part in segments if len(part)])
    squares = np.array([part @ part / len(part) for part in segments if len(part)])
    variances = np.maximum(squares / means**2 - 1, 0)
    count = len(means)
    return Floor(np.sort(means)[(count - 1) // 3], np.sqrt(np.sort(variances)[(count - 1) // 2]))


def line_around(top: int, power: Floats, floor: Floor, search: Search) -> Line:
    """The bins round the top out to where the unsmoothed spectrum meets the floor, and more.

    It meets the floor within one standard deviation. A run down to the mean itself goes on by
    chance, and the noise that it gathers far from a narrow line swamps that line's width.
    """
    furthest = furthest_from_top(len(power), search)
    level = floor.level * (1 + ROUNDING + min(floor.scatter, search.scatter))
    level += (sidelobes := search.leakage * (power[top] - floor.level))
    has_sidelobes = sidelobes > 2 * search.scatter * floor.level
    margin = search.sidelobe_margin if has_sidelobes else search.margin
    steps = np.arange(1, furthest + 1)
    standing = [take(power, top + side * steps, search) > level for side in (-1, 1)]
    core = np.cumprod(standing, axis=1).sum(axis=1)
    span = np.minimum(core + margin + core // MARGIN_DIVISOR, furthest)
    if search.symmetric:
        span[:] = span.max()
    return Line(top + np.arange(-core[0], core[1] + 1), top + np.arange(-span[0], span[1] + 1))


def floor_outside(span: NDArray[np.int64], power: Floats, rough: Floor, search: Search) -> Floor:
    """The mean and scatter of the bins outside a line's span, less other lines."""
    # The cube root of a gamma variable is nearly normal (Wilson and Hilferty).
    scatter = min(max(rough.scatter, search.scatter), 1.0)
    quiet = (power > 0) & (power <= rough.level * (1 + OUTLIER_SIGMAS * scatter / 3) ** 3)
    taken = span % len(power) if search.circular else span
    noise = power[quiet & ~np.isin(np.arange(len(power)), taken)]
    if len(noise) < max(int(quiet.sum()) // FLOOR_DIVISOR, FEWEST_BINS):
        noise = power[quiet]  # the line leaves too few
    return Floor(noise.mean(), noise.std() / noise.mean())


def threshold(floor: Floor, search: Search) -> float:
    """By the profile's number of averages, unless the floor scatters more than that allows."""
    if floor.scatter <= search.scatter_limit:
        return search.threshold
    table = search.threshold_by_scatter
    return max(search.threshold, np.interp(floor.scatter, np.linspace(0, 1, len(table)), table))


def believed_scatter(floor: Floor, height: float, search: Search) -> float:
    """The profile's, unless the floor belies it, and not for the sidelobes of this line."""
    by_chance = search.belief**-2 <= floor.scatter / search.scatter <= search.belief
    leaks = search.leakage > 0 and height > LEAKING_HEIGHT * search.scatter * floor.level
    return search.scatter if by_chance or leaks else max(floor.scatter, LEAST_SCATTER)


def moments(line: Line, power: Floats, noise: Floor, search: Search) -> Estimates:
    """The moments of what stands above the floor, and the fit if the profile asks for it."""
    floor = noise.level
    excess = partial(above, floor, power, search=search)
    places, signal = signal_of(line, power, floor, search)
    area, centroid, variance = central_moments(places, signal)

    highest = line.core[np.argmax(excess(line.core))]
    left, middle, right = excess(highest + np.array([-1, 0, 1]))
    peak = highest + peak_offset(left, middle, right, ROUNDING * floor)

    half = np.argmax(np.cumsum(signal) >= area / 2)
    share = (area / 2 - signal[:half].sum()) / signal[half]
    median = places[half] + median_offset(share, *excess(places[half] + np.array([-1, 0, 1])))

    scatter, whole = believed_scatter(noise, middle, search), take(power, places, search)
    # That of a Gaussian with the line's area and height, which sidelobes hardly change.
    equivalent = max((area / middle) ** 2 / (2 * np.pi), search.tone_variance)
    measured = equivalent if search.symmetric else max(variance, search.tone_variance)
    if ESTIMATES[search.estimator] == "peak":
        three = take(power, highest + np.array([-1, 0, 1]), search) / middle
        spread, rigidity = errors.peak_variance(three, measured, scatter, search), PEAK_RIGIDITY
    elif ESTIMATES[search.estimator] == "median":
        density, rigidity = max(signal[half], area / len(places)), MEDIAN_RIGIDITY
        spread = errors.median_variance(places - median, whole, density, search)
    else:
        spread = errors.centroid_variance(places - centroid, whole, area, search)
        rigidity = CENTROID_RIGIDITY
    error = errors.standard_error(spread, scatter, measured, middle / floor, rigidity, search)

    step, bins = abs(search.velocity_step), len(power)
    found = Estimates(
        peak=velocity_at(peak, bins, search),
        median=velocity_at(median, bins, search),
        centroid=velocity_at(centroid, bins, search),
        width=step * np.sqrt(variance),
        snr=10 * np.log10(area / (floor * bins)),
        noise=floor,
        error=step * error,
        quality=touches(line, power),
    )
    if search.higher_moments and variance > 0:
        standard = (places - centroid) / np.sqrt(variance) * np.sign(search.velocity_step)
        skewness, kurtosis = (standard**order @ signal / area for order in (3, 4))
        found = found._replace(skewness=skewness, kurtosis=kurtosis)
    if search.shape is None:
        return found
    start = Gaussian(area, median, equivalent - search.tone_variance)
    return with_fit(found, *fit_lines(power, floor, start, scatter, search), bins, search)


def with_fit(
    found: Estimates, single: Fit, pair: Fit | None, bins: int, search: Search
) -> Estimates:
    """The estimates with those of the fit. Where two lines are parted, all are the stronger's."""
    shape, step = search.shape, abs(search.velocity_step)
    assert shape is not None

    def reported(line: Gaussian) -> tuple[float, float, float]:
        width = step * np.sqrt(max(line.variance + shape.window_variance, 0))
        snr = 10 * np.log10(line.area / (found.noise * bins))
        return velocity_at(line.place, bins, search), width, snr

    velocity, width, _ = reported(single.lines[0])
    found = found._replace(fit=velocity)
    if ESTIMATES[search.estimator] == "fit":
        found = found._replace(width=width, error=step * single.error)
    if pair is None:
        return found
    pull = step * distance(single.lines[0], pair.lines[0], bins, search)
    apart = step * distance(pair.lines[0], pair.lines[1], bins, search)
    if pull > LEAST_PULL_M_S and apart > LEAST_BLEND_M_S:
        found = found._replace(quality=found.quality | Quality.BLEND)
    if not shape.parts:
        return found
    (velocity, width, snr), (velocity_2, width_2, snr_2) = map(reported, pair.lines)
    found = found._replace(peak=velocity, median=velocity, centroid=velocity, fit=velocity)
    found = found._replace(width=width, snr=snr, error=step * pair.error)
    found = found._replace(velocity_2=velocity_2, width_2=width_2, snr_2=snr_2)
    return found._replace(skewness=np.nan, kurtosis=np.nan)


def velocity_at(place: float, bins: int, search: Search) -> float:
    if search.circular:
        place = (place + 0.5) % bins - 0.5
    return search.first_velocity + search.velocity_step * place


def signal_of(line: Line, power: Floats, floor: float, search: Search) -> tuple[NDArray, Floats]:
    """The places and the signal of the span; or of the core alone, if noise swamps the margins."""
    signal = above(floor, power, line.span, search)
    area, centroid, variance = central_moments(line.span, signal)
    if area > 0 and variance > 0 and line.core[0] - 0.5 <= centroid <= line.core[-1] + 0.5:
        return line.span, signal
    return line.core, np.maximum(above(floor, power, line.core, search), 0)


def central_moments(places: NDArray, signal: Floats) -> tuple[float, float, float]:
    """∫S, the centroid ∫vS / ∫S, and the second central moment."""
    area = signal.sum()
    with np.errstate(invalid="ignore", divide="ignore"):
        centroid = places @ signal / area
        return area, centroid, (places - centroid) ** 2 @ signal / area


def peak_offset(left: float, middle: float, right: float, least: float) -> float:
    """The top of a Gaussian through three bins, or of a parabola if one is not above the floor."""
    if min(left, right) > least:
        left, middle, right = np.log([left, middle, right])
    curvature = left - 2 * middle + right
    return np.clip((left - right) / (2 * curvature), -0.5, 0.5) if curvature < 0 else 0.0


def median_offset(share: float, left: float, middle: float, right: float) -> float:
    """Where a share of a bin's power is reached, if it slopes as its neighbours do."""
    tilt = np.clip((right - left) / (4 * middle), -1, 1)
    return share - 0.5 + tilt * share * (1 - share)


def touches(line: Line, power: Floats) -> int:
    """Flags for a line that ends at something other than the floor."""
    quality = 0
    for neighbour in (line.core[0] - 1, line.core[-1] + 1):
        if not 0 <= neighbour < len(power):
            quality |= Quality.BAND_EDGE
        elif power[neighbour] == 0:
            quality |= Quality.IGNORED_BAND
    return quality
