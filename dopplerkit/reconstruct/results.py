"""The datasets of wind and turbulence: their variables, and what follows from u and v."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats, Indices, Times
from dopplerkit.datasets import Meaning, describe
from dopplerkit.errors import InputError
from dopplerkit.reconstruct.flags import Flag
from dopplerkit.reconstruct.runs import Columns

MAX_POINTS = 10**8  # times by heights, of one file's result
SPEED, STRESS = "m s-1", "m2 s-2"

MEANINGS = {
    "time": Meaning("start of the scan or period", standard_name="time"),
    "height": Meaning("height above the ground", "m", "height"),
    "wind_speed": Meaning("horizontal speed of the mean wind", SPEED, "wind_speed"),
    "wind_direction": Meaning("where the wind comes from", "degree", "wind_from_direction"),
    "yaw_misalignment": Meaning("angle of the wind to the turbine's axis, atan2(v, u)", "degree"),
    "u": Meaning("wind along x", SPEED),
    "v": Meaning("wind along y", SPEED),
    "w": Meaning("upward wind", SPEED, "upward_air_velocity"),
    "shear_exponent": Meaning("exponent of the wind speed's power law", "1"),
    "veer": Meaning("clockwise turning of the wind with height", "degree m-1"),
    "induction_factor": Meaning("axial induction factor", "1"),
    "rotor_equivalent_wind_speed": Meaning("rotor-equivalent wind speed", SPEED),
    "turbulence_intensity": Meaning("along-wind standard deviation over the wind speed", "1"),
    "dissipation_rate": Meaning("dissipation rate of turbulent kinetic energy", "m2 s-3"),
    "unevenness": Meaning("rms misfit of the beams over the wind speed", "1"),
    "heterogeneity": Meaning("share by which the right side is faster and the left slower", "1"),
    "centre_excess": Meaning("share by which the centre is faster than the sides", "1"),
    "wind_speed_corrected": Meaning("wind speed corrected for linear heterogeneity", SPEED),
    "residual": Meaning("rms misfit of the fit", SPEED),
    "count": Meaning("number of values that were used", "1"),
    "count_outliers": Meaning("number of values that were left out as outliers", "1"),
    "availability": Meaning("share of the values that were used", "1"),
    "condition": Meaning("condition number of the beams' geometry", "1"),
    "flags": Meaning("flags of the result", standard_name="quality_flag"),
    **{f"{a}{a}": Meaning(f"variance of {a}", STRESS) for a in "uvw"},
    **{ab: Meaning(f"covariance of {ab[0]} and {ab[1]}", STRESS) for ab in ("uv", "uw", "vw")},
}
ON_EARTH = {
    "u": Meaning("eastward wind", SPEED, "eastward_wind"),
    "v": Meaning("northward wind", SPEED, "northward_wind"),
}
SPREADS = {
    "_error": "standard error",
    "_uncertainty": "standard uncertainty",
    "_low": "lower end of the 95% interval",
    "_high": "upper end of the 95% interval",
}
# What a height holds in a scan that has no such height; NaN otherwise.
FILLS = {"count": 0, "count_outliers": 0, "flags": int(Flag.TOO_FEW)}
ANGLE = {"earth": "wind_direction", "turbine": "yaw_misalignment"}


def speed_and_angle(u: Floats, v: Floats, frame: str) -> Columns:
    if frame == "turbine":
        angle = np.rad2deg(np.arctan2(v, u))
    else:
        angle = np.rad2deg(np.arctan2(u, v)) + 180
        angle[angle > 360 - 1e-9] = 0
    return {"wind_speed": np.sqrt(u * u + v * v), ANGLE[frame]: angle}


def earth_wind(wind: Floats) -> Columns:
    """The speed, direction and components of winds (..., uvw)."""
    u, v, w = np.moveaxis(wind, -1, 0)
    return speed_and_angle(u, v, "earth") | {"u": u, "v": v, "w": w}


def speed_and_angle_errors(
    u: Floats, v: Floats, uu: Floats, vv: Floats, uv: Floats, frame: str
) -> Columns:
    """From the covariances of u and v, to first order."""
    with np.errstate(divide="ignore", invalid="ignore"):
        square = u * u + v * v
        along = (u * u * uu + v * v * vv + 2 * u * v * uv) / square
        across = np.maximum(uu + vv - along, 0) / square
        return {
            "wind_speed_error": np.sqrt(along),
            f"{ANGLE[frame]}_error": np.rad2deg(np.sqrt(across)),
        }


def on_common_heights(
    parts: Sequence[tuple[Indices, Floats, Columns]], groups: int
) -> tuple[Floats, Columns]:
    """Results (group, height) for some groups at their own heights, as one table."""
    heights = np.unique(np.concatenate([own for _, own, _ in parts]))
    if len(parts) == 1 and np.array_equal(heights, parts[0][1]):
        return heights, parts[0][2]
    if groups * len(heights) > MAX_POINTS:
        raise InputError(
            f"{groups:,} scans at {len(heights):,} different heights are more than "
            f"{MAX_POINTS:,} points; give each kind of scan its own file"
        )
    columns = {}
    for name, first in parts[0][2].items():
        columns[name] = np.full((groups, len(heights)), FILLS.get(name, np.nan), first.dtype)
        for rows, own, found in parts:
            columns[name][np.ix_(rows, np.searchsorted(heights, own))] = found[name]
    return heights, columns


def result(
    kind: str,
    time: Times,
    axes: Mapping[str, Floats],
    columns: Columns,
    meanings: Mapping[str, Meaning] | None = None,
    **attrs: Any,
) -> xr.Dataset:
    """Columns on time, or on time and these axes, as a dataset."""
    known = MEANINGS | (ON_EARTH if attrs["frame"] == "earth" else {}) | dict(meanings or {})
    rank = {name: place for place, name in enumerate(known)}
    for name, meaning in list(known.items()):
        for suffix, words in SPREADS.items():
            if name + suffix in columns:
                known[name + suffix] = Meaning(f"{words} of {name}", meaning.units)
    names = sorted(columns, key=lambda name: rank.get(name, len(rank)))
    variables = {name: (("time", *axes)[: columns[name].ndim], columns[name]) for name in names}
    stated = {name: value for name, value in attrs.items() if value is not None}
    dataset = describe(xr.Dataset(variables, {"time": time, **axes}), kind, known, **stated)
    dataset.variables["flags"].attrs.update(
        flag_masks=np.array(list(Flag), np.uint16),
        flag_meanings=" ".join(str(flag.name).lower() for flag in Flag),
    )
    if "height" in axes:
        dataset.variables["height"].attrs["positive"] = "up"
    return dataset
