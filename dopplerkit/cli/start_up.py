"""A quicker start and end, for a process that runs one command and nothing else."""

import atexit
import gc

from dopplerkit.hiding import hide

# Where these are installed, xarray imports them just to see that our arrays are none of theirs.
UNUSED_ARRAYS = ("cupy", "dask", "pint", "sparse")


def start_quickly() -> None:
    for name in UNUSED_ARRAYS:
        hide(name)
    gc.set_threshold(20_000)  # importing makes half a million objects, and hardly any garbage
    atexit.register(gc.freeze)  # nor need they be searched once more at the end
