"""One ray or period: its numbers and flags, its spectra, and its profile along the beam."""

import numpy as np
import xarray as xr
from bokeh.models import Range1d

from dopplerkit.plots import floors, meshes, picking, spectra, style
from dopplerkit.plots.flags import raised_flags
from dopplerkit.plots.scales import power_scale
from dopplerkit.plots.traces import Trace
from dopplerkit.viewer import look
from dopplerkit.viewer.history import has_spectra

PLACES = {"cell": 0, "range": 0, "height": 0, "azimuth": 1, "elevation": 1}
FACTS = {"radial_velocity": 2, "wind_speed": 2, "wind_direction": 1, "snr": 1, "spectral_width": 2}
DECIMALS = PLACES | FACTS
VELOCITY = "Radial velocity (m/s)"


class Details:
    def __init__(self) -> None:
        self.facts = look.words("facts", sizing_mode="stretch_width", min_height=40)
        self.gates = look.panel("gates", visible=False)
        self.gates.x_range.range_padding = self.gates.y_range.range_padding = 0
        self._colors = look.Colors(self.gates)
        self._found = look.source("gates found", "x", "y")
        self.gates.scatter("x", "y", source=self._found, size=3, color=style.SKY, line_width=0)

        self.spectrum = plot = look.panel("spectrum", visible=False)
        plot.x_range.range_padding = 0
        self._bins = look.source("spectrum bins", "velocity", "power", "floor", "line")
        self._error = look.source("spectrum error", "x0", "x1")
        self._estimates = look.source("spectrum estimates", "x", "color", "dashes")
        line = {"color": style.BLUE, "alpha": 0.25, "legend_label": "line"}
        plot.varea("velocity", "floor", "line", source=self._bins, **line)
        plot.vstrip("x0", "x1", source=self._error, color=style.AMBER, alpha=0.5)
        plot.line("velocity", "floor", source=self._bins, color=style.SKY, legend_label="floor")
        plot.line("velocity", "power", source=self._bins, color=style.INK)
        plot.vspan("x", source=self._estimates, color="color", line_dash="dashes")
        plot.legend[0].update(location="top_left", label_text_font_size="10px", padding=2, margin=4)
        plot.legend[0].update(border_line_color=None, spacing=0, glyph_height=10, label_height=12)

        self.profile = look.panel("profile", visible=False, y_range=Range1d(0, 1))
        self._along = look.source("profile values", "x", "y")
        self.profile.line("x", "y", source=self._along, color=style.BLUE)
        self.profile.scatter("x", "y", source=self._along, color=style.BLUE, size=3)
        self._level = look.source("chosen gate", "y")
        for plot in self.gates, self.profile:
            plot.hspan("y", source=self._level, color=style.GREEN)
        self._vertical: xr.DataArray | None = None

    def draw(self, ray: xr.Dataset, name: str, variable: str, place: dict[str, int]) -> None:
        """``ray`` has one time, and all its gates."""
        vertical = next((dim for dim in ("range", "height") if dim in place), None)
        ray = ray.isel({dim: at for dim, at in place.items() if dim != vertical})
        if has_spectra(ray):
            ray = ray.assign(floor=floors.floor_of(ray))
        one = ray.isel({vertical: place[vertical]}) if vertical else ray
        self.facts.text = _facts(one, name, variable)
        self.spectrum.visible = has_spectra(ray)
        self.gates.visible = has_spectra(ray) and vertical is not None and "cell" not in place
        if has_spectra(ray):
            self._draw_spectrum(one)
        if vertical:
            self._vertical, self._level.data = ray[vertical], {"y": [float(one[vertical])]}
            self._draw_profile(ray, "snr" if "snr" in ray else variable, vertical)
            if self.gates.visible:
                self._draw_gates(ray)

    def at(self, y: float) -> dict[str, int]:
        """The gate or the height at a point of a picture along the beam."""
        along = self._vertical
        return {} if along is None else {str(along.name): int(np.abs(along.values - y).argmin())}

    def _draw_spectrum(self, one: xr.Dataset) -> None:
        with np.errstate(divide="ignore", invalid="ignore"):
            power, floor = (10 * np.log10(one[name].values) for name in ("spectrum", "floor"))
        power, floor = (np.where(np.isfinite(each), each, np.nan) for each in (power, floor))
        line = np.where(spectra.in_line(one), np.fmax(power, floor), floor)
        velocity = one["velocity"].values
        self._bins.data = {"velocity": velocity, "power": power, "floor": floor, "line": line}
        found = spectra.estimates(one)
        self._estimates.data = {
            "x": list(found.values()),
            "color": [spectra.ESTIMATES[name][1] for name in found],
            "dashes": [spectra.ESTIMATES[name][2] for name in found],
        }
        middle, error = (spectra.number(one, f"radial_velocity{end}") for end in ("", "_error"))
        known = np.isfinite([middle + error]).sum()
        self._error.data = {"x0": [middle - error] * known, "x1": [middle + error] * known}
        title = "Spectrum" if np.isfinite(power).any() else "No spectrum"
        title = picking.joined(title, picking.place(one))
        look.label(self.spectrum, title, VELOCITY, "Power density (dB)")

    def _draw_gates(self, ray: xr.Dataset) -> None:
        power, distance = floors.decibels(ray), ray["range"].values
        self._colors.use(power_scale(power), "dB over the noise")
        self._colors.show(*look.raster(ray["velocity"].values, distance, power.T))
        if "radial_velocity" in ray:
            self._found.data = {"x": picking.shown(ray, "radial_velocity").values, "y": distance}
        look.label(self.gates, "Spectra along the beam", VELOCITY, "Range (m)")

    def _draw_profile(self, ray: xr.Dataset, variable: str, vertical: str) -> None:
        self.profile.visible = variable in ray and ray[variable].dims == (vertical,)
        if self.profile.visible:
            values, along = picking.shown(ray, variable), ray[vertical]
            self._along.data = {"x": values.values.astype(float), "y": along.values}
            if self.profile.y_range.start == 0 and self.profile.y_range.end == 1:
                edges = meshes.cells(along.values)[0]
                low, high = float(edges.min()), float(edges.max())
                self.profile.y_range.update(start=low, end=high, reset_start=low, reset_end=high)
            title = f"{style.heading(values)} against {vertical}"
            look.label(self.profile, title, style.label(values), style.label(along))


