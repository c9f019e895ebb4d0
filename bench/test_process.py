"""The command ``process`` as a user meets it: a new process each time, files in the page cache."""

import shutil
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

import dopplerkit as dk

PROFILE = {"profile": "spinnerlidar", "overrides": ["spectrum.averages=500"]}
FLAGS = ("--profile", "spinnerlidar", "--set", "spectrum.averages=500")
RAY = 512 * 500
TENTH = 400  # rays in a tenth of 2 GB

# The peak of this process alone. ru_maxrss would count the parent that it was forked from.
WITH_PEAK = """
import atexit, pathlib, re
from dopplerkit.cli.app import main
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
main()
"""


def command(*arguments, program=("-m", "dopplerkit")):
    line = [sys.executable, *program, *map(str, arguments)]
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


def process(path, *more, **options):
    output = path.with_name("out.nc")
    return command("process", path, *FLAGS, "-o", output, "--overwrite", *more, **options)


def peak_megabytes(path, *more):
    return int(process(path, *more, program=("-c", WITH_PEAK))) * 1024 / 1e6


@pytest.fixture(scope="module")
def samples():
    noise = np.random.default_rng(0).normal(0, 100, 4 * RAY)
    return np.tile((noise + 30 * np.cos(0.6 * np.arange(4 * RAY))).astype("<i2"), TENTH // 4)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, samples):
    """Captures of one ray, of 0.2 GB and of 2 GB."""
    folder = tmp_path_factory.mktemp("captures")
    samples[:RAY].tofile(folder / "small.bin")
    samples.tofile(folder / "tenth.bin")
    with (folder / "whole.bin").open("wb") as file:
        for _ in range(10):
            samples.tofile(file)
    yield folder
    shutil.rmtree(folder)


def test_start_up(folder, race, figure):
    helped, small = race(
        partial(command, "--help"), partial(process, folder / "small.bin"), rounds=2
    )
    figure("--help", helped, at_most=0.3, unit="s")
    figure("process, a small file", small, at_most=2, unit="s")


def test_command_against_the_engine(folder, samples, race, figure):
    engine = dk.Engine(dk.load_profile(**PROFILE))
    alone, small, whole = race(
        lambda: [engine.push(samples) for _ in range(10)],
        partial(process, folder / "small.bin"),
        partial(process, folder / "whole.bin"),
        rounds=2,
    )
    figure("process 2 GB less start-up, over the engine alone", (whole - small) / alone, at_most=2)
    figure("process 2 GB, with start-up", whole, unit="s")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("more", [(), ("--spectra", "--set", "spectrum.averages=20")])
def test_memory(more, folder, figure):
    short, long = (peak_megabytes(folder / name, *more) for name in ("tenth.bin", "whole.bin"))
    name = "process" + " --spectra" * bool(more)
    figure(f"{name}: peak memory on 2 GB", long, at_most=500, unit="MB")
    figure(f"{name}: peak memory on 2 GB over 0.2 GB", long / short, at_most=1.1)


def copies(path, count):
    """A folder of links to one capture, so that a long campaign fits the page cache."""
    folder = path.with_name(f"{count}-of-{path.stem}")
    folder.mkdir()
    for number in range(count):
        (folder / f"{number}.bin").hardlink_to(path)
    return folder


def seconds(*arguments):
    start = time.perf_counter()
    process(*arguments)
    return time.perf_counter() - start


def test_two_workers_against_one(folder, figure):
    many, few = copies(folder / "tenth.bin", 100), copies(folder / "small.bin", 4)
    one, two = (seconds(many, "--workers", count) for count in (1, 2))
    start_one, start_two = (seconds(few, "--workers", count) for count in (1, 2))
    figure("campaign of 20 GB: two workers over one", one / two, at_least=1.6)
    figure("the same, less start-up", (one - start_one) / (two - start_two), at_least=1.6)
    figure("start-up with two workers", start_two, unit="s")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_of_a_campaign(folder, figure):
    few, many = (peak_megabytes(copies(folder / "small.bin", count)) for count in (50, 500))
    figure("campaign: peak memory on 500 files over 50", many / few, at_most=1.1)
