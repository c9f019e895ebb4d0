"""Datasets of several files as one."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dopplerkit.errors import InputError, warn
from dopplerkit.quality import Quality

# Attributes that give the numbers their meaning, and so can't differ between the files.
DEFINING_ATTRS = ("kind", "frame", "velocity_sign", "period")


def join(datasets: Sequence[xr.Dataset], origins: Sequence[object]) -> xr.Dataset:
    """Join along ``time``, in the order of time. Sweeps are numbered on from file to file."""
    if len(datasets) == 1:
        return datasets[0]
    for dataset, origin in zip(datasets, origins, strict=True):
        check_alike(dataset, origin, datasets[0], origins[0])
        if "time" not in dataset.indexes or dataset["time"].dtype.kind != "M":
            raise InputError(
                f"{origin}: has no times to join it by; 'dopplerkit process' lays such files "
                "end to end"
            )
    ordered = sorted(datasets, key=lambda dataset: list(dataset["time"].values[:1]))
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


def concatenate(pieces: Sequence[xr.Dataset]) -> xr.Dataset:
    """Pieces of one layout, which follow one another in time."""
    if not pieces:
        raise InputError("the input holds no data")
    if len(pieces) == 1:
        return pieces[0]
    return xr.concat(
        pieces, "time", data_vars="minimal", coords="minimal", compat="override", join="exact"
    )


class Chain:
    """Joins files a piece at a time, where ``join`` would hold them all. Their layout is one."""

    def __init__(self) -> None:
        self._first: tuple[xr.Dataset, object] | None = None
        self._origin: object = None
        self._end: np.datetime64 | None = None
        self._next_sweep = self._sweep_shift = 0

    def link(self, piece: xr.Dataset, origin: object) -> xr.Dataset:
        """The next piece, with its sweeps numbered on. A file that does not fit is refused."""
        self._first = self._first or (piece.isel(time=slice(0)).copy(deep=True), origin)
        time, sweep = piece["time"].values, piece.variables.get("sweep")
        if origin != self._origin:
            check_alike(piece, origin, *self._first)
            _check_layout(piece, origin, *self._first)
            if self._end is not None and time[0] <= self._end:
                warn(f"{origin}: overlaps {self._origin} in time; its rays come after that file's")
            if self._end is not None and sweep is not None:
                self._sweep_shift = self._next_sweep - int(np.nanmin(sweep.values))
        self._origin, self._end = origin, time[-1]
        if sweep is None:
            return piece
        sweep = sweep.copy(data=sweep.values + self._sweep_shift)
        self._next_sweep = max(self._next_sweep, int(np.nanmax(sweep.values)) + 1)
        return piece.assign(sweep=sweep) if self._sweep_shift else piece


def _check_layout(
    dataset: xr.Dataset, origin: object, first: xr.Dataset, first_origin: object
) -> None:
    for name in {**dataset.variables, **first.variables}:
        own, other = dataset.variables.get(name), first.variables.get(name)
        if own is None or other is None:
            raise InputError(f"{origin}: only one of it and {first_origin} has '{name}'")
        alike = own.dims == other.dims and own.shape[1:] == other.shape[1:]
        if not (alike if "time" in own.dims else own.equals(other)):
            raise InputError(f"{origin}: its '{name}' differs from that of {first_origin}")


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
