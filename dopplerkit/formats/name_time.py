"""When a capture began, from its file's name."""

from datetime import datetime
from pathlib import Path

import numpy as np

from dopplerkit.engine.clock import utc_time
from dopplerkit.errors import InputError


def is_name_pattern(given: object) -> bool:
    """Whether the time is to be read from each file's name, as in ``run_%Y%m%d_%H%M%S``."""
    return isinstance(given, str) and "%" in given


def time_in_name(path: Path, pattern: str) -> np.datetime64:
    """The time in a file's name. The pattern may leave out the suffixes."""
    parts = path.name.split(".")
    for length in range(len(parts), 0, -1):
        try:
            return utc_time(datetime.strptime(".".join(parts[:length]), pattern))
        except ValueError:
            continue
    raise InputError(f"{path}: its name does not fit --start-time '{pattern}'")
