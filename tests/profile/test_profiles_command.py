import pytest
from matplotlib.image import imread

import dopplerkit as dk
from dopplerkit.plots.scan import scan_figure
from dopplerkit.profile.loading import shipped_profiles


def test_the_list_has_every_shipped_profile(cli):
    assert [line.split()[0] for line in cli("profiles").out.splitlines()] == [*shipped_profiles()]


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("spinnerlidar", ["0 to 38.97 m/s", "0.153 m/s", "200 Hz", "199.9 MB/s", "4.88 m"]),
        ("windcube-200s", ["-29.6 to 30.07 m/s", "2 Hz", "80 from 100.0 to 4050.0 m", "in 360 s"]),
    ],
)
def test_what_follows_from_a_profile(cli, name, facts):
    shown = cli("profiles", name).out
    assert [fact for fact in facts if fact not in shown] == []


def test_the_scan_is_drawn_and_not_overwritten(cli, tmp_path):
    picture = tmp_path / "scan.png"
    assert cli("profiles", "spinnerlidar", "-o", picture).code == 0
    assert imread(picture).std() > 0.05
    assert "exists" in cli("profiles", "spinnerlidar", "-o", picture).err


@pytest.mark.parametrize(
    ("name", "overrides", "rays", "places"),
    [
        ("avent-5-beam", None, 5, 50),
        ("zephir-dm", None, 250, 250),
        ("windcube-200s", ["scan.kind=dbs", "scan.elevation_deg=62"], 5, 400),
    ],
)
def test_the_picture_holds_one_whole_pattern(name, overrides, rays, places):
    left, right, _ = scan_figure(dk.load_profile(name, overrides), name).axes
    assert [len(ax.collections[0].get_offsets()) for ax in (left, right)] == [rays, places]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["windcube"], "did you mean"),
        (["-o", "scan.png"], "need the name"),
        (["spinnerlidar", "--set", "scan=none", "-o", "scan.png"], "no [scan] to draw"),
    ],
)
def test_refusals(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    run = cli("profiles", *arguments)
    assert (run.code, words in run.err, list(tmp_path.iterdir())) == (2, True, [])
