"""A power curve as one page of HTML that needs no other file and runs no script."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from html import escape

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.datasets import FORMAT_VERSION
from dopplerkit.plots import performance as plots
from dopplerkit.plots import power_studies as studies
from dopplerkit.plots import style
from dopplerkit.version import __version__

# For each table, the heading and the format of each variable that it shows if it is there.
BINS = {
    "wind_speed_bin": ("Bin", "z.1f"),
    "wind_speed": ("Wind speed", "z.2f"),
    "power": ("Power", "z.1f"),
    "measured_power": ("As measured", "z.1f"),
    "reference_power": ("Reference", "z.1f"),
    "power_coefficient": ("Cp", "z.3f"),
    "count": ("Periods", "d"),
    "power_uncertainty_a": ("Category A", "z.1f"),
    "power_uncertainty_b": ("Category B", "z.1f"),
    "power_uncertainty": ("Combined", "z.1f"),
    "complete": ("Complete", ""),
}
ENERGY = {
    "annual_mean_wind_speed": ("Annual mean", "z.0f"),
    "aep_measured": ("Measured", "z.0f"),
    "aep_measured_uncertainty": ("Uncertainty", "z.0f"),
    "aep": ("Extrapolated", "z.0f"),
    "aep_uncertainty": ("Uncertainty", "z.0f"),
    "aep_reference": ("Reference", "z.0f"),
    "aep_ratio": ("Ratio to the reference", "z.1%"),
}
FILTERS = {"filter": ("Filter", ""), "removed": ("Periods removed", "d")}
MODELS = {
    "model": ("Model", ""),
    "degree": ("Degree", "d"),
    "rmse": ("RMSE", "z.1f"),
    "mape": ("MAPE", "z.1f"),
}
FEATURES = {"feature": ("Feature", ""), **{f"feature_{a}": (a, "z.1f") for a in "xyz"}}
PREDICTIONS = {
    "prediction": ("Model of the reference", ""),
    "prediction_rmse": ("RMSE", "z.1f"),
    "prediction_bias": ("Bias", "z.1f"),
    "prediction_count": ("Periods", "d"),
}
GROUPS = {
    "group": ("Group", ""),
    "group_count": ("Periods", "d"),
    "group_aep_ratio": ("Energy relative to all periods, at 8 m/s", "z.1%"),
}
SETTINGS = {
    "inputs": "Inputs",
    "time_shift": "Shift of the turbine's times",
    "averaged": "Averaged to periods",
    "period": "Period (s)",
    "turbine": "Turbine",
    "rotor_diameter": "Rotor diameter (m)",
    "hub_height": "Hub height (m)",
    "sensor_height": "Height of the weather sensors (m)",
    "cut_out": "Cut-out (m/s)",
    "speed": "Wind speed",
    "reference_density": "Reference density (kg/m³)",
    "reference_ti": "Reference turbulence intensity",
    "blockage": "Blockage",
    "status": "Status",
    "min_availability": "Minimum availability",
    "sectors": "Sectors",
    "free_sectors": "Free sectors of the layout",
    "keep": "Other filters",
    "keep_flagged": "Flags that remove no period",
    "feature_circle": "Circle of the features (rotor diameters)",
    "reference_curve": "Reference curve",
    "envelope": "Inner envelope",
    "uncertainty": "Standard uncertainties of category B",
}
HEAD = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="generator" content="dopplerkit {__version__}">
<meta name="format_version" content="{FORMAT_VERSION}">
<title>Power curve</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: {style.INK}; background: white;
  max-width: 56rem; margin: 2rem auto; padding: 0 1rem }}
img {{ width: 100% }}
.warnings {{ border-left: 4px solid {style.ORANGE}; padding-left: 2rem; overflow-wrap: anywhere }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ padding: .2rem .7rem; text-align: right; border-bottom: 1px solid {style.FAINT} }}
.text :first-child, .text.only * {{ text-align: left; overflow-wrap: anywhere }}
footer {{ color: {style.MUTED}; margin-top: 2rem }}
</style></head><body>
<h1>Power curve</h1>"""
FOOT = f"""<footer>Made by dopplerkit {__version__}. Uncertainties are standard (k = 1). The methods
follow published accounts of IEC 61400-12-1; conformity with it is not claimed.</footer>
</body></html>
"""


