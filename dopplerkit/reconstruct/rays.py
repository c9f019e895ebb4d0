"""Rays or ensembles, of any layout, as the plain arrays that reconstruction works on."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.arrays import Floats, Indices, Integers
from dopplerkit.datasets import is_wind, profile_of
from dopplerkit.errors import InputError, check_choice
from dopplerkit.profile.frames import FRAMES, beam_vectors
from dopplerkit.reconstruct.flags import LEAST_SHARE
from dopplerkit.reconstruct.runs import run_lengths, run_starts

EVERY_BEAM = -1
BY_RAY = ("time", "beam", "sweep", "beam_number", "cell")
BY_GATE = (
    "velocity",
    "recorded",
    "count",
    "outliers",
    "filtered",
    "unfiltered",
    "noise",
    "spectrum",
)


class Points(NamedTuple):
    """The values that are wind, one a row."""

    time: NDArray[np.datetime64]
    beam: Floats  # (point, xyz)
    range: Floats
    position: Floats  # (point, xyz), from the hub or the ground
    velocity: Floats
    frame: str


@dataclass(frozen=True, kw_only=True)
class Rays:
    """In the order of time. Each cell of an ensemble is one ray; a CW lidar has one gate."""

    frame: str
    time: NDArray[np.datetime64]  # (ray,)
    beam: Floats  # (ray, xyz)
    range: Floats  # (ray, gate), perhaps a broadcast view; NaN if unknown
    velocity: Floats  # (ray, gate); NaN unless it is wind
    recorded: Floats  # (ray, gate): the velocity whatever its flags
    origin: Floats  # (xyz,): where the lidar stands
    unsigned: bool = False
    period: float | None = None  # of an ensemble, in seconds
    sweep: NDArray[Any] | None = None  # (ray,)
    beam_number: NDArray[Any] | None = None  # (ray,)
    cell: NDArray[Any] | None = None  # (ray,): of an ensemble
    count: Floats | None = None  # (ray, gate), as are the rest
    outliers: Floats | None = None  # how many an ensemble has left out
    filtered: Floats | None = None
    unfiltered: Floats | None = None
    noise: Floats | None = None  # the square of a single ray's standard error
    spectrum: Floats | None = None  # the number of the value's spectrum in the dataset

    @classmethod
    def of(
        cls, dataset: xr.Dataset, frame: str | None = None, min_snr: float | None = None
    ) -> Self:
        """``frame`` counts where the dataset names none; without either, it is the earth's."""
        _check(dataset)
        frame = _frame(dataset, frame)
        is_ensemble = "cell" in dataset["radial_velocity"].dims
        layout = _Layout(dataset, ("time", "cell") if is_ensemble else ("time",))
        good = layout.spread(is_wind(dataset, min_snr).variable)
        if (availability := layout.by_gate("availability")) is not None:
            good = good & ~(availability < LEAST_SHARE)
        recorded = layout.spread(dataset.variables["radial_velocity"])
        profile = profile_of(dataset)
        distance, has_spectra = layout.by_gate("range"), "spectrum" in dataset and not is_ensemble
        rays = cls(
            frame=frame,
            time=layout.by_ray("time").astype("M8[ns]", copy=False),
            beam=_beams(dataset, layout, frame),
            range=np.broadcast_to(np.nan, good.shape) if distance is None else distance,
            velocity=np.where(good, recorded, np.float64("nan")),
            recorded=recorded,
            origin=np.array(profile.mount.position_m if profile else (0, 0, 0), np.float64),
            unsigned=dataset.attrs.get("velocity_sign") == "unknown",
            period=dataset.attrs.get("period") if is_ensemble else None,
            sweep=layout.by_ray("sweep"),
            beam_number=layout.by_ray("beam_number"),
            cell=np.arange(layout.rays) % dataset.sizes["cell"] if is_ensemble else None,
            count=layout.by_gate("count"),
            outliers=layout.by_gate("count_outliers"),
            filtered=layout.by_gate("variance_filtered"),
            unfiltered=layout.by_gate("variance_unfiltered"),
            noise=None if is_ensemble else _noise(layout.by_gate("radial_velocity_error")),
            spectrum=np.arange(float(good.size)).reshape(good.shape) if has_spectra else None,
        )
        is_known = np.isfinite(rays.beam @ np.ones(3)) & ~np.isnat(rays.time)
        if not is_known.any():
            raise InputError("the input has no ray with a time and a beam direction")
        if not is_known.all():
            rays = rays.take(is_known)
        if (rays.time[1:] < rays.time[:-1]).any():
            rays = rays.take(np.argsort(rays.time, kind="stable"))
        return rays

    def take(self, which: Any) -> Self:
        """Some of the rays."""
        taken = {name: array[which] for name, array in self.arrays(*BY_RAY, *BY_GATE).items()}
        if self.gates is None:
            return replace(self, range=self.range[which], **taken)
        return replace(self, range=np.broadcast_to(self.gates, taken["velocity"].shape), **taken)

    def arrays(self, *names: str) -> dict[str, Any]:
        """Those of these arrays that the rays have."""
        return {name: array for name in names if (array := getattr(self, name)) is not None}

    @property
    def gates(self) -> Floats | None:
        """The range of each gate, if all rays share it."""
        return self.range[0] if len(self.range) == 1 or not self.range.strides[0] else None

    @property
    def numbers(self) -> NDArray[Any]:
        """Each ray's beam number, or ``EVERY_BEAM``."""
        return np.full(len(self.time), EVERY_BEAM) if self.beam_number is None else self.beam_number

    def outliers_in(self, starts: Indices) -> Integers:
        """For each group of rays and each gate, how many outliers an ensemble has left out."""
        if self.outliers is None:
            return np.zeros((len(starts), self.velocity.shape[1]), np.int64)
        return np.add.reduceat(np.nan_to_num(self.outliers), starts).round().astype(np.int64)

    def check_range(self, purpose: str) -> None:
        """Refuse rays that don't say where along the beam they measure."""
        if np.isnan(self.range[0, 0]) and np.isnan(self.range).all():
            raise InputError(
                f"{purpose} needs each ray's range; for a CW lidar, set scan.focus_m in the profile"
            )

    def points(self) -> Points:
        """The good values, each with its place."""
        self.check_range("a map")
        ray, gate = np.nonzero(np.isfinite(self.velocity) & np.isfinite(self.range))
        beam, distance = self.beam[ray], self.range[ray, gate]
        position = self.origin + beam * distance[:, None]
        velocity = self.velocity[ray, gate]
        return Points(self.time[ray], beam, distance, position, velocity, self.frame)


