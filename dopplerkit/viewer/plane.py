"""The PPI, the RHI or the rotor plane that the chosen ray belongs to."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from dopplerkit.datasets import profile_of
from dopplerkit.plots import meshes, picking, style
from dopplerkit.plots.choosing import plane_for
from dopplerkit.plots.fans import Fan, ppi_fan, rhi_fan
from dopplerkit.plots.rotor import rosette_of, rotor_radius
from dopplerkit.plots.scales import scale_of
from dopplerkit.viewer import look
from dopplerkit.viewer.timeline import NUMBER, Timeline

WIDTH, PIXELS = 440, 360
MOST_RAYS, MOST_BYTES = 2000, 2**26  # of a sweep


class Plane:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.plot = plot = look.panel(
            "plane", sizing_mode="stretch_height", width=WIDTH, match_aspect=True, visible=False
        )
        plot.x_range.range_padding = plot.y_range.range_padding = 0.04
        plot.xaxis.ticker.desired_num_ticks = 4
        self._colors = look.Colors(plot, gap="#00000000")
        self._outline = look.source("plane outline", "x", "y")
        plot.patch("x", "y", source=self._outline, color=style.NO_DATA, level="image")
        plot.renderers.reverse()  # the outline shows through the picture's gaps
        self._dots = look.source("plane dots", "x", "y", "value")
        fill = {"field": "value", "transform": self._colors.mapper}
        edge = {"line_color": style.MUTED, "line_width": 0.3}
        self._marks = plot.scatter("x", "y", source=self._dots, fill_color=fill, **edge)
        self._rotor = look.source("rotor", "radius")
        plot.circle(0, 0, "radius", source=self._rotor, fill_color=None, line_color=style.ORANGE)
        self._chosen = look.source("plane choice", "x", "y")
        plot.scatter("x", "y", source=self._chosen, size=10, color=style.INK, fill_color=None)
        self.at: Callable[[float, float], dict[str, int]] = lambda x, y: {}

        profile = profile_of(timeline.layout)
        scan = profile.scan if profile else None
        self._cycle = scan.cycle_rays(profile.ray_period) if profile and scan else MOST_RAYS
        self._repeats = scan is not None and scan.cycle_sweeps == 1 and len(scan.focus_m or []) < 2

    def draw(self, ray: int, variable: str, place: dict[str, int]) -> None:
        rays = self._sweep(ray)
        kind = plane_for(rays) if rays.sizes["time"] else None
        self.plot.visible = kind is not None
        if variable == "spectrum" or variable not in rays:
            variable = "radial_velocity"
        if kind == "rosette":
            gate = {"range": place["range"]} if "range" in place else {}
            self._draw_rosette(rays.isel(gate), variable, ray, place)
        elif kind:
            fan = ppi_fan(rays) if kind == "ppi" else rhi_fan(rays)
            self._draw_fan(fan, rays, variable, ray, place["range"])

    def _sweep(self, ray: int) -> xr.Dataset:
        """The sweep that has this ray. The newest is filled up from the one before, if alike."""
        timeline = self._timeline
        if "azimuth" not in timeline.layout or "cell" in timeline.layout.dims:
            return timeline.take(range(ray, ray + 1), spectra=False)
        reach = min(self._cycle, MOST_RAYS, max(MOST_BYTES // timeline.ray_nbytes, 1))
        near = range(max(ray + 1 - reach, 0), min(ray + reach, timeline.count))
        rays = timeline.take(near, spectra=False)
        if "sweep" not in rays or (self._repeats and ray == timeline.count - 1):
            return rays
        # A restart counts sweeps anew, so a sweep is a run of one number.
        runs = np.cumsum(np.diff(rays["sweep"].values, prepend=-1) != 0)
        own = runs[rays[NUMBER].values >= ray][:1]
        return rays.isel(time=np.isin(runs, own))

    def _draw_fan(self, fan: Fan, rays: xr.Dataset, variable: str, ray: int, gate: int) -> None:
        shown, corners = picking.shown(rays, variable), fan.corners()
        table = shown.broadcast_like(rays["range"]).transpose("time", "range").values
        (left, bottom), (right, top) = corners.min(axis=(1, 2)), corners.max(axis=(1, 2))
        x, y = meshes.pixels(left, right, PIXELS), meshes.pixels(bottom, top, PIXELS)
        found, gates = fan.locate(*np.meshgrid(x, y))
        self._colors.use(scale_of(rays, shown), style.label(shown))
        image = np.where(found < 0, np.nan, table[found, gates])
        self._colors.show(image, (left, right, bottom, top))
        outline = np.c_[corners[:, :, 0], corners[:, ::-1, -1]]
        self._outline.data = {"x": outline[0], "y": outline[1]}
        numbers = rays[NUMBER].values
        cells = np.flatnonzero((fan.rays >= 0) & (numbers[fan.rays] == ray))
        middle = (corners[:, cells, gate] + corners[:, cells + 1, gate + 1]) / 2
        self._chosen.data = {"x": middle[0], "y": middle[1]}
        look.label(self.plot, fan.heading, *fan.labels)

        def at(x: float, y: float) -> dict[str, int]:
            (found,), (gate,) = fan.locate(np.array([x]), np.array([y]))
            return {} if found < 0 else {"time": int(numbers[found]), "range": int(gate)}

        self.at = at

    def _draw_rosette(
        self, rays: xr.Dataset, variable: str, ray: int, place: dict[str, int]
    ) -> None:
        dots = rosette_of(rays, None if variable == "radial_velocity" else variable)
        self._colors.use(scale_of(rays, dots.values), style.label(dots.values))
        if field := dots.field():
            self._colors.show(field[1], field[0])
        else:
            self._colors.clear(bar=True)
        self._marks.glyph.size = 3 if field else 10
        values = self._colors.mapped(dots.values.values)
        self._dots.data = {"x": dots.across, "y": dots.up, "value": values}
        has_rotor = dots.is_in_metres and rays.attrs.get("frame") == "turbine"
        radius = rotor_radius(rays) if has_rotor else None
        self._rotor.data = {"radius": [radius] if radius else []}
        dim = "cell" if "cell" in rays.dims else "time"
        numbers = np.arange(len(values)) if dim == "cell" else rays[NUMBER].values
        chosen = numbers == place.get(dim, ray)
        self._chosen.data = {"x": dots.across[chosen], "y": dots.up[chosen]}
        look.label(self.plot, picking.joined(dots.heading, picking.place(rays)), *dots.labels)

        def at(x: float, y: float) -> dict[str, int]:
            distance = np.nan_to_num(np.hypot(dots.across - x, dots.up - y), nan=np.inf)
            return {"time": ray} | {dim: int(numbers[distance.argmin()])}

        self.at = at
