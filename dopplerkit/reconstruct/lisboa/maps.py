"""From rays to a map of the wind."""

from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats
from dopplerkit.datasets import RAY_VARIABLES, Meaning, describe
from dopplerkit.errors import InputError, check_choice
from dopplerkit.reconstruct.lisboa.analysis import Method, statistics
from dopplerkit.reconstruct.rays import Rays

LEAST_PROJECTION = 0.5  # a beam further than 60° from the wind sees more of its other components
AXES = {2: ("xy", "xz", "yz"), 3: ("xyz",)}

MEANINGS = {
    "x": Meaning("position along x", "m"),
    "y": Meaning("position along y", "m"),
    "z": Meaning("position along z", "m"),
    "radial_velocity": RAY_VARIABLES["radial_velocity"]._replace(long_name="mean radial velocity"),
    "wind_speed": Meaning("mean speed along the stated wind direction", "m s-1", "wind_speed"),
    "variance": Meaning("variance about the mean field", "m2 s-2"),
    "turbulence_intensity": Meaning("standard deviation over mean speed", "1"),
    "skewness": Meaning("third central moment over the cubed standard deviation", "1"),
    "kurtosis": Meaning("fourth central moment over the squared variance", "1"),
    "count": Meaning("values within reach of the node", "1"),
    "spacing": Meaning("spacing of the sampled places, in half-wavelengths", "1"),
}


def map_rays(
    rays: Rays,
    method: Method,
    *,
    axes: str | None,
    wind_direction: float | None,
    yaw_misalignment: float | None,
) -> xr.Dataset:
    """With the wind's direction, the grid's x runs downwind, and speeds are mapped."""
    if rays.period:
        raise InputError(
            "a map needs rays, because ensembles don't keep the skewness and kurtosis; "
            "to map a nacelle lidar's ensembles across its rotor, give --rotor-diameter"
        )
    points = rays.points()
    positions, values, name = points.position, points.velocity, "radial_velocity"
    attrs: dict[str, object] = {"frame": rays.frame}
    if (angle := downwind_angle(rays.frame, wind_direction, yaw_misalignment)) is not None:
        cos, sin = np.cos(angle), np.sin(angle)
        values, _ = along_wind(values, points.beam, angle, rays.unsigned)
        kept = np.isfinite(values)
        positions = positions[kept] @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]
        values, name = values[kept], "wind_speed"
        attrs |= {"wind_direction": wind_direction, "yaw_misalignment": yaw_misalignment}
    elif rays.unsigned:
        attrs["velocity_sign"] = "unknown"
    if not len(values):
        within = "" if angle is None else " on a beam within 60° of the wind"
        raise InputError(f"there is no usable radial velocity{within}")

    axes = choose_axes(positions, len(method.half_wavelength), axes)
    positions = positions[:, ["xyz".index(axis) for axis in axes]]
    found = statistics(method, positions, values, axes, filters=True).rename(average=name)
    if name == "wind_speed":
        found["turbulence_intensity"] = np.sqrt(found["variance"]) / abs(found["wind_speed"])
    start, end = np.datetime_as_string(points.time[[0, -1]], "s", "UTC")
    attrs |= {"time_coverage_start": str(start), "time_coverage_end": str(end)}
    attrs = {key: value for key, value in attrs.items() if value is not None}
    return describe(found, "grid", MEANINGS, None, **attrs)


def along_wind(velocity: Floats, beam: Floats, angle: Any, unsigned: bool) -> tuple[Floats, Floats]:
    """The equivalent velocity (Letizia et al. 2021, after Zhan et al. 2019), and the beams' share
    of the wind. Both are NaN for a beam that lies too far across it."""
    along = beam[..., 0] * np.cos(angle) + beam[..., 1] * np.sin(angle)
    along = np.where(np.abs(along) > LEAST_PROJECTION, along, np.nan)
    return (np.abs(velocity / along) if unsigned else velocity / along), along


def choose_axes(positions: Floats, dims: int, asked: str | None) -> str:
    """As asked; else all three, or the two that a flat scan spreads along."""
    if asked is not None:
        check_choice(f"--axes for {dims} half-wavelengths:", asked, AXES[dims])
        return asked
    if dims == 3:
        return "xyz"
    centred = positions - positions.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    return "xyz".replace("xyz"[np.abs(normal).argmax()], "")


def downwind_angle(frame: str, direction: float | None, yaw: float | None) -> float | None:
    """The angle from x towards y that the wind blows along."""
    own, other = (direction, yaw) if frame == "earth" else (yaw, direction)
    flag = "--wind-direction" if frame == "earth" else "--yaw-misalignment"
    if other is not None or not np.isfinite(own or 0):
        raise InputError(f"in the {frame} frame, give the wind's angle in degrees as {flag}")
    return None if own is None else float(np.deg2rad(270 - own if frame == "earth" else own))
