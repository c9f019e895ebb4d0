"""The floor under spectra that hold lines: which bins show it, and which don't."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dopplerkit.arrays import Floats, Mask
from dopplerkit.engine.background.shape import opened, tone_reach
from dopplerkit.engine.background.smoothing import Bins, smooth_floor
from dopplerkit.engine.cleaning.settings import Cleaning
from dopplerkit.profile.schema import Profile

FEWEST_RAYS = 16  # with fewer, nothing is known to stay
LINE_SIGMAS, TAIL_SIGMAS, PILE_SIGMAS = 5.0, 1.5, 3.0
TAIL_SHARE = 0.35  # of a line's length, added to each of its sides
WIND_SHARE = 0.5  # the wind moves if so many of the spectra have a line that the others lack
MOST_HUMPS = 6
STEADY_SHARE = 0.25  # of its height, that a steady line keeps in most spectra
MOST_WAVER = 2.0  # the factor by which the flanks of a steady line rise and fall
DIP_SIGMAS, LEAST_DIP, REFITS = 4.0, 0.02, 3
RIPPLE_SIGMAS, MOST_RIPPLE = 2.5, 0.003  # as a share of the line's height; it costs about 3%
WIDEST_HUMP = 1 / 6  # of the band, at half its height; wider ones are the receiver's colour
HUMP_WIDTHS = 1.5  # added to each side of a hump; twice, while that is few bins, for long tails
LEAKAGE_ERROR = 0.3  # how well the sidelobes are known, as a share of them


class Hump(NamedTuple):
    top: slice  # its bins above half its height
    whole: slice


class Floor(NamedTuple):
    level: Floats  # (bin,)
    heights: Floats  # (ray, bin): of the lines, as a share of the level
    wind_moves: bool
    is_uncertain: bool  # whether the level under the wind may spoil its variance


def floor_under(
    rows: Floats,
    bins: Bins,
    profile: Profile,
    cleaning: Cleaning,
    keep: Mask | bool = False,
    *,
    fit: bool = True,
) -> Floor:
    """The floor of (ray, bin) spectra. The bins that ``keep`` marks count as a line.

    With ``fit``, a CW lidar's curved floor under a steady wind is fitted together with the line.
    Elsewhere it is only interpolated there, which may put the variance of a weak line off.
    """
    reach, many = tone_reach(profile), len(rows) >= FEWEST_RAYS
    smoothed = ndimage.uniform_filter1d(rows, 2 * (reach // 2) + 1, mode="nearest")
    lowest, low, usual, high = np.quantile(smoothed, [0.025, 0.16, 0.5, 0.84], axis=0)  # by sigmas
    least = cleaning.search.scatter * (0.5 if many else 1)
    scatter = max(float(np.quantile(1 - low / usual, 0.3)), least)

    # Against a low quantile, only a line that is not always there stands out.
    passing = smoothed > low * (1 + (LINE_SIGMAS + 1) * scatter)
    fast = np.abs(bins - cleaning.zero) > cleaning.slow
    moves = bool(many and passing[:, fast].any(axis=1).mean() >= WIND_SHARE)
    taken = _with_tails(passing, smoothed > low * (1 + (TAIL_SIGMAS + 1) * scatter), reach)

    visible = ~taken

    # Where a line that varies is always there, the lowest values don't pile up on a floor.
    covered = (1 - lowest / low > PILE_SIGMAS * scatter) & many
    widest = max(int(WIDEST_HUMP * len(bins)), 4 * reach)
    faintest = (TAIL_SIGMAS if many else LINE_SIGMAS) * scatter
    for hump in _humps(low if moves else usual, faintest, widest, cleaning.search.circular):
        visited = passing[:, hump.top].any(axis=1).mean() > WIND_SHARE / 2
        faintly = (high / low)[hump.top].max() < 1 + 3 * LINE_SIGMAS * scatter  # too faint to tell
        # A strong line that hardly moves still passes on its steep flanks.
        wavers = passing[:, hump.whole].any(axis=1).mean() > WIND_SHARE
        wavers &= (high / low)[hump.whole].max() < MOST_WAVER
        if not moves or covered[hump.top].any() or (visited and faintly) or wavers:
            taken[:, hump.whole] = True
    covered |= keep
    taken |= _with_tails(covered[None], covered[None], reach)

    floor = smooth_floor(rows, ~taken, bins, guess=opened(low[None], 2 * len(bins))[0])
    for _ in range(REFITS * many):
        dips = taken.all(axis=0) & _lie_below(floor, rows, visible, scatter)
        if not dips.any():
            break
        taken[:, dips] = ~visible[:, dips]
        floor = smooth_floor(rows, ~taken, bins, floor)
    if cleaning.search.leakage:
        for _ in range(2):
            leaked = _leakage(np.where(taken, rows - floor, 0), bins, profile)
            floor = smooth_floor(rows - leaked, ~taken, bins, floor, LEAKAGE_ERROR * leaked.mean(0))
    error = scatter * np.sqrt(np.pi / 2 / len(rows))  # of a median
    is_uncertain = not cleaning.search.leakage and _ripples(
        usual, floor, taken.all(axis=0) & fast, error
    )
    is_curved = np.ptp(floor) > 0 and not (profile.pulse or cleaning.search.leakage)
    top = np.argmax(np.where(taken.all(axis=0) & fast, high / floor, 0))
    is_steady = taken[:, top].all() and low[top] - floor[top] > STEADY_SHARE * (high - floor)[top]
    if fit and is_curved and many and is_steady:
        from dopplerkit.engine.background.steady_wind import floor_under_steady_wind  # slow to load

        # If the fit finds no line, what was kept as the wind may be a hump of the floor.
        floor, is_uncertain = floor_under_steady_wind(rows, taken, bins, floor, reach) or (
            floor,
            True,
        )
    heights = smoothed / floor - 1
    return Floor(floor, heights * (heights > LINE_SIGMAS * scatter), moves, is_uncertain)


def _lie_below(floor: Floats, rows: Floats, visible: Mask, scatter: float) -> Mask:
    """No line lies below the floor: such bins are a dip in it, between humps that were left out."""
    seen = visible.sum(axis=0)
    depth = np.where(visible, 1 - rows / floor, 0).sum(axis=0)
    return depth > LEAST_DIP * seen + DIP_SIGMAS * scatter * np.sqrt(seen)


def _ripples(usual: Floats, floor: Floats, hidden: Mask, error: float) -> bool:
    """Whether the floor elsewhere can't be drawn across a gap as wide as the wind's."""
    height = usual / floor - 1
    top = np.argmax(np.where(hidden, height, 0))
    if not (hidden[top] and height[top] > 0):
        return False
    run = _run_at(height > height[top] / 2, top)
    gap = _run_at(hidden, top)
    lag = max(min(3 * (run.stop - run.start), (gap.stop - gap.start) // 2) // 2, 8)
    level = np.log(usual)
    level[max(2 * run.start - run.stop - 2, 0) : 2 * run.stop - run.start + 2] = np.nan
    for _ in range(4):  # a fourth difference is 6 times what a cubic through the others misses
        level = level[lag:] - level[:-lag]
    misses = np.abs(level[np.isfinite(level)]) / 6
    least = max(MOST_RIPPLE * height[top], RIPPLE_SIGMAS * error)
    return len(misses) >= lag and bool(np.median(misses) > least)


def _run_at(marked: Mask, top: int | np.intp) -> slice:
    return next(run for run in runs(marked) if run.start <= top < run.stop)


def _humps(level: Floats, least: float, widest: int, circular: bool) -> Iterator[Hump]:
    """The highest humps that are narrow enough to be a steady wind."""
    padded = np.pad(level, len(level), mode="wrap" if circular else "edge")
    height = level / opened(padded[None], 2 * widest)[0, len(level) : -len(level)] - 1
    left = height.copy()
    for _ in range(MOST_HUMPS):
        top = np.argmax(left)
        if left[top] <= least:
            return
        run, joined = (_run_at(heights > left[top] / 2, top) for heights in (left, height))
        width = run.stop - run.start
        margin = round(max(HUMP_WIDTHS * width, min(2 * HUMP_WIDTHS * width, widest / 3)))
        whole = slice(max(run.start - margin, 0), run.stop + margin)
        if joined.stop - joined.start <= widest:  # else colour, or a passband's flank
            yield Hump(run, whole)
        left[whole] = 0


def _with_tails(lines: Mask, above: Mask, reach: int) -> Mask:
    """Each line out to where it meets the floor, and on to where nothing is left of it."""
    whole = ndimage.binary_propagation(lines, [[0, 0, 0], [1, 1, 1], [0, 0, 0]], above | lines)
    row, edges = np.nonzero(np.diff(whole, prepend=False, append=False))
    first, stop = edges.reshape(-1, 2).T
    margin = reach + (TAIL_SHARE * (stop - first)).astype(int)
    steps = np.zeros((len(lines), lines.shape[1] + 1), np.int32)
    np.add.at(steps, (row[::2], np.maximum(first - margin, 0)), 1)
    np.add.at(steps, (row[::2], np.minimum(stop + margin, lines.shape[1])), -1)
    return steps.cumsum(axis=1)[:, :-1] > 0


def _leakage(lines: Floats, bins: Bins, profile: Profile) -> Floats:
    """The mean of a rectangular window's sidelobes, which reach across the band."""
    size = profile.spectrum.fft_size
    share = np.zeros(size)
    share[1:] = 0.5 / (
        size * profile.window_length * np.sin(np.pi * np.arange(1, size) / size) ** 2
    )
    spread = np.zeros((len(lines), size))
    spread[:, bins] = lines
    if not profile.digitizer.sample.is_complex:
        spread[:, -bins] = lines
    return np.fft.irfft(np.fft.rfft(spread) * np.fft.rfft(share), size)[:, bins]


def runs(marked: Mask) -> list[slice]:
    return [run for (run,) in ndimage.find_objects(ndimage.label(marked)[0])]
