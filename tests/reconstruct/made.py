"""Rays of known winds, written from the definitions and with nothing of the package."""

import numpy as np
import pandas as pd
import xarray as xr

START = np.datetime64("2024-03-01T12:00:00", "ns")
HUB, DIAMETER = 100.0, 120.0
TURBINE = {"frame": "turbine", "hub_height": HUB, "rotor_diameter": DIAMETER}
SHORT_RANGES = (60.0, 85.0, 110.0, 140.0)


def unit(azimuth, elevation, frame):
    az, el = np.deg2rad(azimuth), np.deg2rad(elevation)
    if frame == "earth":
        return np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el) + 0 * az
    return -np.cos(az) * np.cos(el), np.sin(az) * np.cos(el), np.sin(el) + 0 * az


def cone(beams, half_angle=15, phase=0, centre=False):
    """Azimuths and elevations of a nacelle lidar."""
    turn, half = np.deg2rad(phase + np.arange(beams) * 360 / beams), np.deg2rad(half_angle)
    azimuth = np.rad2deg(np.arctan2(np.sin(half) * np.cos(turn), np.cos(half)))
    elevation = np.rad2deg(np.arcsin(np.sin(half) * np.sin(turn)))
    return (np.r_[0, azimuth], np.r_[0, elevation]) if centre else (azimuth, elevation)


def rosette(rays=400):
    """Two prisms of 15° that turn 7 and 13 times, in the thin-prism picture."""
    phase = 2j * np.pi * (np.arange(rays) + 0.5) / rays
    place = np.deg2rad(15) * (np.exp(7 * phase) + np.exp(13 * phase))
    half, turn = np.abs(place), np.angle(place)
    azimuth = np.arctan2(np.sin(half) * np.cos(turn), np.cos(half))
    return np.rad2deg(azimuth), np.rad2deg(np.arcsin(np.sin(half) * np.sin(turn)))


FIVE_BEAMS = cone(4, phase=45, centre=True)
DBS = np.array([0.0, 90, 180, 270, 0]), np.array([62.0, 62, 62, 62, 90])


def circle(beams, elevation=60.0, first=0.0):
    return (first + np.arange(beams) * 360 / beams) % 360, np.full(beams, elevation)


def even(u, v, w=0.0):
    return lambda x, y, z, t: (u, v, w)


def inflow(speed=10.0, yaw=0.0, shear=0.0, induction=0.0, veer=0.0):
    def wind(x, y, z, t):
        level, angle = speed * (1 + z / HUB) ** shear, np.deg2rad(yaw - veer * z)
        xi = x / (DIAMETER / 2)
        slowed = 1 - induction * (1 + xi / np.sqrt(1 + xi**2))
        return level * np.cos(angle) * slowed, level * np.sin(angle), 0

    return wind


def scan(wind, pattern, ranges, frame, *, cycles=1, step=1.0, origin=(0, 0, 0), start=START):
    """Rays on (time, range), which name no frame. ``wind`` takes x, y, z and seconds."""
    azimuth, elevation = (np.tile(np.asarray(angles, float), cycles) for angles in pattern)
    seconds = np.arange(len(azimuth)) * step
    beam = [component[:, None] for component in unit(azimuth, elevation, frame)]
    place = [at + n * np.asarray(ranges) for at, n in zip(origin, beam, strict=True)]
    velocity = sum(n * c for n, c in zip(beam, wind(*place, seconds[:, None]), strict=True))
    return xr.Dataset(
        {
            "radial_velocity": (("time", "range"), velocity + 0 * place[0]),
            "azimuth": ("time", azimuth),
            "elevation": ("time", elevation),
        },
        {
            "time": start + np.round(seconds * 1e9).astype("m8[ns]"),
            "range": np.array(ranges, float),
        },
    )


def spoil(rays, random, noise=0.0, wild=0.0):
    """With noise, and a share of the values anywhere in the band."""
    values = rays["radial_velocity"].values
    values = values + random.normal(0, noise, values.shape)
    values = np.where(
        random.random(values.shape) < wild, random.uniform(-20, 20, values.shape), values
    )
    return rays.assign(radial_velocity=rays["radial_velocity"].copy(data=values))


def table(rays) -> pd.DataFrame:
    return rays.to_dataframe(["time", "range"]).reset_index()


def flat(rows: pd.DataFrame) -> xr.Dataset:
    """The layout of a table: one range a ray, and times that repeat."""
    return xr.Dataset({name: ("time", rows[name].values) for name in rows}).set_coords("range")
