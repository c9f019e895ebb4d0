"""Pictures of what is studied beside a power curve: features, groups, directions and a mast."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from dopplerkit.errors import InputError
from dopplerkit.performance.bins import FEWEST
from dopplerkit.performance.plausibility import BETZ
from dopplerkit.plots import style
from dopplerkit.plots.performance import legend_below, power_axes

MARKERS = {"speed": ("o", style.BLUE), "variance": ("s", style.ORANGE)}


def features(curve: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw where the features of a multivariate power curve lie, numbered in the order chosen.

    Parameters
    ----------
    curve : xarray.Dataset
        A result of `dopplerkit.power_curve` whose features were an ensemble's cells or a grid's
        nodes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> import numpy as np
    >>> import pandas as pd
    >>> time = pd.date_range("2024-01-01", periods=80, freq="10min")
    >>> speed = np.linspace(2, 13, 80)
    >>> pd.DataFrame({"time": time, "wind_speed": speed}).to_csv("winds.csv", index=False)
    >>> rays = dk.simulate("nacelle-4-beam", conditions="winds.csv", duration="4s")
    >>> power = np.minimum(speed**3, 1000)
    >>> turbine = pd.DataFrame({"time": time, "wind_speed": speed, "power": power})
    >>> curve = dk.power_curve([dk.ensemble(rays), turbine], rotor_diameter=80, features="speed_*")
    >>> ax = plots.features(curve)
    """
    if "feature_y" not in curve:
        raise InputError(
            "the picture 'features' needs a power curve that was saved as .nc, "
            "and made with a --feature of an ensemble's cells or a grid's nodes"
        )
    ax = style.axes(ax, style.SQUARE)
    offered = curve["candidate_y"], curve["candidate_z"]
    ax.plot(*offered, ".", color=style.NO_DATA, markersize=4, label="Candidates")
    radius = curve.attrs["rotor_diameter"] / 2
    ax.add_patch(Circle((0, 0), radius, fill=False, color=style.INK, linewidth=1, label="Rotor"))
    names, y, z = (curve[name].values for name in ("feature", "feature_y", "feature_z"))
    for quantity, (marker, color) in MARKERS.items():
        own = np.flatnonzero(np.strings.startswith(names.astype(str), quantity) & np.isfinite(y))
        if len(own):
            size = 9 if quantity == "speed" else 11  # both may lie at one place
            look = {"color": color, "markersize": size, "fillstyle": "none", "markeredgewidth": 1.8}
            ax.plot(y[own], z[own], marker, label=quantity.capitalize(), **look)  # type: ignore[arg-type]
        for place in own:
            shift = (7, 6) if quantity == "speed" else (7, -13)
            words = {"textcoords": "offset points", "color": color, "weight": "bold"}
            ax.annotate(str(place + 1), (y[place], z[place]), shift, **words)  # type: ignore[arg-type]
    ax.set(xlabel="y (m)", ylabel="z (m)", aspect="equal")
    ax.invert_xaxis()
    others = "".join(f"; {n + 1} is {names[n]}" for n in np.flatnonzero(np.isnan(y)))
    style.title(ax, "Features, in the order chosen", f"Looking downwind{others}")
    legend_below(ax, columns=4)
    return ax


def feature_errors(curve: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The error after each feature, beside those of the binned curves."""
    ax = style.axes(ax)
    rmse, is_binned = curve["rmse"].to_series(), curve["degree"].values == 0
    steps = np.arange(1, (~is_binned).sum() + 1)
    ax.plot(steps, rmse[~is_binned], "o-", color=style.INK, markersize=4, label="Polynomial")
    binned = rmse[is_binned].rename(str.capitalize).drop_duplicates(keep="last")
    for (name, error), color in zip(binned.items(), style.PALETTE, strict=False):
        ax.axhline(error, color=color, linewidth=1.2, linestyle="--", label=str(name))
    ax.set(xlabel="Features", ylabel="RMSE (kW)", xticks=steps, ylim=(0, 1.1 * rmse.max()))
    style.title(ax, "Error of the predicted power", "Cross-validated on the same periods")
    legend_below(ax)
    return ax


def groups(curve: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Each group's curve, in the bins where it has enough periods."""
    ax = style.axes(ax)
    for name in curve["group"].values:
        group = curve.sel(group=name)
        filled = group["group_count"].values >= FEWEST
        speed, power = (group[f"group_{own}"].values[filled] for own in ("wind_speed", "power"))
        ax.plot(speed, power, "o-", markersize=3, linewidth=1.2, label=name.lstrip("_"))
    power_axes(ax, "Power curves by group", curve.attrs.get("envelope", ""))
    return ax


def directions(curve: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Cp at partial load in each sector, against Betz's limit."""
    ax = style.axes(ax)
    ax.bar(curve["direction"], curve["direction_power_coefficient"], 8, color=style.GREEN)
    ax.axhline(BETZ, color=style.INK, linewidth=0.8, linestyle="--", label="Betz's limit")
    ax.set(xlabel="Wind direction (°)", ylabel="Power coefficient", xlim=(-10, 360))
    ax.set_xticks(range(0, 361, 45))
    style.title(ax, "Power coefficient by direction", "At partial load")
    legend_below(ax)
    return ax


def mast(curve: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Each period's wind speed against the mast's, and the regression."""
    ax = style.axes(ax)
    speed, slope = curve["period_mast_wind_speed"], float(curve["mast_slope"])
    offset, ends = float(curve["mast_offset"]), np.array([0, speed.max()])
    ax.plot(speed, curve["period_measured_wind_speed"], ".", ms=2, color=style.SKY, rasterized=True)
    fit = f"{slope:.4f} × mast {offset:+.3f} m/s"
    ax.plot(ends, slope * ends + offset, color=style.INK, linewidth=1, label=fit)
    ax.set(xlabel="Mast (m/s)", ylabel="Wind speed (m/s)", xlim=(0, None), ylim=(0, None))
    note = f"R² {float(curve['mast_r_squared']):.4f}, from {int(curve['mast_count'])} periods"
    style.title(ax, "Wind speed against the mast", note)
    legend_below(ax)
    return ax
