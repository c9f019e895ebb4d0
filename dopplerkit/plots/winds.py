"""Reconstructed wind: profiles and maps."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.errors import InputError
from dopplerkit.plots import meshes, picking, style
from dopplerkit.plots.beams import draw_rotor
from dopplerkit.plots.flags import mark, marked_flags
from dopplerkit.plots.rotor import rotor_radius
from dopplerkit.plots.scales import scale_of


def wind_profile(wind: xr.Dataset, ax: Axes | None = None, *, period: int | None = None) -> Axes:
    """Draw wind speed and direction against height.

    Parameters
    ----------
    wind : xarray.Dataset
        A result of `dopplerkit.wind` for a lidar on the ground.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    period : int, optional
        The profile to show, counted from 0. By default the median of all, in a band that holds 80%
        of them.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> scan = {"scan.kind": "vad", "scan.elevation_deg": 60, "scan.beams": 8, "gates.count": 5}
    >>> rays = dk.simulate("windcube-200s", overrides=scan, duration="8s", wind_speed=8)
    >>> ax = plots.wind_profile(dk.wind(rays))
    """
    wind = wind if period is None else picking.one_period(wind, period)
    picking.need(wind, "a wind profile", "height", "wind_speed", "wind_direction")
    flags = marked_flags(wind, wind["wind_speed"])
    wind = wind[["wind_speed", "wind_direction"]].compute()
    ax, height = style.axes(ax, style.SQUARE), wind["height"].values
    speeds = wind["wind_speed"].transpose("time", "height").to_pandas()
    low, middle, high = speeds.quantile([0.1, 0.5, 0.9]).to_numpy()
    ax.fill_betweenx(height, low, high, color=style.BLUE, alpha=0.2, linewidth=0)
    ax.plot(middle, height, ".-", color=style.BLUE, markersize=4)
    for name, raised in flags.items():
        is_usual = 2 * raised.values.sum(0) > speeds.count().to_numpy()
        mark(ax, name, middle[is_usual], height[is_usual])
    ax.set(ylabel=style.label(wind["height"]), xlim=(0, None))
    ax.set_xlabel(style.label(wind["wind_speed"]), color=style.BLUE)

    angles = np.deg2rad(wind["wind_direction"].transpose("time", "height").values)
    towards = np.nansum(np.exp(1j * angles), axis=0)
    top = ax.twiny()
    direction = np.where(towards != 0, np.angle(towards, deg=True) % 360, np.nan)
    top.plot(direction, height, "x", color=style.ORANGE, markersize=3.5)
    top.set(xlim=(0, 360), xticks=np.arange(0, 361, 90), frame_on=False)
    top.tick_params(color=style.MUTED, labelsize=9, length=3)
    top.set_xlabel(style.label(wind["wind_direction"]), color=style.ORANGE)
    count = wind.sizes["time"]
    heading = f"Median of {count:,} wind profiles" if count > 1 else "Wind profile"
    style.title(top, picking.joined(heading, picking.when(wind)))
    return ax


def wind_map(
    grid: xr.Dataset,
    ax: Axes | None = None,
    *,
    variable: str | None = None,
    height: float | None = None,
    period: int | None = None,
    rotor_diameter: float | None = None,
) -> Axes:
    """Draw a plane of a grid.

    Parameters
    ----------
    grid : xarray.Dataset
        A result of `dopplerkit.grid`: a plane or a volume.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    variable : str, optional
        What the colours show. By default ``wind_speed``, or else ``radial_velocity``.
    height : float, optional
        The level of a volume, in metres. By default, the one with the most values.
    period : int, optional
        The period to show, counted from 0. By default, the first.
    rotor_diameter : float, optional
        The diameter of the circle in a rotor's plane, in metres, if the grid does not state it.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> scan = {"scan.azimuth_deg": [60, 120], "scan.elevation_deg": 1, "gates.count": 20}
    >>> rays = dk.simulate("windcube-200s", overrides=scan, duration="60s")
    >>> ax = plots.wind_map(dk.grid(rays, half_wavelength=(200, 200)))
    """
    when = ""
    if "time" in grid.dims or period is not None:
        grid = picking.one_period(grid, period or 0).isel(time=0)
        when = picking.when(grid)
    mean = "wind_speed" if "wind_speed" in grid else "radial_velocity"
    if {"x", "y", "z"} <= set(grid.dims):
        fullest = grid["z"][int(grid[mean].count(("x", "y")).values.argmax())]
        grid = picking.nearest(grid, "z", float(fullest) if height is None else height)
    elif height is not None:
        raise InputError("--height does not apply: this grid is a single plane")
    values = picking.shown(grid, variable or mean)
    if len(dims := [dim for dim in "xyz" if dim in values.dims]) != 2 or values.ndim != 2:
        raise InputError(
            f"'{values.name}' has no value for each node of the map; choose another --variable"
        )
    is_rotor_plane = dims == ["y", "z"] and grid.attrs.get("frame", "turbine") == "turbine"
    if rotor_diameter is not None and not is_rotor_plane:
        raise InputError("--rotor-diameter needs a plane of y and z, in the turbine frame")
    ax, scale, (across, up) = style.axes(ax), scale_of(grid, values), (grid[dim] for dim in dims)
    table = scale.colorable(values.transpose(*dims).values)
    image = meshes.mesh(ax, across.values, up.values, table, **scale.look())
    if is_rotor_plane and (radius := rotor_radius(grid, rotor_diameter)):
        draw_rotor(ax, radius)
        ax.use_sticky_edges = False
        ax.margins(0.02)
    ax.set(xlabel=style.label(across), ylabel=style.label(up))
    style.to_scale(ax, image, style.label(values))
    style.title(ax, style.heading(values), picking.joined(when, picking.place(grid)))
    return ax
