"""The error of an ensemble's variance where interference under the wind was bridged.

A bridge smears a line that is narrow beside it. So Gaussian lines like the ensemble's are bridged
in the same way, and their variance is compared with the true one.
"""

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Floats
from dopplerkit.engine.cleaning.settings import Bridges
from dopplerkit.engine.search import Search
from dopplerkit.errors import warn

Bridge = tuple[int, int]  # the first bin, and one past the last

MOST_ERROR = 0.02  # of the variance, without a warning
REACH_SIGMAS = 4.0
WIDTHS_PER_OCTAVE = 4
LEAST_HEIGHT = 0.05  # a line is lost if less than this share of its peak is left
FARTHEST = 64  # bins from a bridge; lines that are wider still hardly notice it


def allow_for_bridges(
    fields: dict[str, Floats], bridges: Bridges, search: Search, judged: NDArray[np.bool_]
) -> None:
    """Add the error to the variance's standard error, and warn if it is large where ``judged``."""
    step, gates = search.velocity_step, len(search.gain)
    mean = (fields["velocity"] - search.first_velocity) / step
    filtered, variance = (
        fields[f"variance_{kind}"] / step**2 for kind in ("filtered", "unfiltered")
    )
    spread, width, error = (
        np.sqrt(filtered.clip(0)),
        np.sqrt(variance - filtered),
        np.zeros(len(mean)),
    )
    for gate, first, stop in sorted(bridges):
        at = slice(gate, None, gates)
        error[at] += _bridging_error((first, stop), mean[at], spread[at], width[at])
    standard = fields["variance_unfiltered_error"]
    if (np.abs(error) > MOST_ERROR * np.abs(variance))[judged].any():
        warn(
            "interference lies under the wind, and may put its variance off by over "
            f"{MOST_ERROR:.0%}; variance_unfiltered_error allows for that"
        )
    fields["variance_unfiltered_error"] = np.hypot(standard, error * step**2)


def _bridging_error(bridge: Bridge, mean: Floats, spread: Floats, width: Floats) -> Floats:
    """The error of each ensemble's variance. All is in bins.

    Its lines have this ``width``, and their centres scatter by ``spread`` round ``mean``.
    """
    error, (first, stop) = np.zeros(len(mean)), bridge
    reach = REACH_SIGMAS * np.hypot(spread, width)
    near = (first - 1 < mean + reach) & (mean - reach < stop) & (width > 0)
    steps = np.rint(WIDTHS_PER_OCTAVE * np.log2(np.where(near, width, 1)))
    for step in np.unique(steps[near]):
        alike = near & (steps == step)
        error[alike] = _error(bridge, mean[alike], spread[alike], 2 ** (step / WIDTHS_PER_OCTAVE))
    return error


def _error(bridge: Bridge, mean: Floats, spread: Floats, width: float) -> Floats:
    (first, stop), reach = bridge, min(int(REACH_SIGMAS * width) + 1, FARTHEST)
    centres = np.arange(first - 1 - reach, stop + reach + 0.1, 0.5)
    places = np.arange(first - 1 - 2 * reach, stop + 2 * reach + 1)
    lines = np.exp(-0.5 * ((places - centres[:, None]) / width) ** 2)
    change = _powers(_bridged(lines, 2 * reach + 1, stop - first), places) - _powers(lines, places)

    spread = np.maximum(spread, 0.25)[:, None]
    chance = np.exp(-0.5 * ((centres - mean[:, None]) / spread) ** 2)
    count, moment, square = (chance * (0.5 / np.sqrt(2 * np.pi) / spread) @ change).T
    # The changes of the first two moments about the mean, and of the count that divides them.
    square, moment = square - 2 * mean * moment + mean**2 * count, moment - mean * count
    variance, left = spread[:, 0] ** 2 + width**2, np.maximum(1 + count, LEAST_HEIGHT)
    return (variance + square) / left - (moment / left) ** 2 - variance


def _bridged(lines: Floats, first: int, length: int) -> Floats:
    bridged = lines.copy()
    ends = lines[:, first - 1], lines[:, first + length]
    bridged[:, first - 1 : first + length + 1] = np.linspace(*ends, length + 2, axis=1)
    return bridged


def _powers(lines: Floats, places: NDArray[np.int64]) -> Floats:
    """(line, 3): the means of 1, the place and its square; 0 for a line that is lost."""
    sums = lines @ places[:, None] ** np.arange(3.0)
    return np.where(lines.max(axis=1, keepdims=True) > LEAST_HEIGHT, sums / sums[:, :1], 0)
