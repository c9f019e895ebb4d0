"""Attenuated backscatter, by the coherent lidar's equation (Pentikäinen et al. 2020)."""

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats
from dopplerkit.datasets import profile_of
from dopplerkit.errors import InputError
from dopplerkit.formats.readers.common.rays import MAKER_VARIABLES
from dopplerkit.profile.schema import SPEED_OF_LIGHT, Profile
from dopplerkit.signal_strength.sampling import Sampling, linear_snr

NAME = "attenuated_backscatter"
PLANCK = 6.62607015e-34
HALO_COLLIMATED = 65535  # a Halo's focus range, when it is at infinity


def with_backscatter(rays: xr.Dataset, profile: Profile | None = None) -> xr.Dataset:
    """The rays with ``attenuated_backscatter``, if this profile or their own has the energy."""
    if profile is None and "energy_uj" in rays.attrs.get("profile", ""):  # parsing it takes time
        profile = profile_of(rays)
    if not (profile and (pulse := profile.pulse) and pulse.energy_uj):
        return rays
    if "range" not in rays.dims or not {"snr", "intensity"} & rays.keys():
        raise InputError(
            "pulse.energy_uj asks for the backscatter, which needs rays with range gates and an "
            "SNR; remove that key for this input"
        )
    sampling, radius = Sampling.of(rays, profile), profile.laser.beam_radius_mm
    assert sampling
    assert radius
    stated = rays.attrs.get("focus_range", HALO_COLLIMATED)
    focus = pulse.focus_m or (stated if 0 < stated < HALO_COLLIMATED else np.inf)
    solid_angle = focus_function(rays["range"].values, radius * 1e-3, focus, sampling.wavelength)
    noise = PLANCK * SPEED_OF_LIGHT / sampling.wavelength * sampling.bandwidth  # watts
    sent = (pulse.efficiency or 1) * pulse.energy_uj * 1e-6 * SPEED_OF_LIGHT / 2
    beta = linear_snr(rays) * xr.Variable("range", noise / (sent * solid_angle))
    source = "from the profile's optics and pulse energy"
    if pulse.efficiency:
        return assign_backscatter(rays, beta, f"{source}, calibrated by pulse.efficiency", "")
    return assign_backscatter(
        rays, beta, f"{source}, with no losses; pulse.efficiency calibrates it"
    )


def focus_function(ranges: Floats, radius: float, focus: float, wavelength: float) -> Floats:
    """The telescope's effective area over the square of the range, in sr. All else is in metres."""
    ranges, area = np.where(ranges > 0, ranges, np.nan), np.pi * radius**2
    return area / (ranges**2 + (area / wavelength * (1 - ranges / focus)) ** 2)


def assign_backscatter(
    rays: xr.Dataset, beta: xr.Variable, source: str, caveat: str = "uncalibrated "
) -> xr.Dataset:
    """The caveat stands in the long name, so that pictures and tables show it."""
    meaning = MAKER_VARIABLES[NAME]
    attrs = {"long_name": caveat + meaning.long_name, "units": meaning.units, "comment": source}
    return rays.assign({NAME: (beta.dims, beta.values.astype(np.float32), attrs)})
