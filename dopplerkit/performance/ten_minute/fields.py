"""The wind across the rotor, from ``ensemble`` or ``grid``, as a column for each place."""

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.datasets import profile_of
from dopplerkit.ensembles.cells import NOMINAL_RANGE_M
from dopplerkit.errors import InputError
from dopplerkit.performance.ten_minute.places import QUANTITIES, Places
from dopplerkit.performance.ten_minute.results import series_table, side_by_side

DISK_DISTANCE, DISK_REACH = 0.5, 0.2  # rotor diameters (Sebastiani et al. 2023, section 5)
VARIANCES = ("variance_unfiltered", "variance_filtered")  # the best first
FIELDS = ("ensemble", "grid")


def field_table(
    result: xr.Dataset, rotor_diameter: float, places: Places, source: str
) -> pd.DataFrame:
    """``speed_3`` and ``variance_3`` for beam or cell 3, or ``speed_y12_z-6`` for a node.

    ``places`` gains the positions, and has the last word on the labels.
    """
    if result.attrs["kind"] == "grid":
        return _node_table(result, places, source)
    return _cell_table(result, rotor_diameter, places, source)


def _node_table(grid: xr.Dataset, places: Places, source: str) -> pd.DataFrame:
    if "hub_wind_speed" not in grid:
        raise InputError(
            f"{source}: is not a rotor plane; make it by 'grid' with --period and --rotor-diameter"
        )
    # Its flags say only that the disk's mean is NaN, which is nothing against the other speeds.
    table = series_table(grid.assign(wind_speed=grid["hub_wind_speed"]))
    z, y = (axis.ravel() for axis in np.meshgrid(grid["z"], grid["y"], indexing="ij"))
    labels = [f"y{across + 0:.4g}_z{up + 0:.4g}" for across, up in zip(y, z, strict=True)]
    fields = [field.transpose("time", "z", "y") for field in (grid["wind_speed"], *_variance(grid))]
    positions = np.c_[np.full(len(y), np.nan), y, z]
    return side_by_side(table, _columns(fields, labels, positions, places))


def _cell_table(
    ensemble: xr.Dataset, rotor_diameter: float, places: Places, source: str
) -> pd.DataFrame:
    """Only the axial wind is assumed (Sebastiani 2023, thesis, 4.5), which holds in a wake too."""
    if "beam" not in ensemble or ensemble.attrs.get("frame") == "earth":
        raise InputError(f"{source}: a power curve takes ensembles of a nacelle lidar's beams only")
    axial = abs(ensemble["beam"].isel(xyz=0, drop=True))
    speed = abs(ensemble["radial_velocity"]) / axial
    series = xr.Dataset(coords={"time": ensemble["time"]})
    if "range" in ensemble.coords:
        series["disk_speed"] = _disk_speed(speed, axial * ensemble["range"] / rotor_diameter)
    gates = [f"_{m:g}m" for m in ensemble["range"].values] if "range" in ensemble.dims else [""]
    beams = ensemble.get("beam_number", ensemble["cell"]).values
    cells = beams if len(set(beams)) == len(beams) else ensemble["cell"].values
    labels = [f"{cell}{gate}" for cell in cells for gate in gates]
    fields = [field.transpose("time", "cell", ...) for field in (speed, *_variance(ensemble))]
    return side_by_side(
        series_table(series), _columns(fields, labels, _positions(ensemble), places)
    )


def _disk_speed(speed: xr.DataArray, diameters_upwind: xr.DataArray) -> xr.DataArray:
    off = abs(diameters_upwind.mean("time") - DISK_DISTANCE)
    near = off <= DISK_REACH
    if "range" in off.dims:
        near &= off == off.min("range")
    # A mean of other cells from one period to the next would follow the shear, not the wind.
    known = speed.where(near).count(off.dims) >= 0.9 * near.sum()
    return speed.where(near).mean(off.dims).where(known)


def _positions(ensemble: xr.Dataset) -> np.ndarray:
    """(place, xyz): a square cell's centre, or where the rays lay on average; from the hub."""
    profile = profile_of(ensemble)
    distance = ensemble["range"] if "range" in ensemble.variables else NOMINAL_RANGE_M
    position = (ensemble["beam"] * distance).mean("time").transpose("cell", ..., "xyz")
    if "cell_z" in ensemble.variables and "range" not in ensemble.dims:
        position[:, 1:] = np.c_[ensemble["cell_y"], ensemble["cell_z"]]
    return position.values.reshape(-1, 3) + (profile.mount.position_m if profile else 0)


def _variance(result: xr.Dataset) -> list[xr.DataArray]:
    return [result[name] for name in VARIANCES if name in result and result[name].count()][:1]


def _columns(
    fields: list[xr.DataArray], labels: list[str], positions: np.ndarray, places: Places
) -> pd.DataFrame:
    """``fields`` are the speed and perhaps the variance. Places with no speed are left out."""
    values = [field.values.reshape(field.sizes["time"], len(labels)) for field in fields]
    used = np.isfinite(values[0]).any(axis=0)
    labels = places.add([labels[place] for place in np.flatnonzero(used)], positions[used])
    names = [f"{quantity}_{label}" for quantity in QUANTITIES[: len(fields)] for label in labels]
    return pd.DataFrame(np.hstack([each[:, used] for each in values]), columns=names)
