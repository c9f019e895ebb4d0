"""Power as a polynomial of several inputs (Sebastiani 2023, thesis, Eq. 4.19)."""

from collections.abc import Mapping
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.errors import InputError


@cache
def exponents(features: int, degree: int) -> np.ndarray:
    """(term, feature). The terms of each lower degree come first."""
    terms = (
        np.bincount(np.array(factors, int), minlength=features)
        for order in range(degree + 1)
        for factors in combinations_with_replacement(range(features), order)
    )
    return np.array(list(terms))


def design(scaled: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """(term, period) from inputs on (feature, period)."""
    terms = np.ones((len(powers), scaled.shape[1]))
    for values, own in zip(scaled, powers.T, strict=True):
        terms *= np.vander(values, own.max() + 1, increasing=True).T[own]
    return terms


def scale(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each feature from its range to between -1 and 1."""
    return 2 * (values - low[:, None]) / (high - low)[:, None] - 1


def predict_power(curve: xr.Dataset, conditions: Mapping[str, Any]) -> np.ndarray:
    """The kW that a power curve's multivariate model gives.

    ``conditions`` has values for each of ``curve.feature``: a dict, a DataFrame or a Dataset.
    A polynomial says nothing beyond the range that it was fitted in, so the power there is NaN.
    """
    if "coefficient" not in curve:
        raise InputError("this power curve has no multivariate model: it needs --feature, and .nc")
    names = curve["feature"].values.tolist()
    if missing := [name for name in names if name not in conditions]:
        raise InputError(f"the model needs '{missing[0]}'; its features are {', '.join(names)}")
    values = np.array(np.broadcast_arrays(*(np.asarray(conditions[n], float) for n in names)))
    low, high = curve["feature_min"].values, curve["feature_max"].values
    scaled = scale(values.reshape(len(names), -1), low, high)
    scaled[np.abs(scaled) > 1 + 1e-9] = np.nan
    power = curve["coefficient"].values @ design(scaled, curve["exponent"].values)
    return np.clip(power, *curve["coefficient"].attrs["power_range"]).reshape(values.shape[1:])
