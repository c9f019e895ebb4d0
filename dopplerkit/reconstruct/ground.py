"""Wind profiles above a ground lidar (VAD and DBS), for each scan or period."""

from dataclasses import dataclass, replace

import numpy as np

from dopplerkit.arrays import Floats, Indices, Mask
from dopplerkit.ensembles.places import direction_labels
from dopplerkit.reconstruct import vad, weighted_vad
from dopplerkit.reconstruct.flags import LEAST_SHARE, Flag, flagged, is_noise
from dopplerkit.reconstruct.ground_uncertainty import profile_spreads
from dopplerkit.reconstruct.heights import Levelled, find_cones, is_vertical
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.results import earth_wind, on_common_heights, speed_and_angle_errors
from dopplerkit.reconstruct.runs import Columns, stacked
from dopplerkit.reconstruct.signs import restore_signs
from dopplerkit.reconstruct.uncertainty import MonteCarlo
from dopplerkit.reconstruct.unfolding import fit_unfolded

LEAST_BEAMS = 4  # so that one checks the others, where the scan has so many
FIRST_RAYS = 8
FIRST_TURN = 360  # rays; enough to go round in most scans
APART = np.cos(np.deg2rad(10))  # rays further apart belong to two beams, however those sway
NEIGHBOURS = 3  # heights on each side


@dataclass(frozen=True)
class Ground:
    """``keeps_poor_fits`` is for users who have said by their SNR limit what is wind."""

    keeps_poor_fits: bool
    expected_direction: float | None
    monte_carlo: MonteCarlo | None
    nyquist: float | None

    def wind(self, rays: Rays, starts: Indices) -> tuple[Floats, Columns]:
        """The heights, and the results on (group, height)."""
        parts = []
        for cone in find_cones(rays, starts):
            heights = cone.heights
            columns = stacked([self._profiles(part, heights) for part in cone.levelled()])
            parts.append((cone.groups, heights, columns))
        heights, columns = on_common_heights(parts, len(starts))
        if rays.unsigned and self.expected_direction is None:
            for name in columns:
                if name.split("_")[0] in ("u", "v", "w") or name.startswith("wind_direction"):
                    columns[name] = np.full(columns[name].shape, np.nan)
        return heights, columns

    def _profiles(self, part: Levelled, heights: Floats) -> Columns:
        rays, starts, possible = part
        rays = replace(rays, velocity=np.ascontiguousarray(rays.velocity))
        bounds = np.append(starts, len(rays.time))
        if rays.unsigned:
            self._restore_signs(rays, bounds)
        least = np.maximum(np.clip(possible, 1, LEAST_BEAMS), LEAST_SHARE * possible)
        out = np.empty((vad.RESULTS, *possible.shape))
        beam, folds = np.ascontiguousarray(rays.beam), np.zeros(possible.shape, np.uint16)
        if self.nyquist and not rays.unsigned:
            folds = fit_unfolded(beam, rays.velocity, bounds, least, out, self.nyquist)
        else:
            vad.fit_profiles(beam, rays.velocity, bounds, least, out)
        if rays.noise is not None:
            weighted_vad.refit(rays, starts, out)
        _take_w_from_vertical(rays, starts, out)

        is_fitted = out[vad.UNKNOWNS] > 0
        count, freedom = out[vad.COUNT], out[vad.COUNT] - out[vad.UNKNOWNS]
        variance = out[vad.SQUARES] / np.where(freedom > 0, freedom, np.nan)
        is_poor = is_fitted & is_noise(variance, out[vad.FITTED_SQUARES] / np.maximum(count, 1))
        known = np.isfinite(out[vad.UU : vad.UV])
        if is_poor.any() and not self.keeps_poor_fits:
            is_poor |= _among_noise(is_poor, is_fitted)
            known &= ~is_poor
        wind = np.where(known, out[: vad.UU], np.nan)
        columns = earth_wind(np.moveaxis(wind, 0, -1))
        if self.monte_carlo:
            scatter = np.stack([variance, freedom], axis=-1)
            columns |= profile_spreads(self.monte_carlo, rays, bounds, heights, wind, scatter)
        uu, vv, ww = np.where(known, out[vad.UU : vad.UV], np.nan) * variance
        fit_flags = flagged(
            (Flag.POOR_FIT, is_poor),
            (Flag.SIGN_ASSUMED, rays.unsigned),
            (Flag.BEAM_MISSING, known[vad.U] & _lacks_dbs_beam(rays, starts)),
        )
        return columns | {
            "u_error": np.sqrt(uu),
            "v_error": np.sqrt(vv),
            "w_error": np.sqrt(ww),
            **speed_and_angle_errors(wind[0], wind[1], uu, vv, out[vad.UV] * variance, "earth"),
            "residual": np.sqrt(out[vad.SQUARES] / np.where(is_fitted, count, np.nan)),
            "count": count.astype(np.int64),
            "count_outliers": out[vad.OUTLIERS].astype(np.int64) + rays.outliers_in(starts),
            "availability": count / np.maximum(possible, 1),
            "flags": out[vad.FLAGS].astype(np.uint16) | fit_flags | folds * known[vad.U],
        }

    def _restore_signs(self, rays: Rays, bounds: Indices) -> None:
        for scan in map(slice, bounds[:-1], bounds[1:]):
            beam, speed = rays.beam[None, scan], rays.velocity[scan].T
            present = np.isfinite(speed)
            signed = restore_signs(
                beam, np.nan_to_num(speed), 1.0 * present, "earth", self.expected_direction
            )
            speed[present] = signed[present]


