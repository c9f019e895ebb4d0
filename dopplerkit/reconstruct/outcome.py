"""How a reconstruction went, in words."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from dopplerkit.errors import warn
from dopplerkit.formats.writers.dataset import time_pieces
from dopplerkit.reconstruct.flags import Flag

HINTS = {
    "wind, earth": "A wind profile needs beams that cover a wide sector of azimuth. If the lidar "
    "is on a nacelle, give --frame turbine",
    "wind, turbine": "Every model needs beams to both sides of the rotor's axis. Shear also needs "
    "two heights, and induction several short ranges",
    "turbulence, earth": "Finding all the stresses takes six beams and two elevations. "
    "With fewer, try --method iec",
    "turbulence, turbine": "Finding all the stresses takes six beams and two opening angles. "
    "With fewer, try --method iec",
}
TOO_FEW = {
    "wind": "too few radial velocities are usable; the others are missing, flagged or weak",
    "turbulence": "no beam has a variance, which takes ten usable values within a period",
    "grid": "the scan covers under half of the rotor; if its rays lie far apart, choose a longer "
    "--half-wavelength",
}


def warning_if_empty(pieces: Iterable[xr.Dataset], name: str) -> Iterator[xr.Dataset]:
    """Pass on a result's pieces, and then say why if its main variable has no number at all."""
    flags, is_empty = Counter[Flag](), True
    for piece in pieces:
        yield piece
        wanted = (piece[own].values for own in (name, "dissipation_rate") if own in piece)
        if is_empty := is_empty and all(np.isnan(values).all() for values in wanted):
            flags += count_flags(piece)
    if not is_empty:
        return
    kind, frame = piece.attrs["kind"], piece.attrs["frame"]
    if flags[Flag.UNDETERMINED]:
        why = f"the beams' geometry leaves it undetermined. {HINTS[f'{kind}, {frame}']}"
    elif flags[Flag.POOR_FIT] or flags[Flag.NOT_CONVERGED]:
        why = "no wind fits the radial velocities, which may be noise"
    else:
        why = TOO_FEW[kind]
    warn(f"{name} is NaN throughout: {why}")


def count_flags(found: xr.Dataset) -> Counter[Flag]:
    counts: Counter[Flag] = Counter()
    for piece in time_pieces(found[["flags"]]):
        bits = piece["flags"].values.astype(np.uint16)
        counts.update({flag: int(np.count_nonzero(bits & int(flag))) for flag in Flag})
    return +counts


def in_words(found: xr.Dataset, name: str) -> str:
    """The size of a result, the mean of its main variable, and its flags."""
    size = f"{found.sizes['time']:,} {'period' if 'period' in found.attrs else 'scan'}(s)"
    if "height" in found.dims:
        size += f" at {found.sizes['height']:,} height(s)"
    words = size
    for own in (name, "dissipation_rate") if "dissipation_rate" in found else (name,):
        total, count = 0.0, 0
        for piece in time_pieces(found[[own]]):
            total, count = total + float(piece[own].sum()), count + int(piece[own].count())
        if count or own == name:
            words += f"; {own} in {count:,} of {found[own].size:,}"
        if count:
            words += f", mean {total / count:.3g} {found[own].attrs['units']}"
    flags = ", ".join(f"{str(f.name).lower()} {n:,}" for f, n in count_flags(found).items())
    return f"{words}; flags: {flags}" if flags else words
