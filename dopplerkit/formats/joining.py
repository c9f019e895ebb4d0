"""The rule by which several files become one dataset, whole or a piece at a time.

Files come in the order of time, and must mean the same. A copy of another is left out, an overlap
is warned of, and sweeps are numbered on from file to file.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from dopplerkit.errors import DopplerkitWarning, InputError, warn
from dopplerkit.formats.sources import PIECE_BYTES
from dopplerkit.formats.writers.dataset import time_pieces
from dopplerkit.quality import Quality

# Attributes that give the numbers their meaning, and so can't differ between the files.
DEFINING_ATTRS = ("kind", "frame", "velocity_sign", "period")
DATASET_BYTES = 2**16  # about what a dataset's own objects weigh


class Footprint(NamedTuple):
    """Enough of a file to place it in time, and to know it again in any format."""

    first: np.datetime64
    last: np.datetime64
    checksum: int

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        """Of a dataset with times, which may be lazy."""
        time = dataset["time"].values
        if not len(time := time[~np.isnat(time)]):
            return cls(np.datetime64(0, "ns"), np.datetime64(0, "ns"), 0)
        names = [name for name, array in dataset.items() if array.dtype.kind in "iuf"]
        names = ["radial_velocity"] if "radial_velocity" in names else names
        checksum = len(time)
        for piece in time_pieces(dataset[names]):
            for array in piece.values():
                values = np.nan_to_num(np.ascontiguousarray(array.values, np.float32))
                checksum += int(values.view(np.uint32).sum(dtype=np.uint64))
        return cls(time.min(), time.max(), checksum)

    def joined(self, other: Self) -> Self:
        """Of two pieces of a file together. It does not matter where the file was cut."""
        if not (self.checksum and other.checksum):  # one has no times
            return self if self.checksum else other
        first, last = min(self.first, other.first), max(self.last, other.last)
        return type(self)(first, last, self.checksum + other.checksum)


def in_order(footprints: Sequence[Footprint], origins: Sequence[object]) -> list[int]:
    """The places of the files to use, in the order of time."""
    kept: dict[Footprint, int] = {}
    latest = None
    for place in sorted(range(len(footprints)), key=lambda place: footprints[place].first):
        footprint, origin = footprints[place], origins[place]
        if footprint in kept:
            warn(f"{origin}: is a copy of {origins[kept[footprint]]}, and is left out")
            continue
        kept[footprint] = place
        if latest is not None and footprint.first < footprints[latest].last:
            warn(f"{origin}: overlaps {origins[latest]} in time; rays that both hold count twice")
        if latest is None or footprint.last > footprints[latest].last:
            latest = place
    return list(kept.values())


class Chain:
    """Takes the pieces of files in their order. With ``same_layout``, their gates are the same."""

    def __init__(self, *, same_layout: bool) -> None:
        self._same_layout = same_layout
        self._first: tuple[xr.Dataset, object] | None = None
        self._next_sweep: int | None = None
        self._sweep_shift = 0

    def start(self, piece: xr.Dataset, origin: object) -> None:
        """Go on to the file that begins with this piece, or refuse it."""
        if "time" not in piece.dims:
            raise InputError(f"{origin}: has no times, so it can't be joined with other files")
        self._first = self._first or (piece.isel(time=slice(0)).copy(deep=True), origin)
        first, first_origin = self._first
        for name in DEFINING_ATTRS:
            if (own := piece.attrs.get(name)) != (other := first.attrs.get(name)):
                raise InputError(
                    f"{origin}: its {name} is {own}, but that of {first_origin} is {other}"
                )
        if self._same_layout:
            _check_layout(piece, origin, first, first_origin)
        if self._next_sweep is not None and "sweep" in piece and piece["sweep"].size:
            self._sweep_shift = self._next_sweep - int(piece["sweep"].min())

    def link(self, piece: xr.Dataset) -> xr.Dataset:
        """The next piece of that file, with its sweeps numbered on."""
        if (sweep := piece.variables.get("sweep")) is None or not sweep.size:
            return piece
        sweep = sweep.copy(data=sweep.values + self._sweep_shift)
        self._next_sweep = max(self._next_sweep or 0, int(np.nanmax(sweep.values)) + 1)
        return piece.assign(sweep=sweep) if self._sweep_shift else piece


def join(datasets: Sequence[xr.Dataset], origins: Sequence[object]) -> xr.Dataset:
    """The datasets of several files as one, in memory."""
    if len(datasets) == 1:
        return datasets[0]
    for dataset, origin in zip(datasets, origins, strict=True):
        _check_times(dataset, origin)
    places = in_order(list(map(Footprint.of, datasets)), origins)
    return merge([datasets[place] for place in places], [origins[place] for place in places])


def join_in_pieces(
    read: Callable[[Any], xr.Dataset], origins: Sequence[Any]
) -> Iterator[xr.Dataset]:
    """What ``join`` gives, with few files in memory. Each is read twice: first for its layout."""
    footprints, layouts = [], dict[Any, xr.Dataset]()
    attrs, conflicts = dict[Any, Any](), set[Any]()
    for origin in origins:
        _check_times(dataset := read(origin), origin)
        footprints.append(Footprint.of(dataset))
        layouts.setdefault(_layout(dataset), dataset.isel(time=slice(0)).copy(deep=True))
        for name, value in dataset.attrs.items():
            if not np.array_equal(attrs.setdefault(name, value), value):
                conflicts.add(name)
    attrs = {name: value for name, value in attrs.items() if name not in conflicts}

    places, chain = in_order(footprints, origins), Chain(same_layout=False)
    batch, size, held_back = [], 0, list[xr.Dataset]()
    for place, following in zip(places, [*places[1:], None], strict=True):
        with warnings.catch_warnings(action="ignore", category=DopplerkitWarning):  # said before
            dataset = read(origins[place])
        chain.start(dataset, origins[place])
        batch.append(chain.link(dataset))
        size += dataset.nbytes + DATASET_BYTES
        if following is None or size > PIECE_BYTES:
            joined = _on_common_layout([*layouts.values(), *batch], origins[0])
            joined = _sorted(concatenate([*held_back, joined]))
            joined.attrs = attrs
            due = joined.sizes["time"]
            if following is not None:  # files may overlap
                due = int(np.searchsorted(joined["time"].values, footprints[following].first))
            if due:
                yield joined.isel(time=slice(due))
            batch, size, held_back = [], 0, [joined.isel(time=slice(due, None)).copy(deep=True)]


def _layout(dataset: xr.Dataset) -> tuple[Any, ...]:
    """Equal for datasets that differ only along time."""
    return tuple(
        (name, v.dims, v.dtype, None if "time" in v.dims else repr(v.values.tolist()))
        for name, v in dataset.variables.items()
    )


def _check_times(dataset: xr.Dataset, origin: object) -> None:
    if "time" not in dataset.indexes or dataset["time"].dtype.kind != "M":
        raise InputError(
            f"{origin}: has no times to join it by; give the files to 'dopplerkit process', "
            "which takes them one after another"
        )


def merge(datasets: Sequence[xr.Dataset], origins: Sequence[object]) -> xr.Dataset:
    """Datasets that are in order and hold no copies. What one lacks of another's gates is NaN."""
    if len(datasets) == 1:
        return datasets[0]
    chain, linked = Chain(same_layout=False), []
    for dataset, origin in zip(datasets, origins, strict=True):
        chain.start(dataset, origin)
        linked.append(chain.link(dataset))
    return _sorted(_on_common_layout(linked, origins[0]))


