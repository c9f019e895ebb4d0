import numpy as np
import pandas as pd
import pytest

import dopplerkit as dk

ROWS = 10 * 365 * 144


@pytest.mark.parametrize("dates", ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M"])
def test_ten_years_against_reading_them(race, figure, tmp_path, dates):
    rng = np.random.default_rng(0)
    speed, density = 9 * rng.weibull(2, ROWS), rng.normal(1.2, 0.03, ROWS)
    free = 1.4 * density * speed**3
    table = {
        "wind_speed": speed,
        "turbulence_intensity": rng.uniform(0.05, 0.2, ROWS),
        "air_density": density,
        "power": 2000 * np.tanh(free / 2000) + rng.normal(0, 20, ROWS),
    }
    path = tmp_path / "table.csv"
    times = pd.date_range("2015-01-01", periods=ROWS, freq="10min", name="time")
    pd.DataFrame(table, times).round(4).to_csv(path, date_format=dates)

    def measure():
        options = {"rotor_diameter": 90, "reference_ti": 0.1, "overwrite": True}
        assert dk.power_curve(path, tmp_path / "curve.nc", **options)["count"].sum() > 0.99 * ROWS

    ours, reading = race(measure, lambda: pd.read_csv(path), rounds=3)
    figure(f"power curve of ten years / pandas.read_csv ({dates})", ours / reading, at_most=5)
