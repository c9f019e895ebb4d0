"""The engine's moments as a dataset of rays."""

from typing import Any

import xarray as xr

from dopplerkit.datasets import RAY_VARIABLES, describe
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


def ray_dataset(moments: Any, profile: Profile) -> xr.Dataset:
    """Rays from ``Moments``, or from anything else with its arrays."""
    dims = ("time", "range") if profile.gates else ("time",)
    variables = {name: (dims, getattr(moments, own)) for name, own in MOMENT_VARIABLES.items()}
    coords: dict[str, Any] = {"time": moments.time}
    if profile.gates:
        coords["range"] = profile.ranges
    if moments.spectra is not None:
        variables["spectrum"] = ((*dims, "bin"), moments.spectra)
        coords["velocity"] = ("bin", profile.velocity)
    sign = {"velocity_sign": "unknown"} if profile.is_homodyne else {}
    return describe(xr.Dataset(variables, coords), "rays", RAY_VARIABLES, profile, **sign)
