import numpy as np
import pandas as pd
import pytest

import dopplerkit as dk
from dopplerkit.performance.sectors import free_sectors, parse_sector, within
from tests.performance import made


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    return made.campaign().assign(wind_direction=rng.uniform(0, 360, 3000))


def removed(curve):
    return {name: count for name, count in curve["removed"].to_series().items() if count}


def test_each_filter_reports_what_it_removed(table):
    rng = np.random.default_rng(3)
    table = table.assign(
        status=rng.choice(["Run", "RUN ", "fault"], 3000),
        availability=rng.uniform(50, 100, 3000),
        pitch=rng.uniform(0, 10, 3000),
    )
    filters = {"status": "run", "min_availability": 0.6, "keep": "pitch=:9", "sectors": "300:120"}
    curve = dk.power_curve(table, rotor_diameter=90, **filters)
    left, expected = table, {}
    for name, query in {
        "status": "status != 'fault'",
        "availability": "availability >= 60",
        "pitch out of range": "pitch <= 9",
        "sector": "wind_direction >= 300 or wind_direction <= 120",
    }.items():
        expected[name] = len(left) - len(left := left.query(query))
    assert removed(curve) == expected
    np.testing.assert_array_equal(curve["time"], left["time"])


def test_a_status_is_a_number_however_it_is_spelt(table):
    table = table.assign(status=np.resize([1.0, 2.0, np.nan], 3000))
    assert removed(dk.power_curve(table, rotor_diameter=90, status=1)) == {"status": 2000}
    with pytest.warns(dk.DopplerkitWarning, match="`status`"):
        dk.power_curve(table, rotor_diameter=90)
    with pytest.warns(dk.DopplerkitWarning, match="no period has the status '7'"):
        dk.power_curve(table, rotor_diameter=90, status=[1, 7])


def test_filters_that_leave_nothing_say_which(table):
    with pytest.raises(dk.InputError, match=r"no period is left.*power out of range: 3000"):
        dk.power_curve(table, rotor_diameter=90, keep="power=5000:")


def test_sectors_run_clockwise_and_hold_their_edges():
    directions = [330, 0, 360, 30, 31, 180, np.nan, -20]
    assert within(directions, [parse_sector("330:30")]).tolist() == [1, 1, 1, 1, 0, 0, 0, 1]
    assert within(directions, [parse_sector("0:360")]).tolist() == [1, 1, 1, 1, 1, 1, 0, 1]


def test_a_neighbour_takes_its_sector(table, tmp_path):
    path = tmp_path / "farm.csv"
    path.write_text("name,x,y\nT1,1000,1000\nT2,1450,1000\nfar,1000,2900\n")
    curve = dk.power_curve(table, rotor_diameter=90, layout=path, turbine="T1")
    # Five diameters to the east: 1.3 · atan(0.65) + 10° is 52.93° wide.
    assert curve.attrs["free_sectors"] == "116.5° to 63.5°"
    assert removed(curve) == {"wake": table["wind_direction"].between(63.535, 116.465).sum()}
    with pytest.raises(dk.InputError, match="did you mean 'T1'"):
        dk.power_curve(table, rotor_diameter=90, layout=path, turbine="t1")


@pytest.mark.parametrize("seed", range(10))
def test_free_sectors_equal_a_test_of_each_direction(seed):
    rng = np.random.default_rng(seed)
    places = 400 * (rng.permutation(25)[:5, None] // [1, 5] % 5) + rng.uniform(-90, 90, (5, 2))
    layout = pd.DataFrame(places, list("abcde"), ["x", "y"]).assign(
        rotor_diameter=[90, 0, 70, 90, 100]
    )
    directions = rng.uniform(0, 360, 2000)
    upwind = np.c_[np.sin(np.radians(directions)), np.cos(np.radians(directions))]
    free = np.ones(2000, bool)
    for watched, other in np.ndindex(2, 5):  # the turbine and the mast
        gap, diameter = places[other] - places[watched], layout["rotor_diameter"].iloc[other]
        if 0 < (distance := np.hypot(*gap)) <= 20 * diameter:
            width = 1.3 * np.degrees(np.arctan(2.5 * diameter / distance + 0.15)) + 10
            free &= np.degrees(np.arccos(upwind @ gap / distance)) > width / 2
    np.testing.assert_array_equal(within(directions, free_sectors(layout, "a")), free)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("T1,8.10,56.40\nT2,8.11,56.40", "in metres"),
        ("T1,0,0\nT1,500,0", "line 3: an earlier line has the same name"),
        ("T1,0,0\nT2,,0", "line 3: x or y is missing"),
    ],
)
def test_a_bad_layout_is_refused(table, tmp_path, rows, message):
    (path := tmp_path / "farm.csv").write_text(f"name,x,y\n{rows}\n")
    with pytest.raises(dk.InputError, match=message):
        dk.power_curve(table, rotor_diameter=90, layout=path, turbine="T1")


@pytest.mark.parametrize(
    ("option", "unit"),
    [
        ({"keep": "temperature=2:"}, "in kelvin"),
        ({"keep": "turbulence_intensity=:15"}, "as a fraction"),
        ({"envelope": "pressure=1000:"}, "in pascals"),
        ({"split": "temperature=0"}, "in kelvin"),
    ],
)
def test_a_bound_in_another_unit_is_warned_of(table, option, unit):
    table = table.assign(temperature=np.resize([-5.0, 10], 3000), pressure=990.0)
    with pytest.warns(dk.DopplerkitWarning) as caught:
        dk.power_curve(table, rotor_diameter=90, **option)
    assert unit in str(caught[0].message)
    curve = dk.power_curve(table, rotor_diameter=90, keep="temperature=275.15:")
    assert removed(curve) == {"temperature out of range": 1500}