class TracePanel:
    """The newest raw samples, between the ADC's limits."""

    def __init__(self) -> None:
        self.plot = plot = look.panel("trace", visible=False)
        plot.x_range.range_padding = 0
        self._parts = look.source("trace samples", "xs", "ys", "color")
        plot.multi_line("xs", "ys", source=self._parts, color="color", line_width=0.7)
        self._limits = look.source("trace limits", "y")
        plot.hspan("y", source=self._limits, color=look.RED, line_dash="dashed")

    def draw(self, trace: Trace) -> None:
        ys = [part.astype(np.float32) for part in trace.parts.values()]
        xs = [trace.microseconds.astype(np.float32)] * len(ys)
        self._parts.data = {"xs": xs, "ys": ys, "color": list(style.PALETTE[: len(ys)])}
        self._limits.data, self.plot.visible = {"y": trace.limits}, True
        look.label(self.plot, picking.joined("Raw", trace.note), "Time (µs)", "Counts")


def _facts(one: xr.Dataset, name: str, variable: str) -> str:
    """Two lines: which ray and its flags, and then its numbers."""
    time = str(np.datetime_as_string(one["time"].values, "ms")).replace("T", " ")
    seconds = float(meshes.middle_seconds(one))
    when = f"at {seconds:.3f} s" if meshes.is_undated(seconds) else f"{time} UTC"
    first = [look.span(name, "font-weight: 700; margin-right: 0.6em"), look.fact(when, "")]
    first += [_fact(one, each) for each in PLACES]
    first += [look.badge(flag, style.ORANGE) for flag in raised_flags(one)]
    if one.attrs.get("kind") == "rays" and not has_spectra(one):
        first.append(look.fact("no spectrum was kept", ""))
    second = [_fact(one, each) for each in dict.fromkeys((*FACTS, variable))]
    for estimate, value in spectra.estimates(one).items():
        label, color, _ = spectra.ESTIMATES[estimate]
        second.append(look.fact(label, f"{value:.2f}", color))
    return "".join(first) + "<br>" + "".join(second)


def _fact(one: xr.Dataset, name: str) -> str:
    if np.isnan(value := spectra.number(one, name)):
        return ""
    text = f"{value:,.{DECIMALS[name]}f}" if name in DECIMALS else f"{value:.4g}"
    if np.isfinite(error := spectra.number(one, f"{name}_error")):
        text += f" ± {error:.2g}"
    label, unit = style.heading(one[name]), style.units(one[name])
    unit = unit if unit in ("", "°") else f" {unit}"
    return look.fact(label if label.isupper() else label.lower(), text + unit)
