"""Running the command line as a user does, in a new process each time."""

import subprocess
import sys

import numpy as np

PROFILE = {"profile": "spinnerlidar", "overrides": ["spectrum.averages=500"]}
FLAGS = ("--profile", "spinnerlidar", "--set", "spectrum.averages=500")
RAY = 512 * 500

# The peak of this process alone. ru_maxrss would count the parent that it was forked from.
WITH_PEAK = """
import atexit, pathlib, re
from dopplerkit.cli.app import main
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
main()
"""


def command(*arguments, program=("-m", "dopplerkit"), **options):
    line = [sys.executable, *program, *map(str, arguments)]
    run = subprocess.run(line, capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stderr
    return run.stdout


def process(path, *more, **options):
    output = path.with_name("out.nc")
    return command("process", path, *FLAGS, "-o", output, "--overwrite", *more, **options)


def peak_megabytes(path, *more):
    return int(process(path, *more, program=("-c", WITH_PEAK))) * 1024 / 1e6


def capture(rays):
    """The samples of a line in noise."""
    noise = np.random.default_rng(0).normal(0, 100, RAY)
    return np.tile((noise + 30 * np.cos(0.6 * np.arange(RAY))).astype("<i2"), rays)
