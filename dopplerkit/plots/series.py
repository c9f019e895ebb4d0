"""Anything against time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.errors import InputError
from dopplerkit.plots import meshes, picking, style
from dopplerkit.plots.flags import mark, marked_flags, raised_flags
from dopplerkit.plots.scales import scale_of

MOST_LINES = len(style.PALETTE)
MOST_MARKED = 200
FLAG_ROW = 0.04  # of the axes' height
FLAG_COLORS = (style.INK, *style.PALETTE[:0:-1])


def time_range(dataset: xr.Dataset, ax: Axes | None = None, *, variable: str | None = None) -> Axes:
    """Draw a variable against time and range, or against time and height.

    Parameters
    ----------
    dataset : xarray.Dataset
        Rays with gates, or profiles of wind or turbulence.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    variable : str, optional
        What the colours show. By default the main one, such as the radial velocity.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> ax = plots.time_range(dk.simulate("windcube-200s", duration="10s"))
    """
    dataset = picking.thinned(dataset)
    values = picking.shown(dataset, variable or main_variable(dataset))
    values = values.squeeze("cell") if values.sizes.get("cell") == 1 else values
    along = "height" if "height" in values.dims else "range"
    if set(values.dims) != {"time", along}:
        raise InputError(
            f"'{values.name}' has no values by time and range, or by time and height; "
            "try --picture time-series"
        )
    ax = style.axes(ax)
    time, scale = meshes.time_coordinate(ax, dataset), scale_of(dataset, values)
    table = values.transpose("time", ...).values
    if along == "range":
        table = np.take_along_axis(table, own_gates(dataset), axis=1)
    image = meshes.mesh(ax, time, values[along].values, scale.colorable(table), **scale.look())
    for name, raised in marked_flags(dataset, values).items():
        column, row = np.nonzero(raised.values)
        mark(ax, name, time[column], values[along].values[row])
    style.colorbar(ax, image, style.label(values))
    ax.set_ylabel(style.label(values[along]))
    style.title(ax, style.heading(values), picking.when(dataset))
    return ax


def time_series(
    dataset: xr.Dataset,
    ax: Axes | None = None,
    *,
    variable: str | None = None,
    range: float | None = None,
    height: float | None = None,
) -> Axes:
    """Draw a variable against time, with a line for each beam or cell and ticks for the flags.

    Parameters
    ----------
    dataset : xarray.Dataset
        Rays, ensembles, wind or turbulence.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    variable : str, optional
        What the lines show. By default the main one, such as the radial velocity.
    range, height : float, optional
        Show the gate or the level nearest to this, in metres.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> ax = plots.time_series(dk.simulate("nacelle-4-beam", duration="1min"))
    """
    if "height" in dataset.dims:
        lowest = float(dataset["height"].min())
        dataset = picking.nearest(dataset, "height", lowest if height is None else height)
    elif height is not None:
        raise InputError("--height does not apply: this dataset has no heights")
    dataset = picking.at_range(dataset, range)
    values = picking.shown(dataset, variable or main_variable(dataset))
    if "time" not in values.dims or values.ndim > 2:
        raise InputError(
            f"'{values.name}' can't be drawn as lines against time; choose another --variable"
        )
    ax = style.axes(ax)
    time = meshes.time_coordinate(ax, dataset)
    lines = _lines(dataset, values.transpose("time", ...))
    for name, (rays, line) in lines.items():
        edges, places = meshes.cells(time[rays])
        x, y = np.full((2, len(edges) - 1), np.nan)
        x[places], y[places] = time[rays], line
        size = 5 if len(x) < MOST_MARKED else 1  # a value between two gaps is a mere dot
        ax.plot(
            x, y, ".-", lw=0.9, markersize=size, label=name if len(lines) <= MOST_LINES else None
        )
    ax.set_ylabel(style.label(values))
    ax.ticklabel_format(axis="y", useOffset=False)
    if scale_of(dataset, values).kind == "log":
        ax.set_yscale("log", nonpositive="mask")
    _mark_flags(ax, time, dataset)
    style.legend_beside(ax)
    note = picking.joined(picking.when(dataset), picking.place(dataset))
    style.title(ax, style.heading(values), note)
    return ax


def main_variable(dataset: xr.Dataset) -> str:
    by_kind = {"wind": "wind_speed", "turbulence": "uu", "ensemble": "variance_unfiltered"}
    name = by_kind.get(dataset.attrs.get("kind", ""), "radial_velocity")
    if name == "uu" and "dissipation_rate" in dataset and not dataset["uu"].count():  # a stare
        name = "dissipation_rate" if dataset["dissipation_rate"].count() else "ww"
    others = (n for n, v in dataset.items() if "time" in v.dims and v.dtype.kind == "f")
    return next((str(n) for n in (name, "radial_velocity", *others) if n in dataset), name)


def _mark_flags(ax: Axes, time: np.ndarray, dataset: xr.Dataset) -> None:
    """A row of ticks under the lines for each flag."""
    flags = {name: own for name, own in raised_flags(dataset).items() if "time" in own.dims}
    if not flags:
        return
    transform = ax.yaxis.get_transform()
    low, high = transform.transform(ax.get_ylim())
    low -= (high - low) * FLAG_ROW * len(flags) / (1 - FLAG_ROW * len(flags))
    ax.set_ylim(*transform.inverted().transform([low, high]))
    column = np.rint((time - time.min()) / (np.ptp(time) or 1) * picking.MOST_COLUMNS)
    for row, (name, raised) in enumerate(flags.items()):
        where = np.flatnonzero(raised.any([dim for dim in raised.dims if dim != "time"]))
        x = time[where[np.unique(column[where], return_index=True)[1]]]
        ax.plot(
            x,
            np.full(len(x), (len(flags) - row - 0.4) * FLAG_ROW),
            "|",
            color=FLAG_COLORS[row % len(FLAG_COLORS)],
            transform=ax.get_xaxis_transform(),
            label=f"{name}: {len(where):,} of {len(time):,}",
        )


def own_gates(rays: xr.Dataset) -> np.ndarray:
    """(time, range): the gate to draw. In DBS, each elevation has only some of the file's gates."""
    distance = rays["range"].values
    gates = np.tile(np.arange(len(distance)), (rays.sizes["time"], 1))
    if not {"elevation", "snr"} <= rays.variables.keys() or rays["snr"].ndim != 2:
        return gates
    has_gate = rays["snr"].transpose("time", ...).notnull().values
    is_vertical = rays["elevation"].values > 89
    if is_vertical.all() or not is_vertical.any():
        return gates
    sets = [has_gate[which].any(axis=0) for which in (is_vertical, ~is_vertical)]
    if (sets[0] & ~sets[1]).any() and (sets[1] & ~sets[0]).any():
        for which, own in zip((is_vertical, ~is_vertical), map(np.flatnonzero, sets), strict=True):
            nearest = np.searchsorted((distance[own[1:]] + distance[own[:-1]]) / 2, distance)
            gates[which, : own[-1]] = own[nearest[: own[-1]]]
    return gates


def _lines(dataset: xr.Dataset, values: xr.DataArray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By label: which times a line has, and its values."""
    every = np.ones(len(values), bool)
    if values.ndim == 2:
        dim = values.dims[1]
        names = [f"{dim} {number}" for number in values[dim].values]
        names = picking.cell_names(dataset) if dim == "cell" else names
        return {name: (every, line) for name, line in zip(names, values.values.T, strict=True)}
    if "beam_number" not in dataset or dataset["beam_number"].dims != ("time",):
        return {"": (every, values.values)}
    numbers = dataset["beam_number"].values
    return {f"beam {n}": (numbers == n, values.values[numbers == n]) for n in np.unique(numbers)}
