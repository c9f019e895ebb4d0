"""Which backend runs, and what a user is told of a GPU that can't be used."""

import ctypes
import importlib.util
import os
import re
import subprocess
import sys
import warnings
from types import SimpleNamespace

import pytest

from dopplerkit import Engine
from dopplerkit.engine.backends.choice import backend_statuses
from dopplerkit.engine.backends.cuda import gpu, requirements, sources, trial
from dopplerkit.errors import BackendError, DopplerkitWarning, InputError
from tests.cuda.made import PROFILES, profile

PROFILE = profile()
TRY_OUT = trial._try_out
NOT_SET_UP = "no NVIDIA driver|finds no device|CuPy is not installed"


@pytest.fixture
def tried(cupy, monkeypatch):
    """With the trial, which other tests leave out."""
    monkeypatch.setattr(trial, "_try_out", TRY_OUT)
    monkeypatch.setattr(trial, "_passed", set())


@pytest.fixture
def tried_stand_in(emulated_gpu, monkeypatch):
    monkeypatch.setattr(trial, "_try_out", TRY_OUT)
    return emulated_gpu


class Driver:
    """The few calls of libcuda that are made before CuPy is loaded."""

    def __init__(self, status=0, devices=1, version=13000, capability=(8, 0)):
        def answering(function):
            return lambda out, *arguments: setattr(out._obj, "value", function(*arguments))

        self.cuInit = lambda flags: status
        self.cuDeviceGetCount = answering(lambda: devices)
        self.cuDriverGetVersion = answering(lambda: version)
        self.cuDeviceGet = answering(lambda ordinal: ordinal)
        self.cuDeviceGetAttribute = answering(lambda which, device: capability[which - 75])


def fail(error):
    def raising(*arguments, **named):
        raise error

    return raising


def cupy_for(version=13000, nvrtc=lambda: (13, 0)):
    runtime = SimpleNamespace(runtimeGetVersion=lambda: version)
    cuda = SimpleNamespace(runtime=runtime, nvrtc=SimpleNamespace(getVersion=nvrtc))
    return SimpleNamespace(cuda=cuda, __spec__=importlib.util.spec_from_loader("cupy", None))


@pytest.mark.parametrize(
    ("driver", "module", "message"),
    [
        (None, cupy_for(), "no NVIDIA driver"),
        (None, None, r"no NVIDIA driver.*CuPy is missing too.*\[cuda13\]"),
        (Driver(status=34), cupy_for(), "stub"),
        (Driver(status=803), cupy_for(), r"does not start \(error 803\)"),
        (Driver(status=100), cupy_for(), "finds no device"),
        (Driver(version=11080), cupy_for(), "is for CUDA 11"),
        (Driver(), None, r"CuPy is not installed.*\[cuda13\]"),
        (Driver(version=12040), None, r"CuPy is not installed.*\[cuda12\]"),
        (Driver(version=12040), cupy_for(), r"uninstall cupy-cuda13x.*\[cuda12\]"),
        (Driver(capability=(7, 0)), cupy_for(), r"capability 7\.0.*\[cuda12\]"),
        (Driver(), cupy_for(12090, fail(RuntimeError())), r"NVRTC.*missing.*\[cuda12\]"),
    ],
)
def test_what_is_missing_is_named(monkeypatch, driver, module, message):
    library = (lambda name: driver) if driver else fail(OSError())
    ours = SimpleNamespace(CDLL=library, c_int=ctypes.c_int, byref=ctypes.byref)
    monkeypatch.setattr(requirements, "ctypes", ours)
    monkeypatch.setitem(sys.modules, "cupy", module)
    with pytest.raises(BackendError, match=message) as refusal:
        Engine(PROFILE, "cuda")
    assert backend_statuses()[0] == ("cuda", False, str(refusal.value))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        assert Engine(PROFILE).backend == "cpu"
    is_broken = not re.search(NOT_SET_UP, str(refusal.value))
    assert [str(each.message) for each in told] == [
        f"running on the CPU: {refusal.value}"
    ] * is_broken


@pytest.mark.parametrize("device", [-1, "0", 0.5])
def test_a_device_is_a_number(device):
    with pytest.raises(InputError, match="device must be a GPU's number"):
        Engine(PROFILE, device=device)


def test_a_device_that_is_not_there_is_never_replaced_by_the_cpu():
    with pytest.raises(BackendError):
        Engine(PROFILE, device=999)


@pytest.mark.parametrize(
    "made", [*PROFILES.values(), profile(32, 9, "cu8"), profile(32, 9, "rf64_be", (0, 20, 20, 2))]
)
def test_auto_takes_a_gpu_that_passes_its_trial(tried, made):
    assert Engine(made).backend == "cuda"
    assert len(trial._passed) == 1
    assert backend_statuses()[0].usable


def test_the_trial_runs_once(tried_stand_in):
    Engine(PROFILE)
    launches = tried_stand_in._launches.total()
    Engine(PROFILE)
    assert tried_stand_in._launches.total() == launches > 0


def plant(monkeypatch, old, new):
    def source(name):
        return sources.kernel_source(name).replace(old, new)

    monkeypatch.setattr(gpu, "kernel_source", source)


def test_a_gpu_that_gives_wrong_numbers_is_not_used(tried_stand_in, monkeypatch):
    plant(monkeypatch, "sum.power * scale", "sum.power * 1.005 * scale")
    with pytest.warns(DopplerkitWarning, match="running on the CPU: GPU 0 .* different spectra"):
        assert Engine(PROFILE).backend == "cpu"
    with pytest.raises(BackendError, match="different spectra"):
        Engine(PROFILE, "cuda")
    assert "different spectra" in backend_statuses()[0].detail


def test_the_trial_runs_the_users_own_layout(tried_stand_in, monkeypatch):
    plant(monkeypatch, "gate * layout.gate_step", "0 * gate")
    assert Engine(PROFILE).backend == "cuda"
    with pytest.raises(BackendError, match="different spectra"):
        Engine(profile(gates=(0, 64, 64, 2)), "cuda")


def test_missing_cufft_is_named(emulated_gpu, monkeypatch):
    emulated_gpu._fftpack.get_fft_plan = fail(ImportError("libcufft"))
    with pytest.warns(DopplerkitWarning, match=r"cuFFT is missing.*\[cuda13\]"):
        assert Engine(profile(60)).backend == "cpu"


def test_a_full_gpu_leaves_auto_the_cpu(emulated_gpu, monkeypatch):
    monkeypatch.setattr(emulated_gpu._memory, "allocate", fail(MemoryError("Out of memory")))
    with pytest.warns(DopplerkitWarning, match="GPU 0 failed: Out of memory"):
        assert Engine(PROFILE).backend == "cpu"


def test_without_a_driver_cupy_is_not_even_imported():
    script = (
        "import sys; from dopplerkit.engine.backends import choice;"
        "choice.requirements.DRIVER_LIBRARY = 'no-such-driver';"
        "sys.exit(choice.backend_statuses()[0].usable or 'cupy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_cupy_loads_without_a_writable_home(installed_cupy, tmp_path):
    (home := tmp_path / "not-a-folder").touch()
    script = (
        "from dopplerkit.engine.backends.cuda import requirements as needs;"
        "needs.ask_driver = lambda device: needs.Driver(13, (8, 0));"
        "needs.load_cupy(None).ndarray"
    )
    environment = {name: value for name, value in os.environ.items() if name != "CUPY_CACHE_DIR"}
    environment |= {"HOME": str(home), "TMPDIR": str(tmp_path)}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 0
    assert list(tmp_path.iterdir()) == [home]
