"""The GPU's rows, on the stand-in for CuPy, and on a real GPU where there is one."""

import operator
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.lib.stride_tricks import as_strided

import dopplerkit as dk
from dopplerkit.benchmark import gpu_methods, run
from dopplerkit.benchmark.workloads import WORKLOADS, make_samples
from dopplerkit.engine.backends.cuda.gpu import Gpu
from tests.cuda.fixtures import GPUS, emulated_gpu, installed_cupy, real_gpu  # noqa: F401
from tests.cuda.memory import DeviceArray

FEW_GATES = {"spectrum.averages": 4, "gates.count": 3, "pulse.record_length": 400}
ROWS = [
    ("cuda", "device"),
    ("cuda", "pinned"),
    ("cuda", "host"),
    ("plain CuPy", "device"),
    ("plain CuPy", "pinned"),
    ("pinned copy", "pinned"),
]


@pytest.fixture(autouse=True)
def only_the_gpu(monkeypatch):
    monkeypatch.setattr(run, "cpu_methods", lambda *arguments: [])
    monkeypatch.setattr(gpu_methods, "CUPY_BATCH_POINTS", 3 * 4096)


@pytest.fixture
def stand_in(request, monkeypatch):
    """With the arithmetic of plain CuPy: as lazy as the rest, and closed to host arrays."""
    cupy = request.getfixturevalue("emulated_gpu")

    def queued(function):
        return lambda a, *rest, **options: cupy._compute(
            lambda values: np.ascontiguousarray(function(values, *rest, **options)), a
        )

    def binary(function, a, b):
        return queued(function)(a, b) if np.isscalar(b) else cupy._compute(function, a, b)

    for name in ("add", "sub", "mul"):
        method = partial(binary, getattr(operator, name))
        monkeypatch.setattr(DeviceArray, f"__{name}__", lambda a, b, f=method: f(a, b), False)
    monkeypatch.setattr(DeviceArray, "sum", queued(np.sum), False)
    transforms = {name: queued(getattr(np.fft, name)) for name in ("fft", "rfft", "fftshift")}
    cupy.fft = SimpleNamespace(**transforms)
    cupy.lib = SimpleNamespace(
        stride_tricks=SimpleNamespace(
            as_strided=lambda x, shape, strides: x._viewing(as_strided(x._values, shape, strides))
        )
    )
    return cupy


@pytest.mark.parametrize("gpu", ["stand_in", *GPUS[1:]])
@pytest.mark.parametrize("workload", ["pulsed", "pulsed-iq"])
def test_every_row_is_checked_and_timed(request, gpu, workload):
    request.getfixturevalue(gpu)
    report = dk.bench(profile=WORKLOADS[workload], overrides=FEW_GATES)
    results = report["workloads"][0]["results"]
    assert [(each["name"], each["memory"], each["problem"]) for each in results] == [
        (*row, None) for row in ROWS
    ]
    assert all(each["samples_per_second"] > 0 for each in results)


def test_the_table_on_a_second_gpu(cli, stand_in, tmp_path):
    code, out, _ = cli("bench", "--device", 1, "--json", tmp_path / "bench.json")
    assert code == 0
    assert "GPU: emulated GPU" in out
    assert "of the pinned copy (target: 85%)" in out
    assert "× plain CuPy (target: 5×)" in out


def test_a_timed_run_leaves_no_work_queued(stand_in):
    profile = run.WORKLOADS["cw"]
    for method in gpu_methods.GpuMethods(Gpu(None), profile, make_samples(profile)):
        method.prepare().run(1)
        assert not any(stream._queue for stream in stand_in._streams), method.name


def test_a_fault_on_the_device_is_no_figure(cli, stand_in, monkeypatch):
    def fail(*arguments):
        raise RuntimeError("cudaErrorIllegalAddress")

    monkeypatch.setattr(stand_in.cuda.runtime, "memcpyAsync", fail)
    code, _, err = cli("bench")
    assert code == 2
    assert "cudaErrorIllegalAddress" in err


def test_a_missing_cufft_costs_only_plain_cupy(stand_in):
    def missing(*arguments):
        raise ImportError("libcufft.so")

    stand_in.fft.rfft = missing
    results = dk.bench()["workloads"][0]["results"]
    assert [each["name"] for each in results if each["problem"]] == ["plain CuPy"] * 2


def test_cupy_has_what_the_stand_in_was_given(request):
    cupy = request.getfixturevalue("installed_cupy")
    names = ["fft.fft", "fft.rfft", "fft.fftshift", "lib.stride_tricks.as_strided", "ndarray.sum"]
    assert all(map(callable, operator.attrgetter(*names)(cupy)))
