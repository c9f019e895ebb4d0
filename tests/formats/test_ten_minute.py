"""A ten-minute table reads the same from a file and from a DataFrame."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import dopplerkit as dk

SPEED = np.random.default_rng(0).uniform(4, 11, 600)
LOCAL = pd.date_range("2024-05-17 13:00", periods=len(SPEED), freq="10min")
UTC = (LOCAL - pd.Timedelta("1h")).to_numpy("M8[ns]")


def kilowatts(diameter):
    return 0.42 * 1.225 / 2 * np.pi * (diameter / 2) ** 2 * SPEED**3 / 1000


@pytest.mark.filterwarnings("ignore::dopplerkit.errors.DopplerkitWarning")
@pytest.mark.parametrize("route", ["file", "times", "text", "index", "zoned"])
def test_a_zone_in_the_heading_counts_once(route, tmp_path):
    table = pd.DataFrame({"time (UTC+1)": LOCAL, "wind_speed": SPEED, "power": kilowatts(90)})
    table.to_csv(tmp_path / "table.csv", index=False)
    given = {
        "file": tmp_path / "table.csv",
        "times": table,
        "text": pd.read_csv(tmp_path / "table.csv"),
        "index": table.set_index("time (UTC+1)"),
        "zoned": table.assign(**{"time (UTC+1)": LOCAL.tz_localize("+01:00")}),
    }
    np.testing.assert_array_equal(dk.power_curve(given[route], rotor_diameter=90)["time"], UTC)


@pytest.mark.parametrize("diameter", [15, 90, 240])
@pytest.mark.parametrize(("unit", "factor"), [("W", 1000), ("kW", 1), ("MW", 0.001)])
@pytest.mark.parametrize("is_stated", [False, True])
def test_open_dataset_gives_kilowatts(diameter, unit, factor, is_stated, tmp_path):
    power = {f"power ({unit})" if is_stated else "power": kilowatts(diameter) * factor}
    pd.DataFrame({"time": UTC, "wind_speed": SPEED} | power).to_csv(tmp_path / "a", index=False)
    told = pytest.warns(dk.DopplerkitWarning, match=f"in {unit}:")
    with nullcontext() if is_stated or unit == "kW" else told:
        np.testing.assert_allclose(dk.open_dataset(tmp_path / "a")["power"], kilowatts(diameter))


@pytest.mark.parametrize("zone", ["CST", "HKT", "local time"])
@pytest.mark.parametrize("route", ["file", "times"])
@pytest.mark.filterwarnings("ignore::dopplerkit.errors.DopplerkitWarning")
def test_an_unknown_zone_in_the_heading_is_warned_of(zone, route, tmp_path):
    table = pd.DataFrame({f"time ({zone})": UTC, "wind_speed": SPEED, "power": kilowatts(90)})
    table.to_csv(tmp_path / "table.csv", index=False)
    curve = dk.power_curve(table if route == "times" else tmp_path / "table.csv", rotor_diameter=90)
    assert f"the offset of '{zone}' from UTC is not known" in curve.attrs["warnings"]
    np.testing.assert_array_equal(curve["time"], UTC)


@pytest.mark.parametrize(
    ("unit", "metres_a_second"),
    [("knot", 1852 / 3600), ("kts", 1852 / 3600), ("kph", 1 / 3.6), ("ft/s", 0.3048)],
)
def test_means_and_rays_know_the_same_units_of_speed(unit, metres_a_second, tmp_path):
    stated = SPEED / metres_a_second
    means = {"time": UTC, f"wind_speed ({unit})": stated}
    rays = {"time": UTC, "azimuth": 0, "elevation": 10, "range": 100}
    rays[f"radial_velocity ({unit})"] = stated
    for name, table in {"wind_speed": means, "radial_velocity": rays}.items():
        pd.DataFrame(table).to_csv(tmp_path / name, index=False)
        np.testing.assert_allclose(dk.open_dataset(tmp_path / name)[name], SPEED)
