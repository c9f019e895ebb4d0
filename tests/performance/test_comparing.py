"""A curve against a reference, in groups, by direction, and the lidar against a mast."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.stats import linregress

import dopplerkit as dk
from dopplerkit.plots import performance as plots
from dopplerkit.plots.style import blank_figure
from tests.performance import made
from tests.performance.test_tables import PCWG


@pytest.fixture
def table(tmp_path, monkeypatch):
    """A turbine that is always on its curve."""
    monkeypatch.chdir(tmp_path)
    speed = np.random.default_rng(0).uniform(0.5, 24.5, 3000)
    return pd.DataFrame({"time": made.times(3000), "wind_speed": speed, "power": made.ramp(speed)})


def curve_of(*inputs, **options):
    return dk.power_curve(inputs, rotor_diameter=90, **options)


def test_a_turbine_that_gives_less_than_its_makers_curve(table, cli, tmp_path):
    (tmp_path / "maker.csv").write_text("Wind speed (m/s);Power (MW)\n3;0\n6;0,3\n12;2\n14;2\n")
    table.assign(power=0.97 * table["power"]).to_csv("table.csv")
    flags = "table.csv -o curve.csv --rotor-diameter 90 --reference-curve maker.csv"
    assert "97.0% of the reference" in cli("power-curve", *flags.split()).err
    curve = dk.open_dataset("curve.csv")
    np.testing.assert_allclose(curve["reference_power"], made.ramp(curve["wind_speed"]), atol=1e-6)
    assert curve["aep_ratio"].sel(annual_mean_wind_speed=8) == pytest.approx(0.97, abs=0.001)
    speeds = np.r_[curve["wind_speed"], 25]
    truth = made.rayleigh_energy(speeds, made.ramp(speeds), 8)
    assert curve["aep_reference"].sel(annual_mean_wind_speed=8) == pytest.approx(truth)


def test_a_reference_says_nothing_beyond_the_speeds_that_it_saw(table):
    with pytest.warns(dk.DopplerkitWarning, match="end below rated"):
        short = curve_of(table.query("wind_speed < 9"))
    with pytest.warns(dk.DopplerkitWarning, match="does not reach 32 bin"):
        curve = curve_of(table, reference_curve=short)
    np.testing.assert_allclose(curve["aep_ratio"], 1)
    assert curve["aep_reference"].isnull().all()
    with pytest.warns(dk.DopplerkitWarning, match="density is 1.225 here, but not set in"):
        curve_of(table.assign(air_density=1.2), reference_curve=curve_of(table))


@pytest.mark.parametrize("output", ["curve.nc", "curve.csv"])
def test_groups_by_yaw_show_its_loss(table, output):
    yaw = np.resize([-20.0, 0, 10, np.nan], 3000)
    share = np.cos(np.radians(np.nan_to_num(yaw))) ** 2
    table = table.assign(yaw_misalignment=yaw, power=table["power"] * share)
    dk.power_curve(table, output, rotor_diameter=90, split="yaw_misalignment=-5,10")
    curve = dk.open_dataset(output)
    assert curve["power"].dims == ("wind_speed_bin",)
    for name, own in zip(("< -5", "-5 to 10", "≥ 10"), share, strict=False):
        group = curve.sel(group=f"yaw_misalignment {name}")
        assert group["group_count"].sum() == 750
        np.testing.assert_allclose(group["group_aep_ratio"], own / share.mean(), atol=0.005)
        truth = own * made.ramp(group["group_wind_speed"])
        np.testing.assert_allclose(group["group_power"], truth, atol=25)


def test_the_envelope_takes_its_shear_from_a_profile(table):
    rng = np.random.default_rng(1)
    shear, intensity = rng.uniform(-0.1, 0.4, 3000), rng.uniform(0.03, 0.18, 3000)
    inner = (shear >= 0) & (shear <= 0.2) & (intensity >= 0.06) & (intensity <= 0.12)
    heights = {f"wind_speed_{m}m": table["wind_speed"] * (m / 80) ** shear for m in (40, 70, 120)}
    table = table.assign(turbulence_intensity=intensity, wind_speed_200m=1.0, **heights)
    envelope = ["turbulence_intensity=0.06:0.12", "shear_exponent=0:0.2"]
    curve = curve_of(table, envelope=envelope, hub_height=80, report="page.html")
    count = curve["group_count"].sum("wind_speed_bin").to_series().to_dict()
    assert count == {"inner envelope": inner.sum(), "outer envelope": (~inner).sum()}
    np.testing.assert_allclose(curve["group_aep_ratio"], 1, atol=0.003)
    thirds = curve_of(table, split="shear_exponent", hub_height=80)["group_count"]
    np.testing.assert_allclose(thirds.sum("wind_speed_bin"), 1000, atol=10)


def test_a_mast_in_a_wake_shows_in_cp_by_direction(table):
    direction = np.random.default_rng(2).uniform(0, 360, 3000)
    speed, waked = table["wind_speed"] / 2, (direction >= 345) | (direction < 15)
    table = table.assign(power=made.cubic(speed), wind_speed=speed * np.where(waked, 0.8, 1))
    with pytest.warns(dk.DopplerkitWarning) as caught:
        curve = curve_of(table.assign(wind_direction=direction))
    assert any("up to 0.88, in wind from 345° to 15°" in str(each.message) for each in caught)
    truth = np.where(curve["direction"].isin([350, 0, 10]), 0.45 / 0.8**3, 0.45)
    np.testing.assert_allclose(curve["direction_power_coefficient"], truth)


def test_the_working_groups_waked_sectors_and_its_lidar_against_its_mast(data):
    columns = PCWG | {
        "wind_direction": "Mast - 92.1m Wind Direction Mean",
        "wind_speed": "LiDAR - 97.5m Wind Speed Mean",
        "mast_wind_speed": PCWG["wind_speed"],
    }
    with pytest.warns(dk.DopplerkitWarning):
        curve = curve_of(path := data / "pcwg" / "dataset-1.dat", columns=columns)
    assert "Cp is beyond Betz's limit" in curve.attrs["warnings"]
    rows = pd.read_csv(path, sep="\t").rename(columns={v: k for k, v in columns.items()})
    rows = rows.query("power != -99.99 and wind_speed >= 0 and 4 <= mast_wind_speed <= 16")
    fit = linregress(rows["mast_wind_speed"], rows["wind_speed"])
    found = curve[["mast_slope", "mast_offset", "mast_r_squared"]].to_dataarray()
    np.testing.assert_allclose(found, [fit.slope, fit.intercept, fit.rvalue**2])


def test_a_masts_table_stands_beside_a_lidars(table):
    lidar = table[["time", "wind_speed"]]
    mast = lidar.assign(wind_speed=(lidar["wind_speed"] - 0.1) / 1.02)
    wind = lidar.set_index("time").to_xarray().assign_attrs(kind="wind", period=600.0)
    for inputs in ((wind, mast), (lidar, mast.rename(columns={"wind_speed": "mast_wind_speed"}))):
        curve = curve_of(*inputs, table)
        assert (curve["mast_slope"], curve["mast_offset"]) == pytest.approx((1.02, 0.1))


@pytest.mark.parametrize("name", ["periods.csv", "periods.nc"])
def test_the_table_has_every_period_and_what_became_of_it(table, name):
    table = table.assign(status=np.resize(["run", "=stop", "run"], 3000))
    curve = curve_of(table, status="run", keep="time=:2024-01-11T00:00:00Z", table=name)
    periods = dk.open_dataset(name)
    np.testing.assert_allclose(periods["power"], table["power"])
    counts = periods["outcome"].to_series().value_counts().to_dict()
    assert counts == {"used": 960, "status": 1000, "time out of range": 1040}
    again = curve_of(name, status="run", keep="time=2024-01-01:2024-01-11")
    np.testing.assert_allclose(again["power"], curve["power"])


@pytest.mark.parametrize("several", [False, True])
def test_the_legend_lies_clear_of_the_curves(table, several):
    curve, ax = curve_of(table), blank_figure().add_subplot()
    if several:
        plots.power_curves({"_a$^$.nc": curve, "b": curve.assign(power=curve["power"] / 2)}, ax)
        assert [line.get_ydata().max() for line in ax.lines] == [2000, 1000]
        assert len(ax.get_legend().get_texts()) == 2
    else:
        plots.power_curve(curve, ax)
    FigureCanvasAgg(ax.figure).draw()
    legend = ax.get_legend().get_window_extent()
    assert 0 <= legend.y0 < legend.y1 < ax.xaxis.label.get_window_extent().y0
