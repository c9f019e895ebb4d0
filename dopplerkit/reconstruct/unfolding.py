"""VAD and DBS of velocities that may have folded at the Nyquist limit.

A fold within a scan leaves a step, which a search over all winds finds. A sector can also fold as
a whole. Only the change from gate to gate shows that, or the cosine's curvature across the sector.
"""

from collections.abc import Iterator

import numpy as np

from dopplerkit.arrays import Flags, Floats, Indices, Mask
from dopplerkit.ensembles.places import direction_labels
from dopplerkit.jit import kernel
from dopplerkit.reconstruct import vad
from dopplerkit.reconstruct.flags import NOISE_FLOOR, Flag, flagged
from dopplerkit.reconstruct.runs import run_numbers

FASTEST, FASTEST_RIVAL = 70.0, 50.0  # m/s: of a wind that is searched for, or that raises a doubt

# In Nyquist velocities:
FAST = 2 / 3  # the alias of a faster value is less than twice as fast
STEADY = 0.15  # wind changes less from one gate to the next, and most noise more
BROKEN = 0.15  # a larger rms misfit of fast values may hold a step
NOISE = 0.3  # a larger one is noise or steps, and no sector that has folded as a whole
SEARCH_STEP = 1 / 6

STEADY_SHARE, FAST_SHARE = 0.7, 0.05  # of a height's values
SECTOR = 0.75  # length of the beams' mean heading; a sector under about 145° has more
FEW_DIRECTIONS = 12  # more leave no two winds that fit alike
SEARCHED_RAYS = 240
ALIKE = 0.1  # scores of the search, which reach 1, that differ less
SLOWER_WINS = 0.04  # taken from a score for each Nyquist velocity
CHANCE = 1e-4  # about so often does noise fit one given wind as closely as an unfolded scan must
LEAST_SECTOR_VALUES = 8
# A sector's misfit with its alias, over that without: the alias wins, is likelier, is possible.
WINS, LIKELIER, POSSIBLE = 0.1, 0.5, 2.0


def fit_unfolded(
    beam: Floats, velocity: Floats, bounds: Indices, least: Floats, out: Floats, nyquist: float
) -> Flags:
    """As ``vad.fit_profiles``, but unfolds ``velocity`` in place. Gives flags (group, height)."""
    count, steady, fast = _survey(velocity, bounds, nyquist)
    is_steady = _in_threes((steady > STEADY_SHARE * count) | (count == 0)) & (count > 0)
    is_fast = is_steady & (fast > FAST_SHARE * count)
    measured = velocity.copy() if is_fast.any() else velocity  # the fit drops outliers
    vad.fit_profiles(beam, velocity, bounds, least, out)

    heading = np.add.reduceat(beam[:, :2], bounds[:-1])
    is_sector = np.hypot(*heading.T) > SECTOR * np.add.reduceat(np.hypot(*beam.T[:2]), bounds[:-1])
    is_unfolded, is_doubtful = np.zeros((2, *count.shape), bool)
    is_steady &= out[vad.UNKNOWNS] > 1
    is_fast &= is_steady
    is_broken = is_steady & (_variance(out) > (np.where(is_fast, BROKEN, NOISE) * nyquist) ** 2)
    is_broken |= is_fast & (out[vad.OUTLIERS] > 0)
    if (is_fast | is_broken).any():
        is_sparse = ~is_sector[:, None] & (direction_labels(beam).max() < FEW_DIRECTIONS)
        turns = np.zeros(velocity.shape)
        for group, scan, heights in _scans(is_broken | (is_fast & is_sparse), bounds):
            own, has_rival = _search(beam[scan], measured[scan][:, heights], nyquist)
            turns[scan, heights] = own
            is_doubtful[group, heights] = has_rival & ~is_sector[group]
        if turns.any():
            moved, again = measured + 2 * nyquist * turns, np.empty_like(out)
            vad.fit_profiles(beam, moved, bounds, least, again)
            is_unfolded = np.logical_or.reduceat((turns != 0) & np.isfinite(moved), bounds[:-1])
            is_unfolded &= is_broken & _fits_better(again, out, nyquist)
            np.copyto(velocity, moved, where=is_unfolded[run_numbers(bounds[:-1], len(beam))])
            np.copyto(out, again, where=is_unfolded)

    is_judged = is_sector[:, None] & (out[vad.UNKNOWNS] > 1)
    is_judged &= _variance(out) < (NOISE * nyquist) ** 2
    is_moved = np.zeros(count.shape, bool)
    for group, scan, heights in _scans(is_judged, bounds):
        own, is_open = _sector_turns(beam[scan], velocity[scan][:, heights], nyquist)
        is_moved[group, heights], is_doubtful[group, heights] = own != 0, is_open
        if own.any():
            velocity[scan, heights] += 2 * nyquist * own
    if is_moved.any():
        dropped = out[vad.OUTLIERS].copy()
        vad.fit_profiles(beam, velocity, bounds, least, out)
        out[vad.OUTLIERS] += dropped
    return flagged((Flag.UNFOLDED, is_unfolded | is_moved), (Flag.MAY_BE_FOLDED, is_doubtful))


def _scans(chosen: Mask, bounds: Indices) -> Iterator[tuple[int, slice, Indices]]:
    """Each group with chosen heights: its number, its rays, and those heights."""
    for group in np.flatnonzero(chosen.any(1)).tolist():
        yield group, slice(bounds[group], bounds[group + 1]), np.flatnonzero(chosen[group])


def _in_threes(chosen: Mask) -> Mask:
    """Runs of three heights or more. Two gates of noise agree now and then."""
    padded = np.pad(chosen, ((0, 0), (2, 2)), constant_values=True)
    middles = padded[:, :-2] & padded[:, 1:-1] & padded[:, 2:]
    return middles[:, :-2] | middles[:, 1:-1] | middles[:, 2:]


