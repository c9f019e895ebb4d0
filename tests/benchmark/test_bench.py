import json
import shlex
import sys
from dataclasses import replace

import pytest

import dopplerkit as dk
from dopplerkit.benchmark import measuring, run
from dopplerkit.engine.backends.choice import BackendStatus
from tests.conftest import ROOT

EVERY_ROW = [
    ("cpu", 2),
    ("cpu", 1),
    ("reference", 1),
    ("scipy.fft", 1),
    ("pyFFTW", 1),
    ("scipy.signal.welch", 1),
    ("memory read", 2),
    ("memory read", 1),
]


@pytest.fixture(autouse=True)
def no_gpu(monkeypatch):
    status = BackendStatus("cuda", False, "no NVIDIA driver")
    monkeypatch.setattr(run, "backend_statuses", lambda device: [status])


def test_the_table_and_the_json(cli, tmp_path):
    path = tmp_path / "bench.json"
    code, out, _ = cli("bench", "--threads", 2, "--json", path)
    assert code == 0
    assert "GPU: not used: no NVIDIA driver" in out
    assert all(f"{name}, {threads} thread" in out for name, threads in EVERY_ROW)
    report = json.loads(path.read_text())
    assert report["versions"]["dopplerkit"] == dk.__version__
    assert report["hardware"]["cpu"]
    results = report["workloads"][0]["results"]
    assert [(each["name"], each["threads"]) for each in results] == EVERY_ROW
    for each in results:
        assert each["times_real_time"] == pytest.approx(each["samples_per_second"] / 100e6)
    assert "--overwrite" in cli("bench", "--json", path).err


def test_a_profile_sets_the_pace_of_real_time():
    (workload,) = dk.bench(profile="spinnerlidar", overrides=["spectrum.averages=4"])["workloads"]
    assert workload["name"] == "spinnerlidar"
    assert workload["real_time_samples_per_second"] == 512 * 4 * 200


@pytest.mark.parametrize("wrong", ["spectra", "velocities"])
def test_a_wrong_backend_gets_no_figure(cli, monkeypatch, wrong):
    class Skewed(dk.Engine):
        def spectra(self, samples):
            return super().spectra(samples) * (1.001 if wrong == "spectra" else 1)

        def push(self, chunk):
            moments = super().push(chunk)
            return replace(moments, centroid=moments.centroid + 0.01)

    monkeypatch.setattr("dopplerkit.benchmark.methods.Engine", Skewed)
    code, out, err = cli("bench", "--threads", 1)
    assert code == 2
    assert f"cpu, 1 thread, on cw: its {wrong} differ" in err
    assert next(line for line in out.splitlines() if "cpu, 1" in line).split()[-3:] == ["–"] * 3


def test_a_missing_extra_costs_its_row(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyfftw", None)
    code, out, _ = cli("bench", "--threads", 1)
    assert code == 0
    assert "the 'fftw' extra" in out


def test_a_slow_first_run_of_each_length_is_not_timed(monkeypatch):
    now, planned = [0.0], set()
    monkeypatch.setattr(measuring.time, "perf_counter", lambda: now[0])

    def work(rays):
        now[0] += 1e-3 + rays * 1e-4 + (rays not in planned)
        planned.add(rays)

    assert measuring.ray_rate(work, 10**6) == pytest.approx(1e4, rel=0.02)


def test_the_slurm_job_fails_without_its_gpu(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = (ROOT / "examples" / "bench.slurm").read_text().splitlines()[-1]
    code, _, err = cli(*shlex.split(line.replace("$SLURM_CPUS_PER_TASK", "8"))[1:])
    assert (code, err) == (2, "error: no NVIDIA driver\n")
    assert not list(tmp_path.iterdir())
