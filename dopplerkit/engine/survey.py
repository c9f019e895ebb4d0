"""Finds the background in spectra that hold wind too.

A spectrum whose wind is seen elsewhere shows the background in the other bins. So where the wind
moves, all that stays is background. Where it does not, any line may be the wind: the floor is then
drawn smoothly beneath the lines.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.linalg import solveh_banded

from dopplerkit.engine.background import Floats, opened, tone_reach, tones
from dopplerkit.engine.cleaning import Cleaning
from dopplerkit.errors import warn
from dopplerkit.profile.schema import Profile

Mask = NDArray[np.bool_]

FEWEST_BINS = 32  # a narrower band is taken as flat
FEWEST_RAYS = 16  # with fewer, nothing is known to stay
LINE_SIGMAS, TAIL_SIGMAS = 5.0, 1.5
TAIL_SHARE = 0.35  # of a line's length, added to each of its sides
MOST_HUMPS = 4
WIDEST_HUMP = 1 / 6  # of the band, at half its height; wider ones are the receiver's colour
HUMP_WIDTHS = 2.0  # to each side, a hump has vanished within so many of those widths
RIVAL_SHARE = 0.01  # of a tone's height: lower lines may be its own skirt
NO_FLOOR = 1e-9  # spectra that sink to this share of their peak have no noise under them
STIFFNESSES = 10.0 ** np.arange(8, -2.1, -0.5)


class Found(NamedTuple):
    shape: Floats  # (bin,)
    wind_moves: bool
    doubtful: tuple[int, ...] = ()  # bins of tones that were left in, as they may be the wind


def noise_background(spectra: NDArray[np.float32]) -> Floats:
    """The (gate, bin) background of (ray, gate, bin) spectra of noise alone; 0 if none is whole."""
    whole = _is_whole(spectra)
    shape = np.zeros(spectra.shape[1:])
    for gate in np.flatnonzero(whole.any(axis=0)):
        rows = spectra[whole[:, gate], gate].astype(np.float64)
        means = rows.mean(axis=1, keepdims=True)
        shape[gate] = np.median(rows / means, axis=0) * np.median(means)
    return shape


def find_background(spectra: NDArray[np.float32], profile: Profile) -> Floats:
    """The (gate, bin) shape of the background under (ray, gate, bin) spectra."""
    cleaning = Cleaning.of(profile)
    by_gate = spectra.transpose(1, 0, 2)
    found = [_survey(rows, profile, cleaning) for rows in by_gate]
    shapes = np.array([gate.shape for gate in found])
    moves = np.array([gate.wind_moves for gate in found])
    if moves.any():  # those gates have shown what is background in the others
        shared = np.median(shapes[moves], axis=0)
        for gate in np.flatnonzero(~moves):
            shapes[gate] = shared * _survey(by_gate[gate] / shared, profile, cleaning).shape
    if doubtful := found[0].doubtful:
        speeds = ", ".join(f"{speed:.2f}" for speed in profile.velocity[list(doubtful)])
        warn(
            f"the only steady line is as narrow as interference ({speeds} m/s), and is taken for "
            f"wind; if it is not, give a background file or moments.ignore_m_s"
        )
    return shapes


def _is_whole(spectra: NDArray[np.floating]) -> Mask:
    return (np.isfinite(spectra) & (spectra >= 0)).all(axis=-1) & spectra.any(axis=-1)


def _survey(spectra: NDArray[np.floating], profile: Profile, cleaning: Cleaning) -> Found:
    """Of one gate."""
    bins, flat = np.arange(profile.bins), Found(np.ones(profile.bins), False)
    spectra = spectra[_is_whole(spectra)].astype(np.float64)
    live = bins[(cleaning.search.gain[0] > 0) & ((spectra > 0).sum(axis=0) > len(spectra) / 2)]
    if len(live) < FEWEST_BINS:
        return flat
    rows = _levelled(spectra[:, live])
    lowest, low, middling = np.quantile(rows, [0.05, 0.15, 0.3], axis=0)
    if not low.min() > NO_FLOOR * rows.max():
        return flat

    # A pulsed lidar's wind can be as narrow as a tone, so only its moving tells them apart.
    in_tone = tones(low[None], profile)[0] & (not profile.pulse and len(rows) >= FEWEST_RAYS)
    for run in _runs(in_tone):
        under = low[max(run.start - 1, 0)]
        in_tone[run] = (lowest[run] - under).max() > (middling[run] - under).max() / 2  # it stays
    rest = live[~in_tone]
    if len(rest) < FEWEST_BINS:
        return flat
    floor, moves, height = _floor(rows[:, ~in_tone], rest, profile, cleaning)
    shape = np.interp(bins, rest, floor)
    if not in_tone.any():
        return Found(shape, moves)
    under = np.interp(live, rest, low[~in_tone])
    if height <= RIVAL_SHARE * (low / under - 1).max():
        return Found(shape, moves, tuple(live[run][low[run].argmax()] for run in _runs(in_tone)))
    shape[live] += np.maximum(low - under, 0)
    return Found(shape, moves)


def _runs(marked: Mask) -> list[slice]:
    return [run for (run,) in ndimage.find_objects(ndimage.label(marked)[0])]


def _levelled(rows: Floats) -> Floats:
    """Stored spectra may be scaled one by one."""
    least = NO_FLOOR * rows.max(axis=1, keepdims=True)
    usual = np.median(rows / np.maximum(rows.mean(axis=1, keepdims=True), least), axis=0)
    low = usual <= np.quantile(usual, 1 / 3)  # a wide line may cover most of the band
    ratios = rows[:, low] / np.maximum(usual[low] / usual[low].max().clip(NO_FLOOR), NO_FLOOR)
    return rows / np.maximum(np.median(ratios, axis=1, keepdims=True), least)


def _floor(
    rows: Floats, bins: NDArray[np.int64], profile: Profile, cleaning: Cleaning
) -> tuple[Floats, bool, float]:
    """The floor; whether the wind moves; and the height of the usual line over the floor, or 0."""
    reach = tone_reach(profile)
    smoothed = ndimage.uniform_filter1d(rows, 2 * reach + 1, mode="nearest")
    low, usual = np.quantile(smoothed, [0.16, 0.5], axis=0)
    least = cleaning.search.scatter / 2
    spread = 1 - low / usual
    scatter = max(float(np.quantile(spread, 0.25)), least) if len(rows) > 1 else 2 * least

    # Against a low quantile, only a line that is not always there stands out.
    passing = smoothed > low * (1 + (LINE_SIGMAS + 1) * scatter)
    shows_wind = passing[:, np.abs(bins - cleaning.zero) > cleaning.slow].any(axis=1)
    moves = bool(len(rows) >= FEWEST_RAYS and shows_wind.mean() >= 0.5)
    if moves:
        rows, smoothed, passing = rows[shows_wind], smoothed[shows_wind], passing[shows_wind]

    humps = _humps(np.median(rows, axis=0), LINE_SIGMAS * scatter)
    varies = _with_tails(*2 * [spread[None] > 3 * scatter], reach) & (len(rows) >= FEWEST_RAYS)
    floor = np.full(len(bins), np.quantile(usual, 0.1))
    floor = _smooth_mean(rows, ~(humps | varies | passing), bins, floor)
    for _ in range(2):
        above = smoothed > floor * (1 + TAIL_SIGMAS * scatter)
        taken = _with_tails(passing, above, reach) | (humps & (not moves))
        leaked = _leakage(np.where(taken, rows - floor, 0), bins, profile, cleaning)
        floor = _smooth_mean(rows - leaked, ~taken, bins, floor)
    height = float(np.median((smoothed / floor).max(axis=1))) - 1
    return floor, moves, height if height > LINE_SIGMAS * scatter else 0.0


def _humps(usual: Floats, least: float) -> Mask:
    """The bins under the highest humps, any of which may be a steady wind."""
    usual = ndimage.uniform_filter1d(usual, 3, mode="nearest")
    height = usual / opened(usual[None], len(usual) // 3)[0] - 1
    places, humps = np.arange(len(usual)), np.zeros(len(usual), bool)
    for _ in range(MOST_HUMPS):
        top = np.argmax(height)
        if height[top] <= least:
            break
        run = next(run for run in _runs(height > height[top] / 2) if run.start <= top < run.stop)
        width = run.stop - run.start
        under = np.abs(places - (run.start + run.stop - 1) / 2) <= HUMP_WIDTHS * width
        if width <= WIDEST_HUMP * len(usual):
            humps |= under
        height[under] = 0
    return humps


def _with_tails(lines: Mask, above: Mask, reach: int) -> Mask:
    """Each line out to where it meets the floor, and on to where nothing is left of it."""
    whole = ndimage.binary_propagation(lines, [[0, 0, 0], [1, 1, 1], [0, 0, 0]], above | lines)
    lengths = whole.sum(axis=1)
    margin = reach + int(TAIL_SHARE * np.median(lengths[lengths > 0])) if lengths.any() else 0
    return ndimage.maximum_filter1d(whole, 2 * margin + 1)


def _leakage(
    lines: Floats, bins: NDArray[np.int64], profile: Profile, cleaning: Cleaning
) -> Floats | float:
    """The mean of a rectangular window's sidelobes, which reach across the band."""
    if not cleaning.search.leakage:
        return 0.0
    size = profile.spectrum.fft_size
    with np.errstate(divide="ignore"):
        share = 1 / (2 * size * profile.window_length * np.sin(np.pi * np.arange(size) / size) ** 2)
    share[0] = 0
    spread = np.zeros((len(lines), size))
    spread[:, bins] = lines
    return np.fft.irfft(np.fft.rfft(spread) * np.fft.rfft(share), size)[:, bins]


