"""Flows that a nacelle lidar takes for others: shear for upflow, the edge of a wake for yaw, and
the rotor's induction for a slower wind.

Each is judged alike. The fit is repeated with that flow in it, to see how far a result moves.
"""

import numpy as np

from dopplerkit.arrays import Floats, Mask
from dopplerkit.reconstruct.checks import CheckedFit
from dopplerkit.reconstruct.models import slowing
from dopplerkit.reconstruct.normal_equations import invert

U, V, W = range(3)
SEEN_SIGMAS, EXCLUDED_SIGMAS = 4, 2
MAX_DILUTION = 50  # beyond this, a profile's curvature can hide its slope

MOST_W_SHIFT, LEAST_W_SHIFT = 0.3, 0.02  # m/s: of a w that is not flagged; less is no shear
USUAL_YAW = np.tan(np.deg2rad(15))  # a turbine seldom stands further out of the wind
MOST_YAW_SHIFT = np.tan(np.deg2rad(5))
INDEPENDENT_PLACES = 12  # across a scan; eddies are too large for more, however many the cells
USUAL_INDUCTION, MOST_SLOWING = 0.25, 0.01
SMALL_ROTOR_M = 60  # taken where the diameter is not given


def shear_in_w(checked: CheckedFit) -> tuple[Mask, Mask]:
    """For each period: whether the beams show shear, and whether they fail to rule it out.

    Shear adds n_x z du/dz to a beam n, and upflow adds n_z w. As z = n_z r, they look alike at one
    range r. Only the shear's part grows with the range.
    """
    found, freedom = checked.fit, checked.freedom
    shift, dilution, explained, _ = _refit(checked, W, _offset(checked, 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        left = np.maximum(checked.variance * freedom - explained, 0)
        error = dilution * np.sqrt(left / np.where(freedom > 1, freedom - 1, np.nan))
    is_seen = shift > np.maximum(SEEN_SIGMAS * error, LEAST_W_SHIFT)
    is_excluded = (shift + EXCLUDED_SIGMAS * error < MOST_W_SHIFT) & (dilution < MAX_DILUTION)
    has_w = found.determined[:, W]
    return has_w & is_seen, has_w & (is_seen | ~is_excluded)


def gradient_in_yaw(checked: CheckedFit) -> Mask:
    """Where a sideways gradient makes up much of the yaw, or may make up an unusual one."""
    u, v = np.abs(checked.fit.values[:, :2]).T
    across, up = _offset(checked, 1), _offset(checked, 2)
    shift, dilution, _, error = _refit(checked, V, across, across**2, up, up**2)
    error, allowed = dilution * error, MOST_YAW_SHIFT * u
    is_seen = (shift > np.maximum(SEEN_SIGMAS * error, allowed)) & (v > allowed)
    is_excluded = shift + EXCLUDED_SIGMAS * error < np.maximum(allowed, v / 2)
    return checked.fit.determined[:, V] & (is_seen | ((v > USUAL_YAW * u) & ~is_excluded))


def usual_slowing(checked: CheckedFit, rotor_diameter: float | None) -> float:
    """The share by which a running rotor slows the wind at the beams; 0 if they rule that out."""
    found, radius = checked.fit, (rotor_diameter or SMALL_ROTOR_M) / 2
    share = np.nan_to_num(slowing(checked.problem.position[..., 0], radius))
    weight = found.weight * found.determined[:, :1]
    usual = USUAL_INDUCTION * float(np.sum(weight * share) / max(weight.sum(), 1))
    if usual < MOST_SLOWING:
        return 0
    shift, dilution, _, error = _refit(checked, U, share, _offset(checked, 2))
    most = shift + EXCLUDED_SIGMAS * dilution * error
    is_excluded = (most < MOST_SLOWING * np.abs(found.values[:, U])) & (dilution < MAX_DILUTION)
    return 0 if is_excluded[found.determined[:, U]].all() else usual


def _offset(checked: CheckedFit, axis: int) -> Floats:
    """From the lidar's axis, in hundreds of metres. Unknown ranges are all taken as one."""
    return checked.cells.beam[..., axis] * np.nan_to_num(checked.cells.range / 100, nan=1)


def _refit(checked: CheckedFit, component: int, *shapes: Floats) -> tuple[Floats, ...]:
    """Let the axial wind also vary in these shapes.

    Gives how far the component moves; its error for 1 m/s of error in the beams, which is NaN if
    they can't tell it; the mean square that the shapes explain; and the error of the beams' mean.
    """
    beam, weight = checked.cells.beam, checked.fit.weight
    design = np.concatenate([beam, beam[..., :1] * np.stack(shapes, axis=-1)], axis=-1)
    inverse, residual = invert(design, weight), np.nan_to_num(checked.fit.residual)
    step = inverse.solve(residual)
    fitted, total = (design @ step[..., None])[..., 0], np.maximum(weight.sum(-1), 1e-300)
    places = np.minimum(np.count_nonzero(weight, axis=-1) - inverse.rank, INDEPENDENT_PLACES)
    left = np.sum(weight * (residual - fitted) ** 2, -1) / total
    variance = np.where(
        inverse.determined[:, component], inverse.covariance[:, component, component], np.nan
    )
    error = np.sqrt(left / np.where(places > 0, places, np.nan))
    return (
        np.abs(step[:, component]),
        np.sqrt(variance),
        np.sum(weight * fitted**2, -1) / total,
        error,
    )
