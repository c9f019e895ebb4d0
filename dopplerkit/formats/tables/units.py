"""The units that a file may state, spelt as ``key`` leaves them, and their factors to ours."""

import math
from typing import Any

from dopplerkit.formats.tables.headings import key

ANGLE = dict.fromkeys(("deg", "degree", "degrees", "degn", "o"), 1.0) | dict.fromkeys(
    ("rad", "radian", "radians"), 180 / math.pi
)
LENGTH = (
    dict.fromkeys(("m", "metres", "meters"), 1.0)
    | dict.fromkeys(("km", "kilometer", "kilometers", "kilometres"), 1000.0)
    | dict.fromkeys(("ft", "feet"), 0.3048)
)
SPEED = (
    dict.fromkeys(("ms", "ms1", "mps", "msec"), 1.0)
    | dict.fromkeys(("cms", "cms1"), 0.01)
    | dict.fromkeys(("mms", "mms1"), 0.001)
    | dict.fromkeys(("kmh", "kmh1", "kph"), 1 / 3.6)
    | dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), 1852 / 3600)
    | {"mph": 0.44704, "fts": 0.3048}
)
# By the name of a ray's variable, and then by the unit.
FACTORS = {
    **dict.fromkeys(("azimuth", "elevation"), ANGLE),
    **dict.fromkeys(("range", "ray_start_range", "ray_gate_spacing"), LENGTH),
    **dict.fromkeys(("radial_velocity", "spectral_width"), SPEED),
    "snr": {"db": 1.0},
}


def in_our_unit(values: Any, name: str, unit: object) -> Any:
    """Values in a unit that is not known are taken to be in ours."""
    factor = FACTORS.get(name, {}).get(key(str(unit or "")), 1.0)
    return values if factor == 1 else values * factor
