"""What a nacelle lidar's beams say beyond the fitted wind: turbulence, wakes, uneven sides."""

import numpy as np
import pandas as pd

from dopplerkit.arrays import Flags, Floats
from dopplerkit.ensembles.outliers import LEAST_COUNT
from dopplerkit.ensembles.places import range_labels
from dopplerkit.reconstruct.checks import CheckedFit
from dopplerkit.reconstruct.confounders import gradient_in_yaw
from dopplerkit.reconstruct.fitting import Fit
from dopplerkit.reconstruct.flags import Flag, flagged
from dopplerkit.reconstruct.formulas import uneven_speeds
from dopplerkit.reconstruct.means import CellMeans
from dopplerkit.reconstruct.runs import Columns
from dopplerkit.reconstruct.stresses import intensity, solve_stresses

MOST_UNEVEN = 0.035  # Sebastiani et al. 2023, Paper VII, tell a wake by such a misfit
MOST_UNEVEN_WITH_YAW = 0.01
REGION = np.sin(np.deg2rad(5))
HARD_TARGET = 0.3  # of the fitted velocity; no wake is so slow
CENTRE = np.sin(np.deg2rad(4))  # beams nearer than this to the pattern's middle


def describe_inflow(checked: CheckedFit, speed: Floats) -> Columns:
    """How turbulent and how uneven the inflow is."""
    cells, found = checked.cells, checked.fit
    variance = np.where(
        np.isfinite(cells.unfiltered), cells.unfiltered, cells.filtered - cells.noise
    )
    along = solve_stresses(cells.beam, variance, found.weight, "iec")["along"]
    with np.errstate(divide="ignore", invalid="ignore"):
        residual = np.sqrt(_mean(np.nan_to_num(found.residual) ** 2, found.weight))
    return {
        "turbulence_intensity": intensity(along, speed),
        "residual": residual,
        "unevenness": unevenness(checked, speed),
    }


@np.errstate(divide="ignore", invalid="ignore")
def unevenness(checked: CheckedFit, speed: Floats) -> Floats:
    """The rms misfit of the scan's regions, over the speed.

    A dense scan's cells hold few rays, or one. Their mean over a region evens out the turbulence
    and leaves a wake, so that rays and ensembles of any cell size agree.
    """
    cells, found = checked.cells, checked.fit
    weight, groups = _wake_weights(cells, found), len(speed)
    group, cell = np.nonzero(weight)
    across = np.rint(cells.beam[group, cell, 1:] / REGION).astype(np.int64) @ (64, 1)
    along = range_labels(cells.range[group, cell]) if len(group) else group
    region, keys = pd.factorize((along * 4096 + across) * groups + group)
    count = np.bincount(region, weight[group, cell])
    total = np.bincount(region, (weight * np.nan_to_num(found.residual))[group, cell])
    misfit = np.sqrt(np.bincount(keys % groups, total**2 / count, groups) / weight.sum(-1))
    # A fit that found no minimum, as in a wake, gives no speed; the beams still have one.
    own = np.sqrt(_mean(cells.velocity**2, weight) / _mean(cells.beam[..., 0] ** 2, weight))
    is_judged = (np.count_nonzero(cells.count, axis=-1) > found.inverse.rank) & ~checked.is_void
    return np.where(is_judged, misfit / np.where(np.isnan(speed), own, speed), np.nan)


def wake_flags(checked: CheckedFit, unevenness: Floats, *, judges_yaw: bool = True) -> Flags:
    """The edge of a wake fits a yaw nearly as well as it fits itself, so less misfit tells it."""
    is_doubtful = gradient_in_yaw(checked) & judges_yaw
    is_uneven = unevenness > np.where(is_doubtful, MOST_UNEVEN_WITH_YAW, MOST_UNEVEN)
    return flagged((Flag.UNEVEN, is_uneven), (Flag.GRADIENT_IN_YAW, is_doubtful))


def compare_sides(cells: CellMeans, found: Fit) -> Columns:
    """Keus's heterogeneity, which takes the yaw as zero. It needs a centre beam."""
    weight = _wake_weights(cells, found) * found.determined[:, :1]
    x, y, z = np.moveaxis(cells.beam, -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        middle = _mean(z, weight)[:, None]
        is_centre = np.hypot(y, z - middle) < CENTRE
        # The fitted w takes up the shear, which would count if a side had lost a beam.
        speed = np.nan_to_num((cells.velocity - z * found.values[:, 2:]) / x, posinf=0, neginf=0)
        places = (is_centre, y < -CENTRE, y > CENTRE)
        sides = uneven_speeds(*(_mean(speed, weight * place) for place in places))
    return {
        "heterogeneity": sides.linear,
        "centre_excess": (sides.left + sides.right) / 2,
        "wind_speed_corrected": sides.wind_speed,
    }


def _wake_weights(cells: CellMeans, found: Fit) -> Floats:
    """Weights in which a whole beam that the fit left out counts too, as a sign of a wake."""
    is_mean = (
        (cells.count >= LEAST_COUNT) | np.isfinite(cells.filtered) | np.isfinite(cells.unfiltered)
    )
    moves = np.abs(cells.velocity) > HARD_TARGET * np.abs(cells.velocity - found.residual)
    return np.where(is_mean & moves, cells.count, found.weight)


def _mean(values: Floats, weight: Floats) -> Floats:
    return np.sum(weight * values, -1) / weight.sum(-1)
