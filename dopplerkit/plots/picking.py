"""Which part of a dataset a picture shows, and the words that name that part."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.datasets import is_wind
from dopplerkit.errors import InputError, suggest

MOST_COLUMNS = 4000  # more would share pixels
FOCUS_SHARE = 0.1  # foci that differ by less are one


def need(dataset: xr.Dataset, picture: str, *names: str) -> None:
    for name in names:
        if name not in dataset.variables:
            raise InputError(f"{picture} needs '{name}', which this dataset lacks")


def shown(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A variable in memory. Velocity and backscatter are left out where they are flagged."""
    if name not in dataset.data_vars:
        raise InputError(
            f"the dataset has no variable '{name}': {suggest(name, map(str, dataset.data_vars))}"
        )
    variable = dataset[name].compute()
    if variable.dtype.kind not in "iufb":
        raise InputError(f"'{name}' holds no numbers to draw")
    if name in ("radial_velocity", "attenuated_backscatter") and "radial_velocity" in dataset:
        return variable.where(is_wind(dataset)).assign_attrs(variable.attrs)
    return variable


def nearest(dataset: xr.Dataset, dim: str, value: float) -> xr.Dataset:
    return dataset.isel({dim: _nearest(dataset[dim].values, dim, value)})


def _nearest(along: NDArray[Any], dim: str, value: float) -> int:
    slack = np.abs(np.diff(along)).max() if len(along) > 1 else np.inf
    if not along.min() - slack <= value <= along.max() + slack:
        raise InputError(
            f"{value:g} m lies outside the data, "
            f"whose {dim} runs from {along.min():g} to {along.max():g} m"
        )
    return int(np.abs(along - value).argmin())


def at_range(rays: xr.Dataset, distance: float | None) -> xr.Dataset:
    """One gate, or the rays of one focus."""
    return at_focus(rays, distance).isel(gate_at(rays, distance))


def gate_at(rays: xr.Dataset, distance: float | None) -> dict[str, int]:
    """For ``isel``: the gate nearest to this range, or else the one with the usual best SNR."""
    if "range" not in rays.dims:
        return {}
    if distance is not None:
        return {"range": _nearest(rays["range"].values, "range", distance)}
    if "snr" not in rays:
        return {"range": 0}
    snr = thinned(rays)["snr"].fillna(-np.inf).transpose("range", ...).values
    return {"range": int(np.median(snr.reshape(len(snr), -1), axis=1).argmax())}


def at_focus(rays: xr.Dataset, distance: float | None) -> xr.Dataset:
    """A CW lidar's rays or cells that are focused at this range. Gates are left as they are."""
    if distance is None or "range" in rays.dims:
        return rays
    need(rays, "--range", "range")
    focus = rays["range"].compute()
    if not (near := abs(focus - distance) <= FOCUS_SHARE * distance).any():
        low, high = float(focus.min()), float(focus.max())
        raise InputError(
            f"no focus is near {distance:g} m; the foci run from {low:g} to {high:g} m"
        )
    return rays.isel({near.dims[0]: near.values}) if near.ndim == 1 else rays


def numbered(what: str, number: int, count: int) -> int:
    if not -count <= number < count:
        raise InputError(f"there is no {what} {number}: there are {count:,}, counted from 0")
    return number % count


def one_ray(rays: xr.Dataset, ray: int) -> xr.Dataset:
    return rays.isel(time=numbered("ray", ray, rays.sizes["time"])).compute()


def one_period(dataset: xr.Dataset, period: int) -> xr.Dataset:
    """It keeps its dimension of time."""
    if "time" not in dataset.dims or dataset.attrs.get("kind") == "rays":
        raise InputError("--period does not apply: this dataset has no periods")
    return dataset.isel(time=[numbered("period", period, dataset.sizes["time"])])


def one_sweep(rays: xr.Dataset, sweep: int) -> xr.Dataset:
    """The rays of one sweep, counted from the dataset's first."""
    numbers = rays["sweep"].values if "sweep" in rays else np.zeros(rays.sizes["time"])
    distinct = np.unique(numbers)
    return rays.isel(time=numbers == distinct[numbered("sweep", sweep, len(distinct))])


def thinned(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.isel(time=slice(None, None, -(-dataset.sizes["time"] // MOST_COLUMNS)))


def when(dataset: xr.Dataset) -> str:
    """The first time, unless the capture had no start time."""
    first = np.min(dataset["time"].values)
    if first.astype("M8[D]") == np.datetime64(0, "D"):
        return ""
    return f"{np.datetime_as_string(first, 's').replace('T', ' ')} UTC"


def joined(*parts: str) -> str:
    return " · ".join(filter(None, parts))


def place(dataset: xr.Dataset) -> str:
    """The coordinates that were picked."""
    names = [n for n in ("range", "height", "x", "y", "z") if n in dataset and not dataset[n].ndim]
    return joined(*(f"{name} {float(dataset[name]):,.0f} m" for name in names))


def cell_names(ensemble: xr.Dataset) -> list[str]:
    """By beam, where each cell has its own. A cell's number also holds its focus, so it is long."""
    beams = ensemble.get("beam_number")
    if beams is not None and beams.dims == ("cell",) and len(np.unique(beams)) == beams.size:
        return [f"beam {number}" for number in beams.values]
    return [f"cell {number}" for number in ensemble["cell"].values]
