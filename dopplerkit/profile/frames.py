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


def from_scanner(vectors: NDArray[np.float64], frame: str) -> NDArray[np.float64]:
    """Vectors (along, first, second) about a scanner's axis, in a frame's axes.

    On a turbine the axis looks upwind, and the others are y and z (Fu et al. 2023, Eq. 3).
    On the earth it looks up, and the others are north and east.
    """
    return vectors[..., ::-1] if frame == "earth" else vectors * [-1, 1, 1]


def turn(
    beam: NDArray[np.float64], roll: ArrayLike, tilt: ArrayLike, yaw: ArrayLike, frame: str
) -> NDArray[np.float64]:
    """The beams of a lidar that is rolled, then tilted, then yawed, in degrees.

    Seen from behind a lidar that faces azimuth 0, roll lowers its right side, tilt raises its
    nose, and yaw turns it to the right.
    """
    x, y, up = np.moveaxis(beam, -1, 0)
    ahead, right = (y, x) if frame == "earth" else (-x, y)
    up, right = _rotate(up, right, roll)
    ahead, up = _rotate(ahead, up, tilt)
    ahead, right = _rotate(ahead, right, yaw)
    axes = (right, ahead, up) if frame == "earth" else (-ahead, right, up)
    return np.stack(np.broadcast_arrays(*axes), axis=-1)


def _rotate(
    first: NDArray[np.float64], second: NDArray[np.float64], degrees: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Turn the first axis towards the second."""
    cos, sin = np.cos(np.deg2rad(degrees)), np.sin(np.deg2rad(degrees))
    return first * cos - second * sin, first * sin + second * cos
