"""The ``[scan]`` table: one class for each ``kind``, which aims the beam of each ray.

Beams are in the axes of the scan's frame, as if the lidar stood level and faced azimuth 0.
"""

from abc import abstractmethod
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from dopplerkit.profile.frames import Frame, beam_vectors, from_scanner
from dopplerkit.profile.risley import Prism, round_axis, trace, wedge_for
from dopplerkit.profile.section import Count, Number, Section

MAX_BEAMS = 10**6


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _paired(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value, value]


Azimuth = Annotated[Number, Field(ge=-720, le=720)]
Elevation = Annotated[Number, Field(ge=-90, le=180)]  # past 90, a beam leans over backwards
Step = Annotated[Number, Field(ge=1e-4, le=360)]
Focus = Annotated[Number, Field(ge=0.01, le=1e5)]
Acute = Annotated[Number, Field(gt=0, lt=90)]
Glass = Annotated[Number, Field(gt=1, le=10)]
Turns = Annotated[Number, Field(ge=-1e6, le=1e6)]
Face = Literal["flat", "wedge"]
Azimuths = Annotated[tuple[Azimuth, ...], BeforeValidator(_listed), Field(min_length=1)]
Elevations = Annotated[tuple[Elevation, ...], BeforeValidator(_listed), Field(min_length=1)]
Foci = Annotated[tuple[Focus, ...], BeforeValidator(_listed), Field(min_length=1)]


class Aim(NamedTuple):
    """What a scan says of some rays."""

    beam: NDArray[np.float64]  # (ray, xyz)
    sweep: NDArray[np.int64]
    beam_number: NDArray[np.int64] | None  # None if the beam never rests


class Scan(Section):
    """What every kind of scan has."""

    kind: str
    frame: Frame
    focus_m: Foci | None = None  # of a CW lidar; several are taken in turn, one a sweep

    @abstractmethod
    def aim(self, index: NDArray[np.int64], seconds: NDArray[np.float64]) -> Aim:
        """For rays with these numbers, this long after the first ray."""

    @abstractmethod
    def cycle_rays(self, ray_period: float) -> int:
        """How many rays the whole pattern takes at one focus."""

    @property
    def cycle_sweeps(self) -> int:
        return 1


