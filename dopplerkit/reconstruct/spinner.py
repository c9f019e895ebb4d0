"""A spinner anemometer's three sonic paths as wind (Keus 2017, Eqs 2.11 to 2.14)."""

import numpy as np
from numpy.typing import ArrayLike

from dopplerkit.errors import InputError
from dopplerkit.reconstruct.formulas import HubWind


def spinner_anemometer(
    first: ArrayLike,
    second: ArrayLike,
    third: ArrayLike,
    rotor_azimuth: ArrayLike,
    k1: float,
    k2: float,
    shaft_tilt: ArrayLike = 0,
) -> HubWind:
    """The wind from the speeds along the three paths, and the spinner's constants.

    ``rotor_azimuth`` is the first path's angle from the top in degrees, clockwise when seen from
    upwind; the others stand 120° and 240° further on. ``shaft_tilt`` raises the nose.
    """
    if not (k1 > 0 and k2 > 0):
        raise InputError(f"the spinner's constants must be positive, not {k1} and {k2}")
    first, second, third = (np.asarray(path, np.float64) for path in (first, second, third))
    mean = (first + second + third) / 3
    # U cos α, U sin α cos θ and U sin α sin θ: Eq. 2.12 with no quadrants to tell apart.
    axial = mean / k1
    cos, sin = (mean - first) / k2, (third - second) / (np.sqrt(3) * k2)
    turned, tilt = np.deg2rad(rotor_azimuth), np.deg2rad(shaft_tilt)
    down = cos * np.cos(turned) - sin * np.sin(turned)
    across = sin * np.cos(turned) + cos * np.sin(turned)
    u = axial * np.cos(tilt) - down * np.sin(tilt)
    # Flow that meets the spinner on its right (90°) blows towards +y; Eq. 2.13b has -y.
    return HubWind(u, across, -(down * np.cos(tilt) + axial * np.sin(tilt)))
