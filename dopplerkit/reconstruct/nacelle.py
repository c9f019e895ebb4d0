"""The wind ahead of a turbine, for each period."""

from dataclasses import dataclass

import numpy as np

from dopplerkit.arrays import Floats, Indices
from dopplerkit.errors import warn
from dopplerkit.reconstruct.checks import CheckedFit, checked_fit
from dopplerkit.reconstruct.confounders import SMALL_ROTOR_M, W, shear_in_w, usual_slowing
from dopplerkit.reconstruct.fitting import Fit
from dopplerkit.reconstruct.flags import Flag, flagged
from dopplerkit.reconstruct.grouping import chunks
from dopplerkit.reconstruct.inflow import compare_sides, describe_inflow, wake_flags
from dopplerkit.reconstruct.models import WindModel
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.results import speed_and_angle, speed_and_angle_errors
from dopplerkit.reconstruct.rotor import rotor_equivalent_wind_speed
from dopplerkit.reconstruct.runs import Columns, run_lengths, stacked
from dopplerkit.reconstruct.uncertainty import Case, MonteCarlo, empty_spreads, seed_of, spread

STRIPS = np.linspace(-1, 1, 65)[1::2]  # of the rotor, in radii


@dataclass(frozen=True)
class Nacelle:
    """Fits a model. With ``rotor`` (hub height, diameter), its shear gives an equivalent speed."""

    model: WindModel
    name: str  # one of ``MODELS``, or "own"
    rotor_diameter: float | None
    rotor: tuple[float, float] | None
    monte_carlo: MonteCarlo | None

    def wind(self, rays: Rays, starts: Indices) -> Columns:
        return stacked([self._periods(*chunk) for chunk in chunks(rays, starts)])

    def _periods(self, rays: Rays, starts: Indices) -> Columns:
        checked = checked_fit(self.model, rays, starts)
        cells, problem, found, variance, freedom, flags = checked
        if self.name == "homogeneous":
            is_sheared, is_doubtful = shear_in_w(checked)
            found.determined[is_sheared, W] = False
            flags |= flagged((Flag.SHEAR_IN_W, is_doubtful))
        if self.name in ("homogeneous", "shear"):
            self._warn_of_induction(checked)

        columns = self._quantities(np.where(found.determined, found.values, np.nan))
        if self.monte_carlo:
            columns |= empty_spreads(columns)
            for row in np.flatnonzero(found.determined.any(-1)).tolist():
                used = np.flatnonzero(found.weight[row])
                case = Case(
                    problem=problem.take((np.array([[row]]), used)),
                    values=found.values[[row]],
                    free=1.0 * ~found.held[row],
                    variance=variance[row],
                    freedom=freedom[row],
                    direction=cells.direction[row, used],
                    beam_number=cells.beam_number[row, used],
                    origin=rays.origin,
                    frame="turbine",
                    seed=seed_of(rays.time[starts[row]]),
                )
                for name, value in self._spread(case, found.determined[row]).items():
                    columns[name][row] = value
        columns |= self._errors(found, variance)
        columns |= describe_inflow(checked, columns["wind_speed"])
        if self.name == "homogeneous":
            columns |= compare_sides(cells, found)
        count = found.weight.sum(-1)
        flags |= wake_flags(checked, columns["unevenness"], judges_yaw=self.name != "own")
        return {
            "w": np.full(len(count), np.nan),
            **columns,
            "count": count.astype(np.int64),
            "count_outliers": cells.outliers + (cells.count.sum(-1) - count).astype(np.int64),
            "availability": count / _possible_count(rays, starts),
            "flags": flags | flagged((Flag.SIGN_ASSUMED, rays.unsigned)),
        }

    def _warn_of_induction(self, checked: CheckedFit) -> None:
        if share := usual_slowing(checked, self.rotor_diameter):
            rotor = f"{self.rotor_diameter or SMALL_ROTOR_M:g} m"
            if self.rotor_diameter is None:
                rotor += " (assumed without --rotor-diameter)"
            warn(
                f"the beams lie in the induction zone: a running rotor of {rotor} slows the wind "
                f"there by about {share:.0%}. --model induction finds the free wind from "
                f"several ranges"
            )

    def _quantities(self, values: Floats) -> Columns:
        columns = dict(zip(self.model.unknowns, values.T, strict=True))
        columns |= speed_and_angle(columns["u"], columns["v"], "turbine")
        if self.rotor:
            hub, diameter = self.rotor
            z = STRIPS * diameter / 2
            gain = (1 + z / hub) ** columns["shear_exponent"][:, None]
            turn = np.deg2rad(np.nan_to_num(columns["veer"]))[:, None] * z
            facing = columns["wind_speed"][:, None] * gain * np.cos(turn)
            equivalent = rotor_equivalent_wind_speed(hub + z, facing, hub, diameter)
            columns["rotor_equivalent_wind_speed"] = equivalent
        return columns

    def _errors(self, found: Fit, variance: Floats) -> Columns:
        scale = np.where(found.determined, [p.scale for p in self.model.unknowns.values()], np.nan)
        covariance = found.inverse.covariance * scale[:, None] * scale[..., None]
        covariance *= variance[:, None, None]
        errors = {
            f"{name}_error": np.sqrt(covariance[:, place, place])
            for place, name in enumerate(self.model.unknowns)
        }
        uu, vv, uv = covariance[:, 0, 0], covariance[:, 1, 1], covariance[:, 0, 1]
        u, v = found.values[:, 0], found.values[:, 1]
        return errors | speed_and_angle_errors(u, v, uu, vv, uv, "turbine")

    def _spread(self, case: Case, determined: Floats) -> dict[str, float]:
        assert self.monte_carlo is not None
        return spread(
            self.monte_carlo.draw(case),
            case.values,
            lambda values: self._quantities(np.where(determined, values, np.nan)),
        )


def _possible_count(rays: Rays, starts: Indices) -> Floats:
    """How many values each period would have, were all wind. An ensemble does not tell."""
    if rays.period:
        return np.full(len(starts), np.nan)
    return run_lengths(starts, len(rays.time)).astype(np.float64) * rays.velocity.shape[1]
