"""Reconstructed wind: profiles and maps."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.errors import InputError
from dopplerkit.plots import picking, style


def wind_profile(wind: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Speed and direction by height: the median of all profiles, in a band that holds 80%."""
    picking.need(wind, "a wind profile", "height", "wind_speed", "wind_direction")
    wind = wind[["wind_speed", "wind_direction"]].compute()
    ax, height = style.axes(ax, style.SQUARE), wind["height"].values
    speeds = wind["wind_speed"].transpose("time", "height").to_pandas()
    low, middle, high = speeds.quantile([0.1, 0.5, 0.9]).to_numpy()
    ax.fill_betweenx(height, low, high, color=style.BLUE, alpha=0.2, linewidth=0)
    ax.plot(middle, height, ".-", color=style.BLUE, markersize=4)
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
) -> Axes:
    """A result of ``grid``. Of a volume, the level nearest to ``height``, or else the fullest."""
    picking.need(grid, "a map", "spacing")
    if grid["spacing"].ndim == 3:
        fullest = grid["z"][int((grid["spacing"] < 1).sum(("x", "y")).values.argmax())]
        grid = picking.nearest(grid, "z", float(fullest) if height is None else height)
    elif height is not None:
        raise InputError("a height was asked for, but this grid is a plane")
    mean = "wind_speed" if "wind_speed" in grid else "radial_velocity"
    values = picking.shown(grid, variable or mean)
    ax, (across, up) = style.axes(ax), (values[dim] for dim in values.dims)
    image = picking.mesh(
        ax, across.values, up.values, values.values, **picking.colors(grid, values)
    )
    style.colorbar(ax, image, style.label(values))
    ax.set(xlabel=style.label(across), ylabel=style.label(up), aspect="equal")
    style.title(ax, style.heading(values), picking.place(grid))
    return ax
