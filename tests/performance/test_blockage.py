import numpy as np
import pandas as pd
import pytest

import dopplerkit as dk
from tests.performance import made


def flow(free, direction):
    """A farm that slows the mast and the rotor by other amounts, and with the direction."""
    induction = np.interp(free, [9, 20], [0.25, 0.05])
    side = np.sin(np.radians(direction))
    arriving = free * (0.97 + 0.02 * side)
    return {
        "free_stream": free,
        "measured_isolated": free * (1 - 0.04 * induction),
        "disk_isolated": free * (1 - induction),
        "measured_farm": free * (0.94 - 0.03 * side),
        "disk_farm": arriving * (1 - np.interp(arriving, [9, 20], [0.25, 0.05])),
    }, arriving


@pytest.fixture
def site():
    rng = np.random.default_rng(0)
    free, direction = rng.uniform(3, 20, 2000), rng.uniform(-45, 45, 2000)
    speeds, arriving = flow(free, direction)
    columns = {
        "time": made.times(2000),
        "wind_speed": speeds["measured_farm"],
        "disk_speed": speeds["disk_farm"],
        "wind_direction": direction % 360,
        "power": made.cubic(arriving),
    }
    return pd.DataFrame(columns), arriving


def corrected(table, model, tmp_path):
    model.to_csv(path := tmp_path / "model.csv", index=False)
    return dk.power_curve(table, rotor_diameter=90, blockage=path)


@pytest.fixture
def model():
    free, direction = (a.ravel() for a in np.meshgrid(np.arange(3.0, 22), np.arange(-45, 46, 15)))
    return pd.DataFrame(flow(free, direction)[0] | {"wind_direction": direction})


def test_a_flow_model_gives_the_free_stream_of_equal_power(site, model, tmp_path):
    table, arriving = site
    curve = corrected(table.drop(columns="disk_speed"), model, tmp_path)
    np.testing.assert_allclose(curve["period_wind_speed"], arriving, rtol=0.005)
    assert np.abs(table["wind_speed"] / arriving - 1).max() > 0.05


def test_without_the_free_stream_the_speed_is_the_isolated_masts(site, model, tmp_path):
    table, arriving = site
    curve = corrected(table, model.drop(columns="free_stream"), tmp_path)
    expected = flow(arriving, 0)[0]["measured_isolated"]
    np.testing.assert_allclose(curve["period_wind_speed"], expected, rtol=0.005)


def test_the_lidars_disk_speed_replaces_the_model_of_the_farm(site, tmp_path):
    table, arriving = site
    record = pd.DataFrame(flow(np.random.default_rng(1).uniform(2, 22, 3000), 0)[0])
    curve = corrected(table, record[["disk_isolated", "free_stream"]], tmp_path)
    error = np.abs(curve["period_wind_speed"].values / arriving - 1)
    # Bins round the kinks of the made induction, where the ratio bends by 2.7% for each m/s.
    kinks = (np.abs(arriving - 9) < 1) | (arriving > 19)
    assert error[~kinks].max() < 3e-4
    assert error[kinks].max() < 0.027 * 0.5 / 3


def test_one_case_is_equations_1_and_2(site, tmp_path):
    case = {"measured_farm": 6.8, "disk_farm": 5.2, "disk_isolated": 5.3, "free_stream": 7.1}
    curve = corrected(site[0], pd.DataFrame([case | {"measured_isolated": 7.0}]), tmp_path)
    expected = site[0]["wind_speed"] * (5.2 / 6.8) * (7.0 / 5.3) * (7.1 / 7.0)
    np.testing.assert_allclose(curve["period_wind_speed"], expected)


def test_directions_that_were_not_modelled_are_removed(site, model, tmp_path):
    curve = corrected(site[0], model[model["wind_direction"] <= 15], tmp_path)
    outside = site[0]["wind_direction"].between(15, 180).sum()
    assert curve["removed"].sel(filter="outside the blockage table") == outside > 0


def test_a_bad_table_is_refused(site, model, tmp_path):
    with pytest.raises(dk.InputError, match="both measured_farm and disk_farm"):
        corrected(site[0], model.drop(columns="disk_farm"), tmp_path)
    with pytest.raises(dk.InputError, match="line 2: a speed is impossible"):
        corrected(site[0], model.assign(disk_farm=0), tmp_path)