def _on_common_layout(linked: Sequence[xr.Dataset], origin: object) -> xr.Dataset:
    first = linked[0]
    changing = [
        name
        for name, variable in first.variables.items()
        if "time" not in variable.dims
        and name not in first.dims
        and any(name in other and not variable.equals(other.variables[name]) for other in linked)
    ]
    try:
        return xr.concat(
            linked,
            "time",
            data_vars=[name for name in changing if name in first.data_vars] or "minimal",
            coords=[name for name in changing if name in first.coords] or "minimal",
            compat="override",
            join="outer",
            fill_value={"quality": int(Quality.NO_SIGNAL), "count": 0},
            combine_attrs="drop_conflicts",
        )
    except ValueError as error:
        raise InputError(f"{origin} and the other files can't be joined: {error}") from error


def _sorted(joined: xr.Dataset) -> xr.Dataset:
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


def _check_layout(
    dataset: xr.Dataset, origin: object, first: xr.Dataset, first_origin: object
) -> None:
    for name in {**dataset.variables, **first.variables}:
        own, other = dataset.variables.get(name), first.variables.get(name)
        if own is None or other is None:
            raise InputError(
                f"{origin}: can't be joined with {first_origin}, as only one of them has '{name}'"
            )
        alike = own.dims == other.dims and own.shape[1:] == other.shape[1:]
        if not (alike if "time" in own.dims else own.equals(other)):
            raise InputError(f"{origin}: its '{name}' differs from that of {first_origin}")