def _variance(fit: Floats) -> Floats:
    return fit[vad.SQUARES] / np.maximum(fit[vad.COUNT] - fit[vad.UNKNOWNS], 1)


def _fits_better(new: Floats, old: Floats, nyquist: float) -> Mask:
    """Unfolding can make a few values of noise fit, so the fewer they are, the closer they must."""
    freedom = new[vad.COUNT] - new[vad.UNKNOWNS]
    by_chance = nyquist**2 / 3 * CHANCE ** (2 / np.maximum(freedom, 1))
    is_sound = (freedom > 1) & (new[vad.UNKNOWNS] > 1)
    is_sound &= _variance(new) < np.minimum(by_chance, NOISE_FLOOR**2)
    return is_sound & ((new[vad.COUNT] > old[vad.COUNT]) | (_variance(new) < _variance(old) / 2))


def _search(beam: Floats, velocity: Floats, nyquist: float) -> tuple[Floats, Mask]:
    """Each value's folds from its height's best wind; and whether another wind fits as well.

    As a phase, a velocity is the same however often it has folded.
    """
    level = np.hypot(*beam.T[:2]).max()
    step = SEARCH_STEP * nyquist / level
    axis = np.arange(-(FASTEST // step), FASTEST // step + 1) * step
    winds = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    speed = np.hypot(*winds.T)[:, None]

    some = np.random.default_rng(0).permutation(len(beam))[:SEARCHED_RAYS]
    phases = np.nan_to_num(np.exp(1j * np.pi / nyquist * velocity[some]))
    east, north = np.exp(-1j * np.pi / nyquist * axis[:, None] * beam[some].T[:2, None])
    expected = (north[:, None] * east).reshape(len(winds), -1)
    score = (expected @ phases).real / np.maximum(np.count_nonzero(phases, axis=0), 1)
    best = (score - SLOWER_WINS * speed * level / nyquist).argmax(0)  # of equals, the slowest

    is_other = speed**2 + speed[best, 0] ** 2 - 2 * winds @ winds[best].T > (nyquist / level) ** 2
    is_rival = is_other & (speed < np.minimum(2 * speed[best, 0], FASTEST_RIVAL))
    is_rival &= score > score[best, np.arange(len(best))] - ALIKE
    turns = np.rint((beam[:, :2] @ winds[best].T - velocity) / (2 * nyquist))
    return np.nan_to_num(turns), is_rival.any(0)


def _sector_turns(beam: Floats, velocity: Floats, nyquist: float) -> tuple[Floats, bool]:
    """By how many intervals each height of a sector has folded, and whether that is in doubt."""
    present, values = 1.0 * np.isfinite(velocity), np.nan_to_num(velocity)
    x, y = beam.T[:2]
    terms = np.stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    (count, x1, y1, xx, xy, yy), (v1, xv, yv) = terms @ present, terms[:3] @ values
    squares, mean = np.einsum("rh,rh->h", values, values), v1 / count

    def misfit(turns: Floats) -> Floats:
        """Of a horizontal wind. Even rain's w is small beside an interval."""
        shift = 2 * nyquist * turns
        a, b = xv + shift * x1, yv + shift * y1
        fitted = (yy * a * a - 2 * xy * a * b + xx * b * b) / (xx * yy - xy * xy)
        return (squares + 2 * shift * v1 - fitted) / count + shift**2 + 1e-4

    # From gate to gate the wind is continuous. That leaves one choice for the whole scan.
    unwrapped = np.unwrap(mean, discont=1.5 * nyquist, period=2 * nyquist)
    turns = np.rint((unwrapped - mean) / (2 * nyquist)) - np.rint(mean[0] / (2 * nyquist))
    nearest = mean[0] + 2 * nyquist * turns[0]
    reach, own = FASTEST * np.hypot(x, y).max(), misfit(turns)
    ways = [way for way in (-1, 1) if abs(nearest + 2 * nyquist * way) < reach]
    if not ways:
        return turns, False
    ratio, way = min((np.median(misfit(turns + way) / own), way) for way in ways)
    is_fast = bool(abs(nearest) > FAST * nyquist)
    if ratio < WINS and np.median(count) >= LEAST_SECTOR_VALUES:
        # A broad wake curves alike, and is more common than a storm.
        return turns + way, not is_fast
    return turns, bool(ratio < (POSSIBLE if is_fast else LIKELIER))


@kernel
def _survey(velocity: Floats, bounds: Indices, nyquist: float) -> Floats:
    """On (group, height): how many values there are, how many are steady, and how many also fast.

    A value is steady if a neighbouring gate agrees with it, folded or not, or if it has none.
    """
    heights = velocity.shape[1]
    counts = np.zeros((3, len(bounds) - 1, heights))
    change = np.full(heights + 1, np.nan)
    limit, fastest = STEADY * nyquist, FAST * nyquist
    for group in range(len(bounds) - 1):
        count, steady, fast = counts[0, group], counts[1, group], counts[2, group]
        for ray in range(bounds[group], bounds[group + 1]):
            row = velocity[ray]
            for height in range(heights - 1):
                change[height + 1] = abs(
                    nyquist - abs(abs(row[height + 1] - row[height]) - nyquist)
                )
            for height in range(heights):
                below, above, size = change[height], change[height + 1], abs(row[height])
                agrees = (below < limit) | (above < limit) | ((below != below) & (above != above))
                count[height] += size == size
                steady[height] += agrees & (size == size)
                fast[height] += agrees & (size > fastest)
    return counts
