"""The picture against time, over a row for each flag."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh.layouts import column
from bokeh.models import FixedTicker, Range1d

from dopplerkit.plots import floors, meshes, picking, style
from dopplerkit.plots.flags import raised_flags
from dopplerkit.plots.scales import power_scale, scale_of
from dopplerkit.plots.series import own_gates
from dopplerkit.viewer import look
from dopplerkit.viewer.timeline import NUMBER, Timeline

MOST_COLUMNS, FEWEST_COLUMNS = 1000, 50
MOST_BYTES = 2**25  # read for one picture
VERTICAL = ("range", "height", "cell")  # the first of these that a variable has is the y axis
LEFT_BORDER, RIGHT_BORDER, FLAG_HEIGHT, AXIS_HEIGHT = 92, 78, 14, 48  # pixels
MARGIN = 5  # m/s: a spectrogram spans at least this much round the velocities


def variables_of(dataset: xr.Dataset) -> list[str]:
    """Those that can be drawn against time."""
    dims = {"time", *VERTICAL}
    return ["spectrum"] * (has_spectra(dataset) and "cell" not in dataset.dims) + [
        str(name)
        for name, own in dataset.items()
        if "time" in own.dims and set(own.dims) <= dims and own.dtype.kind in "iufb"
    ]


def has_spectra(dataset: xr.Dataset) -> bool:
    return "spectrum" in dataset and "velocity" in dataset


class History:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        is_dated = not (timeline.count and meshes.is_undated(timeline.span()[0]))
        self.per_second = 1000 if is_dated else 1  # of the axis
        self._zone = "UTC" * is_dated
        shared: dict[str, Any] = {"x_axis_type": "datetime" if is_dated else "linear"}
        shared |= {"min_border_left": LEFT_BORDER, "min_border_right": RIGHT_BORDER}
        shared["x_range"] = Range1d(0, 1, min_interval=1e-4 * self.per_second)
        self.plot = plot = look.panel("history", "x", y_range=Range1d(0, 1), **shared)
        plot.xaxis.visible, plot.min_border_bottom = False, 4
        self._colors = look.Colors(plot)
        self._dots = look.source("history dots", "x", "y", "color")
        self._marks = plot.scatter("x", "y", source=self._dots, color="color", line_width=0)
        self._chosen = look.source("history choice", "x", "y")
        plot.vspan("x", source=self._chosen, color=style.GREEN)
        plot.scatter("x", "y", source=self._chosen, size=10, color=style.GREEN, fill_color=None)

        shared |= {"y_range": Range1d(0, 1), "sizing_mode": "stretch_width", "min_border_top": 0}
        self.strip = look.panel("flags", "x", height=AXIS_HEIGHT, **shared)
        self.strip.title, self.strip.ygrid.visible = None, False
        self.strip.xaxis.axis_label = None if is_dated else "Time (s)"
        self.strip.yaxis.ticker = FixedTicker()
        self._flags = look.source("flags raised", "left", "right", "y", "alpha")
        bars = {"height": 0.75, "color": style.ORANGE, "alpha": "alpha", "line_width": 0.5}
        self.strip.hbar("y", left="left", right="right", source=self._flags, **bars)
        self.layout = column(plot, self.strip, sizing_mode="stretch_both")

        self._rays, self._x = timeline.layout, np.empty(0)
        self._vertical: xr.DataArray | None = None
        self._subject = ""

    @property
    def window(self) -> tuple[float, float]:
        """In seconds."""
        times: Any = self.plot.x_range
        return times.start / self.per_second, times.end / self.per_second

    def move(self, start: float, end: float) -> None:
        self.plot.x_range.update(start=start * self.per_second, end=end * self.per_second)

    def draw(self, variable: str, place: dict[str, int], *, rescale: bool = True) -> None:
        """What lies in the window. ``place`` picks the gate or the cell, where one must be."""
        timeline, (start, end) = self._timeline, self.window
        first = max(timeline.locate(start) - 1, 0)
        stop = min(timeline.locate(end) + 1, timeline.count)
        most = np.clip(MOST_BYTES // timeline.ray_nbytes, FEWEST_COLUMNS, MOST_COLUMNS)
        step = max(1, -(-(stop - first) // int(most)))
        wanted = range(first - first % step, stop, step)  # the same rays while the window slides
        rays = timeline.take(wanted, spectra=variable == "spectrum")
        if not rays.sizes["time"]:
            return
        vertical = next((dim for dim in VERTICAL if dim in rays[variable].dims), None)
        vertical = "bin" if variable == "spectrum" else vertical
        rays = rays.isel({dim: at for dim, at in place.items() if dim != vertical})
        self._rays, self._x = rays, meshes.middle_seconds(rays) * self.per_second
        self._vertical = _along(rays, vertical) if vertical in VERTICAL else None
        low, high, name = self._picture(variable, vertical)
        if (rescale and vertical not in VERTICAL) or variable != self._subject:
            self.plot.y_range.update(start=low, end=high)
        self._subject = variable
        title = "Doppler spectra" if variable == "spectrum" else style.heading(rays[variable])
        thinned = f"1 in {step:,} is shown; zoom in for all" * (step > 1)
        title = picking.joined(title, picking.place(rays), self._zone, thinned)
        look.label(self.plot, title, "", name)
        self._draw_flags()

    def mark(self, ray: xr.Dataset | None, place: dict[str, int]) -> None:
        """Show which ray was clicked, if one was."""
        x = [] if ray is None else [float(meshes.middle_seconds(ray)) * self.per_second]
        along = self._vertical
        y = np.nan if along is None else float(along[place[str(along.dims[0])]])
        self._chosen.data = {"x": np.array(x), "y": np.full(len(x), y)}

    def at(self, x: float, y: float | None) -> dict[str, int]:
        """The ray that is drawn at a point, and its gate, height or cell."""
        if not len(self._x):
            return {}
        found = {"time": int(self._rays[NUMBER][np.abs(self._x - x).argmin()])}
        if (along := self._vertical) is not None and y is not None:
            found[str(along.dims[0])] = int(np.abs(along.values - y).argmin())
        return found

    def _picture(self, variable: str, vertical: str | None) -> tuple[float, float, str]:
        """Draw the variable, and give the limits and the label of the vertical axis."""
        rays = self._rays
        if vertical is None:
            self._colors.clear()
            values = picking.shown(rays, variable)
            beams = rays["beam_number"].values if "beam_number" in rays else 0
            colors = np.take(style.PALETTE, np.nan_to_num(beams).astype(int), mode="wrap")
            self._scatter(y := values.values.astype(float), colors)
            low, high = (np.nanmin(y), np.nanmax(y)) if np.isfinite(y).any() else (0, 1)
            margin = (high - low) / 20 or 1
            return low - margin, high + margin, style.label(values)
        if vertical == "bin":
            table, along = floors.decibels(rays), rays["velocity"].rename("radial_velocity")
            self._colors.use(power_scale(table), "dB over the noise")
            has_wind = "radial_velocity" in rays
            self._scatter(picking.shown(rays, "radial_velocity") if has_wind else [], style.SKY)
        else:
            values, along = picking.shown(rays, variable), _along(rays, vertical)
            table = values.transpose("time", ...).values.astype(float)
            if vertical == "range":
                table = np.take_along_axis(table, own_gates(rays), axis=1)
            self._colors.use(scale_of(rays, values), style.label(values))
            self._scatter([], style.SKY)
        image, extent = look.raster(self._x, along.values, table)
        self._colors.show(image, extent)
        low, high = extent[2:]
        if np.isfinite(found := self._dots.data["y"]).any():
            low = max(low, (np.nanmin(found) // MARGIN - 1) * MARGIN)
            high = min(high, (np.nanmax(found) // MARGIN + 2) * MARGIN)
        return low, high, style.label(along)

    def _scatter(self, y: Any, colors: Any) -> None:
        y = np.asarray(y, float)
        self._marks.glyph.size = 2.5 if len(y) > 200 else 5
        colors = np.broadcast_to(colors, y.shape).tolist()
        self._dots.data = {"x": self._x[: len(y)], "y": y, "color": colors}

    def _draw_flags(self) -> None:
        """A bar is darker the more of a ray's gates have the flag."""
        flags = {n: own for n, own in raised_flags(self._rays).items() if "time" in own.dims}
        shares = np.zeros((len(flags), len(self._x)))
        for row, raised in zip(shares, flags.values(), strict=True):
            row[:] = raised.mean([dim for dim in raised.dims if dim != "time"])
        edges, cells = meshes.cells(self._x)
        rows, rays = np.nonzero(shares)
        sides = {"left": edges[cells[rays]], "right": edges[cells[rays] + 1]}
        self._flags.data = {**sides, "y": rows, "alpha": 0.2 + 0.8 * shares[rows, rays]}
        axis = self.strip.yaxis[0]
        names = {row: look.PlainText(name) for row, name in enumerate(flags)}
        if [each.text for each in axis.major_label_overrides.values()] != list(flags):
            axis.major_label_overrides, axis.ticker.ticks = names, list(names)
            self.strip.y_range.update(start=max(len(flags), 1) - 0.5, end=-0.5)
            self.strip.height = AXIS_HEIGHT + FLAG_HEIGHT * len(flags)


def _along(rays: xr.Dataset, dim: str) -> xr.DataArray:
    """A coordinate to draw along. Cells are counted, as their numbers may leap."""
    if dim == "cell":
        return xr.DataArray(np.arange(rays.sizes[dim]), dims=dim, name=dim)
    return rays[dim]
