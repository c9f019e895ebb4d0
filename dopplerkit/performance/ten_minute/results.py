"""Our own results as tables: a row for each period, a column for each height or range."""

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.errors import InputError
from dopplerkit.reconstruct.flags import Flag

FLAGS = "_flags"  # the column with the flags of the wind at the hub
OWN_ELEVATION = "_elevation"  # the column with a beam's tilt in its lidar's own frame
INTERNAL = (FLAGS, OWN_ELEVATION)  # kept, though no user asks for them


def series_table(dataset: xr.Dataset) -> pd.DataFrame:
    """The variables on ``time`` alone, and those on heights or ranges as ``name_80m``."""
    columns = {"time": dataset["time"].values}
    units: dict[str, str] = {}
    for name, variable in dataset.data_vars.items():
        own = {}
        if variable.dims == ("time",):
            own = {str(name): variable.values}
        elif set(variable.dims) in ({"time", "height"}, {"time", "range"}):
            variable = variable.transpose(..., "time")
            metres = variable[variable.dims[0]].values
            own = {f"{name}_{m:g}m": row for m, row in zip(metres, variable.values, strict=True)}
        columns |= own
        units |= dict.fromkeys(own, variable.attrs.get("units", ""))
    table = pd.DataFrame(columns)
    table.attrs["units"] = units
    return table


def wind_table(result: xr.Dataset, doubts: int) -> pd.DataFrame:
    """Of ``wind`` or ``turbulence``. Values are missing where a flag among ``doubts`` is set.

    The wind at the hub keeps its values and its flags, so that a filter can count its periods.
    """
    if "flags" not in result:
        return series_table(result)
    flags = result["flags"].fillna(0).astype(int)
    if result.attrs["kind"] != "turbulence" and flags.dims == ("time",):
        return series_table(result.assign({FLAGS: flags}))
    if "dissipation_rate" in result:
        is_sound = flags & int(Flag.DOUBTFUL_DISSIPATION) == 0
        result = result.assign(dissipation_rate=result["dissipation_rate"].where(is_sound))
    names = [n for n, v in result.items() if v.dims == flags.dims and v.dtype.kind == "f"]
    return series_table(result.assign(result[names].where(flags & doubts == 0)))


def hub_table(
    profiles: xr.Dataset, hub_height: float | None, doubts: int, source: str
) -> pd.DataFrame:
    """A ground lidar's table, with each variable also interpolated to the hub's height."""
    profiles = profiles.sortby("height")
    heights = profiles["height"].values
    if hub_height is None or not heights[0] <= hub_height <= heights[-1]:
        raise InputError(
            f"{source}: holds wind at several heights; give --hub-height, between "
            f"{heights[0]:g} and {heights[-1]:g} m above the lidar"
        )
    below = profiles.sel(height=hub_height, method="ffill")
    above = profiles.sel(height=hub_height, method="bfill")
    share = (hub_height - float(below["height"])) / (float(above["height"] - below["height"]) or 1)
    names = [n for n, v in profiles.data_vars.items() if "height" in v.dims and v.dtype.kind == "f"]
    step = above[names] - below[names]
    if "wind_direction" in step:
        step["wind_direction"] = (step["wind_direction"] + 180) % 360 - 180
    hub = (below[names] + share * step).drop_vars("height", errors="ignore")
    if "wind_direction" in hub:
        hub["wind_direction"] %= 360
    if "flags" in profiles:
        first, second = (side["flags"].fillna(0).values.astype(int) for side in (below, above))
        hub["flags"] = "time", first | second
    table = wind_table(profiles, doubts)
    at_hub = wind_table(hub.assign_attrs(kind=profiles.attrs["kind"]), doubts)
    return side_by_side(table, at_hub)


def side_by_side(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Two tables of the same periods, with the units of the first."""
    table = pd.concat([first, second.drop(columns=first.columns, errors="ignore")], axis=1)
    table.attrs = first.attrs
    return table


def beam_table(
    ensemble: xr.Dataset, beam_number: int | None, distance: float | None, source: str
) -> pd.DataFrame:
    """The ``radial_velocity`` of the one beam and gate that lie at the reference."""
    velocity = ensemble["radial_velocity"]
    if "beam_number" in ensemble and len(numbers := np.unique(ensemble["beam_number"])) > 1:
        if beam_number not in numbers:
            raise InputError(
                f"{source}: has several beams; choose the one that points at the cup "
                f"with --beam-number, {numbers[0]} to {numbers[-1]}"
            )
        velocity = velocity.isel(cell=ensemble["beam_number"].values == beam_number)
    if "range" in velocity.coords and len(ranges := np.unique(velocity["range"])) > 1:
        margin = np.diff(ranges).max() / 2
        if distance is None or not ranges[0] - margin <= distance <= ranges[-1] + margin:
            raise InputError(
                f"{source}: has several ranges; give the distance to the cup "
                f"with --range, {ranges[0]:g} to {ranges[-1]:g} m"
            )
        nearest = ranges[np.abs(ranges - distance).argmin()]
        velocity = velocity.isel({velocity["range"].dims[0]: velocity["range"].values == nearest})
    if velocity.sizes["cell"] > 1:
        raise InputError(f"{source}: has several beams without numbers; give one beam's table")
    beam = velocity.to_dataset()
    if "elevation" in ensemble:
        beam[OWN_ELEVATION] = ensemble["elevation"].sel(cell=velocity["cell"])
    return series_table(beam.squeeze([dim for dim in beam.dims if dim != "time"], drop=True))
