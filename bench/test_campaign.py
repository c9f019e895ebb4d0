"""Campaigns through the command: what a second worker gains, and what more files cost."""

import shutil
import sys
import time

import numpy as np
import pytest

from bench.commands import WITH_PEAK, capture, command, peak_megabytes, process
from tests.formats.readers.made import hpl


@pytest.fixture
def copies(tmp_path):
    """Makes a folder of links to one capture, so that a long campaign fits the page cache."""

    def make(count, rays):
        (folder := tmp_path / f"{count}x{rays}").mkdir()
        capture(rays).tofile(folder / "0.bin")
        for number in range(1, count):
            (folder / f"{number}.bin").hardlink_to(folder / "0.bin")
        return folder

    yield make
    shutil.rmtree(tmp_path)


def seconds(folder, workers):
    start = time.perf_counter()
    process(folder, "--workers", workers)
    return time.perf_counter() - start


def test_two_workers_against_one(copies, figure):
    """Each run is timed once. The warm-up round of ``race`` would repeat the long ones."""
    many, few = copies(320, 400), copies(4, 1)
    seconds(few, 1)  # the kernels are compiled, and Dask is in the page cache
    one, two, start_one, start_two = (seconds(own, n) for own in (many, few) for n in (1, 2))
    figure("campaign of 66 GB: two workers over one", one / two, at_least=1.6)
    figure("the same, less start-up", (one - start_one) / (two - start_two), at_least=1.6)
    figure("start-up with two workers", start_two, unit="s")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_of_a_campaign(copies, figure):
    few, many = (peak_megabytes(copies(count, 1)) for count in (30, 300))
    figure("campaign: peak memory on 300 files over 30", many / few, at_most=1.1)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_of_converting(tmp_path, figure):
    peaks = []
    for count in (144, 1440):
        (folder := tmp_path / str(count)).mkdir()
        for minute in range(count):
            hours = (minute + np.arange(12) / 12) / 60
            start = f"20240517 {minute // 60:02}:{minute % 60:02}:00.00"
            (folder / f"{minute}.hpl").write_text(hpl(hours, gates=200, start=start))
        output = tmp_path / f"{count}.nc"
        peaks.append(int(command("convert", folder, "-o", output, program=("-c", WITH_PEAK))))
    figure("convert: peak memory on 1,440 .hpl files over 144", peaks[1] / peaks[0], at_most=1.1)
