"""The engine's moments as a dataset of rays."""

from typing import Any

import xarray as xr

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
POINTING_VARIABLES = ("beam", "azimuth", "elevation", "sweep", "beam_number")


def ray_dataset(
    moments: Any, profile: Profile, pointing: PointingTable | None = None
) -> xr.Dataset:
    """Rays from ``Moments``, or from anything else with its arrays, aimed by their ``index``."""
    dims = ("time", "range") if profile.gates else ("time",)
    variables = {name: (dims, getattr(moments, own)) for name, own in MOMENT_VARIABLES.items()}
    coords: dict[str, Any] = {"time": moments.time}
    if profile.gates:
        coords["range"] = profile.ranges
    if moments.spectra is not None:
        variables["spectrum"] = ((*dims, "bin"), moments.spectra)
        coords["velocity"] = ("bin", profile.velocity)
    attrs = {"velocity_sign": "unknown"} if profile.is_homodyne else {}
    if aim := point_rays(profile, moments.index, pointing, time=moments.time):
        known = {name: getattr(aim, name) for name in POINTING_VARIABLES}
        variables |= {
            name: (("time", "xyz")[: values.ndim], values)
            for name, values in known.items()
            if values is not None
        }
        if aim.time is not None:
            coords["time"] = aim.time
        if aim.focus is not None and not profile.gates:
            coords["range"] = ("time", aim.focus)
        if aim.frame:
            attrs["frame"] = aim.frame
    return describe(xr.Dataset(variables, coords), "rays", RAY_VARIABLES, profile, **attrs)
