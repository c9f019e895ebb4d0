"""Rays where they lie: across the axis, from above, and from the side."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.errors import InputError
from dopplerkit.plots import picking, style
from dopplerkit.profile.frames import beam_vectors

MOST_RAYS = 20_000  # more would only hide one another


def rosette(
    rays: xr.Dataset,
    ax: Axes | None = None,
    *,
    variable: str = "radial_velocity",
    range: float | None = None,
) -> Axes:
    """Each ray, or each cell of an ensemble's first period, as seen from behind the lidar."""
    picking.need(rays, "a rosette", "azimuth", "elevation")
    rays = picking.at_range(rays, range)
    rays = rays.isel(time=slice(1 if "cell" in rays.dims else MOST_RAYS))
    values = picking.shown(rays, variable)
    frame = rays.attrs.get("frame", "earth")
    beam = beam_vectors(rays["azimuth"].values, rays["elevation"].values, frame).reshape(-1, 3)
    if "range" in rays:
        beam = beam * rays["range"].broadcast_like(values).values.reshape(-1, 1)
    across, up = beam.T[1:] if frame == "turbine" else beam.T[:2]
    ax, flat = style.axes(ax, style.SQUARE), values.values.ravel()
    size = np.clip(30_000 / len(flat), 5, 80)
    missing = np.isnan(flat)
    ax.scatter(across[missing], up[missing], size / 3, style.NO_DATA, linewidths=0)
    dots = ax.scatter(across, up, size, flat, linewidths=0, **picking.colors(rays, values))
    style.colorbar(ax, dots, style.label(values))
    unit = "m" if "range" in rays else "share of the beam"
    first, second = ("y", "z") if frame == "turbine" else ("East", "North")
    ax.set(xlabel=f"{first} ({unit})", ylabel=f"{second} ({unit})", aspect="equal")
    heading = "Looking upwind" if frame == "turbine" else "From above"
    style.title(ax, heading, picking.joined(picking.when(rays), picking.place(rays)))
    return ax


def ppi(
    rays: xr.Dataset, ax: Axes | None = None, *, variable: str = "radial_velocity", sweep: int = 0
) -> Axes:
    """One sweep in azimuth, from above."""
    rays, ax = _sweep(rays, sweep, "a PPI"), style.axes(ax, style.SQUARE)
    angle, distance, values = _fan(rays, "azimuth", variable)
    elevation, frame = float(rays["elevation"].median()), rays.attrs.get("frame", "earth")
    x, y, _ = beam_vectors(angle, elevation, frame).T[..., None] * distance
    _draw(ax, rays, variable, x, y, values)
    first, second = ("East", "North") if frame == "earth" else ("x, downwind", "y")
    ax.set(xlabel=f"{first} (m)", ylabel=f"{second} (m)")
    style.title(ax, f"PPI at {elevation:.1f}° elevation", picking.when(rays))
    return ax


def rhi(
    rays: xr.Dataset, ax: Axes | None = None, *, variable: str = "radial_velocity", sweep: int = 0
) -> Axes:
    """One sweep in elevation, from the side."""
    rays, ax = _sweep(rays, sweep, "an RHI"), style.axes(ax)
    # A scanner may tell of the far side of the zenith by the opposite azimuth.
    azimuth = float(rays["azimuth"][0])
    behind = np.cos(np.deg2rad(rays["azimuth"] - azimuth)) < 0
    rays = rays.assign(elevation=rays["elevation"].where(~behind, 180 - rays["elevation"]))
    angle, distance, values = _fan(rays, "elevation", variable)
    x, z = np.stack([np.cos(np.deg2rad(angle)), np.sin(np.deg2rad(angle))])[..., None] * distance
    _draw(ax, rays, variable, x, z, values)
    ax.set(xlabel="Distance (m)", ylabel="Height over the lidar (m)")
    style.title(ax, f"RHI towards {azimuth:.1f}°", picking.when(rays))
    return ax


def _sweep(rays: xr.Dataset, sweep: int, picture: str) -> xr.Dataset:
    picking.need(rays, picture, "azimuth", "elevation")
    if "range" not in rays.dims or "cell" in rays.dims:
        raise InputError(f"{picture} needs rays with range gates")
    rays = picking.one_sweep(rays, sweep)
    aimed = np.isfinite((rays["azimuth"] + rays["elevation"]).values)
    if not aimed.any():
        raise InputError(f"no ray of sweep {sweep} has a direction")
    return rays.isel(time=aimed)


def _fan(rays: xr.Dataset, swept: str, variable: str) -> tuple[np.ndarray, ...]:
    """Edges in angle and in range, and the values between them."""
    angles, first = np.unique(rays[swept].values.astype(float) % 360, return_index=True)
    start = (np.diff(angles, append=angles[0] + 360).argmax() + 1) % len(angles)  # the widest gap
    angles = np.unwrap(np.roll(angles, -start), period=360)
    values = picking.shown(rays, variable).broadcast_like(rays["range"]).transpose("time", "range")
    return picking.with_gaps(angles, rays["range"].values, values.values[np.roll(first, -start)])


def _draw(
    ax: Axes, rays: xr.Dataset, variable: str, x: np.ndarray, y: np.ndarray, values: np.ndarray
) -> None:
    shown = picking.shown(rays, variable)
    image = ax.pcolormesh(x, y, values, rasterized=True, **picking.colors(rays, shown))
    image.set_cmap(image.get_cmap().with_extremes(bad=style.NO_DATA))
    style.colorbar(ax, image, style.label(shown))
    ax.set_aspect("equal", "datalim")
