"""All that a simulation needs beside the profile: the wind, and what spoils the signal."""

import os
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from dopplerkit.errors import InputError, check_choice, flag_of

STAGES = ("rays", "spectra", "samples")
CLUTTER = ("blades", "hard-target", "glare", "interference", "reflection")
RECEIVER = ("tilt", "band-pass", "ripple", "laser-noise", "spurs", "offset")

Length = Annotated[float, Field(ge=0.01, le=1e4)]
Place = Annotated[float, Field(ge=-1e5, le=1e5)]
Cells = Annotated[int, Field(ge=2)]
Dissipation = Annotated[float, Field(gt=0, le=100)]
Anisotropy = Annotated[float, Field(ge=0, le=5)]


class Scene(BaseModel):
    """The keywords of ``simulate``. The help of its flags gives their meanings and units."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    wind_speed: float = Field(10, ge=0, le=200)
    wind_direction: float = Field(270, ge=-360, le=360)
    yaw_misalignment: float = Field(0, ge=-180, le=180)
    shear_exponent: float = Field(0, ge=-1, le=2)
    veer: float = Field(0, ge=-10, le=10)
    vertical_speed: float = Field(0, ge=-100, le=100)
    hub_height: Length = 80
    rotor_diameter: Length = 80
    induction_factor: float = Field(0, ge=0, le=0.5)
    rated_power: float | None = Field(None, gt=0, le=1e5)

    turbulence: Any = None  # "mann", a file, or a DataArray
    turbulence_intensity: float | None = Field(None, gt=0, le=1)
    mann: tuple[Dissipation, Length, Anisotropy] = (0.05, 61, 3.2)  # Fu et al. 2023, Sect. 3.3
    box_shape: tuple[Cells, Cells, Cells] | None = None
    box_spacing: tuple[Length, Length, Length] | None = None
    wake: tuple[Place, Place] | None = None
    thrust_coefficient: float = Field(0.8, gt=0, le=0.96)

    velocity_noise: float = Field(0, ge=0, le=100)
    snr: float = Field(0, ge=-200, le=100)
    noise_level: float | None = Field(None, ge=1e-9, le=1e10)
    coloured_background: bool = False
    receiver: tuple[str, ...] = ()
    clutter: tuple[str, ...] = ()

    @field_validator("receiver", "clutter", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        names = names if isinstance(names, list | tuple | set) else [names]
        return [name.strip() for listed in names for name in str(listed).split(",")]

    @classmethod
    def of(cls, frame: str, stage: str, **given: Any) -> Self:
        """From keyword arguments, of which none may be without effect."""
        for name in given:
            check_choice("option", name, cls.model_fields)
        try:
            scene = cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            finding = error.errors()[0]
            name = str(finding["loc"][0])
            cause = finding["msg"].replace("Field required", "it has too few values")
            cause = cause.replace("Input should", "it should").replace("Tuple should", "it should")
            raise InputError(f"{flag_of(name)} is {given[name]!r:.60}: {cause}") from None
        for name in scene.clutter:
            check_choice("clutter", name, CLUTTER)
        for name in scene.receiver:
            check_choice("receiver flaw", name, RECEIVER)
        scene._check_needs(frame, stage)
        return scene

    @property
    def is_mann(self) -> bool:
        return isinstance(self.turbulence, str) and self.turbulence.lower() == "mann"

    def as_json(self) -> str:
        """The settings, for a file's attributes."""
        named = self.turbulence is None or isinstance(self.turbulence, str | os.PathLike)
        scene = self if named else self.model_copy(update={"turbulence": "array"})
        return scene.model_dump_json(exclude_none=True)

    def _check_needs(self, frame: str, stage: str) -> None:
        signal = ("snr", "noise_level", "coloured_background", "receiver", "clutter")
        box = ("turbulence_intensity", "box_shape", "box_spacing")
        carried = ("turbulence", "wake")
        turbine = ("yaw_misalignment", "induction_factor", "rated_power")
        for names, need, is_met in (
            (("wind_direction",), "a scan in the earth frame", frame == "earth"),
            (turbine, "a scan in the turbine frame", frame == "turbine"),
            (carried, "a --wind-speed to carry it", self.wind_speed > 0),
            (box, "--turbulence", self.turbulence is not None),
            (("mann",), "--turbulence mann", self.is_mann),
            (("thrust_coefficient",), "--wake", self.wake is not None),
            (("velocity_noise",), "--stage rays", stage == "rays"),
            (signal, "--stage spectra or samples", stage != "rays"),
        ):
            for name in names:
                if not is_met and self._is_given(name):
                    raise InputError(f"{flag_of(name)} needs {need}")
        if self.rated_power and self.rotor_diameter > 2 * self.hub_height:
            raise InputError(
                "--rated-power needs a --hub-height of at least half the --rotor-diameter"
            )
        if "blades" in self.clutter and frame != "turbine":
            raise InputError("--clutter blades needs a scan in the turbine frame")

    def _is_given(self, name: str) -> bool:
        """Switches and lists that ask for nothing do not count."""
        value = getattr(self, name)
        is_empty = value is False or (isinstance(value, tuple) and not value)
        return name in self.model_fields_set and not is_empty
