import numpy as np
import pandas as pd
import pytest

import dopplerkit as dk
from dopplerkit import plots
from dopplerkit.plots.style import blank_figure
from tests.performance.made import mast_campaign


def only_beam(table, **options):
    return dk.calibrate(table, **options).isel(beam_number=0)


def angle_between(one, other):
    return (float(one) - other + 180) % 360 - 180


@pytest.mark.parametrize("azimuth", [286.03, 0.2, 359.9, 123.45])
def test_the_gain_and_the_direction_come_from_the_data(azimuth):
    beam = only_beam(mast_campaign(azimuth=azimuth))
    assert abs(angle_between(beam["azimuth"], azimuth)) < 0.05
    assert beam["gain"] == pytest.approx(1.007, abs=4e-4)
    assert beam["r_squared"] > 0.9999
    assert beam["count"].sum() + beam["removed"].sum() == 1500


@pytest.mark.parametrize("sign", [1, -1])
def test_a_homodyne_lidar_has_no_sign(sign):
    table = mast_campaign()
    beam = only_beam(table.assign(radial_velocity=sign * table["radial_velocity"].abs()))
    assert beam["azimuth"] == pytest.approx(286.03, abs=0.05)
    assert beam["gain"] == pytest.approx(1.007, abs=4e-4)


def test_wind_from_behind_calibrates_too():
    table = mast_campaign()
    beam = only_beam(table.assign(radial_velocity=-table["radial_velocity"]))
    assert beam["azimuth"] == pytest.approx(106.03, abs=0.05)
    assert beam["gain"] == pytest.approx(1.007, abs=4e-4)


def test_wild_values_are_removed_and_counted():
    table = mast_campaign()
    wild = table.index % 20 == 0
    beam = only_beam(table.assign(radial_velocity=table["radial_velocity"].mask(wild, -1.0)))
    assert beam["gain"] == pytest.approx(1.007, abs=4e-4)
    assert 25 < beam["removed"].sel(filter="wild value") < 60


def test_an_offset_shows_in_the_free_regression():
    table = mast_campaign(gain=1)
    beam = only_beam(table.assign(radial_velocity=table["radial_velocity"] - 0.15))
    assert beam["offset"] == pytest.approx(0.15, abs=0.01)
    assert beam["slope"] == pytest.approx(1, abs=1e-3)


def test_the_standard_errors_are_the_scatter_of_repeated_campaigns():
    beams = [only_beam(mast_campaign(500, seed, noise=0.08)) for seed in range(40)]
    for name, truth in (("gain", 1.007), ("azimuth", 286.03)):
        scores = [(beam[name] - truth) / beam[f"{name}_uncertainty"] for beam in beams]
        assert abs(np.mean(scores)) < 0.5
        assert np.std(scores) == pytest.approx(1, abs=0.3)


def test_the_budget_equals_a_monte_carlo_through_the_model():
    rng = np.random.default_rng(0)
    table = mast_campaign(6000, noise=0, tilt=20)
    stated = ["cup_operation=0.02", "wind_direction=1.5", "elevation=0.8"]
    own = only_beam(table, sectors="290:330", uncertainty=stated).sel(velocity_bin=8)
    rows = table[table["wind_direction"].between(290, 330)]
    rows = rows[(rows["radial_velocity"] / -1.007).between(7.75, 8.25)]
    speed, off = rows["wind_speed"].to_numpy(), rows["wind_direction"].to_numpy() - 286.03
    of_speed = [0.025 + 0.01 / 3**0.5 * speed, 0.02, 0.005 * speed, 0.0023 * speed, 0.00052 * speed]

    def draw(sigma):
        return sigma * rng.normal(size=(20000, 1))

    angles = np.radians(20 + draw(0.8)), np.radians(off + draw(1.5) + draw(0.1))
    along = (speed + sum(map(draw, of_speed))) * np.cos(angles[0]) * np.cos(angles[1])
    assert own["uncertainty"] == pytest.approx(along.mean(axis=1).std(), rel=0.015)


def test_a_first_class_cup_gives_borraccinos_three_and_two_per_cent():
    beam = only_beam(mast_campaign(), uncertainty={"cup_operation": "0.026+0.26%"})  # class 0.9
    for speed, percent in ((4, 3), (10, 2)):
        expanded = 2 * (beam["uncertainty_offset"] + beam["uncertainty_slope"] * speed)
        assert 100 * expanded / speed == pytest.approx(percent, abs=0.3)


@pytest.mark.parametrize("output", ["result.nc", "result.csv"])
def test_each_beam_has_its_own_gain_and_a_bad_one_costs_only_itself(cli, tmp_path, output):
    beams = [mast_campaign(n, gain=g) for n, g in ((900, 1.004), (700, 0.99), (12, 1))]
    table = pd.concat(beam.assign(beam_number=number) for number, beam in enumerate(beams))
    table.drop(columns="elevation").to_csv(tmp_path / "mast.csv")
    run = cli("calibrate", tmp_path / "mast.csv", "-o", tmp_path / output, "--elevation", 6)
    assert run.code == 0
    assert "left out beam 2" in run.err
    result = dk.open_dataset(tmp_path / output)
    assert result["gain"].dims == result["uncertainty_slope"].dims == ("beam_number",)
    np.testing.assert_allclose(result["gain"].sel(beam_number=[0, 1]), [1.004, 0.99], atol=6e-4)
    ax = plots.calibration(result, blank_figure().add_subplot())
    assert "Beam 1: gain 0.99" in ax.get_legend().get_texts()[1].get_text()


def test_what_cannot_be_calibrated_is_refused():
    table = mast_campaign()
    steady = table.assign(wind_direction=286.0, radial_velocity=-table["wind_speed"])
    noise = table.assign(radial_velocity=np.random.default_rng(0).normal(0, 5, 1500))
    for bad, message in (
        (steady, "direction can't be found"),
        (noise, "direction can't be found"),
        (table.drop(columns="wind_direction"), "needs the column 'wind_direction'"),
        (table[:20], "a calibration needs 20"),
        (table.assign(beam_number=0.5), "whole number"),
    ):
        with pytest.raises(dk.InputError, match=message):
            dk.calibrate(bad)
    with pytest.raises(dk.InputError, match="in degrees"):
        dk.calibrate(table, uncertainty="azimuth=1%")
