import pytest

import dopplerkit as dk
from dopplerkit.benchmark import baselines, measuring, run
from dopplerkit.benchmark.workloads import WORKLOADS


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    """One workload of four small rays, timed as briefly as can be."""
    small = dk.load_profile(WORKLOADS["cw"], {"spectrum.averages": 8})
    monkeypatch.setattr(run, "WORKLOADS", {"cw": small})
    monkeypatch.setattr(run, "CAPTURE_BYTES", 4 * small.ray_nbytes)
    monkeypatch.setattr(measuring, "TOTAL_SECONDS", 0)
    monkeypatch.setattr(baselines, "FFTW_PLANNING_SECONDS", 0.01)
