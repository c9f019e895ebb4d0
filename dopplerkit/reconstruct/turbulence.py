"""From rays or ensembles to Reynolds stresses and turbulence intensity."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats, Indices
from dopplerkit.datasets import Meaning, profile_of
from dopplerkit.errors import InputError, check_choice, warn
from dopplerkit.reconstruct.checks import checked_fit
from dopplerkit.reconstruct.dissipation import LEAST_PAIRS, LEAST_SPEED, Dissipation, stare_of
from dopplerkit.reconstruct.flags import Flag, flagged
from dopplerkit.reconstruct.grouping import chunks, find_periods
from dopplerkit.reconstruct.inflow import unevenness, wake_flags
from dopplerkit.reconstruct.models import homogeneous
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.results import STRESS, on_common_heights, result
from dopplerkit.reconstruct.runs import Columns, stacked
from dopplerkit.reconstruct.settings import Selection
from dopplerkit.reconstruct.stare_wind import WindProfiles, check_speed
from dopplerkit.reconstruct.stresses import METHODS, STRESSES, intensity, solve_stresses
from dopplerkit.times import in_seconds, period_start

VARIANCES = ("unfiltered", "filtered")


@dataclass(frozen=True, kw_only=True)
class TurbulenceSettings:
    selection: Selection
    method: str = "full"
    variance: str | None = None
    wind_speed: float | WindProfiles | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        if self.variance is not None:
            check_choice("variance", self.variance, VARIANCES)
        if isinstance(self.wind_speed, float):
            check_speed(self.wind_speed)


def find_turbulence(dataset: xr.Dataset, settings: TurbulenceSettings) -> xr.Dataset:
    """The stresses of each period, in the frame's axes; on the earth, at each height."""
    rays = settings.selection.rays(dataset)
    settings = replace(settings, variance=_variance(rays, settings.variance))
    period = settings.selection.period_for(rays)
    axes = {}
    if rays.frame == "earth":
        from dopplerkit.reconstruct.scans import packed  # loads Numba

        rays = packed(rays)
    starts, time = find_periods(rays, period)
    dissipation = Dissipation(dataset, rays, from_widths=settings.variance == "unfiltered")
    if rays.frame == "earth":
        axes["height"], columns = _by_height(rays, starts, settings, dissipation)
    elif settings.wind_speed is not None:
        raise InputError(
            "--wind-speed is for ground lidars; leave it out on a turbine, where the beams "
            "measure the speed"
        )
    else:
        columns = stacked([_solve(*c, settings, dissipation) for c in chunks(rays, starts)])
    _warn_of_dissipation(columns, rays, settings, dissipation)
    meanings = {"residual": Meaning("rms misfit of the beams' variances", STRESS)}
    if rays.frame == "earth" and settings.method != "full":
        meanings["uu"] = Meaning("variance along the mean wind", STRESS)
    return result(
        "turbulence",
        time,
        axes,
        columns,
        meanings,
        frame=rays.frame,
        period=in_seconds(period),
        method=settings.method,
        variance=settings.variance,
        profile=profile_of(dataset),
    )


def _variance(rays: Rays, asked: str | None) -> str:
    has_unfiltered = rays.unfiltered is not None and np.isfinite(rays.unfiltered).any()
    if asked == "unfiltered" and not has_unfiltered:
        raise InputError(
            "there is no variance_unfiltered in the input; compute it from spectra with "
            "'dopplerkit ensemble', or choose --variance filtered"
        )
    return asked or ("unfiltered" if has_unfiltered else "filtered")


def _warn_of_dissipation(
    columns: Columns, rays: Rays, settings: TurbulenceSettings, dissipation: Dissipation
) -> None:
    if np.isfinite(columns["dissipation_rate"]).any():
        if assumed := dissipation.volume.assumed:
            warn(f"for dissipation_rate, the probe volume is taken as {assumed}")
    elif (columns["flags"] & np.uint16(Flag.DOUBTFUL_DISSIPATION)).any():
        return
    elif settings.wind_speed is not None:
        warn(
            f"some periods have no dissipation_rate, although --wind-speed was given. A rate "
            f"needs an ensemble of spectra, or a stare of over {LEAST_PAIRS} usable rays and a "
            f"wind of at least {LEAST_SPEED:g} m/s that was measured within an hour of it"
        )
    elif rays.frame == "earth" and stare_of(rays) and np.isnan(columns["wind_speed"]).all():
        warn("the dissipation_rate of a stare needs --wind-speed: a number, or a result of 'wind'")


def _by_height(
    rays: Rays, starts: Indices, settings: TurbulenceSettings, dissipation: Dissipation
) -> tuple[Floats, Columns]:
    from dopplerkit.reconstruct.heights import find_cones

    parts = []
    for cone in find_cones(rays, starts):
        columns = stacked(
            [
                _solve(own, firsts, settings, dissipation, cone.heights)
                for own, firsts, _ in cone.levelled(nearest=True)
            ]
        )
        tables = {name: values.reshape(len(cone.groups), -1) for name, values in columns.items()}
        parts.append((cone.groups, cone.heights, tables))
    return on_common_heights(parts, len(starts))


def _stated_speed(
    rays: Rays, starts: Indices, settings: TurbulenceSettings, heights: Floats
) -> Floats:
    """For each group and height in turn."""
    if not isinstance(stated := settings.wind_speed, WindProfiles):
        return np.full(len(starts) * len(heights), stated or np.nan)
    period = settings.selection.period_for(rays)
    return stated.at(period_start(rays.time[starts], period), period, heights).ravel()


def _solve(
    rays: Rays,
    starts: Indices,
    settings: TurbulenceSettings,
    dissipation: Dissipation,
    heights: Floats | None = None,
) -> Columns:
    on_turbine = rays.frame == "turbine"
    checked = checked_fit(homogeneous(may_hold_w=on_turbine), rays, starts)
    cells, mean = checked.cells, checked.fit
    u, v = np.where(mean.determined, mean.values, np.nan)[:, :2].T
    # A staring beam on a turbine has no v, and the turbine faces the wind.
    speed = np.hypot(u, np.nan_to_num(v) if on_turbine else v)
    variance = (
        cells.unfiltered if settings.variance == "unfiltered" else cells.filtered - cells.noise
    )
    heading = None if on_turbine else np.arctan2(v, u)
    columns = solve_stresses(cells.beam, variance, mean.weight, settings.method, heading)

    columns["flags"] |= checked.flags & np.uint16(Flag.POOR_FIT)
    is_void = checked.is_void
    if on_turbine:  # beams that give no wind there may be on anything
        is_blind = np.isnan(u) & ~is_void
        columns["flags"] |= flagged((Flag.UNDETERMINED, is_blind))
        columns["flags"] |= wake_flags(checked, unevenness(checked, speed))
        is_void = is_void | is_blind
    for name in (*STRESSES, "along"):
        columns[name] = np.where(is_void, np.nan, columns[name])
    carrying = speed
    if heights is not None:
        stated = _stated_speed(rays, starts, settings, heights)
        carrying = np.where(np.isnan(stated), speed, stated)
    rates = dissipation.rates(rays, starts, carrying, ~is_void)
    columns |= rates | {"flags": columns["flags"] | rates["flags"]}
    along, left_out = columns.pop("along"), (cells.count - mean.weight).sum(-1)
    columns["count_outliers"] = cells.outliers + left_out.astype(np.int64)
    return columns | {"wind_speed": np.hypot(u, v), "turbulence_intensity": intensity(along, speed)}
