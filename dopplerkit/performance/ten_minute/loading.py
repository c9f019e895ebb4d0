"""From a power curve's inputs to one table with all that the settings ask for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from dopplerkit.errors import MOST_RECORDED, InputError, suggest
from dopplerkit.formats.tables.headings import key
from dopplerkit.formats.tables.ten_minute import ColumnRequest, matching
from dopplerkit.performance.filters import MissingColumnError
from dopplerkit.performance.prediction import model_inputs, predict_power
from dopplerkit.performance.settings import ROTOR_AVERAGED, Settings
from dopplerkit.performance.ten_minute.derived import completed
from dopplerkit.performance.ten_minute.fields import FIELDS, field_table
from dopplerkit.performance.ten_minute.joining import check_clocks, join_parts
from dopplerkit.performance.ten_minute.parts import Inputs, Part, read_parts
from dopplerkit.performance.ten_minute.places import QUANTITIES, Places
from dopplerkit.performance.ten_minute.results import hub_table, wind_table
from dopplerkit.performance.ten_minute.scada import named_turbine, single_turbine
from dopplerkit.times import DurationLike

COLUMNS = (
    *("wind_speed", "power", "turbulence_intensity", "air_density", "status", "availability"),
    *("temperature", "pressure", "humidity", "wind_direction", "wind_speed_std", "disk_speed"),
    *("wind_speed_uncertainty", "rotor_equivalent_wind_speed", "turbine", "mast_wind_speed"),
    *("hub_wind_speed", ROTOR_AVERAGED),
)
AT_HEIGHTS = ("wind_speed_*m", "wind_direction_*m")


class Loaded(NamedTuple):
    """In ``rows``, ``_covered`` marks the periods of every input that holds a feature."""

    rows: pd.DataFrame
    period: float  # seconds
    places: Places
    settings: Settings  # with the features' names for their patterns
    sources: list[str]
    headings: list[str]  # of all inputs
    attrs: dict[str, str]  # for the result

    @contextmanager
    def blaming_inputs(self) -> Iterator[None]:
        """Name the inputs in an error, and the heading that may hold a missing column."""
        try:
            yield
        except InputError as error:
            message = f"{', '.join(self.sources[:3])}: {error}"
            if isinstance(error, MissingColumnError):
                alike = [h for h in self.headings if key(error.name) in key(h) and h != error.name]
                message += f", such as '{alike[0]}'" if len(alike) == 1 else ""
            raise InputError(message) from error


def load_periods(
    inputs: Inputs, settings: Settings, time_shift: DurationLike | None, reading: Mapping[str, Any]
) -> Loaded:
    reference, places = settings.reference_curve, Places()
    model = reference if reference is not None and "coefficient" in reference else None
    request = ColumnRequest.of(_columns_to_read(settings, model), **reading)
    speeds = [key(alias.heading) for alias in request.aliases if alias.name == "wind_speed"]
    settings = replace(settings, rotor_averaged=speeds == [key(ROTOR_AVERAGED)])

    has_flags = False

    def flatten(result: xr.Dataset, source: str) -> pd.DataFrame:
        nonlocal has_flags
        if result.attrs["kind"] in FIELDS:
            return field_table(result, settings.rotor_diameter, places, source)
        has_flags |= "flags" in result
        if "height" in result.dims and (settings.hub_height is not None or not speeds):
            return hub_table(result, settings.hub_height, settings.doubts, source)
        return wind_table(result, settings.doubts)

    parts = read_parts(inputs, request, flatten)
    if settings.keep_flagged and not has_flags:
        raise InputError("--keep-flagged has no effect, as no input has flags")
    rows, period, tables, averaged = join_parts(parts, time_shift, partial(_one_turbine, settings))
    rows = completed(rows, settings)
    if len(tables) > 1:
        check_clocks(rows, settings.speed_column, "power", period)
    features = _features(rows, places, settings, request.headings)
    used = set(features)
    if model is not None:
        found = model_inputs(model, rows, places)
        used |= {str(column.name) for column in found.values()}
        rows = rows.assign(predicted_power=predict_power(model, found))
    covered = pd.Series(True, rows.index)
    for table in (table for table in tables if used & set(table)):
        covered &= rows["time"].isin(table["time"])
    sources = [part.source for part in parts]
    attrs = {
        "inputs": ", ".join(sources),
        "time_shift": str(time_shift or ""),
        "averaged": "; ".join(averaged),
        "warnings": _inherited_warnings(parts),
    }
    attrs = {name: text for name, text in attrs.items() if text}
    rows, settings = rows.assign(_covered=covered), replace(settings, features=features)
    return Loaded(rows, period, places, settings, sources, request.headings, attrs)


def _columns_to_read(settings: Settings, model: xr.Dataset | None) -> list[str]:
    names = [*COLUMNS, *settings.named_columns]
    if model is not None:
        names += model["feature"].values.tolist()
        names += [f"{quantity}_*" for quantity in QUANTITIES if "feature_y" in model]
    if settings.rotor_equivalent or "shear_exponent" in names:
        names += AT_HEIGHTS
    return names


def _one_turbine(settings: Settings, table: pd.DataFrame, source: str) -> pd.DataFrame:
    """With a layout, ``--turbine`` has its use even if the table holds one turbine alone."""
    names = table["turbine"].nunique() if "turbine" in table else 0
    if settings.turbine is not None and (settings.free_sectors is None or names > 1):
        if not names:
            raise InputError(
                f"--turbine needs --layout, or the turbines' names in {source}; "
                'name their column with --column turbine="Heading"'
            )
        table = named_turbine(table, settings.turbine, source)
    return single_turbine(table, settings.status, source)


def _features(
    rows: pd.DataFrame, places: Places, settings: Settings, headings: Sequence[str]
) -> list[str]:
    numbers = [str(name) for name, kind in rows.dtypes.items() if kind.kind == "f"]
    numbers = [name for name in numbers if name != "power" and not name.startswith("_")]
    features = []
    for pattern in settings.features:
        if not (found := matching(pattern, numbers)):
            hint = suggest(pattern, [h for h in headings[:60] if h not in ("power", pattern)])
            raise InputError(
                f"--feature {pattern}: is not a column of numbers to predict from; {hint}"
            )
        where = places.of_columns(found)
        if where["x"].notna().any():  # a grid's nodes are only these cells, smoothed
            found = list(where.index[where["x"].notna() | where["y"].isna()])
        features += found
    features = list(dict.fromkeys(features))
    if (circle := settings.feature_circle) is not None:
        off = places.off_circle(features, circle * settings.rotor_diameter, settings.rotor_diameter)
        features = list(off.index[~off])
        if places.of_columns(features)["y"].isna().all():
            raise InputError(
                f"--feature-circle {circle:g}: no --feature is a cell or a node on a circle of "
                f"{circle * settings.rotor_diameter:g} m in diameter"
            )
    return features


def _inherited_warnings(parts: Sequence[Part]) -> str:
    """Each once, under the first input that has it."""
    sources = {line: part.source for part in parts[::-1] for line in part.warnings.splitlines()}
    return "\n".join([f"{source}: {line}" for line, source in sources.items()][:MOST_RECORDED])
