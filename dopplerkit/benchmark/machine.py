"""The hardware and the versions that figures were taken with."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from dopplerkit.version import __version__

PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "pyfftw", "cupy", "cupy-cuda12x", "cupy-cuda13x")


def hardware() -> dict[str, Any]:
    return {"system": platform.platform(), "cpu": _cpu_name(), "cores": os.cpu_count()}


def versions() -> dict[str, str]:
    found = {"dopplerkit": __version__, "python": platform.python_version()}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    if driver := _find(r"Kernel Module.*?(\d+\.[\d.]+)", "/proc/driver/nvidia/version"):
        found["nvidia-driver"] = driver
    return found


def _cpu_name() -> str:
    name = _find(r"model name\s*: (.+)", "/proc/cpuinfo")
    return name or platform.processor() or platform.machine()


def _find(pattern: str, path: str) -> str | None:
    with suppress(OSError):
        if match := re.search(pattern, Path(path).read_text()):
            return match[1]
    return None
