"""What the user is told of ensembles and of cleaning."""

import xarray as xr

from dopplerkit.errors import warn
from dopplerkit.formats.writing import time_pieces


def warn_if_mostly_clutter(clutter: int, wind: int) -> None:
    """Given how many rays were left out as clutter, and how many showed wind."""
    if clutter > wind:
        warn(
            f"cleaning took {clutter / (clutter + wind):.0%} of the lines for glare, blades or "
            f"hard targets; if they are light wind, raise cleaning.solid_db or don't clean"
        )


def describe_ensembles(ensembles: xr.Dataset) -> str:
    """One line, from a dataset that may be larger than memory."""
    wind = clutter = filled = 0
    for piece in time_pieces(ensembles[["count", "count_clutter", "radial_velocity"]]):
        wind += int(piece["count"].sum())
        clutter += int(piece["count_clutter"].sum())
        filled += int(piece["radial_velocity"].count())
    sizes = ensembles["count"].sizes
    names = {"time": "period", "cell": "cell", "range": "gate"}
    extent = " × ".join(
        f"{sizes[d]:,} {name}{'s' * (sizes[d] != 1)}" for d, name in names.items() if d in sizes
    )
    return (
        f"{extent}, {filled / ensembles['count'].size:.0%} of them filled; "
        f"{wind:,} lines of wind, and {clutter:,} left out as clutter"
    )
