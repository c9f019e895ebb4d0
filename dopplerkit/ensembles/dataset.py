"""Ensembles as a dataset."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.datasets import RADIAL_VELOCITY, RAY_VARIABLES, Meaning, describe, profile_of
from dopplerkit.engine.accumulation.statistics import Ensemble
from dopplerkit.ensembles.cells import Cells, Labels
from dopplerkit.profile.frames import beam_angles
from dopplerkit.profile.schema import Profile

MEANINGS = {
    **{name: RAY_VARIABLES[name] for name in ("range", "beam_number", "velocity")},
    "time": Meaning("start of the period", standard_name="time"),
    "cell": Meaning("number of the beam, or of the cell of a rosette", "1"),
    "radial_velocity": Meaning("mean radial velocity", "m s-1", RADIAL_VELOCITY),
    "radial_velocity_error": Meaning("standard error of the mean radial velocity", "m s-1"),
    "variance_unfiltered": Meaning("variance of the radial velocity at a point", "m2 s-2"),
    "variance_unfiltered_error": Meaning("standard error of the unfiltered variance", "m2 s-2"),
    "variance_filtered": Meaning("variance of the rays' radial velocities", "m2 s-2"),
    "count": Meaning("number of rays of wind", "1"),
    "count_clutter": Meaning("number of rays left out as clutter", "1"),
    "snr": Meaning("mean signal power over noise power in the band", "dB"),
    "spectrum": Meaning("mean of the spectra, each with an area of 1", "s m-1"),
    "beam": Meaning("mean unit vector along the beam", "1"),
    "azimuth": Meaning("azimuth of the mean beam", "degree"),
    "elevation": Meaning("elevation of the mean beam", "degree"),
}
RENAMED = {"radial_velocity": "velocity", "radial_velocity_error": "velocity_error"}
ALWAYS = (*RENAMED, "variance_filtered", "count", "count_clutter")
OF_LINES = ("variance_unfiltered", "variance_unfiltered_error")
SPECTRA, LINES, VELOCITIES = "spectra", "lines", "velocities"


class Shape(NamedTuple):
    """What the rays of one result must have in common."""

    profile: Profile | None
    cells: Cells
    gates: tuple[float, ...] | None  # their ranges
    holds: str  # SPECTRA; LINES, whose widths we measured; or VELOCITIES alone
    has_snr: bool
    velocity_sign: str | None

    @classmethod
    def of(cls, rays: xr.Dataset, cell_size: float | None) -> Self:
        profile = profile_of(rays)
        holds = VELOCITIES
        if "spectrum" in rays:
            holds = SPECTRA
        elif profile and {"velocity_centroid", "spectral_width", "snr", "quality"} <= rays.keys():
            holds = LINES
        return cls(
            profile,
            Cells.of(rays, profile, cell_size),
            tuple(rays["range"].values.tolist()) if "range" in rays.dims else None,
            holds,
            has_snr=holds != VELOCITIES or "snr" in rays,
            velocity_sign=rays.attrs.get("velocity_sign"),
        )

    def differences(self, other: "Shape") -> list[str]:
        words = ("profile", "beams", "ranges", "variables", "variables", "sign of the velocity")
        return sorted({word for word, a, b in zip(words, self, other, strict=True) if a != b})


def ensemble_dataset(
    periods: Sequence[Ensemble], labels: Labels, shape: Shape, **attrs: Any
) -> xr.Dataset:
    """With a place for each of these cells, which hold all that the periods have."""

    def stacked(field: str) -> NDArray:
        like = getattr(periods[0], field)
        empty = 0 if like.dtype.kind == "i" else np.nan
        values = np.full((len(periods), len(labels), *like.shape[1:]), empty, like.dtype)
        for row, period in zip(values, periods, strict=True):
            row[np.searchsorted(labels, period.cell)] = getattr(period, field)
        return values

    dims = ("time", "cell", "range")[: 3 if shape.gates else 2]
    names = (*ALWAYS, *OF_LINES * (shape.holds != VELOCITIES), *("snr",) * shape.has_snr)
    variables = {name: (dims, stacked(RENAMED.get(name, name))) for name in names}
    coords: dict[str, Any] = {"time": [period.time for period in periods]}
    coords |= shape.cells.coordinates(labels)
    if shape.gates:
        coords["range"] = list(shape.gates)
    if shape.holds == SPECTRA:
        assert shape.profile is not None
        variables["spectrum"] = ((*dims, "bin"), stacked("spectrum").astype(np.float32))
        coords["velocity"] = ("bin", shape.profile.velocity)
    if shape.cells.aimed:
        beam = stacked("beam")
        azimuth, elevation = beam_angles(beam, shape.cells.frame or "earth")
        variables |= {"azimuth": (dims[:2], azimuth), "elevation": (dims[:2], elevation)}
        if shape.cells.frame:
            variables["beam"] = (("time", "cell", "xyz"), beam)
    stated = {"frame": shape.cells.frame, "velocity_sign": shape.velocity_sign}
    attrs |= {name: value for name, value in stated.items() if value}
    return describe(xr.Dataset(variables, coords), "ensemble", MEANINGS, shape.profile, **attrs)
