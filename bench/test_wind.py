"""Reconstruction against the plain ways of reading and fitting the same data."""

import numpy as np
import pandas as pd
import pytest

import dopplerkit as dk
from tests.reconstruct import made

INDUCTION = {"model": "induction", **made.TURBINE}


def nacelle(periods, rays_a_second=1.0):
    wind, cycles = made.inflow(10, 4, 0.2, 0.25), round(periods * 120 * rays_a_second)
    rays = made.scan(
        wind, made.FIVE_BEAMS, made.SHORT_RANGES, "turbine", cycles=cycles, step=1 / rays_a_second
    )
    return made.spoil(rays, np.random.default_rng(0), 0.5, 0.03)


def vad(beams, scans):
    ranges = 100 + 30 * np.arange(100)
    rays = made.scan(made.even(6, 3, 0.1), made.circle(beams), ranges, "earth", cycles=scans)
    rays = made.spoil(rays, random := np.random.default_rng(0), 0.3)
    values = rays["radial_velocity"].values
    values[random.random(values.shape) < 0.05] = np.nan
    return rays


def lstsq_loop(rays, beams):
    """The angles' sines are taken once, and each gate leaves out its missing values."""
    design = np.transpose(made.unit(rays["azimuth"].values, rays["elevation"].values, "earth"))
    velocity = rays["radial_velocity"].values
    wind = np.full((len(velocity) // beams, velocity.shape[1], 3), np.nan)
    for scan, first in enumerate(range(0, len(velocity), beams)):
        own = design[first : first + beams]
        for gate, values in enumerate(velocity[first : first + beams].T):
            good = np.isfinite(values)
            wind[scan, gate] = np.linalg.lstsq(own[good], values[good])[0]
    return wind


@pytest.mark.parametrize(("rows", "rays_a_second"), [("1 Hz", 1.0), ("a scan a minute", 1 / 12)])
def test_a_day_of_five_beams(race, figure, tmp_path, rows, rays_a_second):
    path = tmp_path / "day.csv"
    made.table(nacelle(144, rays_a_second)).to_csv(path, index=False, float_format="%.3f")
    ours, reading = race(
        lambda: dk.wind(path, **INDUCTION),
        lambda: pd.read_csv(path),
        rounds=3,
    )
    figure(
        f"induction fit of a day ({rows}), read included, over pandas", ours / reading, at_most=10
    )


@pytest.mark.parametrize(("beams", "scans"), [(8, 200), (36, 200), (360, 100)])
def test_vad(race, figure, beams, scans):
    rays = vad(beams, scans)
    found, plain = dk.wind(rays)["u"].values, lstsq_loop(rays, beams)[..., 0]
    assert np.isclose(found, plain).mean() > 0.999
    ours, loop = race(lambda: dk.wind(rays), lambda: lstsq_loop(rays, beams), rounds=3)
    figure(f"VAD of {beams} beams over a loop of lstsq", loop / ours, at_least=10)


@pytest.mark.parametrize(
    ("name", "make", "options"),
    [
        ("induction fit", lambda n: nacelle(72 * n), INDUCTION),
        ("VAD", lambda n: vad(36, 200 * n), {}),
    ],
)
def test_ten_times_the_data(race, figure, name, make, options):
    small, large = make(1), make(10)
    one, ten = race(lambda: dk.wind(small, **options), lambda: dk.wind(large, **options), rounds=3)
    figure(f"{name}: time for ten times the data", ten / one, at_most=12)
