"""A wind model fitted to the cells of many periods at once, by robust Gauss-Newton."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dopplerkit.reconstruct.arrays import Floats, Mask
from dopplerkit.reconstruct.cells import WILD_FLOOR, WILD_SIGMAS, Cells
from dopplerkit.reconstruct.models import WindModel
from dopplerkit.reconstruct.normal_equations import Inverse, invert

MAX_STEPS = 60
MAX_HALVINGS = 12
TOLERANCE = 1e-7  # of a step, in the unknowns' scales
MAX_DILUTION = 25  # an unknown's error for each m/s of error in the beams; v has 6 at 15°
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Problem:
    """Arrays on (fit, cell)."""

    model: WindModel
    beam: Floats
    position: Floats
    velocity: Floats
    weight: Floats

    @classmethod
    def of(cls, model: WindModel, cells: Cells, origin: Floats) -> Self:
        position = origin + cells.beam * cells.range[..., None]
        return cls(model, cells.beam, position, cells.velocity, cells.count)

    def take(self, which: Any) -> Self:
        arrays = (self.beam, self.position, self.velocity, self.weight)
        return type(self)(self.model, *(array[which] for array in arrays))

    def setting(self, name: str) -> NDArray[Any]:
        return np.array([getattr(unknown, name) for unknown in self.model.unknowns.values()])

    def residual(self, values: Floats) -> Floats:
        residual = self.velocity - self.model.radial(self.beam, self.position, values)
        return np.where(self.weight > 0, residual, 0)

    def jacobian(self, values: Floats, residual: Floats) -> Floats:
        """By differences, so that any model works. Unknowns count in their scales."""
        nudges = np.diag(1e-6 * self.setting("scale"))
        columns = [(residual - self.residual(values + nudge)) * 1e6 for nudge in nudges]
        return np.nan_to_num(np.stack(columns, axis=-1), posinf=0, neginf=0)


class Fit(NamedTuple):
    """Arrays on (fit, unknown) or (fit, cell)."""

    values: Floats  # numbers throughout; only the determined ones mean anything
    determined: Mask
    held: Mask
    converged: Mask  # (fit,)
    weight: Floats  # 0 for the cells that were left out
    residual: Floats  # of those too
    inverse: Inverse  # for unknowns in their scales


def fit(problem: Problem, *, robust: bool = True) -> Fit:
    """Plain least squares on the cells that are not wild."""
    start = _start(problem)
    usable = np.isfinite(problem.residual(start))  # not below the ground, for one
    whole = problem = replace(problem, weight=problem.weight * usable)
    values, held, converged = _least_squares(problem, start)
    has_spare = np.count_nonzero(problem.weight, axis=-1) >= 2 * (~held).sum(-1) + 2
    suspect = has_spare & (np.abs(problem.residual(values)) > WILD_FLOOR).any(-1)
    if robust and suspect.any():
        weight = problem.weight.copy()
        weight[suspect] *= _tame(problem.take(suspect), start[suspect], held[suspect])
        problem = replace(problem, weight=weight)
        again = _least_squares(problem.take(suspect), start[suspect])
        values[suspect], held[suspect], converged[suspect] = again
    jacobian = problem.jacobian(values, problem.residual(values))
    inverse = invert(jacobian * ~held[:, None], problem.weight)
    determined = _determined(inverse) & converged[:, None]
    return Fit(values, determined, held, converged, problem.weight, whole.residual(values), inverse)


def _start(problem: Problem) -> Floats:
    """The median of the beams, as if the wind blew along x."""
    start = np.tile(problem.setting("start").astype(np.float64), (len(problem.weight), 1))
    along = problem.beam[..., 0]
    facing = (np.abs(along) > 0.3) & (problem.weight > 0)
    start[:, 0] = _median(problem.velocity / np.where(facing, along, 1), facing)
    return start


def _determined(inverse: Inverse) -> Mask:
    return inverse.determined & (np.diagonal(inverse.covariance, 0, -2, -1) <= MAX_DILUTION**2)


def _least_squares(problem: Problem, start: Floats) -> tuple[Floats, Mask, Mask]:
    values, rows = start.copy(), np.arange(len(start))
    jacobian = problem.jacobian(start, problem.residual(start))
    held = problem.setting("optional") & ~_determined(invert(jacobian, problem.weight))
    for _ in range(MAX_STEPS):
        step = _step(problem, values[rows], held[rows], problem.weight)
        values[rows] += step
        moving = np.abs(step / problem.setting("scale")).max(-1) > TOLERANCE
        rows, problem = rows[moving], problem.take(moving)
        if not len(rows):
            break
    return values, held, ~np.isin(np.arange(len(start)), rows)


def _step(problem: Problem, values: Floats, held: Mask, weight: Floats) -> Floats:
    """One of Gauss and Newton's, halved until the misfit does not grow."""
    residual = problem.residual(values)
    inverse = invert(problem.jacobian(values, residual) * ~held[:, None], weight)
    step = inverse.solve(residual) * problem.setting("scale")
    allowed = np.sum(weight * residual**2, -1) * (1 + 1e-9) + 1e-18
    for _ in range(MAX_HALVINGS):
        worse = ~(np.sum(weight * problem.residual(values + step) ** 2, -1) <= allowed)
        if not worse.any():
            break
        step[worse] /= 2
    return np.where(worse[:, None], 0, step)


def _tame(problem: Problem, values: Floats, held: Mask) -> Mask:
    """Which cells are not wild: Huber's weights come near the wind, then Tukey's let go."""
    present = kept = problem.weight > 0
    unknowns = (~held).sum(-1)
    for weighting in 4 * [_huber] + 4 * [_tukey]:
        size = np.abs(problem.residual(values))
        # A fit passes through as many cells as it has unknowns, which say nothing of the noise.
        sigma = MAD_TO_SIGMA * _median(size, kept, skip=unknowns)
        size /= np.maximum(sigma, WILD_FLOOR / WILD_SIGMAS)[:, None]
        kept = present & (size < 3) if weighting is _tukey else present
        values = values + _step(problem, values, held, problem.weight * weighting(size))
    size = np.abs(problem.residual(values))
    limit = WILD_SIGMAS * MAD_TO_SIGMA * _median(size, kept, skip=unknowns)
    return size <= np.maximum(limit, WILD_FLOOR)[:, None]


def _huber(size: Floats) -> Floats:
    return 1 / np.maximum(size, 0.2)


def _tukey(size: Floats) -> Floats:
    return np.maximum(1 - (size / 3.5) ** 2, 0) ** 2


def _median(values: Floats, where: Mask, skip: Any = 0) -> Floats:
    """Of each row, without its ``skip`` smallest; 0 for an empty one."""
    count = where.sum(-1)
    middle = np.clip((count + skip) // 2, 0, np.maximum(count - 1, 0))
    ordered = np.sort(np.where(where, values, np.inf), axis=-1)
    return np.where(count > 0, ordered[np.arange(len(values)), middle], 0)
