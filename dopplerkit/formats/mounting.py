"""The profile's mount, for rays that come from a file with their beams already aimed."""

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats
from dopplerkit.datasets import RAY_VARIABLES, profile_of
from dopplerkit.errors import InputError
from dopplerkit.profile.frames import FRAMES, beam_angles, beam_vectors, turn
from dopplerkit.profile.loading import dump_profile
from dopplerkit.profile.schema import Profile


def mounted(rays: xr.Dataset, profile: Profile | None) -> xr.Dataset:
    """Rays or ensembles, turned by the mount's roll, tilt and yaw.

    The profile is stored with them, so the angles count once, however often they are given.
    A profile whose mount has no angle leaves them as they are.
    """
    if not any(wanted := _angles(profile)) or wanted == (applied := _angles(profile_of(rays))):
        return rays
    assert profile is not None
    if "beam" not in rays and not {"azimuth", "elevation"} <= rays.variables.keys():
        return _turned_wind(rays, np.subtract(wanted, applied), profile)
    frame = rays.attrs.get("frame") or profile.frame
    stated = str(frame) if frame in FRAMES else "earth"
    if "beam" in rays:
        dims, beam = rays["beam"].dims[:-1], rays["beam"].values
    else:
        azimuths, elevations = xr.broadcast(rays["azimuth"], rays["elevation"])
        dims, beam = azimuths.dims, beam_vectors(azimuths.values, elevations.values, stated)
    for roll, tilt, yaw in np.diag(np.negative(applied))[
        ::-1
    ]:  # the yaw came last, so it goes first
        beam = turn(beam, roll, tilt, yaw, stated)
    beam = turn(beam, *wanted, stated)

    azimuth, elevation = beam_angles(beam, stated)
    turned = {"azimuth": (dims, azimuth), "elevation": (dims, elevation)}
    if "beam" in rays:
        turned["beam"] = ((*dims, "xyz"), beam)
    described = {
        name: (*variable, {"long_name": own.long_name, "units": own.units})
        for name, variable in turned.items()
        if (own := RAY_VARIABLES[name])
    }
    return rays.assign(described).assign_attrs(profile=dump_profile(profile))


def _turned_wind(means: xr.Dataset, angles: Floats, profile: Profile) -> xr.Dataset:
    """A maker's means have no beams, but a yaw still turns their directions."""
    if "wind_direction" not in means:
        return means
    *leaning, yaw = angles
    if any(leaning) or "u" in means:
        raise InputError(
            "the mount's angles apply to beams, but this input holds a finished wind; "
            "give them to the command that reads the rays"
        )
    direction = means["wind_direction"]
    turned = direction.copy(data=(direction.values + yaw) % 360)
    return means.assign(wind_direction=turned).assign_attrs(profile=dump_profile(profile))


def _angles(profile: Profile | None) -> tuple[float, float, float]:
    if profile is None:
        return 0, 0, 0
    return profile.mount.roll_deg, profile.mount.tilt_deg, profile.mount.yaw_deg