def _smooth_mean(rows: Floats, quiet: Mask, bins: NDArray[np.int64], guess: Floats) -> Floats:
    """The stiffest curve that the quiet bins' means scatter round no more than they should."""
    count = quiet.sum(axis=0)
    mean = np.where(quiet, rows, 0).sum(axis=0) / np.maximum(count, 1)
    seen = (count > min(0.02 * len(rows), 8)) & (mean > 0)
    if seen.sum() < FEWEST_BINS // 2:
        return guess
    # Each quiet bin tells the scatter through its difference from the next but one.
    ratio = np.where(quiet & seen, rows / (mean if len(rows) > 8 else guess).clip(NO_FLOOR), np.nan)
    steps = np.abs(ratio[:, 2:] - ratio[:, :-2])
    steps = steps[np.isfinite(steps)]
    variance = max(np.pi / 4 * steps.mean() ** 2 if len(steps) else 0, NO_FLOOR)

    places = bins[seen] - bins[0]
    weights, level = np.zeros((2, bins[-1] - bins[0] + 1))
    weights[places], level[places] = count[seen] / count.max(), np.log(mean[seen])
    allowed = variance / count.max() * (len(places) + 4 * np.sqrt(2 * len(places)))
    fit = np.full(len(level), np.average(level, weights=weights))
    for stiffness in STIFFNESSES:
        if weights @ (level - fit) ** 2 <= allowed:
            break
        fit = _whittaker(level, weights, stiffness)
    return np.exp(fit[bins - bins[0]])


def _whittaker(values: Floats, weights: Floats, stiffness: float) -> Floats:
    """Least squares with a penalty on second differences."""
    rows = np.full(len(values) - 2, stiffness)
    bands = [np.convolve(rows, terms) for terms in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])]
    bands[0] += weights
    return solveh_banded(np.array(bands), weights * values, lower=True)
