"""The power that a fitted multivariate model gives in other periods."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.errors import InputError
from dopplerkit.performance.polynomial import design, scale
from dopplerkit.performance.ten_minute.fields import FIELDS, field_table
from dopplerkit.performance.ten_minute.places import AXES, Places


def predict_power(curve: xr.Dataset, conditions: Mapping[str, Any]) -> np.ndarray:
    """Predict a turbine's power from the multivariate model of its power curve.

    Parameters
    ----------
    curve : xarray.Dataset
        A result of `dopplerkit.power_curve` with ``features``.
    conditions : xarray.Dataset, pandas.DataFrame or dict
        A result of ``ensemble``, or of ``grid`` with periods, whose places are matched with the
        model's by position. Or the values of each of ``curve.feature``, in the units that were
        fitted.

    Returns
    -------
    numpy.ndarray
        Power in kW. It is NaN beyond the range that the polynomial was fitted in.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit.performance import predict_power
    >>> import numpy as np
    >>> import pandas as pd
    >>> speed = np.random.default_rng(0).uniform(2, 20, 1500)
    >>> table = pd.DataFrame({
    ...     "time": pd.date_range("2024-01-01", periods=1500, freq="10min"),
    ...     "wind_speed": speed,
    ...     "power": np.minimum(1.6 * speed**3, 2000),
    ... })
    >>> curve = dk.power_curve(table, rotor_diameter=90, features="wind_speed")
    >>> predict_power(curve, {"wind_speed": [15.0, 30.0]}).round(-2)
    array([2000.,   nan])
    """
    if "coefficient" not in curve:
        raise InputError(
            "this power curve has no multivariate model: make it with --feature, and save it as .nc"
        )
    if isinstance(conditions, xr.Dataset) and conditions.attrs.get("kind") in FIELDS:
        places = Places()
        table = field_table(conditions, curve.attrs["rotor_diameter"], places, "the Dataset")
        # The model's own wind_speed may have been any input's.
        conditions = model_inputs(curve, table.drop(columns="wind_speed", errors="ignore"), places)
    names = curve["feature"].values.tolist()
    if missing := [name for name in names if name not in conditions]:
        raise InputError(f"the model needs '{missing[0]}'; its features are {', '.join(names)}")
    values = np.array(np.broadcast_arrays(*(np.asarray(conditions[n], float) for n in names)))
    low, high = curve["feature_min"].values, curve["feature_max"].values
    scaled = scale(values.reshape(len(names), -1), low, high)
    scaled[np.abs(scaled) > 1 + 1e-9] = np.nan
    power = curve["coefficient"].values @ design(scaled, curve["exponent"].values)
    power[np.isnan(scaled).any(axis=0)] = np.nan
    return np.clip(power, *curve["coefficient"].attrs["power_range"]).reshape(values.shape[1:])


def model_inputs(curve: xr.Dataset, rows: pd.DataFrame, places: Places) -> dict[str, pd.Series]:
    """The columns that hold the model's features. One with a position is found by that alone."""
    names, found = curve["feature"].values.tolist(), {}
    positions = np.full((len(names), len(AXES)), np.nan)
    if "feature_y" in curve:
        positions = np.stack([curve[f"feature_{axis}"].values for axis in AXES], axis=1)
    has_place = places.of_columns(names)["y"].notna()
    for name, position in zip(names, positions, strict=True):
        if np.isfinite(position).any() and len(places.table):
            found[name] = _nearest(name, position, rows, places)
        elif has_place[name]:
            raise InputError(
                f"the model does not say where '{name}' lies, "
                "so it can't be found among these cells; fit the model again"
            )
        elif name in rows:
            found[name] = rows[name]
    return found


def _nearest(name: str, position: np.ndarray, rows: pd.DataFrame, places: Places) -> pd.Series:
    """A cell at the pattern's edge may have few values, and then the next one serves better."""
    quantity = name.partition("_")[0]
    columns = [f"{quantity}_{label}" for label in places.near(position)]
    count = rows[[column for column in columns if column in rows]].count()
    if count.empty:
        x, y, z = position
        where = f"y = {y:.1f}, z = {z:.1f} m " + (
            "on a grid" if np.isnan(x) else f"and {-x:.0f} m upwind, in an ensemble"
        )
        raise InputError(f"the model needs the {quantity} at {where}, and no input has it there")
    return rows[count.index[count >= count.max() / 2][0]]
