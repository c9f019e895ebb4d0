"""Azimuth and elevation to unit vectors and back, in the two frames.

``earth``: x east, y north, z up; azimuth runs clockwise from north.
``turbine``: x downwind, y left when looking downwind, z up; azimuth runs clockwise from upwind.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dopplerkit.errors import check_choice

Frame = Literal["earth", "turbine"]
FRAMES: tuple[str, ...] = get_args(Frame)


def beam_vectors(azimuth: ArrayLike, elevation: ArrayLike, frame: str) -> NDArray[np.float64]:
    """Unit vectors (..., xyz) along beams whose angles are in degrees."""
    check_choice("frame", frame, FRAMES)
    az, el = np.deg2rad(np.broadcast_arrays(azimuth, elevation), dtype=np.float64)
    ahead, right, up = np.cos(az) * np.cos(el), np.sin(az) * np.cos(el), np.sin(el)
    return np.stack((right, ahead, up) if frame == "earth" else (-ahead, right, up), axis=-1)


def beam_angles(beam: ArrayLike, frame: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Azimuth and elevation in degrees of vectors (..., xyz).

    Azimuth lies in [0, 360) on the earth, and in [-180, 180] on a turbine.
    """
    check_choice("frame", frame, FRAMES)
    x, y, z = np.moveaxis(np.asarray(beam, np.float64), -1, 0)
    elevation = np.rad2deg(np.arctan2(z, np.hypot(x, y)))
    if frame == "turbine":
        return np.rad2deg(np.arctan2(y, -x)), elevation
    # Rounded first, so that a hair west of north is 0 and not 360.
    return np.rad2deg(np.arctan2(x, y)).round(12) % 360, elevation
