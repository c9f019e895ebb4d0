"""Made turbines and campaigns, whose truth comes from no code under test."""

import numpy as np
import pandas as pd
from scipy.stats import norm

DIAMETER, RATED = 90, 2000
AREA = np.pi * DIAMETER**2 / 4


def cubic(speed):
    """kW without turbulence at 1.225 kg/m³: a constant Cp, and a sharp knee."""
    return np.minimum(0.45 * 1.225 / 2 * AREA * speed**3 / 1000, RATED) * (speed >= 3)


def rounded(speed):
    """A Cp that rises from cut-in and falls towards a soft knee."""
    free = 0.47 * 1.225 / 2 * AREA * np.clip(speed**3 - 3.5**3, 1e-9, None) / 1000
    return (free**-6 + RATED**-6.0) ** (-1 / 6)


def ramp(speed):
    """Nothing like the cubic curve that the normalisation starts from."""
    return np.interp(speed, [3, 6, 12], [0, 300, RATED])


def mean_power(turbine, speed, intensity):
    gusts = norm.ppf((np.arange(400) + 0.5) / 400)
    speed, intensity = np.broadcast_arrays(speed, intensity)
    return turbine(speed[..., None] * (1 + intensity[..., None] * gusts)).mean(axis=-1)


def times(count):
    return pd.date_range("2024-01-01", periods=count, freq="10min").as_unit("ns")


def campaign(count=3000, turbine=cubic, seed=0, noise=5, top=24.5):
    """Turbulence of 12 to 20% in thin air."""
    rng = np.random.default_rng(seed)
    speed = rng.uniform(0.5, top, count)
    intensity, density = rng.uniform(0.12, 0.2, count), rng.uniform(1.0, 1.1, count)
    power = mean_power(turbine, speed * np.cbrt(density / 1.225), intensity)
    return pd.DataFrame(
        {
            "time": times(count),
            "wind_speed": speed,
            "turbulence_intensity": intensity,
            "air_density": density,
            "power": power + rng.normal(0, noise, count),
        }
    )


def rayleigh_energy(speed, power, mean):
    """MWh by Keus's Eq. 2.19, as it is written."""
    speed, power = np.r_[speed[0] - 0.5, speed].clip(0), np.r_[0, power]
    share = np.diff(1 - np.exp(-np.pi / 4 * (speed / mean) ** 2))
    return 8.76 * np.sum(share * (power[1:] + power[:-1]) / 2)


def mast_campaign(count=1500, seed=0, gain=1.007, azimuth=286.03, tilt=6.0, noise=0.03):
    """A beam that points at a cup, into the prevailing wind."""
    rng = np.random.default_rng(seed)
    speed, direction = rng.uniform(2, 18, count), rng.normal(azimuth - 10, 45, count) % 360
    east, north = -speed * np.sin(np.radians(direction)), -speed * np.cos(np.radians(direction))
    level = east * np.sin(np.radians(azimuth)) + north * np.cos(np.radians(azimuth))
    return pd.DataFrame(
        {
            "time": times(count),
            "radial_velocity": gain * level * np.cos(np.radians(tilt))
            + rng.normal(0, noise, count),
            "wind_speed": speed,
            "wind_direction": direction,
            "elevation": tilt,
        }
    )
