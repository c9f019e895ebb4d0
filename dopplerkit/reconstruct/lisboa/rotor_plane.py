"""The wind across a rotor in each period, on nodes that never move (Sebastiani 2023, Sect. 4.5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats
from dopplerkit.datasets import Meaning, profile_of
from dopplerkit.ensembles.outliers import find_outliers
from dopplerkit.errors import InputError, warn
from dopplerkit.reconstruct.checks import without_sparse_gates
from dopplerkit.reconstruct.flags import Flag, flagged
from dopplerkit.reconstruct.grouping import find_periods
from dopplerkit.reconstruct.lisboa.analysis import Analysis, Method
from dopplerkit.reconstruct.lisboa.maps import MEANINGS, along_wind, downwind_angle
from dopplerkit.reconstruct.lisboa.nodes import Nodes
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.results import SPEED, STRESS, result
from dopplerkit.reconstruct.rotor import check_rotor
from dopplerkit.reconstruct.runs import Columns
from dopplerkit.reconstruct.settings import Selection
from dopplerkit.times import in_seconds

REACH_DIAMETERS = 0.75  # of the nodes, from the hub
FEATURE_DIAMETERS = 0.25  # the default half-wavelength
SQUARES_A_STEP = 2  # rays are first averaged in squares, so many from node to node
LEAST_COVERAGE, FULL_COVERAGE = 0.5, 0.9
MOST_DEPTH = 0.5  # of the values' mean distance upwind; a rosette's spans a seventh of it

PLANE_MEANINGS = {
    **{name: MEANINGS[name] for name in ("y", "z", "turbulence_intensity")},
    "wind_speed": Meaning("mean speed along the turbine's axis, or the stated yaw", SPEED),
    "variance_filtered": Meaning("variance of the rays' speeds", STRESS),
    "variance_unfiltered": Meaning("variance of the speed at a point", STRESS),
    "hub_wind_speed": Meaning("mean speed at the hub", SPEED),
    "rotor_averaged_wind_speed": Meaning("mean speed over the rotor's disk", SPEED),
    "rotor_coverage": Meaning("share of the rotor's disk that has a speed", "1"),
}


class Squares(NamedTuple):
    """The speeds in small squares of the plane, or in an ensemble's cells."""

    position: Floats  # (square, zy)
    weight: Floats  # how many rays each holds
    speed: Floats
    variances: dict[str, Floats]  # about the square's own mean
    outliers: int


