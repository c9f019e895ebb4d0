"""Datasets of several files as one."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dopplerkit.errors import InputError
from dopplerkit.quality import Quality

# Attributes that give the numbers their meaning, and so can't differ between the files.
DEFINING_ATTRS = ("kind", "frame", "velocity_sign", "period")


def join(datasets: Sequence[xr.Dataset], origins: Sequence[object]) -> xr.Dataset:
    """Join along ``time``, in the order of time. Sweeps are numbered on from file to file."""
    if len(datasets) == 1:
        return datasets[0]
    for dataset, origin in zip(datasets, origins, strict=True):
        check_alike(dataset, origin, datasets[0], origins[0])
    ordered = sorted(datasets, key=lambda dataset: dataset["time"].values[:1].tolist())
    changing = [
        name
        for name, variable in ordered[0].variables.items()
        if "time" not in variable.dims
        and name not in ordered[0].dims
        and any(name in other and not variable.equals(other.variables[name]) for other in ordered)
    ]
    try:
        joined = xr.concat(
            _number_sweeps_on(ordered),
            "time",
            data_vars=[name for name in changing if name in ordered[0].data_vars] or "minimal",
            coords=[name for name in changing if name in ordered[0].coords] or "minimal",
            compat="override",
            join="outer",  # scans may have other gates; what a scan lacks is NaN
            fill_value={"quality": int(Quality.NO_SIGNAL), "count": 0},
            combine_attrs="drop_conflicts",
        )
    except ValueError as error:
        raise InputError(f"{origins[0]} and the other files can't be joined: {error}") from error
    return joined if joined.indexes["time"].is_monotonic_increasing else joined.sortby("time")


def check_alike(
    dataset: xr.Dataset, origin: object, first: xr.Dataset, first_origin: object
) -> None:
    """Refuse to join what means something else."""
    if "time" not in dataset.dims:
        raise InputError(f"{origin}: has no times, so it can't be joined with other files")
    for name in DEFINING_ATTRS:
        own, other = dataset.attrs.get(name), first.attrs.get(name)
        if own != other:
            raise InputError(
                f"{origin}: its {name} is {own}, but that of {first_origin} is {other}"
            )


def _number_sweeps_on(datasets: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    renumbered, following = [], 0
    for dataset in datasets:
        if "sweep" in dataset and dataset["sweep"].size:
            sweep = dataset["sweep"]
            numbers = sweep.values - np.nanmin(sweep.values) + following
            dataset, following = dataset.assign(sweep=sweep.copy(data=numbers)), numbers.max() + 1
        renumbered.append(dataset)
    return renumbered
