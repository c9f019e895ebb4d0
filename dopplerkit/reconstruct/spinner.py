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
    """Find the wind from the three sonic paths of a spinner anemometer.

    Parameters
    ----------
    first, second, third : array_like
        The speeds along the paths, in m/s.
    rotor_azimuth : array_like
        The first path's angle from the top in degrees, clockwise when seen from upwind. The others
        stand 120° and 240° further on.
    k1, k2 : float
        The spinner's calibration constants, which have no unit.
    shaft_tilt : array_like, default 0
        The angle by which the nose is raised, in degrees.

    Returns
    -------
    HubWind
        ``u``, ``v``, ``w`` and ``wind_speed`` in m/s, and ``yaw_misalignment`` in degrees, in the
        turbine frame.

    Examples
    --------
    >>> from dopplerkit.reconstruct import spinner_anemometer
    >>> print(f"{spinner_anemometer(7, 7, 7, rotor_azimuth=0, k1=0.7, k2=0.5).u:.1f} m/s")
    10.0 m/s
    """
    if not (k1 > 0 and k2 > 0):
        raise InputError(f"the constants k1 and k2 must be positive, not {k1} and {k2}")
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
