"""Where the CUDA kernels and hardware profiles lie."""

from pathlib import Path
from typing import Literal


def shipped_folder(name: Literal["kernels", "hardware_profiles"]) -> Path:
    """The folder inside an installed package, or beside the package in a checkout."""
    package = Path(__file__).parent
    installed = package / "_shipped" / name
    return installed if installed.is_dir() else package.parent / name
