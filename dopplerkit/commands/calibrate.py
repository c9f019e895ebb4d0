"""``calibrate``: a beam's gain and uncertainty, against a cup anemometer and a vane."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
import xarray as xr

from dopplerkit.commands.command import command
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.paths import PathLike
from dopplerkit.formats.tables.ten_minute import ColumnRequest
from dopplerkit.formats.writers.dataset import check_dataset_output, write_dataset
from dopplerkit.performance.budget import Stated, parse_budget
from dopplerkit.performance.calibration.gum import ASSUMED
from dopplerkit.performance.calibration.relation import calibrate_beams
from dopplerkit.performance.sectors import parse_sector
from dopplerkit.performance.settings import listed
from dopplerkit.performance.ten_minute.joining import check_clocks, join_parts
from dopplerkit.performance.ten_minute.parts import Inputs, read_parts
from dopplerkit.performance.ten_minute.results import OWN_ELEVATION, beam_table
from dopplerkit.reconstruct.rays import EVERY_BEAM
from dopplerkit.times import DurationLike

COLUMNS = ("radial_velocity", "wind_speed", "wind_direction", "elevation", "beam_number")
MOST_BEAMS = 1000
LEVEL_DEG = 1.0  # a tilt that changes the gain by 0.015%


@command("calibration")
def calibrate(
    inputs: Inputs,
    output: PathLike | None = None,
    *,
    beam_number: int | None = None,
    range: float | None = None,
    elevation: float | None = None,
    sectors: str | Iterable[str] | None = None,
    time_shift: DurationLike | None = None,
    uncertainty: Stated = None,
    overwrite: bool = False,
    **reading: Any,
) -> xr.Dataset:
    """Calibrate a beam's radial velocity against a cup anemometer and a wind vane.

    Parameters
    ----------
    inputs : path, xarray.Dataset, pandas.DataFrame or a list of them
        Ten-minute tables with the lidar's ``radial_velocity`` and the reference's ``wind_speed``
        (m/s) and ``wind_direction`` (degrees). The lidar's part may be a result of `ensemble`.
    output : path, optional
        A ``.nc`` or ``.csv`` file to write the result to.
    beam_number : int, optional
        The beam that points at the cup. Without one, here or in the table, the result holds for
        every beam.
    range : float, optional
        The distance from the lidar to the cup, in metres, which chooses the gate.
    elevation : float, optional
        The beam's tilt in degrees. By default the table's own, or else level.
    sectors : str or list of str, optional
        The wind directions to keep, clockwise in degrees, such as ``"250:330"``. By default, 40° on
        each side of the beam.
    time_shift : str or float, optional
        Added to the reference's times, such as ``"-10min"``.
    uncertainty : mapping or list of str, optional
        Standard uncertainties that replace the assumed ones, such as ``["cup_mounting=0.5%"]``.
    overwrite : bool, default False
        Replace an existing output.
    **reading
        ``columns`` and ``date_order``, as for `open_dataset`.

    Returns
    -------
    xarray.Dataset
        Each beam's ``gain`` and ``azimuth`` (degrees), and the ``uncertainty`` (m/s) in each bin of
        velocity. `wind` takes it as ``calibration``, and uses the line ``uncertainty_offset`` +
        ``uncertainty_slope`` × velocity. The ``beam_number`` -1 stands for every beam.

    Notes
    -----
    A cosine is fitted to the radial velocity divided by the cup's speed, which gives the beam's
    azimuth to a degree. If the velocities have no sign, the cosine is rectified, and the beam is
    taken to face the prevailing wind. By default, the sector that is kept lies at the end of the
    beam's axis that has more wind. Values beyond five robust standard deviations are removed. The
    lidar is then regressed on the reference at steps of 0.1°, and the azimuth is the vertex of the
    parabola through the residual sums of squares.

    A bin needs three periods. A beam with fewer than 20 periods or three bins, or whose azimuth is
    not found within 1°, is left out with a warning.

    These standard uncertainties are assumed. They are those of Borraccino 2017, except for the
    cup's class, and for its certificate, which is our guess.

    - ``cup_calibration``: 0.025 m/s for the certificate, plus 1%/√3 between wind tunnels.
    - ``cup_operation``: class × (0.05 m/s + 0.5%)/√3, for class 1.7.
    - ``cup_mounting``: 0.5%, for the mast.
    - ``beam_height``: 0.23%, for 10 cm in a shear exponent of 0.2.
    - ``beam_range``: 0.052%, for an inclined beam's probe volume.
    - ``wind_direction``: 0.4°, for the vane.
    - ``azimuth``: 0.1°, or the fit's standard error if that is larger.
    - ``elevation``: 0.05°, for the inclinometer.

    The data add two sources: ``gain`` is the standard error of the gain, and ``scatter`` is that
    of each bin. The result holds each source's part as ``uncertainty_NAME``.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> import numpy as np
    >>> import pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> speed, direction = rng.uniform(4, 16, 500), rng.uniform(200, 340, 500)
    >>> table = pd.DataFrame({
    ...     "time": pd.date_range("2024-01-01", periods=500, freq="10min"),
    ...     "wind_speed": speed,
    ...     "wind_direction": direction,
    ...     "radial_velocity": -1.007 * speed * np.cos(np.radians(direction - 270)),
    ... })
    >>> table["radial_velocity"] += rng.normal(0, 0.02, 500)
    >>> print(f"{dk.calibrate(table)['gain'].item():.3f}")
    1.007
    """

    def flatten(result: xr.Dataset, source: str) -> pd.DataFrame:
        if result.attrs["kind"] != "ensemble":
            raise InputError(
                f"{source}: has no radial velocities; give a table or a result of 'ensemble'"
            )
        return beam_table(result, beam_number, range, source)

    stated = parse_budget(uncertainty, ASSUMED)
    allowed = [parse_sector(text) for text in listed(sectors)]
    if elevation is not None and not abs(elevation) <= 60:
        raise InputError(f"--elevation must be -60 to 60 degrees, not {elevation:g}")
    if output is not None:
        check_dataset_output(output, overwrite=overwrite)
    parts = read_parts(inputs, ColumnRequest.of(COLUMNS, **reading), flatten)
    rows, period, tables, _ = join_parts(parts, time_shift)
    sources = [part.source for part in parts]
    if elevation is not None:
        rows = rows.assign(elevation=elevation)
    _warn_of_unstated_tilt(rows)
    if len(tables) > 1:
        check_clocks(rows, "radial_velocity", "wind_speed", period)
    try:
        result = calibrate_beams(_numbered(rows, beam_number), allowed, stated)
    except InputError as error:
        raise InputError(f"{', '.join(sources[:3])}: {error}") from error
    result.attrs["inputs"] = ", ".join(sources)
    if output is not None:
        write_dataset(result, output, overwrite=overwrite)
    return result


def _warn_of_unstated_tilt(rows: pd.DataFrame) -> None:
    """The ensemble's own angle is not used, as a lidar is often tilted to aim a beam at the cup."""
    if "elevation" in rows or OWN_ELEVATION not in rows:
        return
    if abs(tilt := rows[OWN_ELEVATION].mean()) > LEVEL_DEG:
        warn(
            f"the beam is taken to be level, but its ensemble gives it a tilt of {tilt:.1f}°, so "
            "the gain may be too low; state the true tilt with --elevation, even if it is 0"
        )


def _numbered(rows: pd.DataFrame, beam_number: int | None) -> pd.DataFrame:
    if "beam_number" not in rows:
        rows = rows.assign(beam_number=EVERY_BEAM if beam_number is None else beam_number)
    rows = rows[
        rows["beam_number"].notna() if beam_number is None else rows["beam_number"] == beam_number
    ]
    if rows.empty:
        which = "a beam_number" if beam_number is None else f"the beam_number {beam_number}"
        raise InputError(f"no row has {which}")
    if not rows["beam_number"].isin(range(EVERY_BEAM, MOST_BEAMS)).all():
        raise InputError(f"beam_number must be a whole number, 0 to {MOST_BEAMS - 1}")
    return rows.astype({"beam_number": int})
