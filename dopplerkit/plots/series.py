"""Anything against time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.errors import InputError
from dopplerkit.plots import picking, style

MOST_LINES = len(style.PALETTE)
MOST_MARKED = 200


def time_range(dataset: xr.Dataset, ax: Axes | None = None, *, variable: str | None = None) -> Axes:
    """A variable over time and range, or over time and height."""
    dataset = picking.thinned(dataset)
    values = picking.shown(dataset, variable or main_variable(dataset))
    values = values.squeeze("cell") if values.sizes.get("cell") == 1 else values
    along = "height" if "height" in values.dims else "range"
    if set(values.dims) != {"time", along}:
        raise InputError(f"'{values.name}' does not lie on time and range, or time and height")
    ax = style.axes(ax)
    time, look = picking.time_coordinate(ax, dataset), picking.colors(dataset, values)
    table = values.transpose("time", ...).values
    if along == "range":
        table = np.take_along_axis(table, _own_gates(dataset), axis=1)
    image = picking.mesh(ax, time, values[along].values, table, **look)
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
    """A variable over time, with a line for each beam or cell; lines break where data is missing.

    ``range`` picks the nearest gate, and ``height`` the nearest level of a profile.
    """
    if "height" in dataset.dims:
        lowest = float(dataset["height"].min())
        dataset = picking.nearest(dataset, "height", lowest if height is None else height)
    dataset = picking.at_range(dataset, range)
    values = picking.shown(dataset, variable or main_variable(dataset))
    if "time" not in values.dims or values.ndim > 2:
        raise InputError(f"'{values.name}' is no series in time")
    ax = style.axes(ax)
    time = picking.time_coordinate(ax, dataset)
    lines = _lines(dataset, values.transpose("time", ...))
    for name, (rays, line) in lines.items():
        edges, places = picking.cells(time[rays])
        x, y = np.full((2, len(edges) - 1), np.nan)
        x[places], y[places] = time[rays], line
        size = 5 if len(x) < MOST_MARKED else 1  # a value between two gaps is a mere dot
        ax.plot(
            x, y, ".-", lw=0.9, markersize=size, label=name if len(lines) <= MOST_LINES else None
        )
    style.legend(ax)
    ax.set_ylabel(style.label(values))
    ax.ticklabel_format(axis="y", useOffset=False)
    note = picking.joined(picking.when(dataset), picking.place(dataset))
    style.title(ax, style.heading(values), note)
    return ax


def main_variable(dataset: xr.Dataset) -> str:
    by_kind = {"wind": "wind_speed", "turbulence": "uu", "ensemble": "variance_unfiltered"}
    name = by_kind.get(dataset.attrs.get("kind", ""), "radial_velocity")
    return name if name in dataset else "radial_velocity"


def _own_gates(rays: xr.Dataset) -> np.ndarray:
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
        return {f"{values.dims[1]} {n}": (every, line) for n, line in enumerate(values.values.T)}
    if "beam_number" not in dataset or dataset["beam_number"].dims != ("time",):
        return {"": (every, values.values)}
    numbers = dataset["beam_number"].values
    return {f"beam {n}": (numbers == n, values.values[numbers == n]) for n in np.unique(numbers)}
