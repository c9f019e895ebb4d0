"""Models of the wind ahead of a turbine, which ``wind`` fits to the beams."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dopplerkit.arrays import Floats
from dopplerkit.errors import InputError, check_choice
from dopplerkit.reconstruct.results import MEANINGS

MODELS = ("homogeneous", "shear", "induction")
RESERVED = {*"xyz", *MEANINGS} - {"w", "shear_exponent", "veer", "induction_factor"}


class Parameter(NamedTuple):
    """An unknown of a `WindModel`.

    Parameters
    ----------
    start : float, default 0
        The value that the fit starts from.
    scale : float, default 1
        A change that would move the radial velocities by about 1 m/s.
    units : str, default "1"
        The unit of the value, as written in the result.
    optional : bool, default False
        If the beams cannot determine it, hold it at `start` and fit the others.

    Examples
    --------
    >>> from dopplerkit.reconstruct import Parameter
    >>> gradient = Parameter(scale=0.01, units="s-1")
    """

    start: float = 0.0
    scale: float = 1.0
    units: str = "1"
    optional: bool = False


@dataclass(frozen=True)
class WindModel:
    """A wind field of your own, which `dopplerkit.wind` fits ahead of a turbine.

    Parameters
    ----------
    wind : callable
        ``wind(x, y, z, u, v, **parameters)`` returns ``(u, v, w)`` in m/s at points given in metres
        from the hub. Its arguments ``u`` and ``v`` are the wind at the hub, and are always fitted.
        All arguments are arrays that broadcast together.
    parameters : mapping of str to Parameter, optional
        The other unknowns.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit.reconstruct import Parameter, WindModel
    >>> linear = WindModel(
    ...     lambda x, y, z, u, v, gradient: (u + gradient * z, v, 0),
    ...     {"gradient": Parameter(scale=0.01, units="s-1")},
    ... )
    >>> rays = dk.simulate("nacelle-5-beam", shear_exponent=0.2)
    >>> print(f"{dk.wind(rays, model=linear)['gradient'].item():.3f} m/s for each metre")
    0.025 m/s for each metre
    """

    wind: Callable[..., tuple[Any, Any, Any]]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, parameter in self.parameters.items():
            if not isinstance(parameter, Parameter) or not 0 < parameter.scale < np.inf:
                raise InputError(f"the model's '{name}' must be a Parameter with a positive scale")

    @property
    def unknowns(self) -> dict[str, Parameter]:
        """All that is fitted: ``u``, ``v`` and the model's own parameters."""
        return {"u": Parameter(units="m s-1"), "v": Parameter(units="m s-1"), **self.parameters}

    def radial(self, beam: Floats, position: Floats, values: Floats) -> Floats:
        """Find the radial velocities that the model predicts.

        Parameters
        ----------
        beam, position : numpy.ndarray, shape (..., cell, 3)
            Each beam's unit vector, and where it measures, in metres from the hub.
        values : numpy.ndarray, shape (fit, unknown)
            The values of the `unknowns`, in their order.

        Returns
        -------
        numpy.ndarray, shape (fit, cell)
            In m/s, positive away from the lidar.
        """
        named = {name: values[:, [place]] for place, name in enumerate(self.unknowns)}
        with np.errstate(all="ignore"):  # the fit leaves out points where the model has no value
            u, v, w = self.wind(position[..., 0], position[..., 1], position[..., 2], **named)
            return beam[..., 0] * u + beam[..., 1] * v + beam[..., 2] * w


def _uniform(
    x: Floats, y: Floats, z: Floats, u: Floats, v: Floats, w: Floats
) -> tuple[Any, Any, Any]:
    return u, v, w


def homogeneous(*, may_hold_w: bool = True) -> WindModel:
    return WindModel(_uniform, {"w": Parameter(units="m s-1", optional=may_hold_w)})


def _sheared(
    x: Floats,
    y: Floats,
    z: Floats,
    u: Floats,
    v: Floats,
    shear_exponent: Floats,
    veer: Floats,
    *,
    hub_height: float,
) -> tuple[Any, Any, Any]:
    """A power law, turning clockwise with height by ``veer`` degrees a metre."""
    gain = np.exp(shear_exponent * np.log1p(z / hub_height))
    turn = np.deg2rad(veer) * z
    cos, sin = gain * np.cos(turn), gain * np.sin(turn)
    return u * cos + v * sin, v * cos - u * sin, 0.0


def _with_induction(
    x: Floats, y: Floats, z: Floats, induction_factor: Floats, *, radius: float, **sheared: Any
) -> tuple[Any, Any, Any]:
    """A vortex sheet slows the axial wind ahead of the rotor (Borraccino 2017)."""
    u, v, w = _sheared(x, y, z, **sheared)
    return u * (1 - induction_factor * slowing(x, radius)), v, w


def slowing(x: Floats, radius: float) -> Floats:
    """The induction at x, as a share of that at the rotor."""
    return 1 + x / np.sqrt(x**2 + radius**2)


def check_model(model: str | WindModel) -> None:
    """Refuse an unknown name, or a model of the user's that can't be called as it will be."""
    if not isinstance(model, WindModel):
        check_choice("model", model, MODELS)
        return
    if taken := [name for name in model.parameters if name in RESERVED]:
        raise InputError(
            f"the model's parameter '{taken[0]}' is also a coordinate or a result; rename it"
        )
    start = np.array([[parameter.start for parameter in model.unknowns.values()]], np.float64)
    try:
        model.radial(np.array([[[-1.0, 0, 0]] * 4]), np.array([[[-100.0, 0, 0]] * 4]), start)
    except (TypeError, ValueError) as error:
        call = f"wind(x, y, z, {', '.join(model.unknowns)})"
        raise InputError(
            f"the model's {call} must take arrays and give (u, v, w): {error}"
        ) from error


def built_in(name: str, hub_height: float | None, rotor_diameter: float | None) -> WindModel:
    """One of ``MODELS``, for this turbine."""
    if name == "homogeneous":
        return homogeneous()
    shear = {
        "shear_exponent": Parameter(0.1),
        "veer": Parameter(units="degree m-1", optional=True),
    }
    if name == "shear":
        if hub_height is None:
            raise InputError("--model shear needs --hub-height")
        return WindModel(partial(_sheared, hub_height=hub_height), shear)
    if hub_height is None or rotor_diameter is None:
        raise InputError("--model induction needs --hub-height and --rotor-diameter")
    wind = partial(_with_induction, hub_height=hub_height, radius=rotor_diameter / 2)
    return WindModel(wind, shear | {"induction_factor": Parameter(0.2)})
