"""``power-curve``: from ten-minute values to a power curve, its energy and their uncertainty."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

import xarray as xr

from dopplerkit.commands.command import command
from dopplerkit.errors import InputError, with_warnings
from dopplerkit.formats.paths import PathLike
from dopplerkit.formats.writers.dataset import check_dataset_output, piecewise_output, write_dataset
from dopplerkit.formats.writers.guard import atomic_output, check_output
from dopplerkit.performance.budget import Stated, parse_budget
from dopplerkit.performance.curve import measure_curve
from dopplerkit.performance.outputs import for_csv, joined_periods
from dopplerkit.performance.ranges import parse_range, parse_split
from dopplerkit.performance.sectors import free_sectors, parse_sector
from dopplerkit.performance.selection import select
from dopplerkit.performance.settings import Settings, listed
from dopplerkit.performance.ten_minute.loading import load_periods
from dopplerkit.performance.ten_minute.parts import Inputs
from dopplerkit.performance.ten_minute.site import read_blockage, read_layout, read_reference
from dopplerkit.performance.uncertainty import SOURCES
from dopplerkit.times import DurationLike


@command("power_curve")
def power_curve(
    inputs: Inputs,
    output: PathLike | None = None,
    *,
    rotor_diameter: float,
    reference_density: float | None = None,
    reference_ti: float | None = None,
    cut_out: float = 25,
    hub_height: float | None = None,
    sensor_height: float | None = None,
    rotor_equivalent: bool = False,
    status: str | int | Iterable[str | int] | None = None,
    sectors: str | Iterable[str] | None = None,
    layout: PathLike | None = None,
    turbine: str | None = None,
    min_availability: float | None = None,
    keep: str | Iterable[str] | None = None,
    keep_flagged: str | Iterable[str] | None = None,
    time_shift: DurationLike | None = None,
    blockage: PathLike | None = None,
    features: str | Iterable[str] | None = None,
    feature_circle: float | None = None,
    reference_curve: PathLike | xr.Dataset | None = None,
    split: str | None = None,
    envelope: str | Iterable[str] | None = None,
    uncertainty: Stated = None,
    report: PathLike | None = None,
    table: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    **reading: Any,
) -> xr.Dataset:
    """Measure a turbine's power curve by the method of bins, with its annual energy.

    Parameters
    ----------
    inputs : path, xarray.Dataset, pandas.DataFrame or a list of them
        Ten-minute tables, a profiler's means, and results of `wind`, `turbulence`, `grid` or
        `ensemble`. They are joined by time.
    output : path, optional
        A ``.nc`` or ``.csv`` file to write the result to.
    rotor_diameter : float
        In metres.
    reference_density : float, optional
        The air density to normalise to, in kg/m³. By default, 1.225.
    reference_ti : float, optional
        The turbulence intensity to normalise to, as a fraction.
    cut_out : float, default 25
        The wind speed at which the turbine stops, in m/s.
    hub_height, sensor_height : float, optional
        The heights of the hub, and of the thermometer and barometer, in metres. Count both from the
        same level as the wind's heights: for a lidar on the ground, from its window.
    rotor_equivalent : bool, default False
        Bin by the rotor-equivalent wind speed.
    status : str, int or a list of them, optional
        Keep the periods in which the turbine has this status, such as ``"run"``.
    sectors : str or list of str, optional
        Keep wind from these directions, clockwise in degrees, such as ``"330:30"``.
    layout : path, optional
        A table of the farm's turbines. Directions with a neighbour's wake are left out.
    turbine : str, optional
        The name of the turbine under test, in the layout and in the inputs.
    min_availability : float, optional
        Keep the periods with at least this fraction of good data.
    keep : str or list of str, optional
        Keep the periods in which a column lies in a range, such as ``"pitch=-2:5"``. Give
        temperature in kelvin, pressure in pascals, and fractions in place of per cent.
    keep_flagged : str or list of str, optional
        Flags of `wind` that remove no period, such as ``"uneven"``.
    time_shift : str or float, optional
        Added to the turbine's times, such as ``"-10min"``.
    blockage : path, optional
        A table of a flow model's wind speeds, by which the measured ones are corrected.
    features : str or list of str, optional
        The columns that a multivariate curve may choose from, such as ``"speed_*"``.
    feature_circle : float, optional
        Choose only places on a circle this wide, in rotor diameters.
    reference_curve : path or xarray.Dataset, optional
        A table of ``wind_speed`` (m/s) and ``power`` (kW), or an earlier result, to compare with.
    split : str, optional
        Also give a curve for each group of a column's values, such as
        ``"turbulence_intensity=0.08,0.12"``.
    envelope : str or list of str, optional
        Also give curves inside and outside these ranges, which are written as for `keep`.
    uncertainty : mapping or list of str, optional
        Standard uncertainties of category B, such as ``["wind_speed=0.05+1%"]``.
    report : path, optional
        An HTML file for a page with the pictures, tables and settings.
    table : path, optional
        A ``.nc`` or ``.csv`` file for the joined periods.
    overwrite : bool, default False
        Replace an existing output.
    progress : callable, optional
        Called with the fraction of the search for features that is done.
    **reading
        ``columns`` and ``date_order``, as for `open_dataset`.

    Returns
    -------
    xarray.Dataset
        ``wind_speed`` (m/s), ``power`` (kW) and ``power_coefficient`` for each bin, and ``aep``
        (MWh) for each annual mean wind speed, with their uncertainties. ``removed`` counts the
        periods that each filter took. The attributes hold the settings, ``completeness`` and
        ``warnings``. A CSV lacks the single periods and the multivariate model, and names the
        groups' dimensions ``group_bin`` and ``group_annual_mean``.

    Notes
    -----
    **Units.** A unit in a heading's brackets is followed, such as km/h, knots or mph. Power in W
    or MW is recognised by the Cp that it implies, and turbulence in per cent by its values, both
    with a warning. Temperature may be in °C or K, and pressure in Pa, hPa, kPa or bar. Humidity is
    taken as 50% where it is missing. Fill values such as -9999 and impossible values count as
    missing, but small negative powers stay. Equal rows count once, and rows that share a time but
    differ are all left out. A time marks the period's end if its heading has the word "end".

    **Columns.** A heading in ``columns`` holds in each input that has it, and no other input then
    gives that column. Only ``time`` is exempt: the other inputs keep their own times. A name may
    be given several headings, and ``"scada*.csv:power=Mean"`` holds only in files or folders of
    that name.

    **Joining.** Where inputs share a column, the order of precedence is `wind` or a profiler's
    means, `turbulence`, `grid`, `ensemble`, tables without power, and tables with power. But the
    turbulence intensity of `turbulence` replaces that of `wind`. Rays from `simulate` with a rated
    power count as a turbine's table. A grid's ``hub_wind_speed`` is also its ``wind_speed``.

    **Faster rows** are averaged to the period of the lidar's results, or else to ten minutes,
    unless all inputs have the same step. A mean needs 80% of the period's rows. Directions and yaw
    are averaged as angles. Turbulence gains the variance between the rows, so it needs their
    ``wind_speed``. A period whose status changes has the status ``mixed``. Results of `wind` are
    never averaged.

    **Flags.** Every flag of `wind` removes its period, except ``held``, ``undetermined``,
    ``sign_assumed``, ``shear_in_w``, ``from_spectra`` and ``unfolded``. For a wind profile, the
    flags of the two heights round the hub count. A flagged result of `turbulence` counts as
    missing.

    **Completeness.** A bin is complete with 30 minutes. The database is complete with 180 hours,
    and with complete bins from 1 m/s below cut-in to 1.5 times the speed at 85% of the curve's
    highest power.

    **Rotor-equivalent speed and shear.** Without a column ``rotor_equivalent_wind_speed``, that
    speed comes from a wind profile, or from columns named like ``wind_speed_80m``. Columns like
    ``wind_direction_80m`` add the veer. A missing ``shear_exponent`` is fitted to the same speeds:
    with ``hub_height``, to those within the rotor, if there are two.

    **Comparisons.** Beyond its points, a reference curve is continued only if it begins at cut-in
    or ends at rated power. If it does not reach some bins, ``aep_ratio`` leaves those out.
    ``split`` takes up to five edges, and a value on an edge belongs to the group above. A period
    that lacks the value is in no group. The outer envelope holds the periods that are known to lie
    outside any of the ranges.

    **Features** and power are used as measured, not normalised, and only in the periods that every
    input with a candidate covers. The candidates with the most gaps are dropped until 80% of the
    periods have all the rest, and at most 20,000 evenly spaced periods are used. Each new feature
    must lower the error by 1%. A model has at most 10 features, and at most 210 terms or a third
    as many as there are periods. Among more than 12 candidates, each step first tries polynomials
    of up to 70 terms, and then the best 12 in full. The folds take blocks of up to 36 periods.
    ``mape`` leaves out periods under 1% of the highest power.

    **Places.** A cell's speed is its radial velocity divided by the beam's axial component. A
    pattern that fits both cells and nodes takes the cells. Several ensembles are matched by
    position: a cell takes the name of the nearest earlier one, if that lies within the cells'
    usual spacing and a tenth of the range. With ``feature_circle``, a place counts if it is within
    half the spacing of the circle and within 0.1 rotor diameters, and candidates without a place
    stay. ``feature_x``, ``feature_y`` and ``feature_z`` are in metres from the hub, and a node has
    no x.

    **Layout and blockage.** An empty diameter in a layout is that of the turbine under test. The
    ratios of a blockage table are interpolated in speed, and held beyond the modelled speeds. An
    ensemble gives a ``disk_speed`` if it has cells 0.3 to 0.7 D from the lidar.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> import numpy as np
    >>> import pandas as pd
    >>> speed = np.random.default_rng(0).uniform(2, 20, 1500)
    >>> table = pd.DataFrame({
    ...     "time": pd.date_range("2024-01-01", periods=1500, freq="10min"),
    ...     "wind_speed": speed,
    ...     "power": np.minimum(1.6 * speed**3, 2000),
    ... })
    >>> curve = dk.power_curve(table, rotor_diameter=90)
    >>> print(f"{curve['power'].max():.0f} kW")
    2000 kW
    """
    free = None
    if layout is not None:
        if turbine is None:
            raise InputError("--layout needs --turbine, the name of the turbine under test")
        free = free_sectors(read_layout(layout, rotor_diameter), str(turbine))
    if reference_curve is not None:
        reference_curve = read_reference(reference_curve, rotor_diameter)
    settings = Settings(
        rotor_diameter=rotor_diameter,
        reference_density=reference_density,
        reference_ti=reference_ti,
        cut_out=cut_out,
        hub_height=hub_height,
        sensor_height=sensor_height,
        rotor_equivalent=rotor_equivalent,
        turbine=None if turbine is None else str(turbine),
        status=listed(status),
        sectors=[parse_sector(text) for text in listed(sectors)],
        free_sectors=free,
        min_availability=min_availability,
        keep=[parse_range(text, "--keep") for text in listed(keep)],
        keep_flagged=listed(keep_flagged),
        blockage=None if blockage is None else read_blockage(blockage),
        features=listed(features),
        feature_circle=feature_circle,
        reference_curve=reference_curve,
        split=None if split is None else parse_split(split),
        envelope=[parse_range(text, "--envelope") for text in listed(envelope)],
        uncertainty=parse_budget(uncertainty, SOURCES),
        progress=progress,
    )
    if output is not None:
        output = check_dataset_output(output, overwrite=overwrite)
    if table is not None:
        check_dataset_output(table, overwrite=overwrite)
    if report is not None:
        check_output(report, overwrite=overwrite, suffixes=(".html", ".htm"))

    loaded = load_periods(inputs, settings, time_shift, reading)
    with loaded.blaming_inputs():
        selection = select(loaded.rows, loaded.settings)
        curve = measure_curve(selection, loaded.period, loaded.places, loaded.settings)
    curve.attrs = with_warnings(curve.attrs | loaded.attrs)

    with ExitStack() as stack:  # the other files appear only if the dataset does
        if report is not None:
            from dopplerkit.plots.report import report_page  # loads Matplotlib

            partial = stack.enter_context(atomic_output(report, overwrite=overwrite))
            partial.write_text(report_page(curve), encoding="utf-8", errors="replace")
        if table is not None:
            write = stack.enter_context(piecewise_output(table, overwrite=overwrite))
            write(joined_periods(selection.filters, loaded.period))
        if output is not None:
            is_csv = output.suffix.lower() == ".csv"
            write_dataset(for_csv(curve) if is_csv else curve, output, overwrite=overwrite)
    return curve
