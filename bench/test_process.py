"""The command ``process`` on files in the page cache."""

import shutil
import sys
from functools import partial

import pytest

import dopplerkit as dk
from bench.commands import FLAGS, PROFILE, RAY, capture, command, peak_megabytes, process
from tests.conftest import cli as cli


@pytest.fixture(scope="module")
def samples():
    return capture(400)  # a tenth of 2 GB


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
        partial(command, "--help"), partial(process, folder / "small.bin"), rounds=3
    )
    figure("--help", helped, at_most=0.3, unit="s")
    figure("process, a small file", small, at_most=2, unit="s")


def test_command_against_the_engine(folder, samples, cli, race, figure):
    """Start-up scatters by about what the engine takes, so the command is also timed without."""
    engine = dk.Engine(dk.load_profile(**PROFILE))

    def in_this_process():
        output = ("-o", folder / "out.nc", "--overwrite")
        assert cli("process", folder / "whole.bin", *FLAGS, *output).code == 0

    alone, warm, small, whole = race(
        lambda: [engine.push(samples) for _ in range(10)],
        in_this_process,
        partial(process, folder / "small.bin"),
        partial(process, folder / "whole.bin"),
    )
    figure("process 2 GB less start-up, over the engine alone", (whole - small) / alone, at_most=2)
    figure("the same in a process that has started", warm / alone, at_most=2)
    figure("process 2 GB, with start-up", whole, unit="s")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("more", [(), ("--spectra", "--set", "spectrum.averages=20")])
def test_memory(more, folder, figure):
    short, long = (peak_megabytes(folder / name, *more) for name in ("tenth.bin", "whole.bin"))
    name = "process" + " --spectra" * bool(more)
    figure(f"{name}: peak memory on 2 GB", long, at_most=500, unit="MB")
    figure(f"{name}: peak memory on 2 GB over 0.2 GB", long / short, at_most=1.1)
