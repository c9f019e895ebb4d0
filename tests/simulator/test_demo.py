import sys

import numpy as np
from matplotlib.image import imread

import dopplerkit as dk


def test_the_demo_draws_its_picture_without_extras(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for extra in "hipersim", "pyfftw", "distributed":
        monkeypatch.setitem(sys.modules, extra, None)
    assert cli("demo").code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["demo.png"]
    assert imread("demo.png").std() > 0.2
    assert "give --overwrite" in cli("demo").err


def test_the_demo_finds_the_true_wind_through_a_wake():
    rays = dk.demo(None)
    assert abs((rays["radial_velocity"] - rays["true_velocity"]).mean()) < 0.02
    speed, across = rays["radial_velocity"] / rays["beam"][:, 0], rays["beam"][:, 1]
    assert np.median(speed[abs(across - 0.2) < 0.1]) < np.median(speed[across < -0.2]) - 2
