"""From rays or ensembles to the mean wind."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from dopplerkit.datasets import Meaning
from dopplerkit.errors import InputError, warn
from dopplerkit.reconstruct.flags import Flag, flagged
from dopplerkit.reconstruct.grouping import find_periods
from dopplerkit.reconstruct.models import WindModel, built_in, check_model
from dopplerkit.reconstruct.nacelle import Nacelle
from dopplerkit.reconstruct.nyquist import nyquist_velocity, unfolded_upwind
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.results import MEANINGS, result
from dopplerkit.reconstruct.rotor import check_rotor, rotor_equivalent_wind_speed, shear_and_veer
from dopplerkit.reconstruct.settings import Selection, check_finite
from dopplerkit.reconstruct.uncertainty import MonteCarlo
from dopplerkit.times import in_seconds


@dataclass(frozen=True, kw_only=True)
class WindSettings:
    selection: Selection
    model: str | WindModel = "homogeneous"
    hub_height: float | None = None
    rotor_diameter: float | None = None
    position: tuple[float, float, float] | None = None
    expected_direction: float | None = None
    monte_carlo: MonteCarlo | None = None
    from_spectra: bool = False

    def __post_init__(self) -> None:
        check_model(self.model)
        check_rotor(self.hub_height, self.rotor_diameter)
        check_finite(self, "position", "expected_direction")
        if self.position is not None and np.shape(self.position) != (3,):
            raise InputError("--position needs three numbers: x, y and z in metres")
        selection = self.selection
        if self.from_spectra and (self.monte_carlo or selection.min_snr is not None):
            raise InputError(
                "--from-spectra can't be combined with --uncertainty, --calibration or --min-snr, "
                "which act on the velocities of single rays"
            )
        if self.model == "induction":
            built_in("induction", self.hub_height, self.rotor_diameter)

    @property
    def model_name(self) -> str:
        return self.model if isinstance(self.model, str) else "own"

    @property
    def rotor(self) -> tuple[float, float] | None:
        hub, diameter = self.hub_height, self.rotor_diameter
        return (hub, diameter) if hub and diameter else None


def find_wind(dataset: xr.Dataset, settings: WindSettings) -> xr.Dataset:
    """A profile for each scan on the earth, or the hub's wind for each period on a turbine."""
    selection = settings.selection
    needs_turbine = settings.model not in ("homogeneous", "shear")
    if needs_turbine and not selection.frame and "frame" not in dataset.attrs:
        selection = replace(selection, frame="turbine")
    rays = selection.rays(dataset)
    if settings.position is not None:
        rays = replace(rays, origin=np.array(settings.position, np.float64))
    if rays.frame == "earth" and needs_turbine:
        raise InputError(
            "this model describes the wind ahead of a turbine, but the frame "
            "is earth; for a ground lidar, choose homogeneous or shear"
        )
    if rays.frame == "turbine" and settings.from_spectra:
        raise InputError("--from-spectra is for ground lidars, but the frame is turbine")
    found = (_on_earth if rays.frame == "earth" else _on_turbine)(dataset, rays, settings)
    stated = {
        "model": settings.model_name,
        "hub_height": settings.hub_height,
        "rotor_diameter": settings.rotor_diameter,
        "profile": dataset.attrs.get("profile"),
    }
    found.attrs.update({name: value for name, value in stated.items() if value is not None})
    return found


def _on_turbine(dataset: xr.Dataset, rays: Rays, settings: WindSettings) -> xr.Dataset:
    model, is_homogeneous = settings.model, settings.model == "homogeneous"
    rotor = settings.rotor if isinstance(model, str) and not is_homogeneous else None
    if isinstance(model, str):
        model = built_in(model, settings.hub_height, settings.rotor_diameter)
    if not is_homogeneous:
        rays.check_range("this model")
    period = settings.selection.period_for(rays)
    starts, time = find_periods(rays, period)
    folds = np.zeros(len(starts), np.uint16)
    if not rays.unsigned and (nyquist := nyquist_velocity(dataset)):
        rays, folds = unfolded_upwind(rays, starts, nyquist)
    if not rays.unsigned and _lacks_sign(rays):
        warn(
            "the beams look upwind, yet no radial velocity is negative, so all are taken as "
            "unsigned, like those of a homodyne lidar"
        )
        rays = replace(rays, unsigned=True)
    nacelle = Nacelle(
        model, settings.model_name, settings.rotor_diameter, rotor, settings.monte_carlo
    )
    columns = nacelle.wind(rays, starts)
    columns["flags"] |= folds
    own = {n: Meaning(n, p.units) for n, p in model.parameters.items() if n not in MEANINGS}
    return result("wind", time, {}, columns, own, frame="turbine", period=in_seconds(period))


def _lacks_sign(rays: Rays) -> bool:
    """A turbine faces the wind, so beams that look upwind can't all see it recede."""
    lowest = np.fmin.reduce(rays.velocity, axis=None)
    return bool(lowest >= 0 and np.nanmax(rays.velocity) > 0 and (rays.beam[:, 0] < 0).all())


def _on_earth(dataset: xr.Dataset, rays: Rays, settings: WindSettings) -> xr.Dataset:
    # Only these load Numba, which takes longer than a day of nacelle data.
    from dopplerkit.reconstruct.ground import Ground
    from dopplerkit.reconstruct.layers import detached_layers
    from dopplerkit.reconstruct.scans import find_scans, packed

    selection, seconds = settings.selection, None
    rays = packed(rays)
    if selection.period or rays.period:
        period = selection.period_for(rays)
        (starts, time), seconds = find_periods(rays, period), in_seconds(period)
    else:
        starts = find_scans(rays)
        time = rays.time[starts]
    if rays.unsigned and settings.expected_direction is None:
        warn(
            "these velocities have no sign, so only the wind's speed is found; for its direction, "
            "give --expected-direction to within 90°"
        )
    ground = Ground(
        selection.min_snr is not None,
        settings.expected_direction,
        settings.monte_carlo,
        nyquist_velocity(dataset),
    )
    heights, columns = ground.wind(rays, starts)
    if settings.from_spectra:
        from dopplerkit.reconstruct.weak_heights import fill_from_spectra

        fill_from_spectra(dataset, rays, starts, heights, columns)

    speed, direction, span = columns["wind_speed"], columns["wind_direction"], (0.0, np.inf)
    if (is_detached := detached_layers(heights, columns)).any():
        columns["flags"] |= flagged((Flag.RANGE_FOLDED, is_detached))
        speed, direction = np.where(is_detached, np.nan, [speed, direction])
    if settings.rotor:
        hub, diameter = settings.rotor
        span = hub - diameter / 2, hub + diameter / 2
        facing = direction if np.isfinite(direction).any() else None
        equivalent = rotor_equivalent_wind_speed(heights, speed, hub, diameter, facing)
        columns["rotor_equivalent_wind_speed"] = equivalent
    if settings.model == "shear":
        columns["shear_exponent"], columns["veer"] = shear_and_veer(heights, speed, direction, span)
    return result("wind", time, {"height": heights}, columns, frame="earth", period=seconds)
