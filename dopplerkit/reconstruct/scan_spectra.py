"""The wind of a whole scan from its spectra, where single rays are too weak (Smalikho 2003).

Each spectrum is filtered for a line and scaled to unit variance. The wind is the one whose radial
velocities collect the largest sum over the beams.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from dopplerkit.arrays import Floats, Mask
from dopplerkit.engine.accumulation.broadening import pulse_variance
from dopplerkit.engine.search import Search
from dopplerkit.profile.schema import Profile
from dopplerkit.reconstruct.fitting import MAD_TO_SIGMA

USUAL_WIDTH = 0.5  # m/s, of the wind within a gate
FASTEST, FASTEST_UPWARD = 40.0, 4.0  # m/s, that are searched
STEP_WIDTHS = 1.2  # of the first grid, in the radial velocity
REFINEMENTS = 5  # each halves the step
FALSE_ALARMS = 1e-3  # of the first grid; refining it about doubles them
LINE_WIDTHS = 3  # to each side; so much is kept out of the floor


class ScanWind(NamedTuple):
    """Arrays on (height, ...), which are NaN where no wind stands out from the noise."""

    wind: Floats  # (height, xyz)
    covariance: Floats  # (height, xyz, xyz)
    spectra: Floats  # how many were used


class ScanSearch:
    def __init__(self, profile: Profile) -> None:
        search = Search.of(profile)
        self._first, self._step = search.first_velocity, search.velocity_step
        self._searched, self._is_flat = search.gain[0] > 0, profile.moments.floor == "flat"
        self._width = math.sqrt(pulse_variance(profile) + USUAL_WIDTH**2)
        self._width = max(self._width, abs(self._step))
        self._fastest = float(np.abs(profile.velocity).max())

    def __call__(self, spectra: Floats, beam: Floats) -> ScanWind:
        """From (ray, height, bin) spectra, of which any may be NaN, and (ray, xyz) beams."""
        level = np.median(spectra[..., self._searched], axis=-1, keepdims=True)
        usable = (level > 0) & np.isfinite(spectra).all(-1, keepdims=True)
        relative = np.divide(spectra, level, out=np.ones(spectra.shape), where=usable)
        usable, count = usable & self._searched, usable[..., 0].sum(0)

        scores = self._scores(relative, usable, usable)
        axes, step = self._grid(beam)
        winds = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        sums = self._sums_on_grid(scores, beam, winds)
        wind, best = self._refined(scores, beam, winds[sums.argmax(0)], step)
        best = np.maximum(best, sums.max(0))  # the spline smooths a little
        is_found = best > -special.ndtri(FALSE_ALARMS / len(winds)) * np.sqrt(count)
        is_found &= (np.abs(wind) <= [axis[-1] for axis in axes]).all(-1)

        # The lines have raised the floor where they lie, which pushes the wind off them.
        away = np.abs(self._velocity() - (beam @ wind.T)[..., None]) > LINE_WIDTHS * self._width
        scores = self._scores(relative, usable, usable & (away | ~is_found[:, None]))
        wind, _ = self._refined(scores, beam, wind, step / 2)
        covariance = self._covariance(scores, beam, wind)
        wind[~is_found] = covariance[~is_found] = np.nan
        return ScanWind(wind, covariance, count)

    def _velocity(self) -> Floats:
        return self._first + self._step * np.arange(len(self._searched))

    def _scores(self, relative: Floats, usable: Mask, is_floor: Mask) -> Floats:
        """The floor is what the beams share. Its ripple would add up as a line does."""
        floor = np.ones(relative.shape[-1])
        if not self._is_flat:
            rays = is_floor.sum(0)
            by_height = np.where(rays > 0, (relative * is_floor).sum(0) / np.maximum(rays, 1), 1)
            # A few heights with a strong line, as in a cloud, must not count.
            middle = np.median(by_height, axis=0)
            spread = MAD_TO_SIGMA * np.median(np.abs(by_height - middle), axis=0)
            weight = rays * (np.abs(by_height - middle) <= 4 * spread)
            total = weight.sum(0)
            np.divide(
                (by_height * weight).sum(0), total, out=floor, where=(total > 0) & (middle > 0)
            )
        excess = np.where(usable, relative / floor - 1, 0)
        scores = ndimage.gaussian_filter1d(excess, self._width / abs(self._step), mode="constant")
        if not usable.any():
            return scores
        middle = np.median(scores[usable])
        spread = MAD_TO_SIGMA * np.median(np.abs(scores[usable] - middle))
        return np.where(usable, scores - middle, 0) / (spread or np.inf)

    def _grid(self, beam: Floats) -> tuple[list[Floats], Floats]:
        level, upward = np.hypot(*beam[:, :2].T).max(), np.abs(beam[:, 2]).max()
        step = STEP_WIDTHS * self._width / np.maximum([level, level, upward], 0.1)
        reach = min(FASTEST, self._fastest / level)
        counts = np.ceil(np.array([reach, reach, FASTEST_UPWARD]) / step)
        return [np.arange(-n, n + 1) * own for n, own in zip(counts, step, strict=True)], step

    def _sums_on_grid(self, scores: Floats, beam: Floats, winds: Floats) -> NDArray[np.float32]:
        """As (wind, height). All heights share the grid, so each beam takes one look-up."""
        padded = np.pad(scores.astype(np.float32), ((0, 0), (0, 0), (1, 1)))
        sums = np.zeros((len(winds), scores.shape[1]), np.float32)
        for own, direction in zip(padded, beam, strict=True):
            place = np.rint((winds @ direction - self._first) / self._step).astype(np.intp) + 1
            sums += np.ascontiguousarray(own.T).take(place, axis=0, mode="clip")
        return sums

    def _at(self, scores: Floats, velocity: Floats) -> Floats:
        """A cubic B-spline of the bins, at (ray, height, trial) velocities; 0 outside the band."""
        place = (velocity - self._first) / self._step
        below = np.clip(np.floor(place), 1, scores.shape[-1] - 3).astype(np.intp)
        t = place - below
        weights = (1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * (t + t**2 - t**3), t**3
        near = (np.take_along_axis(scores, below + side, -1) for side in range(-1, 3))
        value = sum(weight * score for weight, score in zip(weights, near, strict=True)) / 6
        return np.where((t >= 0) & (t <= 1), value, 0)

    def _refined(
        self, scores: Floats, beam: Floats, wind: Floats, step: Floats
    ) -> tuple[Floats, Floats]:
        around = np.stack(np.meshgrid(*[(0, -1, 1)] * 3), axis=-1).reshape(-1, 3)
        for halvings in range(1, REFINEMENTS + 1):
            trials = wind[:, None] + around * step / 2**halvings
            sums = self._at(scores, np.moveaxis(trials @ beam.T, -1, 0)).sum(0)
            wind = trials[np.arange(len(wind)), sums.argmax(-1)]
        return wind, sums.max(-1)

    def _covariance(self, scores: Floats, beam: Floats, wind: Floats) -> Floats:
        """The scatter of the beams' slopes at the maximum, through its curvature."""
        nudge = self._width / 4
        near = (beam @ wind.T)[..., None] + nudge * np.array([-1, 0, 1])
        before, here, after = np.moveaxis(self._at(scores, near), -1, 0)
        slope, bend = (after - before) / (2 * nudge), (before - 2 * here + after) / nudge**2
        # A single beam's curvature is mostly noise, so all take their mean.
        inverse = np.linalg.pinv(np.einsum("h,ri,rj->hij", bend.mean(0), beam, beam))
        scatter = np.einsum("rh,ri,rj->hij", slope**2, beam, beam)
        return inverse @ scatter @ inverse * len(beam) / max(len(beam) - 3, 1)