class SteppedScan(Scan):
    """A list of beams, taken in turn."""

    rays_per_beam: Annotated[Count, Field(le=10**9)] = 1

    @abstractmethod
    def directions(self) -> NDArray[np.float64]:
        """Unit vectors (beam, xyz)."""

    def aim(self, index: NDArray[np.int64], seconds: NDArray[np.float64]) -> Aim:
        beams = self.directions()
        step = index // self.rays_per_beam
        number = step % len(beams)
        return Aim(beams[number], step // (len(beams) // self.cycle_sweeps), number)

    def cycle_rays(self, ray_period: float) -> int:
        return len(self.directions()) * self.rays_per_beam


class Beams(SteppedScan):
    kind: Literal["beams"]
    azimuth_deg: Azimuths
    elevation_deg: Elevations

    @model_validator(mode="after")
    def _paired_up(self) -> Self:
        sizes = len(self.azimuth_deg), len(self.elevation_deg)
        if sizes[0] != sizes[1] and 1 not in sizes:
            raise ValueError(
                f"scan.azimuth_deg has {sizes[0]} angles, but scan.elevation_deg has {sizes[1]}"
            )
        return self

    def directions(self) -> NDArray[np.float64]:
        return beam_vectors(self.azimuth_deg, self.elevation_deg, self.frame)


class Cone(SteppedScan):
    kind: Literal["cone"]
    frame: Frame = "turbine"
    half_angle_deg: Annotated[Number, Field(gt=0, le=90)]
    beams: Annotated[Count, Field(le=MAX_BEAMS)]
    phase_deg: Azimuth = 0.0
    centre: bool = False  # one more beam, along the axis, before the others

    def directions(self) -> NDArray[np.float64]:
        angle = np.deg2rad(self.phase_deg + np.arange(self.beams) * 360 / self.beams)
        ring = round_axis(np.deg2rad(self.half_angle_deg), angle)
        return from_scanner(np.vstack([[1, 0, 0], ring]) if self.centre else ring, self.frame)


class Vad(SteppedScan):
    kind: Literal["vad"]
    frame: Frame = "earth"
    elevation_deg: Elevation
    beams: Annotated[Count, Field(le=MAX_BEAMS)]
    azimuth_deg: Azimuth = 0.0  # of the first beam

    def directions(self) -> NDArray[np.float64]:
        azimuth = self.azimuth_deg + np.arange(self.beams) * 360 / self.beams
        return beam_vectors(azimuth, self.elevation_deg, self.frame)


class Dbs(SteppedScan):
    kind: Literal["dbs"]
    frame: Frame = "earth"
    elevation_deg: Elevation
    azimuth_deg: Azimuth = 0.0  # of the first beam
    vertical: bool = True  # a fifth beam, straight up

    def directions(self) -> NDArray[np.float64]:
        leaning = beam_vectors(self.azimuth_deg + 90 * np.arange(4), self.elevation_deg, self.frame)
        return np.vstack([leaning, [0, 0, 1]]) if self.vertical else leaning


class Ppi(SteppedScan):
    kind: Literal["ppi"]
    frame: Frame = "earth"
    azimuth_deg: tuple[Azimuth, Azimuth]  # first and last
    step_deg: Step
    elevation_deg: Elevations  # one sweep each

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        _steps(self.azimuth_deg, self.step_deg, self.cycle_sweeps)
        return self

    @property
    def cycle_sweeps(self) -> int:
        return len(self.elevation_deg)

    def directions(self) -> NDArray[np.float64]:
        azimuth = _steps(self.azimuth_deg, self.step_deg, self.cycle_sweeps)
        return beam_vectors(azimuth, np.c_[self.elevation_deg,], self.frame).reshape(-1, 3)


class Rhi(SteppedScan):
    kind: Literal["rhi"]
    frame: Frame = "earth"
    elevation_deg: tuple[Elevation, Elevation]  # first and last
    step_deg: Step
    azimuth_deg: Azimuths  # one sweep each

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        _steps(self.elevation_deg, self.step_deg, self.cycle_sweeps)
        return self

    @property
    def cycle_sweeps(self) -> int:
        return len(self.azimuth_deg)

    def directions(self) -> NDArray[np.float64]:
        elevation = _steps(self.elevation_deg, self.step_deg, self.cycle_sweeps)
        return beam_vectors(np.c_[self.azimuth_deg,], elevation, self.frame).reshape(-1, 3)


def _steps(ends: tuple[float, float], step: float, sweeps: int) -> NDArray[np.float64]:
    span = ends[1] - ends[0]
    count = int(abs(span) / step + 1e-9) + 1
    if np.isclose((count - 1) * step, 360):
        count -= 1  # a full circle does not take its first beam twice
    if count * sweeps > MAX_BEAMS:
        raise ValueError(
            f"scan.step_deg gives {count * sweeps:,} beams; the limit is {MAX_BEAMS:,}"
        )
    return ends[0] + np.sign(span) * step * np.arange(count)


class Risley(Scan):
    """Each pair is (first prism, second prism); one value stands for both."""

    kind: Literal["risley"]
    frame: Frame = "turbine"
    period_s: Annotated[Number, Field(ge=1e-6, le=1e6)]
    turns: tuple[Turns, Turns]  # in one period
    phase_deg: Annotated[tuple[Azimuth, Azimuth], BeforeValidator(_paired)] = (0.0, 0.0)
    first_face: Annotated[tuple[Face, Face], BeforeValidator(_paired)] = ("flat", "wedge")
    wedge_deg: Annotated[tuple[Acute, Acute], BeforeValidator(_paired)] | None = None
    index: Annotated[tuple[Glass, Glass], BeforeValidator(_paired)] | None = None
    deflection_deg: Annotated[tuple[Acute, Acute], BeforeValidator(_paired)] | None = None

    @model_validator(mode="after")
    def _light_passes(self) -> Self:
        if bool(self.wedge_deg) == bool(self.deflection_deg):
            raise ValueError(
                "give either scan.wedge_deg and scan.index, or scan.deflection_deg "
                '(the value "none" removes a key of the base)'
            )
        if self.wedge_deg and not self.index:
            raise ValueError("scan.wedge_deg needs scan.index")
        between = np.linspace(0, np.pi, 181)
        beams = trace(self.prisms, [0 * between, between])
        too_steep = self.deflection_deg and any(
            np.rad2deg(prism.wedge) + deflection >= 90
            for prism, deflection in zip(self.prisms, self.deflection_deg, strict=True)
        )
        if too_steep or np.isnan(beams).any():
            angle = "scan.wedge_deg" if self.wedge_deg else "scan.deflection_deg"
            raise ValueError(
                f"{angle}, scan.index and scan.first_face give total internal reflection: "
                f"the beam can't leave the prisms"
            )
        return self

    @property
    def prisms(self) -> list[Prism]:
        angles = np.deg2rad(self.wedge_deg or self.deflection_deg or ())
        # Of all glasses, this one makes a symmetric pair reach exactly twice the deflection.
        indices = self.index or 2 * np.cos(angles)
        return [
            Prism(angle if self.wedge_deg else wedge_for(angle, index), index, face == "flat")
            for angle, index, face in zip(angles, indices, self.first_face, strict=True)
        ]

    def aim(self, index: NDArray[np.int64], seconds: NDArray[np.float64]) -> Aim:
        periods = seconds / self.period_s
        angles = [
            2 * np.pi * (turns * periods % 1) + np.deg2rad(phase)
            for turns, phase in zip(self.turns, self.phase_deg, strict=True)
        ]
        sweep = np.floor(periods + 1e-7).astype(np.int64)
        return Aim(from_scanner(trace(self.prisms, angles), self.frame), sweep, None)

    def cycle_rays(self, ray_period: float) -> int:
        return max(1, round(self.period_s / ray_period))


AnyScan = Annotated[Beams | Cone | Dbs | Vad | Ppi | Rhi | Risley, Field(discriminator="kind")]
