"""What the user asks of a power curve. Anything impossible is refused here, before any work."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from dopplerkit.errors import InputError, check_choice
from dopplerkit.formats.tables.quantities import FASTEST, STANDARD_DENSITY
from dopplerkit.performance.budget import Uncertainty
from dopplerkit.performance.ranges import Range, Split
from dopplerkit.performance.sectors import Sector
from dopplerkit.reconstruct import flags

LIMITS = {
    "rotor_diameter": (0.1, 1000, "m"),
    "hub_height": (1, 1000, "m"),
    "sensor_height": (0, 1000, "m"),
    "reference_density": (0.5, 1.7, "kg/m³"),
    "reference_ti": (0, 0.5, "(a fraction: 8% is 0.08)"),
    "cut_out": (5, FASTEST, "m/s"),
    "min_availability": (0, 1, "(a fraction: 80% is 0.8)"),
    "feature_circle": (0.05, 3, "rotor diameters"),
}
DOUBTS = {str(flag.name).lower(): flag for flag in flags.DOUBTS}
ROTOR_AVERAGED = "rotor_averaged_wind_speed"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """As the keywords of ``dopplerkit.power_curve``, with texts parsed and files read."""

    rotor_diameter: float
    cut_out: float
    reference_density: float | None = None
    reference_ti: float | None = None
    hub_height: float | None = None
    sensor_height: float | None = None
    rotor_equivalent: bool = False
    rotor_averaged: bool = False  # whether ``wind_speed`` is the mean over the disk
    turbine: str | None = None
    keep_flagged: Sequence[str] = ()
    status: Sequence[str] = ()
    sectors: Sequence[Sector] = ()
    free_sectors: Sequence[Sector] | None = None
    min_availability: float | None = None
    keep: Sequence[Range] = ()
    blockage: pd.DataFrame | None = None
    features: Sequence[str] = ()
    feature_circle: float | None = None
    reference_curve: xr.Dataset | None = None
    split: Split | None = None
    envelope: Sequence[Range] = ()
    uncertainty: Mapping[str, Uncertainty] = field(default_factory=dict)
    progress: Callable[[float], None] | None = None

    def __post_init__(self) -> None:
        for name, (low, high, unit) in LIMITS.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} must be {low} to {high} {unit}, not {value:g}")
        if self.sensor_height is not None and self.hub_height is None:
            raise InputError(
                "--sensor-height needs --hub-height, to find the air density at the hub"
            )
        if self.feature_circle is not None and not self.features:
            raise InputError('--feature-circle needs candidates, such as --feature "speed_*"')
        if self.split and self.envelope:
            raise InputError("--split and --envelope each make their own groups; give one of them")
        for name in self.keep_flagged:
            check_choice("flag", name, DOUBTS)

    @property
    def doubts(self) -> int:
        """The flags that a period is left out for."""
        return sum(int(flag) for name, flag in DOUBTS.items() if name not in self.keep_flagged)

    @property
    def named_columns(self) -> list[str]:
        """The columns and patterns that the options name."""
        conditions: list[Range | Split] = [*self.keep, *self.envelope]
        conditions += [self.split] if self.split else []
        return [*(condition.name for condition in conditions), *self.features]

    @property
    def density(self) -> float:
        return self.reference_density or STANDARD_DENSITY

    @property
    def speed_name(self) -> str:
        if self.rotor_equivalent:
            return "rotor-equivalent"
        return "rotor-averaged" if self.rotor_averaged else "hub-height"

    @property
    def speed_column(self) -> str:
        return "rotor_equivalent_wind_speed" if self.rotor_equivalent else "wind_speed"


def listed(given: object) -> list[str]:
    """What a flag that may repeat was given: nothing, one value or several."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(each) for each in given]
    return [] if given is None else [str(given)]
