import numpy as np
import pandas as pd
import pytest
from scipy.stats import binned_statistic

import dopplerkit as dk
from dopplerkit.performance.air import air_density
from tests.performance import made

NO_B = {"wind_speed": 0, "air_density": 0, "power": 0}


@pytest.fixture(scope="module")
def table():
    return made.campaign()


@pytest.fixture(scope="module")
def plain(table):
    return table.drop(columns="air_density")


def curve_of(table, **options):
    return dk.power_curve(table, **{"rotor_diameter": 90} | options)


def test_bins_equal_scipys(table):
    curve = curve_of(table, reference_density=1.1)
    speed = table["wind_speed"] * (table["air_density"] / 1.1) ** (1 / 3)
    edges = np.r_[curve["wind_speed_bin"] - 0.25, curve["wind_speed_bin"][-1] + 0.25]

    def binned(values, statistic="mean"):
        return binned_statistic(speed, values, statistic, edges).statistic

    np.testing.assert_allclose(curve["wind_speed"], binned(speed))
    np.testing.assert_allclose(curve["power"], binned(table["power"]))
    np.testing.assert_array_equal(curve["count"], binned(speed, "count"))
    error = binned(table["power"], lambda values: pd.Series(values).sem())
    np.testing.assert_allclose(curve["power_uncertainty_a"], error)


def test_cp_is_the_turbines_own_in_any_air(table):
    steady = table.assign(power=made.cubic(table.wind_speed * np.cbrt(table.air_density / 1.225)))
    for density in (1.0, 1.225):
        curve = curve_of(steady, reference_density=density).sel(wind_speed_bin=slice(5, 9))
        np.testing.assert_allclose(curve["power_coefficient"], 0.45, rtol=0.004)


def test_energy_is_measured_to_the_last_bin_and_extrapolated_to_cut_out(plain):
    curve = curve_of(plain[plain["wind_speed"] < 17.2], cut_out=22)
    speed, power = curve["wind_speed"].values, curve["power"].values
    assert curve["annual_mean_wind_speed"].values.tolist() == list(range(4, 12))
    for mean in range(4, 12):
        year = curve.sel(annual_mean_wind_speed=mean)
        assert year["aep_measured"] == pytest.approx(made.rayleigh_energy(speed, power, mean))
        longer = made.rayleigh_energy(np.r_[speed, 22], np.r_[power, power[-1]], mean)
        assert year["aep"] == pytest.approx(longer)


@pytest.mark.parametrize("density", [1.0, 1.35])
def test_there_is_no_power_above_cut_out(table, density):
    speed = table["wind_speed"]
    power = made.mean_power(made.cubic, speed * np.cbrt(density / 1.225), 0.15) * (speed <= 20)
    stopping = table.assign(power=power, air_density=density, turbulence_intensity=0.15)
    curve = curve_of(stopping, cut_out=20, reference_ti=0.08)
    assert curve["period_wind_speed"].max() <= 20
    assert curve["power"][-1] == pytest.approx(made.RATED, abs=10)
    centres = np.arange(0.5, 20.1, 0.5)
    truth = made.rayleigh_energy(centres, made.mean_power(made.cubic, centres, 0.08), 11)
    assert curve["aep"][-1] == pytest.approx(truth, rel=0.003)


def test_an_earlier_cut_out_is_named_and_gets_no_power(plain):
    stopping = plain.assign(power=plain["power"] * (plain["wind_speed"] < 20.25))
    with pytest.warns(dk.DopplerkitWarning, match="falls away above 20.25 m/s"):
        curve = curve_of(stopping, reference_ti=0.08)
    assert np.abs(curve["power"].sel(wind_speed_bin=slice(20.5, None))).max() < 15


@pytest.mark.parametrize(
    ("source", "stated", "column", "change"),
    [
        ("wind_speed", "1%", "wind_speed", lambda v: v * 1.01),
        ("site", "0.05+0.5%", "wind_speed", lambda v: v * 1.005 + 0.05),
        ("air_density", "0.0245", "air_density", lambda rho: rho * 1.02),
        ("power", "10+1%", "power", lambda p: p * 1.01 + 10),
    ],
)
def test_category_b_is_what_such_an_error_does(table, source, stated, column, change):
    curve = curve_of(table, uncertainty=NO_B | {source: stated})
    erring = curve_of(table.assign(**{column: change(table[column])}))
    moved = np.abs(erring["aep"] - curve["aep"])
    np.testing.assert_allclose(curve["aep_uncertainty_b"], moved, rtol=0.06)


def test_sources_and_categories_add_in_quadrature(table):
    one, other, both = (
        curve_of(table, uncertainty=NO_B | own)
        for own in ({"power": 8}, {"site": "2%"}, {"power": 8, "site": "2%"})
    )
    np.testing.assert_allclose(one["power_uncertainty_b"], 8)
    for name in ("power_uncertainty", "aep_uncertainty"):
        parts = one[f"{name}_b"] ** 2 + other[f"{name}_b"] ** 2 + both[f"{name}_a"] ** 2
        np.testing.assert_allclose(both[name], np.sqrt(parts))


def test_category_a_is_the_scatter_of_repeated_campaigns(plain):
    rng, few = np.random.default_rng(5), plain[:1500]
    noisy = (few.assign(power=few["power"] + rng.normal(0, 300, 1500)) for _ in range(60))
    with pytest.warns(dk.DopplerkitWarning):  # so much noise looks like stops
        curves = [curve_of(each).sel(annual_mean_wind_speed=8) for each in noisy]
    scatter = np.std([curve["aep"] for curve in curves], ddof=1)
    assert np.mean([c["aep_uncertainty_a"] for c in curves]) == pytest.approx(scatter, rel=0.2)


