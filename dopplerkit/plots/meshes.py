"""Where times and gates lie along a picture's axes: their cells, and the gaps between them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from numpy.typing import NDArray

from dopplerkit.plots import picking, style

GAP_STEPS = 2.5  # a step of so many usual ones is a gap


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


def cell_at(edges: NDArray[Any], places: NDArray[Any]) -> NDArray[np.int64]:
    """The cell that each place lies in; -1 outside. The edges may ascend or descend."""
    cell = np.digitize(places, edges) - 1
    return np.where(cell < len(edges) - 1, cell, -1)


def pixels(start: float, end: float, count: int) -> NDArray[np.float64]:
    """The middles of so many equal cells."""
    return start + (np.arange(count) + 0.5) * (end - start) / count


def with_gaps(
    x: NDArray[Any], y: NDArray[Any], values: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.float64]]:
    """Edges along x and y, and the (x, y) values between them, NaN in the gaps along x."""
    (x_edges, columns), (y_edges, rows) = cells(x), cells(y, np.inf)
    spread = np.full((len(x_edges) - 1, len(y_edges) - 1), np.nan)
    spread[np.ix_(columns, rows)] = values
    return x_edges, y_edges, spread


def middle_seconds(dataset: xr.Dataset) -> NDArray[np.float64]:
    """Since 1970, to the middle of each ray or period. A period's time is its start."""
    seconds = (dataset["time"].values - np.datetime64(0, "ns")) / np.timedelta64(1, "s")
    return seconds + dataset.attrs.get("period", 0) / 2


def is_undated(seconds: float) -> bool:
    """A capture with no start time begins in 1970."""
    return 0 <= seconds < 86400


def time_coordinate(ax: Axes, dataset: xr.Dataset) -> NDArray[np.float64]:
    """Label x, and give each time's place on it: in seconds, for a capture with no start time."""
    seconds = middle_seconds(dataset)
    if is_undated(seconds.min()):
        ax.set_xlabel("Time (s)")
        return seconds
    style.time_axis(ax)
    if len(seconds) == 1:  # its cell has no true width, so no other time is named
        ax.set_xticks(seconds / 86400, [picking.when(dataset).removesuffix(" UTC")])
    return seconds / 86400  # Matplotlib's dates


def mesh(ax: Axes, x: NDArray[Any], y: NDArray[Any], values: NDArray[Any], **look: Any) -> QuadMesh:
    """(x, y) values at these centres, on a ground that shows where there are none."""
    x_edges, y_edges, spread = with_gaps(x, y, values)
    ax.set_facecolor(style.NO_DATA)
    ax.grid(False)
    return ax.pcolormesh(x_edges, y_edges, spread.T, rasterized=True, **look)