@dataclass(frozen=True)
class RotorPlane:
    selection: Selection
    method: Method  # its half-wavelengths are along z and y
    rotor_diameter: float
    yaw_misalignment: float | None

    @classmethod
    def of(
        cls,
        selection: Selection,
        rotor_diameter: float,
        half_wavelength: Sequence[float] | None,
        sigma: float,
        iterations: int | None,
        yaw_misalignment: float | None,
    ) -> Self:
        check_rotor(None, rotor_diameter)
        if half_wavelength is None:
            half_wavelength = [FEATURE_DIAMETERS * rotor_diameter] * 2
        if len(half_wavelength) != 2:
            raise InputError("--half-wavelength takes two lengths for the rotor's plane: y and z")
        method = Method.of(half_wavelength[::-1], sigma, iterations)
        return cls(selection, method, rotor_diameter, yaw_misalignment)

    @property
    def nodes(self) -> Nodes:
        corner = np.full(2, REACH_DIAMETERS * self.rotor_diameter)
        return Nodes.covering(np.array([-corner, corner]), self.method.half_wavelength)

    def __call__(self, dataset: xr.Dataset) -> xr.Dataset:
        rays = self.selection.rays(dataset)
        if rays.frame != "turbine":
            raise InputError("--rotor-diameter needs beams in the turbine frame")
        rays.check_range("the rotor plane")
        period = self.selection.period_for(rays)
        starts, time = find_periods(rays, period)
        rays, ends = without_sparse_gates(rays, starts), [*starts[1:], None]
        fields = [self._fields(self._squares(rays.take(s))) for s in map(slice, starts, ends)]
        columns = {name: np.stack([own[name] for own in fields]) for name in fields[0]}
        columns |= self._over_rotor(columns["wind_speed"])
        is_lacking = np.isnan(columns["rotor_averaged_wind_speed"])
        columns["flags"] = flagged((Flag.TOO_FEW, is_lacking), (Flag.SIGN_ASSUMED, rays.unsigned))
        return result(
            "grid",
            time,
            dict(zip("zy", self.nodes.axes, strict=True)),
            columns,
            PLANE_MEANINGS,
            frame="turbine",
            period=in_seconds(period),
            rotor_diameter=self.rotor_diameter,
            yaw_misalignment=self.yaw_misalignment,
            profile=profile_of(dataset),
            **self.method.attrs() | {"half_wavelength": self.method.half_wavelength[::-1]},
        )

    def _squares(self, rays: Rays) -> Squares:
        nodes, angle = self.nodes, downwind_angle("turbine", None, self.yaw_misalignment or 0)
        speed, projection = along_wind(rays.velocity, rays.beam[:, None], angle, rays.unsigned)
        x, y, z = (at + rays.beam[:, [axis]] * rays.range for axis, at in enumerate(rays.origin))
        reach = REACH_DIAMETERS * self.rotor_diameter
        used = np.isfinite(speed) & (np.abs(y) <= reach) & (np.abs(z) <= reach)
        if used.any() and np.ptp(x := x[used]) > MOST_DEPTH * abs(x.mean()):
            warn(
                "the rotor's plane mixes values from very different distances; choose one range "
                "with --min-range and --max-range"
            )
        speed, y, z = speed[used], y[used], z[used]
        if rays.count is not None:
            stated = rays.arrays("filtered", "unfiltered").items()
            variances = {name: (values / projection**2)[used] for name, values in stated}
            outliers = int(rays.outliers_in(np.zeros(1, np.intp)).sum())
            return Squares(np.c_[z, y], np.fmax(rays.count[used], 1), speed, variances, outliers)

        row, column = (
            (at + reach) * (SQUARES_A_STEP / s) for at, s in zip((z, y), nodes.step, strict=True)
        )
        square = row.astype(np.intp) * SQUARES_A_STEP * nodes.shape[1] + column.astype(np.intp)
        weight = 1.0 - find_outliers(speed, square)
        count = np.bincount(square, weight).astype(np.float64)

        def mean(values: Floats) -> Floats:
            return np.bincount(square, weight * values)[count > 0] / count[count > 0]

        average = mean(speed)
        variances = {"filtered": np.maximum(mean(speed**2) - average**2, 0)}
        if rays.unfiltered is not None:
            stated_variance = (rays.unfiltered / projection**2)[used]
            variances["unfiltered"] = variances["filtered"] + mean(stated_variance)
        outliers = len(speed) - int(count.sum())
        return Squares(np.c_[mean(z), mean(y)], count[count > 0], average, variances, outliers)

    def _fields(self, squares: Squares) -> Columns:
        analysis = Analysis(self.method, self.nodes, squares.position, squares.weight)
        analysis, mean, residuals = analysis.without_outliers(squares.speed)
        fields = {"wind_speed": mean}
        for name, within in squares.variances.items():  # by the law of total variance
            fields[f"variance_{name}"] = analysis.smoothed(within + residuals**2)
        fields = {name: analysis.masked(field) for name, field in fields.items()}
        variance = fields.get("variance_unfiltered", fields.get("variance_filtered", np.nan))
        with np.errstate(invalid="ignore", divide="ignore"):
            fields["turbulence_intensity"] = np.sqrt(variance) / np.abs(fields["wind_speed"])
        count = int(analysis.weights.sum())
        outliers = squares.outliers + int(squares.weight.sum()) - count
        return fields | {"count": np.array(count), "count_outliers": np.array(outliers)}

    def _over_rotor(self, speed: Floats) -> Columns:
        """A node on the rim counts by the part of its square that lies inside."""
        z, y = np.meshgrid(*self.nodes.axes, indexing="ij")
        inside = (self.rotor_diameter / 2 - np.hypot(y, z)) / self.nodes.step.mean() + 0.5
        weight = np.clip(inside, 0, 1) / np.clip(inside, 0, 1).sum()
        coverage = np.sum(weight * np.isfinite(speed), axis=(1, 2))
        if ((coverage >= LEAST_COVERAGE) & (coverage < FULL_COVERAGE)).any():
            warn(
                f"the scan covers under {FULL_COVERAGE:.0%} of the rotor in some periods, and "
                f"rotor_averaged_wind_speed is the mean of that part; see rotor_coverage"
            )
        covered = np.where(coverage >= LEAST_COVERAGE, coverage, np.nan)
        return {
            "hub_wind_speed": speed[:, *-self.nodes.first],
            "rotor_averaged_wind_speed": np.nansum(weight * speed, axis=(1, 2)) / covered,
            "rotor_coverage": coverage,
        }