def test_the_winds_own_uncertainty_replaces_the_assumed_one(table):
    own = curve_of(table.assign(wind_speed_uncertainty=0.2))
    stated = curve_of(table, uncertainty="wind_speed=0.2")
    np.testing.assert_allclose(own["aep_uncertainty"], stated["aep_uncertainty"])
    assert "wind_speed=from the input, site=0 (assumed)" in own.attrs["uncertainty"]


def test_completeness_says_what_is_lacking(plain):
    assert curve_of(plain).attrs["completeness"] == "complete"
    assert "100.0 hours of the 180" in curve_of(plain[:600]).attrs["completeness"]
    gap = plain[~plain["wind_speed"].between(6.75, 7.75)]
    assert curve_of(gap).attrs["completeness"].endswith("in the bins at 7 to 7.5 m/s")


@pytest.mark.parametrize(
    ("lacking", "words", "bins"),
    [
        ((9.25, 99), "end below rated power, at 9.0", "9.5 to 12.5"),
        ((0, 6.75), "begin above cut-in, at 7.0", "6 to 6.5"),
        ((7.25, 11.75), "lack 7.0 to 12.0", "7.5 to 11.5"),
    ],
)
def test_an_aep_from_part_of_the_curve_is_warned_of(plain, lacking, words, bins):
    with pytest.warns(dk.DopplerkitWarning, match=f"aep: the data {words}"):
        curve = curve_of(plain[~plain["wind_speed"].between(*lacking)])
    assert bins in curve.attrs["completeness"]


def test_a_sparse_bin_is_marked_and_adds_no_energy(plain):
    low = plain[plain["wind_speed"] < 15.25]
    stray = pd.DataFrame({"time": [pd.Timestamp("2025-01-01")], "wind_speed": 20.0, "power": 900.0})
    curve = curve_of([low, stray])
    assert not curve["complete"][-1]
    assert np.isnan(curve["power_uncertainty"][-1])
    np.testing.assert_allclose(curve["aep"], curve_of(low)["aep"])


def test_a_few_rows_give_bins_but_no_energy(plain):
    with pytest.warns(dk.DopplerkitWarning, match="no annual energy"):
        curve = curve_of(plain[:1])
    assert curve["power"].item() == plain["power"][0]
    assert curve["aep"].isnull().all()
    with pytest.raises(dk.InputError, match="too few bins"):
        curve_of(plain[:5], reference_ti=0.1)


def test_air_density_of_the_standard_atmosphere_and_of_humid_air():
    kelvin, pascal = pd.Series([288.15]), pd.Series([101325.0])
    assert air_density(kelvin, pascal, 0)[0] == pytest.approx(1.2250, abs=1e-4)
    assert air_density(kelvin, pascal, 0, rise=1000)[0] == pytest.approx(1.1116, abs=2e-4)
    vapour = 2339  # Pa, saturated at 20 °C
    humid = ((101325 - vapour) / 287.05 + vapour / 461.5) / 293.15
    assert air_density(kelvin + 5, pascal, 1)[0] == pytest.approx(humid, abs=5e-4)


@pytest.mark.parametrize(
    "weather",
    [
        {"temperature": 15.0, "pressure": 1013.25, "humidity": 50.0},
        {"temperature": 288.15, "pressure": 101325.0, "humidity": 0.5},
        {"Temperature (°F)": 59.0, "Pressure [kPa]": 101.325},
    ],
)
def test_density_comes_from_the_weather_in_any_unit(plain, weather):
    np.testing.assert_allclose(curve_of(plain.assign(**weather))["air_density"], 1.2213, atol=2e-4)
    aloft = curve_of(plain.assign(**weather), sensor_height=2, hub_height=102)
    np.testing.assert_allclose(aloft["air_density"], 1.2213 * (1 - 0.0096), atol=3e-4)


def test_rotor_equivalent_speed_takes_the_shear_out_of_the_scatter(plain):
    shear = np.random.default_rng(2).uniform(0, 0.6, len(plain))
    hub, z = plain["wind_speed"].to_numpy(), np.linspace(-45, 45, 901)
    width = np.sqrt(45**2 - z**2)
    even = hub * np.cbrt((1 + z / 60) ** (3 * shear[:, None]) @ width / width.sum())
    speeds = {f"wind_speed_{h}m": hub * (h / 60) ** shear for h in range(20, 101, 10)}
    sheared = plain.assign(power=made.cubic(even), **speeds)
    curve = curve_of(sheared, rotor_equivalent=True, hub_height=60, cut_out=30)
    np.testing.assert_allclose(curve["period_wind_speed"], even, rtol=0.002)
    with pytest.raises(dk.InputError, match="three heights"):
        curve_of(sheared, rotor_equivalent=True, hub_height=160)


def test_implausible_curves_are_named(plain):
    with pytest.warns(dk.DopplerkitWarning, match="beyond Betz"):
        curve_of(plain, rotor_diameter=45)
    stops = (plain["wind_speed"] > 10) & (plain.index % 50 == 0)
    with pytest.warns(dk.DopplerkitWarning, match=f"stopped in {stops.sum()} period"):
        curve_of(plain.assign(power=plain["power"].mask(stops, -5)))
    with pytest.warns(dk.DopplerkitWarning, match="not normalised"):
        assert "reference_density" not in curve_of(plain, reference_density=1.2).attrs
