"""What a ray reports. Backends, datasets, records and JSON all follow this one table.

A new estimate takes a field here, after the others, and a kernel that fills its row.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple, get_origin

import numpy as np
from numpy.typing import NDArray

from dopplerkit.profile.schema import Profile

# A NumPy array; or, for input that lies on a backend's device, that device's kind of array.
Array = Any

RADIAL_VELOCITY = "radial_velocity_of_scatterers_away_from_instrument"


class Output(NamedTuple):
    """One number for each ray and gate."""

    variable: str  # its name in datasets and in JSON
    meaning: str
    units: str | None = None
    standard_name: str | None = None  # of the CF conventions
    dtype: str = "<f4"
    is_estimate: bool = True  # whether it has a row in a backend's estimates
    only_if: Callable[[Profile, bool], bool] | None = None  # of the profile and ``clean``


def _velocity(variable: str, meaning: str, **others: Any) -> Output:
    return Output(variable, meaning, "m s-1", RADIAL_VELOCITY, **others)


def _of_reference(variable: str, meaning: str) -> Output:
    def has_reference(profile: Profile, clean: bool) -> bool:
        return getattr(profile, "reference", None) is not None

    return Output(variable, meaning, "m s-1", is_estimate=False, only_if=has_reference)


def _has_fit(profile: Profile, clean: bool) -> bool:
    return profile.moments.needs_fit


def _has_two_lines(profile: Profile, clean: bool) -> bool:
    return profile.moments.lines == 2


def _has_higher_moments(profile: Profile, clean: bool) -> bool:
    return profile.moments.higher_moments


@dataclass(frozen=True, slots=True, eq=False)
class Moments:
    """Each spectrum's strongest line, or with cleaning the wind's.

    The estimates are float32 (ray,), or (ray, gate), and lie where the input lay: on the host or
    on a GPU. Without a line, all but ``noise`` are NaN. What was not asked for is None.

    Attributes
    ----------
    peak, median, centroid : array
        The line's velocity by each estimator, in m/s, positive away from the lidar.
    width : array
        The line's standard deviation in m/s, with the instrument's broadening in it.
    snr : array
        The line's power over the noise power in the whole band, in dB.
    noise : array
        The floor, in the spectra's units. For spectra in dB it is the linear power.
    velocity : array
        The velocity by the profile's ``moments.estimator``, in m/s.
    quality : array
        The uint16 bits of ``Quality``; 0 is good.
    index, time : array
        Each ray's number, counted from the start, and its middle in UTC.
    spectra : array or None
        With ``keep_spectra``: float32 (ray[, gate], bin), in counts²/Hz.
    uncleaned : array or None
        With ``clean``: the velocity of the strongest line as it was, in m/s.
    error : array or None
        The standard error of ``velocity``, in m/s. Only records of format version 1 lack it.
    fit : array or None
        With ``moments.estimator = "fit"`` or ``moments.lines = 2``: the velocity by the fit of the
        line's shape, in m/s. As the estimator, the fit gives ``width`` too, while ``snr`` and
        ``noise`` stay those of the moments.
    velocity_2, width_2, snr_2 : array or None
        With ``moments.lines = 2``: those of the weaker line, and NaN if there is only one.
    skewness, kurtosis : array or None
        With ``moments.higher_moments``: of the line over velocity; 0 and 3 for a Gaussian.
        They include the instrument's broadening, and are NaN where two lines were separated.
    offset : tuple of float
        The ADC's offset that was removed, in counts: one number, or that of I and of Q. Empty if
        there was none.
    reference_offset, reference_broadening : array or None
        With ``[reference]``: the outgoing pulse's velocity, which was subtracted, and the standard
        deviation that the laser's jitter adds to a line, in m/s.
    """

    peak: Annotated[Array, _velocity("velocity_peak", "radial velocity at the line's peak")]
    median: Annotated[Array, _velocity("velocity_median", "radial velocity at the line's median")]
    centroid: Annotated[Array, _velocity("velocity_centroid", "radial velocity at the centroid")]
    width: Annotated[
        Array, Output("spectral_width", "standard deviation of the line, as measured", "m s-1")
    ]
    snr: Annotated[Array, Output("snr", "signal power over noise power in the band", "dB")]
    noise: Annotated[Array, Output("noise", "noise floor", "count2 Hz-1")]
    velocity: Annotated[Array, _velocity("radial_velocity", "radial velocity", is_estimate=False)]
    quality: Annotated[
        Array, Output("quality", "quality flags", None, "quality_flag", "<u2", is_estimate=False)
    ]
    index: NDArray[np.int64]
    time: NDArray[np.datetime64]
    spectra: Array | None = None
    uncleaned: Annotated[
        Array | None,
        Output(
            "velocity_uncleaned",
            "radial velocity of the strongest line, uncleaned",
            "m s-1",
            is_estimate=False,
            only_if=lambda profile, clean: clean,
        ),
    ] = None
    offset: Any = ()
    error: Annotated[
        Array | None,
        Output(
            "radial_velocity_error",
            "standard error of the radial velocity",
            "m s-1",
            f"{RADIAL_VELOCITY} standard_error",
        ),
    ] = None
    fit: Annotated[
        Array | None, _velocity("velocity_fit", "radial velocity by the fit", only_if=_has_fit)
    ] = None
    velocity_2: Annotated[
        Array | None,
        _velocity(
            "radial_velocity_2", "radial velocity of the weaker line", only_if=_has_two_lines
        ),
    ] = None
    width_2: Annotated[
        Array | None,
        Output("spectral_width_2", "width of the weaker line", "m s-1", only_if=_has_two_lines),
    ] = None
    snr_2: Annotated[
        Array | None, Output("snr_2", "SNR of the weaker line", "dB", only_if=_has_two_lines)
    ] = None
    skewness: Annotated[
        Array | None, Output("skewness", "skewness of the line", "1", only_if=_has_higher_moments)
    ] = None
    kurtosis: Annotated[
        Array | None, Output("kurtosis", "kurtosis of the line", "1", only_if=_has_higher_moments)
    ] = None
    reference_offset: Annotated[
        Array | None,
        _of_reference("reference_offset", "velocity of the outgoing pulse, which was subtracted"),
    ] = None
    reference_broadening: Annotated[
        Array | None,
        _of_reference(
            "reference_broadening", "standard deviation that the laser's jitter adds to a line"
        ),
    ] = None

    def __len__(self) -> int:
        return len(self.index)


# By their names in ``Moments``, and in the order of files, which the main result leads.
OUTPUTS: dict[str, Output] = {
    name: hint.__metadata__[0]
    for name, hint in sorted(Moments.__annotations__.items(), key=lambda row: row[0] != "velocity")
    if get_origin(hint) is Annotated
}
# The rows of a backend's estimates. A row that the profile does not ask for is left unfilled.
ESTIMATES = tuple(name for name, output in OUTPUTS.items() if output.is_estimate)


def outputs_of(profile: Profile, *, clean: bool) -> list[str]:
    """The names of the outputs that these settings give."""
    return [name for name, own in OUTPUTS.items() if not own.only_if or own.only_if(profile, clean)]


def by_variable(moments: Moments) -> dict[str, Array]:
    """The outputs that are there, by their names in datasets."""
    arrays = {output.variable: getattr(moments, name) for name, output in OUTPUTS.items()}
    return {variable: array for variable, array in arrays.items() if array is not None}


def concatenated(parts: list[Moments]) -> Moments:
    """The rays of several results of one engine, in one."""
    arrays = {
        name: [getattr(part, name) for part in parts]
        for name in (*OUTPUTS, "index", "time", "spectra")
    }
    joined: dict[str, Any] = {n: np.concatenate(a) for n, a in arrays.items() if a[0] is not None}
    return replace(parts[-1], **joined)
