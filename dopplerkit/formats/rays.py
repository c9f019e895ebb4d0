"""The engine's moments as a dataset of rays."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from dopplerkit.datasets import RAY_VARIABLES, describe
from dopplerkit.profile.measured import PointingTable
from dopplerkit.profile.pointing import point_rays
from dopplerkit.profile.schema import Profile

# The dataset's variable for each array of ``Moments``.
MOMENT_VARIABLES = {
    "radial_velocity": "velocity",
    "velocity_peak": "peak",
    "velocity_median": "median",
    "velocity_centroid": "centroid",
    "spectral_width": "width",
    "snr": "snr",
    "noise": "noise",
    "quality": "quality",
}
MOMENT_ARRAYS = (*MOMENT_VARIABLES.values(), "uncleaned", "index", "time", "spectra")
POINTING_VARIABLES = ("beam", "azimuth", "elevation", "sweep", "beam_number")


def arrays_of(moments: Any) -> dict[str, Any]:
    """What ``ray_dataset`` reads of ``Moments``; None for what they lack."""
    return {name: getattr(moments, name, None) for name in MOMENT_ARRAYS}


def ray_dataset(
    moments: Any, profile: Profile, pointing: PointingTable | None = None
) -> xr.Dataset:
    """Rays from ``Moments``, or from anything else with its arrays, aimed by their ``index``."""
    dims: tuple[str, ...] = ("time", "range") if profile.gates else ("time",)
    variables = {name: (dims, getattr(moments, own)) for name, own in MOMENT_VARIABLES.items()}
    coords: dict[str, Any] = {"time": moments.time}
    if profile.gates:
        coords["range"] = profile.ranges
    if (uncleaned := getattr(moments, "uncleaned", None)) is not None:
        variables["velocity_uncleaned"] = (dims, uncleaned)
    if moments.spectra is not None:
        variables["spectrum"] = ((*dims, "bin"), moments.spectra)
        coords["velocity"] = ("bin", profile.velocity)
    rays = aimed(xr.Dataset(variables, coords), profile, moments.index, pointing)
    return describe(rays, "rays", RAY_VARIABLES, profile)


def aimed(
    rays: xr.Dataset, profile: Profile, index: ArrayLike, pointing: PointingTable | None = None
) -> xr.Dataset:
    """The rays with these numbers, given their beams, their frame, and what their sign means."""
    if profile.is_homodyne:
        rays = rays.assign_attrs(velocity_sign="unknown")
    if not (aim := point_rays(profile, index, pointing, time=rays["time"].values)):
        return rays
    variables: dict[str, Any] = {
        name: (("time", "xyz")[: values.ndim], values)
        for name in POINTING_VARIABLES
        if (values := getattr(aim, name)) is not None
    }
    if aim.time is not None:
        rays = rays.assign_coords(time=aim.time)
    if aim.focus is not None and not profile.gates:
        rays = rays.assign_coords(range=("time", aim.focus))
    return rays.assign(variables).assign_attrs({"frame": aim.frame} if aim.frame else {})
