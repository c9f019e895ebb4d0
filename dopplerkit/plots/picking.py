"""Which part of a dataset a picture shows, and how its cells are laid out."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from numpy.typing import NDArray

from dopplerkit.datasets import is_wind
from dopplerkit.errors import InputError, suggest
from dopplerkit.plots import style

MOST_COLUMNS = 4000  # more would share pixels
GAP_STEPS = 2.5  # a step of so many usual ones is a gap
SIGNED = ("radial_velocity", "u", "v", "w", "uv", "uw", "vw", "skewness")


def need(dataset: xr.Dataset, picture: str, *names: str) -> None:
    for name in names:
        if name not in dataset.variables:
            raise InputError(f"{picture} needs '{name}', which this dataset lacks")


def shown(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A variable in memory. A velocity that is flagged as no wind is left out."""
    if name not in dataset.data_vars:
        raise InputError(f"no variable '{name}': {suggest(name, map(str, dataset.data_vars))}")
    variable = dataset[name].compute()
    if variable.dtype.kind not in "iufb":
        raise InputError(f"'{name}' holds no numbers to draw")
    if name == "radial_velocity":
        return variable.where(is_wind(dataset)).assign_attrs(variable.attrs)
    return variable


def colors(dataset: xr.Dataset, variable: xr.DataArray) -> dict[str, Any]:
    """A diverging scale for what has a sign; not for a homodyne lidar, which can't see it."""
    name = str(variable.name)
    signed = name in SIGNED or name.startswith("velocity_")
    unseen = dataset.attrs.get("velocity_sign") == "unknown" and "velocity" in name
    return style.color_scale(variable.values, signed=signed and not unseen)


def nearest(dataset: xr.Dataset, dim: str, value: float) -> xr.Dataset:
    along = dataset[dim].values
    slack = np.abs(np.diff(along)).max() if len(along) > 1 else np.inf
    if not along.min() - slack <= value <= along.max() + slack:
        raise InputError(f"{dim} runs from {along.min():g} to {along.max():g} m, not to {value:g}")
    return dataset.isel({dim: np.abs(along - value).argmin()})


def at_range(rays: xr.Dataset, distance: float | None) -> xr.Dataset:
    """One gate: the nearest to this range, or else the one with the usual best SNR."""
    if "range" not in rays.dims:
        return rays
    if distance is not None:
        return nearest(rays, "range", distance)
    if "snr" not in rays:
        return rays.isel(range=0)
    snr = thinned(rays)["snr"].fillna(-np.inf).transpose("range", ...).values
    return rays.isel(range=np.median(snr.reshape(len(snr), -1), axis=1).argmax())


def numbered(what: str, number: int, count: int) -> int:
    if not -count <= number < count:
        raise InputError(f"there is no {what} {number}: there are {count:,}, counted from 0")
    return number % count


def one_sweep(rays: xr.Dataset, sweep: int) -> xr.Dataset:
    """The rays of one sweep, counted from the dataset's first."""
    numbers = rays["sweep"].values if "sweep" in rays else np.zeros(rays.sizes["time"])
    distinct = np.unique(numbers)
    return rays.isel(time=numbers == distinct[numbered("sweep", sweep, len(distinct))])


def thinned(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.isel(time=slice(None, None, -(-dataset.sizes["time"] // MOST_COLUMNS)))


def cells(
    centres: NDArray[Any], gap_steps: float = GAP_STEPS
) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """Edges round ordered centres, and each centre's cell. The other cells are gaps."""
    steps = np.diff(centres)
    usual = np.median(steps[steps != 0]) if steps.any() else 1.0
    is_gap = np.abs(steps) > gap_steps * abs(usual)
    upper = centres + np.r_[np.where(is_gap, usual, steps), usual] / 2
    after_gap = np.flatnonzero(is_gap) + 1
    edges = np.insert(upper, np.r_[0, after_gap], centres[np.r_[0, after_gap]] - usual / 2)
    return edges, np.arange(len(centres)) + np.r_[0, np.cumsum(is_gap)]


def with_gaps(
    x: NDArray[Any], y: NDArray[Any], values: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.float64]]:
    """Edges along x and y, and the (x, y) values between them, NaN in the gaps along x."""
    (x_edges, columns), (y_edges, rows) = cells(x), cells(y, np.inf)
    spread = np.full((len(x_edges) - 1, len(y_edges) - 1), np.nan)
    spread[np.ix_(columns, rows)] = values
    return x_edges, y_edges, spread


def time_coordinate(ax: Axes, dataset: xr.Dataset) -> NDArray[np.float64]:
    """Label x, and give each time's place on it: in seconds, for a capture with no start time."""
    seconds = (dataset["time"].values - np.datetime64(0, "ns")) / np.timedelta64(1, "s")
    seconds += dataset.attrs.get("period", 0) / 2  # a period's time is its start
    if 0 <= seconds.min() < 86400:
        ax.set_xlabel("Time (s)")
        return seconds
    style.time_axis(ax)
    if len(seconds) == 1:  # its cell has no true width, so no other time is named
        ax.set_xticks(seconds / 86400, [when(dataset).removesuffix(" UTC")])
    return seconds / 86400  # Matplotlib's dates


def mesh(ax: Axes, x: NDArray[Any], y: NDArray[Any], values: NDArray[Any], **look: Any) -> QuadMesh:
    """(x, y) values at these centres, on a ground that shows where there are none."""
    x_edges, y_edges, spread = with_gaps(x, y, values)
    ax.set_facecolor(style.NO_DATA)
    ax.grid(False)
    return ax.pcolormesh(x_edges, y_edges, spread.T, rasterized=True, **look)


def when(dataset: xr.Dataset) -> str:
    """The first time, unless the capture had no start time."""
    first = dataset["time"].values.min()
    if first.astype("M8[D]") == np.datetime64(0, "D"):
        return ""
    return f"{np.datetime_as_string(first, 's').replace('T', ' ')} UTC"


def joined(*parts: str) -> str:
    return " · ".join(filter(None, parts))


def place(dataset: xr.Dataset) -> str:
    """The coordinates that were picked."""
    names = [n for n in ("range", "height", "x", "y", "z") if n in dataset and not dataset[n].ndim]
    return joined(*(f"{name} {float(dataset[name]):,.0f} m" for name in names))
