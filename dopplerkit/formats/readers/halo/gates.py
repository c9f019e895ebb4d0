"""The ranges of a Halo's gates, which follow one another or overlap.

Overlapping gates are one sample apart. Some firmware does not mark them in its header, and ARM's
files then repeat the wrong ranges. The lidar still corrects its backscatter for each gate's true
range, and that shows it.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dopplerkit.arrays import Floats
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.readers.common.rays import Fields

COLLIMATED = 65535  # the header's focus range, for a focus at infinity
# Then backscatter over SNR grows as 1 + (range / RAYLEIGH_RANGE)², in four real lidars alike.
RAYLEIGH_RANGE = 1510.0  # metres
CHECKED_RAYS, CHECKED_GATES = 16, 150
FEWEST_GATES = 20  # over fewer, the growth is lost in the rounding of the file's numbers
AGREEMENT = 0.25  # relative, in range; the two spacings differ by a factor of about ten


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


def check_spacing(ranges: Floats, fields: Fields, attrs: Mapping[str, Any], origin: object) -> None:
    """Warn if the lidar's own backscatter fits the other spacing of gates, and not this one."""
    if attrs.get("focus_range") != COLLIMATED or "attenuated_backscatter" not in fields:
        return
    last = min(len(ranges), CHECKED_GATES) - 1
    implied = _implied_range(fields, last, ranges[0])
    if last < FEWEST_GATES or math.isclose(implied, ranges[last], rel_tol=AGREEMENT):
        return
    for spacing in _spacings(attrs):
        if math.isclose(implied, ranges[0] + last * spacing, rel_tol=AGREEMENT):
            warn(
                f"{origin}: its ranges are probably wrong: they are {ranges[1] - ranges[0]:g} m "
                f"apart, but its own backscatter shows gates {spacing:g} m apart; "
                f"give --gate-length {spacing:g}"
            )
            return


@np.errstate(all="ignore")
def _implied_range(fields: Fields, gate: int, first_range: float) -> float:
    """The range for which the lidar corrected this gate's backscatter; NaN if it can't be told."""
    part = np.s_[:CHECKED_RAYS, [0, gate]]
    snr = fields["intensity"][part].astype(np.float64) - 1
    near, far = np.nansum(fields["attenuated_backscatter"][part] * snr, 0) / np.nansum(snr**2, 0)
    return float(np.sqrt((far / near - 1) * RAYLEIGH_RANGE**2 + first_range**2))


def _spacings(attrs: Mapping[str, Any]) -> tuple[float, ...]:
    """Metres from gate to gate, without overlap and with it; empty if the file does not say."""
    length, samples = attrs.get("gate_length"), attrs.get("samples_per_gate")
    return (length, length / samples) if length and samples else ()
