"""A lidar's results beside a turbine's or a mast's table."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dopplerkit as dk
from tests.performance import made


@pytest.fixture(scope="module")
def table():
    return made.campaign(600)


def result(kind, table, *names, period=600.0):
    return table.set_index("time")[list(names)].to_xarray().assign_attrs(kind=kind, period=period)


def curve_of(*inputs, **options):
    return dk.power_curve(inputs, rotor_diameter=90, **options)


def test_the_lidars_wind_wins_over_the_nacelle_anemometers(table):
    wind = result("wind", table[:500].assign(turbulence_intensity=0.05), *table.columns[1:3])
    stresses = result("turbulence", table, "turbulence_intensity")
    turbine = table[100:].assign(wind_speed=0.8 * table["wind_speed"], turbulence_intensity=0.3)
    curve = curve_of(turbine, stresses, wind, reference_ti=0.08)
    expected = curve_of(table[100:500], reference_ti=0.08)
    np.testing.assert_allclose(curve["power"], expected["power"])
    assert curve["removed"].sel(filter=["no power", "no wind_speed"]).values.tolist() == [100, 100]

    named = curve_of(wind, table.assign(Mast=table["wind_speed"] + 0.1), columns="wind_speed=Mast")
    assert named.sizes["time"] == 600


def test_a_logger_that_stamps_the_end_is_found_out(table):
    wind = result("wind", table, "wind_speed")
    late = table.assign(time=table["time"] + pd.Timedelta("10min"))
    with pytest.warns(dk.DopplerkitWarning) as caught:
        curve_of(wind, late)
    assert "`time_shift`=-10min" in str(caught[0].message)
    shifted = curve_of(wind, late, time_shift="-10min")
    np.testing.assert_array_equal(shifted["power"], curve_of(table)["power"])


@pytest.mark.filterwarnings("ignore:don't rely on aep")
def test_longer_periods_join_if_both_have_them(table):
    curve = curve_of(result("wind", table[::3], "wind_speed", period=1800.0), table[::3])
    assert curve.attrs["period"] == 1800
    assert curve["complete"].all()


def test_what_cannot_be_joined_is_refused(table):
    wind = result("wind", table, "wind_speed")
    for inputs, message in (
        ((wind, table.assign(time=table["time"] + pd.Timedelta("5min"))), "no period in common"),
        ((result("wind", table, "wind_speed", period=60.0), table), "periods differ"),
        ((result("wind", table[::3], "wind_speed", period=1500.0), table), "periods differ"),
        ((table[["time", "air_density"]][::6], table), "periods differ"),
        ((wind.drop_attrs().assign_attrs(kind="wind"), table), "`period` 10min"),
        ((wind.assign_attrs(kind="rays"), table), "holds rays"),
        ((table.drop(columns="time"),), "'time'"),
        ((), "no input"),
    ):
        with pytest.raises(dk.InputError, match=message):
            curve_of(*inputs)


def test_profiles_are_interpolated_to_the_hub_through_north(table):
    heights = xr.DataArray([40.0, 70, 90, 120], dims="height")
    wind = result("wind", table, "wind_speed").assign_coords(height=heights)
    wind["wind_speed"] = wind["wind_speed"] * (1 + 0.003 * (wind["height"] - 85))
    wind["wind_direction"] = (xr.zeros_like(wind["wind_speed"]) + wind["height"] - 80) % 360
    curve = curve_of(wind, table, hub_height=85, sectors="4:6")
    np.testing.assert_allclose(curve["power"], curve_of(table)["power"])
    assert curve_of(wind, table, hub_height=85, keep="wind_direction=4:6").sizes["time"] == 600
    with pytest.raises(dk.InputError, match="`hub_height`, between 40 and 120"):
        curve_of(wind, table)


def test_an_ensembles_cells_give_speeds_and_the_disk_speed(table, tmp_path):
    ranges, angles = np.array([47.0, 60, 180]), np.radians([0, 15, 15])
    slowed = xr.DataArray([0.9, 0.94, 1.0], {"range": ranges})
    beam = xr.DataArray(np.c_[-np.cos(angles), np.sin(angles) * [0, 1, -1], 0 * angles])
    cells = result("ensemble", table, "wind_speed").assign_coords(cell=[0, 1, 2])
    cells["beam"] = beam.rename(dim_0="cell", dim_1="xyz").expand_dims(time=cells["time"])
    cells["radial_velocity"] = cells["wind_speed"] * cells["beam"].isel(xyz=0) * slowed
    cells["variance_unfiltered"] = xr.ones_like(cells["radial_velocity"])
    (path := tmp_path / "isolated.csv").write_text("disk_isolated,free_stream\n6.3,7\n")
    turbine = table.assign(wind_speed=table["wind_speed"] * 0.95)
    cells = cells.drop_vars("wind_speed")
    curve = curve_of(cells, turbine, blockage=path, features=["speed_1_180m", "variance_*"])
    np.testing.assert_allclose(curve["wind_speed"], curve_of(table)["wind_speed"])
    assert curve["feature"].values.tolist() == ["speed_1_180m"]
    assert curve["feature_max"].item() == pytest.approx(table["wind_speed"].max())


def test_a_beam_is_calibrated_from_its_ensemble_and_a_masts_table():
    mast = made.mast_campaign()
    cells = result("ensemble", mast, "radial_velocity")
    share = xr.DataArray([[0.5, 0.5], [0.7, 1.0]], {"cell": [0, 1], "range": [100.0, 260]})
    share = share.assign_coords(beam_number=("cell", [3, 4]))
    inputs = [mast.drop(columns="radial_velocity"), (cells * share).assign_attrs(cells.attrs)]
    beam = dk.calibrate(inputs, beam_number=4, range=255)
    assert beam["gain"].sel(beam_number=4) == pytest.approx(1.007, abs=4e-4)
    with pytest.raises(dk.InputError, match="`beam_number`, 3 to 4"):
        dk.calibrate(inputs)
    with pytest.raises(dk.InputError, match="`range`, 100 to 260"):
        dk.calibrate(inputs, beam_number=4)


def test_a_tilted_beam_is_not_taken_for_level_in_silence():
    mast = made.mast_campaign()
    cells = result("ensemble", mast, "radial_velocity").expand_dims(cell=[0])
    cells["elevation"] = xr.full_like(cells["radial_velocity"], 6.0)
    inputs = [mast.drop(columns=["radial_velocity", "elevation"]), cells]
    with pytest.warns(dk.DopplerkitWarning, match="a tilt of 6.0°"):
        dk.calibrate(inputs)
    stated = dk.calibrate(inputs, elevation=6)
    assert stated["gain"].item() == pytest.approx(1.007, abs=4e-4)
    assert "warnings" not in stated.attrs
