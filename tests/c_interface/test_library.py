"""The library, built as a user builds it, in programs of C and C++."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dopplerkit as dk
from dopplerkit.profile.loading import dump_profile
from tests.records import made
from tests.streaming import live
from tests.streaming.digitizers import DIGITIZERS, RAYS, with_losses

HERE = Path(__file__).parent
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
OPTIONS = f"backend=cpu; threads=1; keep_spectra=true; start_time={live.START}"


def run(*command, **options):
    """In an environment that leads to no Python, and whose locale Python would take."""
    kept = {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    environment = kept | {"LANG": "C.UTF-8", "PYTHONHOME": "/nowhere"}
    return subprocess.run(command, env=environment, capture_output=True, text=True, **options)


def findings(host):
    assert host.returncode == 0, host.stderr
    return dict(line.split(": ", 1) for line in host.stdout.splitlines())


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return dk.c_library(tmp_path_factory.mktemp("c") / "Høvsøre lib")


@pytest.fixture(scope="module")
def host(library):
    program = library.with_name("host")
    source = [HERE / "host.cpp", f"-I{library.parent}", "-std=c++17", "-ldl", "-pthread"]
    subprocess.run(["g++", *source, *STRICT, "-o", program], check=True)
    return program


@pytest.fixture(scope="module")
def found(library, host):
    """The host processes each digitizer's capture, all at once, and then misuses the library."""
    jobs = []
    for digitizer in DIGITIZERS:
        profile, data = digitizer()
        (path := library.with_name(digitizer.__name__)).write_bytes(data)
        path.with_suffix(".toml").write_text(dump_profile(profile))
        jobs += [path.with_suffix(".toml"), OPTIONS, path]
    (late := library.with_name("late")).write_bytes(without_pulse())
    return findings(run(host, library, *jobs, *jobs[-3:-1], late, cwd="/"))


def without_pulse():
    rows = made.by_samples(made.channel(1), made.channel(1))
    return made.with_headers(rows, np.arange(made.AVERAGES)).tobytes()


def test_the_example_builds_and_runs(library):
    example, program = HERE.parents[1] / "examples/acquisition_loop.c", library.with_name("loop")
    folder = library.parent
    linking = [f"-I{folder}", f"-L{folder}", "-ldopplerkit", "-lm", f"-Wl,-rpath,{folder}"]
    subprocess.run(["cc", "-std=c99", *STRICT, example, *linking, "-o", program], check=True)
    rays = np.loadtxt(run(program, check=True).stdout.splitlines(), usecols=(0, 1, 2, 5))
    index, time, velocity, quality = rays.T
    assert list(index) == list(range(8))
    np.testing.assert_allclose(time - 1715947200, (index + 0.5) / 200, atol=1e-4)
    np.testing.assert_allclose(velocity, np.where(index == 3, np.nan, -8), atol=0.03)
    assert list(quality) == list((index == 3) * int(dk.Quality.GAP))


@pytest.mark.filterwarnings("ignore:.*(lost records|were dropped)")
@pytest.mark.parametrize("digitizer", DIGITIZERS)
def test_file_push_stream_and_c_give_the_same_bits(digitizer, library, found, tmp_path):
    (profile, data), path = digitizer(), library.with_name(digitizer.__name__)
    settings = {"profile": profile, "backend": "cpu", "start_time": live.START, "spectra": True}
    rays = dk.process(path, **settings)
    is_whole = (np.arange(RAYS) != 2) | (digitizer is not with_losses)
    assert abs(rays["radial_velocity"].values[is_whole] - made.WIND).max() < 0.03
    assert (np.where(is_whole, 0, dk.Quality.GAP) == rays["quality"].values.T).all()

    pushed = made.pushed(profile, np.frombuffer(data, np.uint8), "cpu", 50, keep_spectra=True)
    xr.testing.assert_equal(pushed, rays)
    live.record(data, tmp_path / "record", **settings)
    xr.testing.assert_equal(dk.open_dataset(tmp_path / "record"), rays)

    assert "push" not in found
    for name in ("radial_velocity", "spectral_width", "snr", "noise", "quality", "spectrum"):
        np.testing.assert_array_equal(np.fromfile(f"{path}.{name}"), rays[name].values.ravel())
    np.testing.assert_array_equal(np.fromfile(f"{path}.time", "M8[ns]"), rays["time"])
    np.testing.assert_array_equal(np.fromfile(f"{path}.range"), np.tile(rays["range"], RAYS))


def test_every_misuse_is_told_and_the_host_lives_on(found):
    expected = {
        "before open": "-1 .*call dk_open first",
        "unknown profile": "-1 .*did you mean 'spinnerlidar'",
        "no profile": "-1 .*needs a profile",
        "unknown option": "-1 .*did you mean 'threads'",
        "bad option": "-1 .*clean must be true or false",
        "bad key": "-1 .*spectrum.averages",
        "empty push": "0 $",
        "null buffer": "-1 .*NULL",
        "negative length": "-1 .*negative",
        "negative gap": "-1 .*0 or more",
        "endless gap": "-1 .*the gap",
        "bad time": "-1 'noon' is not a time",
        "reset": "0 $",
        "gap": "2 $",
        "short array": "-1 .*room for 1 values, not 2",
        "untouched": "7 $",
        "null array": "-1 .*room for 0",
        "unknown name": "-1 .*did you mean 'velocity'",
        "absent name": "-1 .*no 'spectra'",
        "not whole": "-1 .*use dk_read",
        "last lost ray": "4 $",
        "azimuths": "2 $",
        "bins": "256 $",
        "close": "0 $",
        "closed": "-1 .*not the handle of an open engine",
        "cut error": "4 $",
        "same signals and locale": "1 $",
    }
    assert not {name: found[name] for name in expected if not re.match(expected[name], found[name])}


def test_each_engine_s_warning_is_given_even_if_another_gave_the_same(found):
    told = [text for name, text in found.items() if name.startswith("warning")]
    assert sum("the outgoing pulse is not in the reference gate" in text for text in told) == 3


def test_a_failed_start_is_an_error_and_no_success(library, host, tmp_path):
    """As if dopplerkit had been uninstalled."""
    broken = library.read_bytes().replace(b"from dopplerkit.", b"from dopplerkat.")
    (path := tmp_path / library.name).write_bytes(broken)
    found = findings(run(host, path))
    assert re.match("-1 can't start.*No module named 'dopplerkat'", found["unknown profile"])
    assert found["empty push"].startswith("-1")
    assert found["same signals and locale"] == "1 "


def test_an_earlier_build_is_kept(library, cli):
    refusal = cli("c-library", "-o", library.parent)
    assert (refusal.code, "give --overwrite" in refusal.err) == (2, True)
    assert "need a folder" in cli("c-library", "-o", library).err