def _take_w_from_vertical(rays: Rays, starts: Indices, out: Floats) -> None:
    """As DBS does: leaning beams give w only if the wind is the same at all of them."""
    upright = np.flatnonzero(is_vertical(rays.beam))
    if not len(upright):
        return
    group = np.searchsorted(starts, upright, "right") - 1
    x, y, z = rays.beam[upright].T[..., None]
    w = (rays.velocity[upright] - x * out[vad.U, group] - y * out[vad.V, group]) / z
    groups, first = np.unique(group, return_index=True)
    count = np.add.reduceat(np.isfinite(w), first, dtype=np.float64)
    is_seen = (count > 0) & (out[vad.FLAGS, groups] != Flag.TOO_FEW)
    share = 1 / np.maximum(count, 1)
    mean = np.add.reduceat(np.nan_to_num(w), first) * share
    out[vad.W, groups] = np.where(is_seen, mean, out[vad.W, groups])
    out[vad.WW, groups] = np.where(is_seen, share, out[vad.WW, groups])


def _lacks_dbs_beam(rays: Rays, starts: Indices) -> Mask:
    """Where (group, height) one of four leaning beams has no value; nowhere in another scan."""
    leaning = ~is_vertical(rays.beam)
    lacks = np.zeros((len(starts), rays.velocity.shape[1]), bool)
    if _has_five_beams(rays.beam[:FIRST_TURN][leaning[:FIRST_TURN]]):
        return lacks
    for count in (FIRST_RAYS, None):  # the first rays tell most other scans, and quickly
        if not leaning.any() or (labels := direction_labels(rays.beam[leaning][:count])).max() > 3:
            return lacks
    for label in range(4 if labels.max() == 3 else 0):
        own = np.flatnonzero(leaning)[labels == label]
        has_value = np.zeros(rays.velocity.shape, bool)
        has_value[own] = np.isfinite(rays.velocity[own])
        lacks |= ~np.logical_or.reduceat(has_value, starts)
    return lacks


def _has_five_beams(beam: Floats) -> bool:
    """Whether five of these rays lie far apart, which is much quicker to tell than their labels."""
    for _ in range(4):
        if len(beam):
            beam = beam[beam @ beam[0] < APART]
    return len(beam) > 0


def _among_noise(is_poor: Mask, is_fitted: Mask) -> Mask:
    """A few beams of noise fit a wind now and then by chance, but their neighbours don't."""
    votes = np.pad(is_poor * 2 - is_fitted, ((0, 0), (NEIGHBOURS + 1, NEIGHBOURS))).cumsum(-1)
    width = 2 * NEIGHBOURS + 1
    return is_fitted & (votes[:, width:] > votes[:, :-width])
