"""Finds the background in spectra that hold wind too.

A spectrum whose wind is seen elsewhere shows the background in the other bins. So where the wind
moves, all that stays is background. Where it does not, any line may be the wind: the floor is then
drawn smoothly beneath the lines.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dopplerkit.arrays import Floats, Mask
from dopplerkit.engine.background.floor import FEWEST_RAYS, WIND_SHARE, floor_under, runs
from dopplerkit.engine.background.shape import (
    TONE_HEIGHT,
    background_shape,
    opened,
    tone_reach,
    tones,
)
from dopplerkit.engine.cleaning.settings import Cleaning
from dopplerkit.engine.floor.leveller import leveller_for
from dopplerkit.engine.search import Search
from dopplerkit.errors import warn
from dopplerkit.profile.schema import Profile

FEWEST_BINS = 12  # a narrower band is taken as flat
JUDGED_RAYS, STILL_SHARE = 16, 0.9
NO_FLOOR = 1e-9  # spectra that sink to this share of their peak have no noise under them


class GateSurvey(NamedTuple):
    shape: Floats  # (bin,)
    wind_moves: bool = False
    has_line: bool = True
    kept_tones: tuple[int, ...] = ()  # bins of tones that were left in, as they may be the wind
    is_uncertain: bool = False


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
    shapes, found = _survey_gates(spectra, profile)
    humped = (shapes > 2 * opened(shapes, 2 * profile.bins)).any()
    if humped and not any(gate.has_line for gate in found):
        warn(
            "the spectra hold nothing but a wide, steady hump, which is taken for the background; "
            "if it is wind, give a background file"
        )
    if _hold_floor_alone(spectra, profile):  # or its humps would be kept as a steady wind
        return background_shape(noise_background(spectra).reshape(profile.spectrum_shape), profile)
    if kept_tones := found[0].kept_tones:
        speeds = ", ".join(f"{speed:.2f}" for speed in profile.velocity[list(kept_tones)])
        warn(
            f"the only steady line is as narrow as interference ({speeds} m/s), and is taken for "
            f"wind; if it is not, give a background file or moments.ignore_m_s"
        )
    if any(gate.is_uncertain for gate in found):
        warn(
            "the noise floor is curved, and the wind never leaves part of it, so widths and "
            "variances may be off by 5% or more; give a background file"
        )
    return shapes


def _hold_floor_alone(spectra: NDArray[np.float32], profile: Profile) -> bool:
    """Whether nearly all rays have an uneven floor, and no line that can be told from it."""
    if (leveller := leveller_for(profile, None, keep_glare=True)) is None:
        return False
    search = Search.of(profile)
    some = np.ascontiguousarray(spectra[:: -(-len(spectra) // JUDGED_RAYS)], np.float32)
    _, levelled, changed = leveller.level(some, search.gain, False)
    if not changed.any():
        return False
    power = levelled[changed.all(axis=1)][..., search.gain[0] > 0]
    is_noise = power <= np.median(power, axis=-1, keepdims=True) * (1 + 6 * search.scatter)
    return bool(is_noise.all(axis=(1, 2)).sum() >= STILL_SHARE * len(some))


def with_interference(background: Floats, spectra: NDArray[np.float32], profile: Profile) -> Floats:
    """A (gate, bin) background, and any interference in the spectra that it lacks."""
    flattened = np.divide(spectra, background, out=np.zeros(spectra.shape), where=background > 0)
    shapes, _ = _survey_gates(flattened, profile, fit=False)
    shapes /= np.median(shapes, axis=1, keepdims=True)
    lacking = ndimage.maximum_filter1d(shapes > 1 + TONE_HEIGHT, 4 * tone_reach(profile) + 1)
    return background * np.where(lacking, shapes, 1)


def _survey_gates(
    spectra: NDArray[np.floating], profile: Profile, *, fit: bool = True
) -> tuple[Floats, list[GateSurvey]]:
    cleaning = Cleaning.of(profile, strict=True)
    by_gate = spectra.transpose(1, 0, 2)
    found = [_survey(rows, profile, cleaning, fit) for rows in by_gate]
    shapes = np.array([gate.shape for gate in found])
    moves = np.array([gate.wind_moves for gate in found])
    if moves.any():  # those gates have shown what is background in the others
        shared = np.median(shapes[moves], axis=0)
        for gate in np.flatnonzero(~moves):
            found[gate] = _survey(by_gate[gate] / shared, profile, cleaning, fit)
            shapes[gate] = shared * found[gate].shape
    return shapes, found


def _is_whole(spectra: NDArray[np.floating]) -> Mask:
    return (np.isfinite(spectra) & (spectra >= 0)).all(axis=-1) & spectra.any(axis=-1)


def _survey(
    spectra: NDArray[np.floating], profile: Profile, cleaning: Cleaning, fit: bool
) -> GateSurvey:
    """Of one gate."""
    bins, flat = np.arange(profile.bins), GateSurvey(np.ones(profile.bins))
    spectra = spectra[_is_whole(spectra)].astype(np.float64)
    live = bins[(cleaning.search.gain[0] > 0) & ((spectra > 0).sum(axis=0) > len(spectra) / 2)]
    if len(live) < FEWEST_BINS:
        return flat
    rows = _on_one_scale(spectra[:, live])
    low, _ = levels = np.quantile(rows, [0.01, 0.25], axis=0)
    if not low.min() > NO_FLOOR * rows.max():
        return flat

    # A pulsed lidar's wind can be as narrow as a tone, so only its moving tells them apart.
    in_tone = tones(low[None], profile)[0] & (not profile.pulse and len(rows) >= FEWEST_RAYS)
    for run in runs(in_tone):
        flanks = levels[:, [max(run.start - 1, 0), min(run.stop, len(live) - 1)]].mean(axis=1)
        least, usual = levels[:, run].max(axis=1) - flanks
        in_tone[run] = least > usual / 2  # a narrow wind that wavers leaves less at the least
    rest = live[~in_tone]
    if len(rest) < FEWEST_BINS:
        return flat
    floor, heights, moves, is_uncertain = floor_under(
        rows[:, ~in_tone], rest, profile, cleaning, fit=fit
    )
    shape = np.interp(bins, rest, floor)
    if not in_tone.any():
        return GateSurvey(
            shape, moves, bool(heights.any(axis=1).mean() >= WIND_SHARE), is_uncertain=is_uncertain
        )
    under = np.interp(live, rest, low[~in_tone])
    distance = ndimage.distance_transform_cdt(~in_tone)[~in_tone]
    sidelobes = cleaning.sidelobe * (low / under - 1).max() / distance**2
    apart = (distance > tone_reach(profile)) & (heights > sidelobes)
    if apart.any(axis=1).mean() >= WIND_SHARE:  # there is another line to be the wind
        shape[live] *= np.maximum(low / under, 1)
        return GateSurvey(shape, moves, is_uncertain=is_uncertain)
    floor, _, moves, _ = floor_under(rows, live, profile, cleaning, keep=in_tone, fit=fit)
    kept_tones = tuple(live[run][low[run].argmax()] for run in runs(in_tone))
    return GateSurvey(np.interp(bins, live, floor), moves, kept_tones=kept_tones)


def _on_one_scale(rows: Floats) -> Floats:
    """Stored spectra may be scaled one by one."""
    least = NO_FLOOR * rows.max(axis=1, keepdims=True)
    usual = np.median(rows / np.maximum(rows.mean(axis=1, keepdims=True), least), axis=0)
    low = usual <= np.quantile(usual, 1 / 3)  # a wide line may cover most of the band
    ratios = rows[:, low] / np.maximum(usual[low] / usual[low].max().clip(NO_FLOOR), NO_FLOOR)
    return rows / np.maximum(np.median(ratios, axis=1, keepdims=True), least)
