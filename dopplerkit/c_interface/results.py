"""A result by its name. The names follow the engine's table of outputs, so C needs none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.moments import OUTPUTS, Moments
from dopplerkit.errors import InputError, check_choice
from dopplerkit.profile.pointing import Pointing, point_rays
from dopplerkit.profile.schema import Profile

FIELDS = {name: name for name in (*OUTPUTS, "index", "time", "spectra")}
FIELDS |= {output.variable: name for name, output in OUTPUTS.items()} | {"spectrum": "spectra"}
OF_PROFILE = ("range", "azimuth", "elevation", "bin_velocity")


def result(name: str, rays: Moments, profile: Profile) -> NDArray[Any]:
    """An array whose first axis is the rays'."""
    if name in FIELDS:
        values = getattr(rays, FIELDS[name])
    else:
        check_choice("result", name, [*FIELDS, *OF_PROFILE])
        values = _of_profile(name, rays, profile)
    if values is None:
        raise InputError(
            f"this engine has no '{name}', because its profile and the options of dk_open "
            f"do not ask for it"
        )
    return values


def _of_profile(name: str, rays: Moments, profile: Profile) -> NDArray[np.float64] | None:
    axis = {"bin_velocity": profile.velocity, "range": profile.ranges}.get(name)
    if axis is not None:
        return np.broadcast_to(axis, (len(rays), len(axis)))
    pointing = point_rays(profile, rays.index) or Pointing()
    return pointing.focus if name == "range" else getattr(pointing, name)
