"""What the user asks of a reconstruction, checked once, before any file is read."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.errors import InputError, check_choice, flag_of
from dopplerkit.profile.frames import FRAMES, turn
from dopplerkit.reconstruct.calibration import Calibration
from dopplerkit.reconstruct.rays import BY_GATE, Rays
from dopplerkit.times import DEFAULT_PERIOD, DurationLike, from_seconds, parse_period


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which values count, and what the data leave unsaid of the lidar."""

    frame: str | None = None
    period: DurationLike | None = None
    min_snr: float | None = None
    min_range: float | None = None
    max_range: float | None = None
    tilt: float = 0.0
    roll: float = 0.0
    unsigned: bool = False
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        if self.frame is not None:
            check_choice("frame", self.frame, FRAMES)
        if self.period is not None:
            parse_period(self.period)
        check_finite(self, "min_snr", "min_range", "max_range", "tilt", "roll")
        if None not in (self.min_range, self.max_range) and self.min_range > self.max_range:  # type: ignore[operator]
            raise InputError("--min-range must not be greater than --max-range")

    def rays(self, dataset: xr.Dataset) -> Rays:
        rays = Rays.of(dataset, self.frame, self.min_snr)
        if self.min_range is not None or self.max_range is not None:
            rays = self._within_range(rays)
        if self.tilt or self.roll:
            rays = replace(rays, beam=turn(rays.beam, self.roll, self.tilt, 0, rays.frame))
        if self.calibration:
            rays = self.calibration.apply(rays)
        return replace(rays, unsigned=rays.unsigned or self.unsigned)

    def period_for(self, rays: Rays) -> np.timedelta64:
        """As asked; else an ensemble's own; else ten minutes."""
        if self.period is None and rays.period:
            return from_seconds(rays.period)
        return parse_period(self.period or DEFAULT_PERIOD)

    def _within_range(self, rays: Rays) -> Rays:
        rays.check_range("selecting by --min-range or --max-range")
        nearest, farthest = (
            self.min_range or 0,
            math.inf if self.max_range is None else self.max_range,
        )
        inside = (rays.range >= nearest) & (rays.range <= farthest)
        if not inside.any():
            raise InputError(
                f"no range lies between --min-range and --max-range; "
                f"the ranges run from {np.nanmin(rays.range):g} to {np.nanmax(rays.range):g} m"
            )
        if (gates := rays.gates) is not None:
            tables: dict[str, Any] = {
                n: np.compress(inside[0], a, 1) for n, a in rays.arrays(*BY_GATE).items()
            }
            distance = np.broadcast_to(gates[inside[0]], tables["velocity"].shape)
            return replace(rays, range=distance, **tables)
        tables = {n: np.where(inside, a, np.nan) for n, a in rays.arrays("range", *BY_GATE).items()}
        return replace(rays, **tables).take(inside.any(1))


def check_finite(settings: object, *names: str) -> None:
    for name in names:
        if (value := getattr(settings, name)) is not None and not np.isfinite(value).all():
            raise InputError(f"{flag_of(name)} must be finite, not {value}")
