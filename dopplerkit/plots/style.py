"""The look that all pictures share. Nothing here changes Matplotlib's global settings."""

import re
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

INK, MUTED, FAINT = "#1f2933", "#616e7c", "#e4e7eb"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, _, _, SKY = PALETTE = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
)
DIVERGING, SEQUENTIAL = "RdBu_r", "viridis"
NO_DATA = "#c9ced4"  # darker than the diverging map's middle, so a gap never looks like calm

WIDE, SQUARE = (8.0, 4.4), (6.4, 5.4)  # inches
DPI = 150
OUTLIERS = 1  # per cent at each end that may fall outside a colour scale


def blank_figure(size: tuple[float, float] = WIDE) -> Figure:
    """A figure to be saved. It is not pyplot's, so it needs no display and no closing."""
    return Figure(figsize=size, dpi=DPI, layout="constrained")


def axes(ax: Axes | None = None, size: tuple[float, float] = WIDE) -> Axes:
    """These axes in our look, or new ones that ``pyplot.show`` will show."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size, layout="constrained")
    for name, spine in ax.spines.items():
        spine.set(visible=name not in ("top", "right"), color=MUTED, linewidth=0.7)
    ax.tick_params(color=MUTED, labelcolor=INK, labelsize=9, length=3, width=0.7)
    ax.grid(color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.yaxis.get_offset_text().set(horizontalalignment="right", size=9)  # clear of the note
    if not ax.has_data():
        ax.set_prop_cycle(color=PALETTE)
    return ax


def title(ax: Axes, text: str, note: str = "") -> None:
    """A heading above the axes, with a line of detail under it."""
    pad = 20 if note else 8
    ax.set_title(text, loc="left", pad=pad, color=INK, size=11, weight="bold", parse_math=False)
    if note:
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        ax.annotate(note, (0, 1), (0, 6), color=MUTED, size=8.5, parse_math=False, **place)


def legend(ax: Axes, **options: Any) -> None:
    """A legend, if anything has a label."""
    if ax.get_legend_handles_labels()[0]:
        look = {"fontsize": 8.5, "labelcolor": INK, "edgecolor": "none", "framealpha": 0.85}
        ax.legend(**look | options)


def units(variable: xr.DataArray) -> str:
    """CF's units as people write them: ``m2 s-2`` is m²/s²."""
    text = str(variable.attrs.get("units", "1"))
    if text.startswith("degree"):
        return "°"
    text = text.replace("W h", "Wh")
    text = re.sub(r" (\w+)-1\b", r"/\1", text)
    text = re.sub(r" (\w+)-(\d)", r"/\1\2", text)
    return "" if text == "1" else text.replace("2", "²").replace("3", "³")


def heading(variable: xr.DataArray) -> str:
    name = str(variable.name).replace("_", " ")
    return "SNR" if name == "snr" else name if len(name) < 3 else name[0].upper() + name[1:]


def label(variable: xr.DataArray, name: str | None = None) -> str:
    """An axis label such as "Radial velocity (m/s)"."""
    name = name or heading(variable)
    return f"{name} ({unit})" if (unit := units(variable)) else name


def time_axis(ax: Axes) -> None:
    """Dates along x, each part said once."""
    locator = AutoDateLocator(minticks=4, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.xaxis.get_offset_text().set(size=9, color=MUTED)
    ax.set_xlabel("Time (UTC)")


def color_scale(values: ArrayLike, *, signed: bool) -> dict[str, Any]:
    """``cmap`` and ``norm`` for the bulk of the values: centred on zero if they are signed."""
    finite = np.asarray(values, float)
    finite = finite[np.isfinite(finite)]
    low, high = np.percentile(finite, [OUTLIERS, 100 - OUTLIERS]) if finite.size else (0, 1)
    if signed:
        limit = max(-low, high) or 1
        return {"cmap": DIVERGING, "norm": Normalize(-limit, limit)}
    return {"cmap": SEQUENTIAL, "norm": Normalize(low, high if high > low else low + 1)}


def colorbar(ax: Axes, colors: ScalarMappable, text: str) -> Colorbar:
    """A slim colour bar beside the axes, pointed at an end that some values go beyond."""
    values: np.ndarray = np.ma.filled(np.ma.asarray(colors.get_array(), float), np.nan)
    below, above = (values < colors.norm.vmin).any(), (values > colors.norm.vmax).any()
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    bar = ax.figure.colorbar(colors, ax=ax, extend=extend, aspect=30, pad=0.02)
    bar.set_label(text, parse_math=False)
    bar.ax.spines["outline"].set_visible(False)
    bar.ax.tick_params(color=MUTED, labelcolor=INK, labelsize=9, length=2, width=0.7)
    return bar
