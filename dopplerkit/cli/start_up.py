"""A quicker start and end, for a process that runs one command and nothing else."""

import atexit
import gc
import sys

# Where these are installed, xarray imports them just to see that our arrays are none of theirs.
UNUSED_ARRAYS = ("cupy", "dask", "pint", "sparse")
ONLY_ASKING = {"-h", "--help", "--version"}


def start_quickly() -> None:
    gc.set_threshold(20_000)  # importing makes half a million objects, and hardly any garbage
    atexit.register(gc.freeze)  # nor need they be searched once more at the end
    if sys.argv[1:] and ONLY_ASKING.isdisjoint(sys.argv):
        _load_xarray_alone()


def _load_xarray_alone() -> None:
    """xarray looks for them once, and remembers. Afterwards anyone may import them."""
    hidden = [name for name in UNUSED_ARRAYS if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import xarray as xr

        xr.Dataset(coords={"time": [0]}).assign(ray=("time", [0])).isel(time=[0]).compute()
    finally:
        for name in hidden:
            del sys.modules[name]
