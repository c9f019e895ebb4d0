"""Draws power-curve.png and calibration.png from made data."""

from pathlib import Path

import numpy as np
import pandas as pd

import dopplerkit as dk
from dopplerkit.performance import simulate_power
from dopplerkit.plots import calibration, power_curve
from dopplerkit.plots.style import blank_figure

PERIODS = 4320

rng = np.random.default_rng(0)
times = pd.date_range("2024-01-01", periods=PERIODS, freq="10min")
speed, intensity = 9 * rng.weibull(2, PERIODS), rng.uniform(0.12, 0.2, PERIODS)
direction = rng.normal(280, 40, PERIODS) % 360
at_rotor = 0.95 * speed * rng.normal(1, 0.025, PERIODS)
columns = {
    "wind_speed": speed,
    "wind_direction": direction,
    "turbulence_intensity": intensity,
    "air_density": 1.05,
    "power": simulate_power([3, 6, 9, 11], [0, 380, 1280, 2000], at_rotor, intensity),
    "radial_velocity": rng.normal(-1.007 * speed * np.cos(np.radians(direction - 286)), 0.03),
}
table = pd.DataFrame(columns, times)

for name, draw, result in (
    ("power-curve", power_curve, dk.power_curve(table, rotor_diameter=90, reference_ti=0.08)),
    ("calibration", calibration, dk.calibrate(table[:1008])),
):
    figure = blank_figure()
    draw(result, figure.add_subplot())
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=100)
