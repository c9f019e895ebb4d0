"""A maker's rays in our data model: what the readers of all instruments share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.datasets import RAY_VARIABLES, Meaning, describe
from dopplerkit.errors import InputError, warn
from dopplerkit.profile.frames import beam_vectors
from dopplerkit.quality import Quality

DIMS = ("time", "range")
MAX_SPARSENESS = 20  # points of the dataset for each value of the file
ALWAYS_ALLOWED = 2**20  # points, however few of them are filled

MAKER_VARIABLES = RAY_VARIABLES | {
    "intensity": Meaning("signal-to-noise ratio plus one", "1"),
    "attenuated_backscatter": Meaning("attenuated backscatter coefficient", "m-1 sr-1"),
    "dispersion": Meaning("the maker's dispersion of the radial velocity", "m s-1"),
    "pitch": Meaning("pitch of the instrument", "degree"),
    "tilt": Meaning("tilt of the instrument", "degree"),
    "roll": Meaning("roll of the instrument", "degree"),
    "maker_wind_speed": Meaning("the maker's horizontal wind speed", "m s-1", "wind_speed"),
    "maker_wind_direction": Meaning("the maker's wind direction", "degree", "wind_from_direction"),
    "maker_w": Meaning("the maker's vertical wind", "m s-1", "upward_air_velocity"),
}

Fields = dict[str, NDArray[Any]]  # each (ray,) or (ray, gate)


def maker_rays(
    time: NDArray[np.datetime64],
    ranges: NDArray[Any],
    fields: Fields,
    origin: object,
    *,
    notes: Mapping[str, Mapping[str, Any]] | None = None,
    frame: str = "earth",
    **attrs: Any,
) -> xr.Dataset:
    """Rays on ``(time, range)``, from fields that have our names, units and sign.

    ``ranges`` is (gate,), or (ray, gate) where the rays' gates differ. ``notes`` has the
    attributes of the fields that keep the maker's name.
    """
    ranges, fields = on_common_ranges(np.asarray(ranges, np.float64), fields, origin)
    quality = np.asarray(fields.get("quality", 0), np.uint16)
    unexplained = ~np.isfinite(fields["radial_velocity"]) & (quality == 0)
    fields["quality"] = quality | flagged(unexplained, Quality.NO_SIGNAL)
    if "antenna_transition" in fields:  # CfRadial's mark of a scanner on its way to the next sweep
        fields["quality"] |= flagged(fields["antenna_transition"] == 1, Quality.REJECTED)[:, None]
    if "azimuth" in fields and frame == "earth":
        fields["azimuth"] = fields["azimuth"] % 360.0
    if "azimuth" in fields and "beam" not in fields:
        fields["beam"] = beam_vectors(fields["azimuth"], fields["elevation"], frame)

    variables = {
        name: (("time", "xyz") if name == "beam" else DIMS[: v.ndim], v, (notes or {}).get(name))
        for name, v in fields.items()
    }
    rays = xr.Dataset(variables, {"time": time.astype("M8[ns]"), "range": ranges})
    if (timeless := np.isnat(time)).any():
        warn(f"{origin}: left out {timeless.sum()} ray(s) with no time")
        rays = rays.isel(time=~timeless)
    if not rays["radial_velocity"].size:
        raise InputError(f"{origin}: holds no rays")
    return describe(rays, "rays", MAKER_VARIABLES, frame=frame, **attrs)


def flagged(where: NDArray[np.bool_], flag: Quality) -> NDArray[np.uint16]:
    return where * np.uint16(flag)


def from_intensity(intensity: NDArray[Any]) -> Fields:
    """SNR and flags from a Halo's intensity, which is SNR + 1."""
    excess = np.subtract(intensity, 1, dtype=np.float64)
    silent = excess <= 0
    excess[silent] = np.nan
    snr = np.log10(excess, out=excess)
    snr *= 10
    return {"intensity": intensity, "snr": snr, "quality": flagged(silent, Quality.NO_SIGNAL)}


def gate_ranges(numbers: NDArray[Any], gate_length: float, origin: object) -> NDArray[np.float64]:
    """The middles of gates that are numbered from 0, and follow one another from the lidar on."""
    if (odd := (numbers < 0) | (numbers % 1 != 0)).any():
        raise InputError(
            f"{origin}: --gate-length is for numbered gates, but {numbers[odd][0]:g} is not a "
            "gate's number; leave it out if the ranges are distances"
        )
    return (numbers + 0.5) * gate_length


def on_common_ranges(
    ranges: NDArray[np.float64], fields: Fields, origin: object
) -> tuple[NDArray[np.float64], Fields]:
    """All rays on one ascending set of ranges. Where a ray has no such gate, it holds no value."""
    shape = fields["radial_velocity"].shape
    known = np.isfinite(ranges)
    common = np.unique(ranges[known])
    if ranges.shape[-1] == len(common) and (ranges == common).all():
        return common, dict(fields)
    check_sparseness(shape[0] * len(common), shape[0] * shape[1], origin)
    ray, gate = np.nonzero(np.broadcast_to(known, shape))
    place = np.searchsorted(common, np.broadcast_to(ranges, shape)[ray, gate])

    def spread(name: str, values: NDArray[Any]) -> NDArray[Any]:
        if values.ndim == 1 or name == "beam":
            return values
        dtype = values.dtype if name == "quality" else np.promote_types(values.dtype, np.float32)
        nothing = Quality.NO_SIGNAL if name == "quality" else np.nan
        wide = np.full((shape[0], len(common)), nothing, dtype)
        wide[ray, place] = values[ray, gate]
        return wide

    return common, {name: spread(name, values) for name, values in fields.items()}


def check_sparseness(points: int, values: int, origin: object) -> None:
    """Refuse a grid that its values would leave nearly empty, before it takes the memory."""
    if points > max(ALWAYS_ALLOWED, MAX_SPARSENESS * values):
        raise InputError(f"{origin}: its rays have too few ranges in common to share one grid")


def repeated_sweeps(azimuth: NDArray[Any], elevation: NDArray[Any]) -> NDArray[np.int64]:
    """Numbers of sweeps for a file that marks none: one, unless its whole pattern repeats."""
    beam = beam_vectors(azimuth, elevation, "earth")
    same = np.cos(np.deg2rad(0.2))  # a scanner comes back to within a few hundredths of a degree
    at_start = beam @ beam[0] > same
    returns = np.flatnonzero(at_start[1:] & ~at_start[:-1]) + 1
    for period in returns[returns <= len(beam) // 2][:64]:
        if np.mean(np.sum(beam[period:] * beam[:-period], axis=1) > same) > 0.99:
            return np.arange(len(beam)) // period
    return np.zeros(len(beam), np.int64)


def sweeps_of_beams(beam_number: NDArray[np.int64]) -> NDArray[np.int64]:
    """Beams are taken in the order of their numbers, so a sweep ends where those stop rising."""
    return np.cumsum(np.diff(beam_number, prepend=-1) <= 0)
