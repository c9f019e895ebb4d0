"""Finds the background in spectra that hold wind too.

A spectrum whose wind is seen elsewhere shows the background in the other bins. So where the wind
moves, all that stays is background. Where it does not, any line may be the wind: the floor is then
drawn smoothly beneath the lines.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dopplerkit.engine.background import TONE_HEIGHT, Floats, opened, tone_reach, tones
from dopplerkit.engine.cleaning import Cleaning
from dopplerkit.engine.smoothing import Bins, Mask, smooth_floor
from dopplerkit.errors import warn
from dopplerkit.profile.schema import Profile

FEWEST_BINS = 12  # a narrower band is taken as flat
FEWEST_RAYS = 16  # with fewer, nothing is known to stay
LINE_SIGMAS, TAIL_SIGMAS, PILE_SIGMAS = 5.0, 1.5, 3.0
TAIL_SHARE = 0.35  # of a line's length, added to each of its sides
WIND_SHARE = 0.5  # the wind moves if so many of the spectra have a line that the others lack
MOST_HUMPS = 6
WIDEST_HUMP = 1 / 6  # of the band, at half its height; wider ones are the receiver's colour
HUMP_WIDTHS = 1.5  # a hump has vanished within so many of those widths more, on each side
LEAK_DOUBT = 0.3  # how well the sidelobes are known, as a share of them
NO_FLOOR = 1e-9  # spectra that sink to this share of their peak have no noise under them


class Hump(NamedTuple):
    top: slice  # its bins above half its height
    whole: slice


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
    shapes, doubtful = _survey_gates(spectra, profile)
    if doubtful:
        speeds = ", ".join(f"{speed:.2f}" for speed in profile.velocity[list(doubtful)])
        warn(
            f"the only steady line is as narrow as interference ({speeds} m/s), and is taken for "
            f"wind; if it is not, give a background file or moments.ignore_m_s"
        )
    return shapes


def with_interference(background: Floats, spectra: NDArray[np.float32], profile: Profile) -> Floats:
    """A (gate, bin) background, and any interference in the spectra that it lacks."""
    flattened = np.divide(spectra, background, out=np.zeros(spectra.shape), where=background > 0)
    shapes, _ = _survey_gates(flattened, profile)
    shapes /= np.median(shapes, axis=1, keepdims=True)
    lacking = ndimage.maximum_filter1d(shapes > 1 + TONE_HEIGHT, 4 * tone_reach(profile) + 1)
    return background * np.where(lacking, shapes, 1)


def _survey_gates(
    spectra: NDArray[np.floating], profile: Profile
) -> tuple[Floats, tuple[int, ...]]:
    cleaning = Cleaning.of(profile)
    by_gate = spectra.transpose(1, 0, 2)
    found = [_survey(rows, profile, cleaning) for rows in by_gate]
    shapes = np.array([gate.shape for gate in found])
    moves = np.array([gate.wind_moves for gate in found])
    if moves.any():  # those gates have shown what is background in the others
        shared = np.median(shapes[moves], axis=0)
        for gate in np.flatnonzero(~moves):
            shapes[gate] = shared * _survey(by_gate[gate] / shared, profile, cleaning).shape
    return shapes, found[0].doubtful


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
    _, low, _ = levels = np.quantile(rows, [0.01, 0.05, 0.25], axis=0)
    if not low.min() > NO_FLOOR * rows.max():
        return flat

    # A pulsed lidar's wind can be as narrow as a tone, so only its moving tells them apart.
    in_tone = tones(low[None], profile)[0] & (not profile.pulse and len(rows) >= FEWEST_RAYS)
    for run in _runs(in_tone):
        beside = levels[:, [max(run.start - 1, 0), min(run.stop, len(live) - 1)]].mean(axis=1)
        least, _, usual = levels[:, run].max(axis=1) - beside
        in_tone[run] = least > usual / 2  # a narrow wind that wavers leaves less at the least
    rest = live[~in_tone]
    if len(rest) < FEWEST_BINS:
        return flat
    floor, moves, heights = _floor(rows[:, ~in_tone], rest, profile, cleaning)
    shape = np.interp(bins, rest, floor)
    if not in_tone.any():
        return Found(shape, moves)
    under = np.interp(live, rest, low[~in_tone])
    distance = ndimage.distance_transform_cdt(~in_tone)[~in_tone]
    sidelobes = cleaning.sidelobe * (low / under - 1).max() / distance**2
    apart = (distance > tone_reach(profile)) & (heights > sidelobes)
    if apart.any(axis=1).mean() >= WIND_SHARE:  # there is another line to be the wind
        shape[live] += np.maximum(low - under, 0)
        return Found(shape, moves)
    floor, moves, _ = _floor(rows, live, profile, cleaning, keep=in_tone)
    doubtful = tuple(live[run][low[run].argmax()] for run in _runs(in_tone))
    return Found(np.interp(bins, live, floor), moves, doubtful)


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
    rows: Floats, bins: Bins, profile: Profile, cleaning: Cleaning, keep: Mask | bool = False
) -> tuple[Floats, bool, Floats]:
    """The floor, which passes under ``keep``; whether the wind moves; and the heights of lines."""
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

    # Where a line that varies is always there, the lowest values don't pile up on a floor.
    covered = (1 - lowest / low > PILE_SIGMAS * scatter) & many
    faintest = (TAIL_SIGMAS if many else LINE_SIGMAS) * scatter
    for hump in _humps(low if moves else usual, faintest):
        visited = passing[:, hump.top].any(axis=1).mean() > WIND_SHARE / 2
        faintly = (high / low)[hump.top].max() < 1 + 3 * LINE_SIGMAS * scatter  # too faint to tell
        if not moves or covered[hump.top].any() or (visited and faintly):
            taken[:, hump.whole] = True
    covered |= keep
    taken |= _with_tails(covered[None], covered[None], reach)

    floor = smooth_floor(rows, ~taken, bins, guess=opened(low[None], 2 * len(bins))[0])
    if cleaning.search.leakage:
        for _ in range(2):
            leaked = _leakage(np.where(taken, rows - floor, 0), bins, profile)
            floor = smooth_floor(rows - leaked, ~taken, bins, floor, LEAK_DOUBT * leaked.mean(0))
    heights = smoothed / floor - 1
    return floor, moves, heights * (heights > LINE_SIGMAS * scatter)


def _humps(level: Floats, least: float) -> Iterator[Hump]:
    """The highest humps that are narrow enough to be a steady wind."""
    height = level / opened(level[None], len(level) // 3)[0] - 1
    for _ in range(MOST_HUMPS):
        top = np.argmax(height)
        if height[top] <= least:
            return
        run = next(run for run in _runs(height > height[top] / 2) if run.start <= top < run.stop)
        width = run.stop - run.start
        margin = round(HUMP_WIDTHS * width)
        whole = slice(max(run.start - margin, 0), run.stop + margin)
        if width <= WIDEST_HUMP * len(level):
            yield Hump(run, whole)
        height[whole] = 0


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
