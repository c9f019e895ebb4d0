"""Multivariate power curves by forward selection (Sebastiani 2023, thesis, 4.5 and Paper VII)."""

from collections.abc import Callable, Mapping
from math import comb
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.errors import InputError, warn
from dopplerkit.performance.bins import Bins
from dopplerkit.performance.polynomial import design, exponents, scale

FOLDS = 5
HIGHEST_DEGREE, MOST_FEATURES, MOST_TERMS = 6, 10, 210
# Many candidates are first tried in shorter polynomials, and only the best in the longest.
SCREENING_TERMS, FINALISTS = 70, 12
FEWEST_PERIODS, MOST_PERIODS = 50, 20_000
LONGEST_BLOCK = 36  # periods that go to one fold together: neighbours are too alike to be a test
LEAST_GAIN = 0.01  # of the error, for one more feature
LEAST_SHARE = 0.8  # of the periods that must be left with every candidate
RIDGE = 1e-12  # speeds at nearby places are all but collinear


class Trial(NamedTuple):
    """A model, and how it predicts periods that it was not fitted to."""

    rmse: float
    mape: float
    degree: int = 0
    features: tuple[int, ...] = ()


def multivariate_curve(
    candidates: pd.DataFrame,
    power: pd.Series,
    baselines: Mapping[str, pd.Series],
    progress: Callable[[float], None] | None = None,
) -> xr.Dataset:
    """The best polynomial, with its error at each step beside that of the method of bins.

    Rows are in the order of time. ``baselines`` names the speeds that bins are tried with. All
    models are tested on the same periods.
    """
    speeds = pd.DataFrame(baselines)
    speeds = speeds.loc[:, speeds.notna().mean() >= LEAST_SHARE].dropna()
    candidates = _common(candidates.loc[speeds.index])
    target = power.loc[candidates.index].to_numpy()
    values = candidates.to_numpy().T
    low, high = values.min(axis=1), values.max(axis=1)
    scaled = scale(values, low, high)
    block = min(LONGEST_BLOCK, len(target) // (10 * FOLDS))
    fold = np.arange(len(target)) // block % FOLDS
    steps = _select(scaled, target, fold, progress or (lambda fraction: None))
    binned = [_try_bins(speed, target, fold) for speed in speeds.loc[candidates.index].to_numpy().T]
    trials = [*binned, *steps]
    chosen = list(steps[-1].features)
    names = [str(name) for name in candidates.columns[chosen]]
    powers = exponents(len(chosen), steps[-1].degree)
    terms = design(scaled[chosen], powers)
    limits = {"power_range": np.array([target.min(), target.max()])}
    variables = {
        "rmse": ("model", [trial.rmse for trial in trials]),
        "mape": ("model", [trial.mape for trial in trials]),
        "degree": ("model", [trial.degree for trial in trials]),
        "feature_min": ("feature", low[chosen]),
        "feature_max": ("feature", high[chosen]),
        "exponent": (("term", "feature"), powers),
        "coefficient": ("term", _solve(terms @ terms.T, terms @ target), limits),
    }
    models = [*speeds.columns, *(", ".join(names[: n + 1]) for n in range(len(names)))]
    return xr.Dataset(variables, {"model": models, "feature": names})


def _common(candidates: pd.DataFrame) -> pd.DataFrame:
    """Candidates that vary and periods that have them all, giving up the patchiest candidates."""
    candidates = candidates.dropna(how="all")
    known = np.ones(len(candidates), bool)
    kept: list[str] = []
    for name in candidates.count().sort_values(ascending=False, kind="stable").index:
        if (both := known & candidates[name].notna().to_numpy()).sum() >= LEAST_SHARE * len(known):
            known, kept = both, [*kept, name]
    if lost := [name for name in candidates if name not in kept]:
        warn(f"left out {len(lost)} feature(s) with too many gaps, such as '{lost[0]}'")
    rows = candidates.loc[known, kept].iloc[:: -(-known.sum() // MOST_PERIODS) or 1]
    rows = rows.loc[:, rows.max() > rows.min()]
    if len(rows) < FEWEST_PERIODS or rows.empty:
        raise InputError(
            f"--feature needs {FEWEST_PERIODS} periods and a feature that varies; "
            f"there are {len(rows)} period(s) and {rows.shape[1]} such feature(s)"
        )
    return rows


def _select(
    scaled: np.ndarray, power: np.ndarray, fold: np.ndarray, progress: Callable[[float], None]
) -> list[Trial]:
    steps: list[Trial] = []
    while len(steps) < min(MOST_FEATURES, len(scaled)):
        chosen = steps[-1].features if steps else ()
        sets = [(*chosen, place) for place in range(len(scaled)) if place not in chosen]
        if len(sets) > FINALISTS:
            screened = []
            for done, features in enumerate(sets):
                progress((len(steps) + done / len(sets)) / MOST_FEATURES)
                screened.append(_try_polynomials(scaled, features, power, fold, SCREENING_TERMS))
            sets = [trial.features for trial in sorted(screened)[:FINALISTS]]
        best = min(_try_polynomials(scaled, each, power, fold, MOST_TERMS) for each in sets)
        if steps and best.rmse > (1 - LEAST_GAIN) * steps[-1].rmse:
            break
        steps.append(best)
    return steps


def _try_polynomials(
    scaled: np.ndarray, features: tuple[int, ...], power: np.ndarray, fold: np.ndarray, terms: int
) -> Trial:
    """The best degree. One set of normal equations serves every degree and every fold."""
    sizes = {d: comb(len(features) + d, d) for d in range(1, HIGHEST_DEGREE + 1)}
    sizes = {d: size for d, size in sizes.items() if size <= min(terms, len(power) // 3)}
    powers = exponents(len(features), max(sizes))
    tests = [fold == number for number in range(FOLDS)]
    parts = [design(scaled[list(features)][:, test], powers) for test in tests]
    grams = np.array([part @ part.T for part in parts])
    moments = np.array([part @ power[test] for part, test in zip(parts, tests, strict=True)])
    grams, moments = grams.sum(axis=0) - grams, moments.sum(axis=0) - moments
    trials, predicted = [], np.empty(len(power))
    for degree, size in sizes.items():
        for test, part, gram, moment in zip(tests, parts, grams, moments, strict=True):
            predicted[test] = _solve(gram[:size, :size], moment[:size]) @ part[:size]
        limited = np.clip(predicted, power.min(), power.max())
        trials.append(Trial(*_errors(limited, power, fold), degree, features))
    return min(trials)


def _try_bins(speed: np.ndarray, power: np.ndarray, fold: np.ndarray) -> Trial:
    predicted = np.empty(len(power))
    for test in (fold == number for number in range(FOLDS)):
        bins = Bins(speed[~test])
        predicted[test] = np.interp(speed[test], bins.speed, bins.mean(power[~test]))
    return Trial(*_errors(predicted, power, fold))


def _solve(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    return np.linalg.solve(gram + RIDGE * gram[0, 0] * np.eye(len(gram)), moment)


def _errors(predicted: np.ndarray, power: np.ndarray, fold: np.ndarray) -> tuple[float, float]:
    """The folds' mean RMSE, and the MAPE where there is enough power to divide by."""
    error = predicted - power
    rmse = np.sqrt(np.bincount(fold, error**2) / np.bincount(fold)).mean()
    producing = np.abs(power) > 0.01 * np.abs(power).max()
    shares = np.abs(error[producing] / power[producing])
    return float(rmse), float(100 * shares.mean()) if len(shares) else np.nan
