"""What the page's parts share. Text from files goes through here, and stays text."""

from functools import cache
from html import escape
from typing import Any

import numpy as np
from bokeh.document import Document
from bokeh.events import DoubleTap
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    CustomJS,
    Div,
    LinearColorMapper,
    PlainText,
    Title,
)
from bokeh.plotting import figure
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from dopplerkit.plots import meshes, style
from dopplerkit.plots.scales import COLORMAPS, Scale

FONT = "system-ui, sans-serif"
RED = "#b42318"
MOST_NOTICES = 3
TEMPLATE = """
{% block preamble %}
<meta http-equiv="Content-Security-Policy" content="default-src 'self'; img-src 'self' data: blob:;
  script-src 'self' 'unsafe-inline' 'unsafe-eval' blob:; style-src 'self' 'unsafe-inline'">
<link rel="icon" href="data:,">
{% endblock %}
"""


def begin(document: Document, name: str) -> None:
    document.title, document.template = f"{name} · dopplerkit", TEMPLATE


def words(name: str, **options: Any) -> Div:
    """For HTML that ``span`` made."""
    styles = {"font": f"13px/1.5 {FONT}", "color": style.INK}
    return Div(name=name, disable_math=True, styles=styles, **options)


def span(text: object, css: str = "") -> str:
    return f'<span style="{css}">{escape(str(text))}</span>'


def heading(name: str, note: str) -> str:
    note = span(note, f"color: {style.MUTED}; margin-left: 0.7em")
    return span(name, "font-size: 17px; font-weight: 700") + note


def fact(name: str, value: str, color: str = style.INK) -> str:
    """A value after its name."""
    parts = span(name, f"color: {style.MUTED}"), span(value, f"color: {color}; font-weight: 600")
    return f'<span style="margin-right: 1.1em; white-space: nowrap">{" ".join(parts)}</span> '


def badge(text: str, color: str) -> str:
    css = "color: white; border-radius: 1em; padding: 2px 10px; margin-right: 0.8em"
    return span(text, f"{css}; background: {color}; font-weight: 600; white-space: nowrap")


def notices(lines: list[str]) -> str:
    if (more := len(lines) - MOST_NOTICES) > 0:
        lines = [*lines[:MOST_NOTICES], f"and {more:,} more"]
    return "<br>".join(span(line, f"color: {RED}") for line in lines)


def panel(name: str, along: str = "", **options: Any) -> figure:
    """An empty figure that fills its place. It pans and zooms, perhaps only ``along`` x."""
    options = {"sizing_mode": "stretch_both", "active_scroll": f"{along}wheel_zoom"} | options
    plot = figure(name=name, tools=f"{along}pan,{along}wheel_zoom", **options)
    plot.title = Title(text_font=FONT, text_font_size="12px", text_color=style.INK)
    plot.update(toolbar_location=None, outline_line_color=style.FAINT)
    if not along:
        plot.js_on_event(DoubleTap, CustomJS(args={"plot": plot}, code="plot.reset.emit()"))
    plot.grid.grid_line_color = style.FAINT
    plot.axis.axis_line_color = plot.axis.minor_tick_line_color = None
    plot.axis.major_tick_line_color = plot.axis.axis_label_text_color = style.MUTED
    plot.axis.major_tick_in, plot.axis.major_tick_out = 0, 3
    plot.axis.axis_label_text_font = plot.axis.major_label_text_font = FONT
    plot.axis.axis_label_text_font_style, plot.axis.axis_label_text_font_size = "normal", "11px"
    return plot


def label(plot: figure, title: str, x: str = "", y: str = "") -> None:
    _set_plain_text(plot.title, "text", title)
    _set_plain_text(plot.xaxis[0], "axis_label", x)
    _set_plain_text(plot.yaxis[0], "axis_label", y)


def _set_plain_text(model: Any, attribute: str, text: str) -> None:
    """As a string, text between dollar signs would be typeset as mathematics."""
    if getattr(getattr(model, attribute), "text", None) != text:
        setattr(model, attribute, PlainText(text))


def source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


class Colors:
    """A figure's picture in colours, and its colour bar."""

    def __init__(self, plot: figure, gap: str = style.NO_DATA) -> None:
        self.mapper = LinearColorMapper(palette=_palette("linear"), low=0, high=1, nan_color=gap)
        self._source = source(f"{plot.name} image", "image", "x", "y", "dw", "dh")
        plot.image(source=self._source, color_mapper=self.mapper)
        self._bar = ColorBar(color_mapper=self.mapper, width=10, padding=6, major_tick_in=0)
        self._bar.update(title_text_font_style="normal", title_text_font_size="11px")
        self._bar.update(title_text_font=FONT, major_label_text_font=FONT)
        self._bar.update(title_text_color=style.MUTED, label_standoff=4)
        plot.add_layout(self._bar, "right")
        self._scale = Scale("linear", 0, 1)

    def use(self, scale: Scale, text: str) -> None:
        self._scale, self._bar.visible = scale, True
        low, high = self.mapped(np.array([scale.low, scale.high])).tolist()
        self.mapper.update(palette=_palette(scale.kind), low=low, high=high)
        _set_plain_text(self._bar, "title", f"log₁₀ of {text}" if scale.kind == "log" else text)

    def mapped(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """Values as the mapper takes them."""
        values = self._scale.colorable(values).astype(np.float32)
        return np.log10(values) if self._scale.kind == "log" else values

    def show(self, image: NDArray[Any], extent: tuple[float, ...]) -> None:
        """(y, x) values between left, right, bottom and top."""
        left, right, bottom, top = map(float, extent)
        place = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        self._source.data = {"image": [np.ascontiguousarray(self.mapped(image))], **place}

    def clear(self, *, bar: bool = False) -> None:
        self._source.data, self._bar.visible = {name: [] for name in self._source.data}, bar


def raster(
    x: NDArray[Any], y: NDArray[Any], values: NDArray[Any]
) -> tuple[NDArray[Any], tuple[float, ...]]:
    """(x, y) values at these centres, as an image of equal pixels and its extent."""
    x_edges, y_edges, spread = meshes.with_gaps(x, y, values)
    (columns, *across), (rows, *up) = _pixel_cells(x_edges, 2000), _pixel_cells(y_edges, 600)
    return spread[np.ix_(columns, rows)].T, (*across, *up)


def _pixel_cells(edges: NDArray[Any], most: int) -> tuple[NDArray[np.int64], float, float]:
    """The cell of each pixel, and where the pixels begin and end."""
    widths, low, high = np.abs(np.diff(edges)), edges.min(), edges.max()
    count = min(len(widths), most) if np.ptp(widths) < 0.05 * widths.max() else most
    return meshes.cell_at(edges, meshes.pixels(low, high, count)), low, high


@cache
def _palette(kind: str) -> list[str]:
    return [to_hex(color) for color in colormaps[COLORMAPS[kind]](np.linspace(0, 1, 256))]
