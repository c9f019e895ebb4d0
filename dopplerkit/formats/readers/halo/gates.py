"""The ranges of a Halo's gates, which follow one another or overlap.

Overlapping gates are one sample apart. Some firmware does not mark them in its header, and ARM's
files then repeat the wrong ranges.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dopplerkit.arrays import Floats
from dopplerkit.errors import InputError


def spaced_ranges(
    stated: Floats, attrs: Mapping[str, Any], spacing: float | None, origin: object
) -> Floats:
    """The stated ranges, or those of the user's ``spacing``. The first gate stays where it is."""
    if spacing is None:
        return stated
    possible = _spacings(attrs)
    if possible and not any(math.isclose(spacing, own, rel_tol=0.01) for own in possible):
        raise InputError(
            f"{origin}: its gates are {possible[0]:g} m apart, or {possible[1]:g} m if they "
            f"overlap, so --gate-length can't be {spacing:g}"
        )
    return stated[0] + spacing * np.arange(len(stated), dtype=np.float64)


def _spacings(attrs: Mapping[str, Any]) -> tuple[float, ...]:
    """Metres from gate to gate, without overlap and with it; empty if the file does not say."""
    length, samples = attrs.get("gate_length"), attrs.get("samples_per_gate")
    return (length, length / samples) if length and samples else ()