class _Layout:
    """Variables of a dataset on (ray, gate), copied only where they must be."""

    def __init__(self, dataset: xr.Dataset, ray_dims: tuple[str, ...]) -> None:
        self.variables = dataset.variables
        sizes = dataset["radial_velocity"].sizes
        self.ray_sizes = {dim: sizes[dim] for dim in ray_dims}
        self.sizes = self.ray_sizes | {dim: n for dim, n in sizes.items() if dim not in ray_dims}
        self.rays = int(np.prod(list(self.ray_sizes.values())))

    def spread(self, variable: xr.Variable) -> NDArray[Any]:
        return variable.set_dims(self.sizes).values.reshape(self.rays, -1)

    def by_gate(self, name: str) -> Floats | None:
        variable = self.variables.get(name)
        return None if variable is None else self.spread(variable.astype(np.float64, copy=False))

    def by_ray(self, name: str, **more: int) -> Any:
        if (variable := self.variables.get(name)) is None:
            return None
        sizes = self.ray_sizes | more
        if extra := set(variable.dims) - set(sizes):
            raise InputError(
                f"'{name}' must be the same along a ray, but varies with {extra.pop()}"
            )
        return variable.set_dims(sizes).values.reshape(self.rays, *more.values())


def _noise(error: Floats | None) -> Floats | None:
    """A value without an error counts as one of the least precise."""
    if error is None or not (known := np.isfinite(error)).any():
        return None
    return np.where(known, error, error[known].max()) ** 2


def _check(dataset: xr.Dataset) -> None:
    if "radial_velocity" not in dataset or "time" not in dataset["radial_velocity"].dims:
        kind = dataset.attrs.get("kind", "no radial_velocity along time")
        raise InputError(f"rays or ensembles are needed, but the input holds {kind}")
    if "time" not in dataset.variables or dataset["time"].dtype.kind != "M":
        raise InputError("'time' must hold dates and times (datetime64)")
    if not dataset["radial_velocity"].size:
        raise InputError("the input has no rays")


def _frame(dataset: xr.Dataset, asked: str | None) -> str:
    own = dataset.attrs.get("frame")
    frame = asked or own or "earth"
    check_choice("frame", frame, FRAMES)
    if own and own != frame:
        raise InputError(
            f"--frame is {frame}, but the input states that its beams are in the {own} frame"
        )
    return frame


def _beams(dataset: xr.Dataset, layout: _Layout, frame: str) -> Floats:
    has_angles = "azimuth" in dataset.variables and "elevation" in dataset.variables
    # Vectors mean nothing without their frame, while angles mean the same in either.
    if "beam" in dataset.variables and ("frame" in dataset.attrs or not has_angles):
        return layout.by_ray("beam", xyz=3).astype(np.float64)
    if not has_angles:
        raise InputError(
            "the rays have no azimuth and elevation; process them with a profile that has a [scan]"
        )
    azimuth, elevation = layout.by_ray("azimuth"), layout.by_ray("elevation")
    first = run_starts(azimuth, elevation)  # a table repeats them for each range
    if len(first) == len(azimuth):
        return beam_vectors(azimuth, elevation, frame)
    beam = beam_vectors(azimuth[first], elevation[first], frame)
    return np.repeat(beam, run_lengths(first, len(azimuth)), axis=0)
