"""The quick test that every ray takes: is its floor flat, apart from lines?

It compares the means of blocks of bins, and looks at both ends of the band. It errs towards "no",
as the estimates in ``flanks`` and ``ranges`` look again, with more time.
"""

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Singles
from dopplerkit.engine.backends.cpu.vectors import (
    LANES,
    first_lanes,
    highest,
    how_many,
    load,
    lowest,
    maximum,
    minimum,
    prefetch,
    total,
    vector,
    where,
)
from dopplerkit.engine.floor.settings import BLOCKS, FloorSettings
from dopplerkit.jit import inlined, kernel

BLOCK_BITS = BLOCKS.bit_length() - 1
AHEAD = 1024  # bins that are fetched before their turn
FLAT, UNEVEN, LONE_TONE = range(3)
QUIET_SHARE, QUIET_SHARE_IF_TALL, TALL = 0.6, 0.35, 10.0  # of the blocks; a tall line is wide
SKIRT, MOST_SKIRT = 5e-5, 0.3  # far from a line, as a share of its height and of the floor
END_SIGMAS, END_BINS, END_SHARE = 4.5, 3, 0.1


@kernel(allocates=False)
def screen_spectra(
    first: int,
    stop: int,
    work: Singles,
    spectra: Singles,
    gain: Singles,
    verdicts: NDArray[np.uint8],
    settings: FloorSettings,
) -> None:
    """Judge these rays, a gate at a time."""
    for ray in range(first, stop):
        verdicts[ray] = FLAT
        for gate in range(len(gain)):
            if not flat_level(spectra[ray, gate], gain[gate], settings.scatter, settings, work[0]):
                verdicts[ray] = UNEVEN


@inlined
def flat_level(
    spectrum: Singles, gain: Singles, scatter: float, settings: FloorSettings, means: Singles
) -> float:
    """The level of a flat floor, or 0 if it is uneven. ``means`` is memory to work in."""
    top = _block_means(spectrum, gain, means)
    lowest_means, used = vector(np.inf), 0
    for first in range(0, BLOCKS, LANES):
        some = load(means, first)
        lowest_means = minimum(lowest_means, where(some > 0, some, np.inf))
        used += how_many(some > 0)
    level = np.float64(lowest(lowest_means))
    if used < BLOCKS // 4 or not top < np.inf:  # damaged, or too little is left to tell
        return np.inf
    height, length = top / level - 1, len(spectrum) // BLOCKS
    skirt = min(SKIRT * height, MOST_SKIRT) + settings.leakage * height
    error = np.sqrt(scatter**2 * settings.variance_of_mean[length] + skirt**2)

    # The quiet blocks are those near the lowest, and then those near their own mean.
    level *= 1 + _quiet(means, level, 7 * error)[1]
    ceiling = level * (1 + 3 * error)
    count, shift, variance, loud = _quiet(means, level, 3 * error)
    level *= 1 + shift
    if (
        count < used * (QUIET_SHARE_IF_TALL if height > TALL else QUIET_SHARE)
        or count * variance > (count + 6 * np.sqrt(2 * count)) * error**2
        or loud * length > settings.widest * height
    ):
        return 0.0

    # A rise at an end may be the receiver's. It must be small beside the line, or lie apart.
    edge_error = np.sqrt(scatter**2 * settings.variance_of_mean[END_BINS] + skirt**2)
    for end in range(2):
        edge, side = _edge(spectrum, gain, end) - level, 2 * end - 1
        block_rises = means[end * (BLOCKS - 1)] > level * (1 + END_SIGMAS * error)
        if block_rises or edge > level * END_SIGMAS * edge_error:
            share, top_block = END_SHARE, 0
            for block in range(BLOCKS):
                top_block = block if means[block] > means[top_block] else top_block
            for block in range(top_block, end * BLOCKS + end - 1, side):
                share = 0.5 if 0 < means[block] < ceiling else share
            if height < 1 or (height < settings.edge_heights[end] and edge > share * (top - level)):
                return 0.0
    return level


@inlined
def _quiet(means: Singles, level: float, most: float) -> tuple[int, float, float, float]:
    """The count, mean and variance of the blocks' excess up to ``most``, and the rest's sum."""
    count, sums, squares, loud = 0, vector(0), vector(0), vector(0)
    for first in range(0, BLOCKS, LANES):
        excess = load(means, first) * (1 / level) - 1
        is_quiet = (load(means, first) > 0) & (excess < most)
        count += how_many(is_quiet)
        sums += where(is_quiet, excess, 0)
        squares += where(is_quiet, excess * excess, 0)
        loud += where(excess < most, 0, excess)
    mean = total(sums) / count
    return count, mean, total(squares) / count - mean * mean, total(loud)


@inlined
def _block_means(spectrum: Singles, gain: Singles, means: Singles) -> float:
    """Gives the highest bin. A block that is mostly blank gets 0."""
    bins, top = len(spectrum), vector(0)
    for block in range(BLOCKS):
        first, stop = block * bins >> BLOCK_BITS, (block + 1) * bins >> BLOCK_BITS
        count, sums = 0, vector(0)
        place = first
        while place < stop:
            at = min(place, bins - LANES)  # nothing may be read past the end
            power = where(first_lanes(stop - at), load(spectrum, at) * load(gain, at), 0)
            if at < place:
                power = where(first_lanes(place - at), 0, power)
            place += LANES
            prefetch(spectrum, at + AHEAD)
            count += how_many(power > 0)
            sums += power
            top = maximum(top, power)
        means[block] = total(sums) / np.float32(count) if 2 * count > stop - first else 0
    return highest(top)


@inlined
def _edge(spectrum: Singles, gain: Singles, end: int) -> float:
    """The mean of the first or the last few bins that take part."""
    area, count, step = 0.0, 0, 0
    while count < END_BINS and step < len(spectrum):
        k = len(spectrum) - 1 - step if end else step
        area, count = area + spectrum[k] * gain[k], count + (spectrum[k] * gain[k] > 0)
        step += 1
    return area / count
