"""When a capture began, as the user says it."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from dopplerkit.errors import InputError

TimeLike = str | datetime | np.datetime64
EPOCH = np.datetime64(0, "ns")
YEARS = range(1700, 2250)  # within what nanoseconds in 64 bits can hold


def parse_start_time(given: TimeLike) -> np.datetime64:
    """An ISO 8601 time in UTC nanoseconds. One with no zone is taken as UTC."""
    import pandas as pd

    try:
        stamp = pd.to_datetime(given, format="ISO8601", utc=True)
    except (ValueError, TypeError):
        stamp = None
    if stamp is None or stamp.year not in YEARS:
        raise InputError(f"--start-time '{given}' is not a time like 2024-05-17T13:00:00Z")
    return stamp.as_unit("ns").to_datetime64()


def is_name_pattern(given: TimeLike | None) -> bool:
    """Whether the time is to be read from each file's name, as in ``run_%Y%m%d_%H%M%S``."""
    return isinstance(given, str) and "%" in given


def time_in_name(path: Path, pattern: str) -> np.datetime64:
    """The time in a file's name. The pattern may leave out the suffixes."""
    parts = path.name.split(".")
    for length in range(len(parts), 0, -1):
        try:
            time = datetime.strptime(".".join(parts[:length]), pattern)
        except ValueError:
            continue
        return parse_start_time(time if time.tzinfo else time.replace(tzinfo=UTC))
    raise InputError(f"{path}: its name does not fit --start-time '{pattern}'")