def report_page(curve: xr.Dataset) -> str:
    """The warnings, pictures, tables, filters and settings."""
    start, end = np.datetime_as_string(curve["time"].values[[0, -1]], "m")
    used, removed = curve.sizes["time"], int(curve["removed"].sum())
    overview = (
        f"{used} of {used + removed} periods are used, from {start} to {end} UTC. "
        f"The database is {curve.attrs['completeness']}."
    )
    settings = [
        (name, str(curve.attrs[own])) for own, name in SETTINGS.items() if own in curve.attrs
    ]
    parts = [
        HEAD,
        f"<p>{escape(overview)}</p>",
        _warnings(curve.attrs.get("warnings", "").splitlines()),
        _picture(plots.binned_power, curve, "Power against wind speed"),
        _picture(plots.power_coefficient, curve, "Power coefficient against wind speed"),
        _section("Annual energy production", curve, ENERGY),
        _section("Bins", curve, BINS),
        *_studies(curve),
        _section("Filters", curve, FILTERS),
        _table("Settings", ("Setting", "Value"), settings, "text only"),
        FOOT,
    ]
    return "\n".join(parts)


def _warnings(lines: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>\n" for line in lines)
    return items and f'<h2>Warnings</h2>\n<ul class="warnings">\n{items}</ul>'


def _studies(curve: xr.Dataset) -> Iterator[str]:
    """The sections that only some curves have."""
    if "rmse" in curve:
        yield _section("Multivariate curves, cross-validated", curve, MODELS)
        yield _picture(studies.feature_errors, curve, "Error against the number of features")
    if "feature_y" in curve:
        yield _section("Features", curve, FEATURES)
        yield _picture(studies.features, curve, "Where the features lie on the rotor")
    if "prediction" in curve:
        yield _section("These periods, predicted by the reference", curve, PREDICTIONS)
    if "group" in curve:
        totals = curve.assign(group_count=curve["group_count"].sum("wind_speed_bin"))
        yield _section("Groups", totals.sel(annual_mean_wind_speed=8), GROUPS)
        yield _picture(studies.groups, curve, "Power against wind speed in each group")
    if "direction" in curve:
        yield "<h2>Directions</h2>"
        yield _picture(studies.directions, curve, "Power coefficient against wind direction")
    if "mast_slope" in curve:
        yield "<h2>Mast</h2>"
        yield _picture(studies.mast, curve, "Wind speed against the mast's")


def _picture(draw: Callable[[xr.Dataset, Axes], Axes], curve: xr.Dataset, text: str) -> str:
    figure, png = style.blank_figure(), io.BytesIO()
    draw(curve, figure.add_subplot())
    figure.savefig(png, format="png", metadata={"Software": None})
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{text}" src="data:image/png;base64,{encoded}">'


def _section(title: str, curve: xr.Dataset, columns: Mapping[str, tuple[str, str]]) -> str:
    shown = [(curve[name], *look) for name, look in columns.items() if name in curve]
    headings = [style.label(variable, heading) for variable, heading, _ in shown]
    cells = [[_cell(value, spec) for value in v.values.tolist()] for v, _, spec in shown]
    return _table(title, headings, zip(*cells, strict=True), "" if shown[0][2] else "text")


def _cell(value: object, spec: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "–" if isinstance(value, float) and np.isnan(value) else format(value, spec)


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], look: str) -> str:
    """Every cell is escaped, as it may hold a user's text."""

    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = row(headings, "th") + "".join(row(cells, "td") for cells in rows)
    return f'<h2>{title}</h2>\n<table class="{look}">\n{body}</table>'
