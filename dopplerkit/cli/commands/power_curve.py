from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.flags import Flag, switch, takes
from dopplerkit.cli.reporting import progress, summary

if TYPE_CHECKING:
    import xarray as xr

INPUTS = (
    "Ten-minute tables, and results of wind, turbulence, grid or ensemble. They are joined by time."
)
FLAGS = {
    "rotor_diameter": Flag(float, "METRES", "The rotor's diameter.", required=True),
    "reference_density": Flag(
        float, "KG/M3", "Normalise to this air density. By default, it is 1.225."
    ),
    "reference_ti": Flag(
        float, "FRACTION", "Normalise to this turbulence intensity, such as 0.08."
    ),
    "cut_out": Flag(
        float, "M/S", "The wind speed at which the turbine stops. By default, it is 25."
    ),
    "hub_height": Flag(
        float,
        "METRES",
        "The hub's height, which is needed for wind at several heights. Count it from the same"
        " level as those: for a lidar on the ground, from the lidar's window.",
    ),
    "sensor_height": Flag(float, "METRES", "The height of the thermometer and the barometer."),
    "rotor_equivalent": switch("Use the rotor-equivalent wind speed."),
    "status": Flag(list[str], "VALUE", "Keep the periods in which the turbine has this status."),
    "sectors": Flag(list[str], "FROM:TO", "Keep wind from these directions, clockwise in degrees."),
    "layout": Flag(
        Path,
        "TABLE",
        "A table of the farm's turbines. Directions with a neighbour's wake are left out.",
    ),
    "turbine": Flag(str, "NAME", "The turbine under test, in the layout or a farm's export."),
    "min_availability": Flag(
        float, "FRACTION", "Keep the periods with at least this fraction of good data."
    ),
    "keep": Flag(
        list[str],
        "NAME=LOW:HIGH",
        "Keep the periods in which a column lies in this range, such as pitch=-2:5. Give"
        " temperature in kelvin, pressure in pascals, and fractions in place of per cent.",
    ),
    "keep_flagged": Flag(
        list[str],
        "FLAG",
        "Keep the periods that have this flag from the command wind, such as uneven.",
    ),
    "time_shift": Flag(str, "TIME", "Add this to the turbine's times, such as -10min."),
    "blockage": Flag(
        Path, "TABLE", "Correct the speed for blockage and wakes, by this table from a flow model."
    ),
    "features": Flag(
        list[str], "NAME", "A column that a multivariate curve may use. A * matches any text."
    ),
    "feature_circle": Flag(
        float,
        "DIAMETERS",
        "Use only the features that lie on a circle of this diameter round the rotor's axis,"
        " such as 0.9 rotor diameters.",
    ),
    "reference_curve": Flag(Path, "FILE", "Compare with a maker's table or an earlier result."),
    "split": Flag(
        str,
        "NAME[=EDGE,...]",
        "Also give a curve for each third of this column's values, or for the groups between"
        " the edges that you give.",
    ),
    "envelope": Flag(
        list[str],
        "NAME=LOW:HIGH",
        "Also give curves for the periods inside and outside these ranges.",
    ),
    "uncertainty": Flag(
        list[str],
        "NAME=A+B%",
        "The standard uncertainty of wind_speed, site, air_density or power, such as "
        "wind_speed=0.05+1%.",
    ),
    "report": Flag(
        Path, "FILE.html", "Also write a web page with the pictures, tables and settings."
    ),
    "table": Flag(
        Path,
        "FILE",
        "Also write every joined period, with the filter that removed it: .csv or .nc.",
    ),
}


@takes(flags.inputs(INPUTS), flags.output(), FLAGS, flags.READING_TABLES)
def power_curve(output: str, **given: Any) -> None:
    """Measure a turbine's power curve and annual energy."""
    with progress("power curve") as advance:
        curve = dk.power_curve(output=output, progress=advance, **given)
    summary(f"{output}: " + "\n  ".join(_in_words(curve)))


def _in_words(curve: "xr.Dataset") -> list[str]:
    used, removed = curve.sizes["time"], curve["removed"].to_series()
    lines = [f"{curve.sizes['wind_speed_bin']} bins from {used} of {used + removed.sum()} periods"]
    if removed.any():
        lines.append("removed: " + "; ".join(f"{n}: {c}" for n, c in removed.items() if c))
    if "averaged" in curve.attrs:
        lines.append(f"averaged: {curve.attrs['averaged']}")
    if "free_sectors" in curve.attrs:
        lines.append(f"free sectors: {curve.attrs['free_sectors']}")
    density, intensity = (curve.attrs.get(f"reference_{name}") for name in ("density", "ti"))
    lines.append(
        (f"normalised to {density:g} kg/m³" if density else "no air density to normalise by")
        + ("" if intensity is None else f"; normalised to {100 * intensity:g}% turbulence")
    )
    lines.append(f"the database is {curve.attrs['completeness']}")
    year = curve.sel(annual_mean_wind_speed=8)
    if year["aep"].notnull():
        lines.append(
            f"AEP at 8 m/s: {year['aep']:.0f} ± {year['aep_uncertainty']:.0f} MWh, "
            f"of which {year['aep_measured']:.0f} MWh come from the measured bins"
        )
        lines.append(f"uncertainties: {curve.attrs['uncertainty']}")
    return [*lines, *_comparisons(year), *_models(curve)]


def _comparisons(year: "xr.Dataset") -> Iterator[str]:
    if "aep_ratio" in year and year["aep_ratio"].notnull():
        yield f"AEP at 8 m/s is {100 * year['aep_ratio']:.1f}% of the reference curve's"
    for name in year["group"].values if "group" in year else ():
        group = year.sel(group=name)
        ratio = group["group_aep_ratio"]
        energy = f", with {100 * ratio:.1f}% of the whole curve's energy" * bool(ratio.notnull())
        yield f"{name}: {int(group['group_count'].sum())} periods{energy}"
    if "mast_slope" in year:
        yield (
            f"wind speed = {year['mast_slope']:.4f} × mast {year['mast_offset']:+.3f} m/s, "
            f"R² {year['mast_r_squared']:.4f}, from {int(year['mast_count'])} periods"
        )


def _models(curve: "xr.Dataset") -> Iterator[str]:
    if "rmse" in curve:
        rmse, degree = curve["rmse"].to_series(), curve["degree"].values
        binned = rmse[degree == 0].rename({"method of bins": "bins"})
        yield (
            f"cross-validated RMSE: {', '.join(f'{e:.1f} kW by {n}' for n, e in binned.items())}, "
            f"{rmse.iloc[-1]:.1f} kW by a polynomial of degree {degree[-1]} in {rmse.index[-1]}"
        )
    if "prediction_rmse" in curve and (count := curve["prediction_count"].values[0]):
        by_bins, by_model = curve["prediction_rmse"].values
        yield (
            f"the reference predicts {count} periods with an RMSE of {by_bins:.1f} kW by its bins "
            f"and {by_model:.1f} kW by its polynomial"
        )
