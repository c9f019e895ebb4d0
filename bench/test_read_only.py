"""An install where no kernel can be cached still runs. It compiles each time."""

import os
import shutil
import time
from pathlib import Path

import xarray as xr

import dopplerkit as dk
from bench.commands import capture, process


def test_a_read_only_install(tmp_path, figure):
    checkout, install = Path(dk.__file__).parents[1], tmp_path / "install"
    for name in ("dopplerkit", "hardware_profiles"):
        shutil.copytree(
            checkout / name, install / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    # Permissions don't bind root, so a file stands where each cache folder would be made.
    for folder, *_ in os.walk(install):
        Path(folder, "__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), os.devnull)
    capture(1).tofile(tmp_path / "a.bin")
    start = time.perf_counter()
    process(tmp_path / "a.bin", cwd=install, env=os.environ | nowhere)
    figure("process from a read-only install", time.perf_counter() - start, unit="s")
    assert xr.load_dataset(tmp_path / "out.nc")["quality"].item() == 0
