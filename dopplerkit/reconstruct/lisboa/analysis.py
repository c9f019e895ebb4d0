"""Barnes's analysis of the mean and of higher moments, and its response."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dopplerkit.arrays import Floats
from dopplerkit.ensembles.outliers import LEAST_COUNT, find_outliers
from dopplerkit.errors import InputError
from dopplerkit.reconstruct.lisboa.kernels import interpolate
from dopplerkit.reconstruct.lisboa.nodes import Nodes

SIGMA = 0.25
LEAST_SIGMA, MOST_SIGMA, MOST_ITERATIONS = 0.05, 0.5, 200
ENOUGH = 0.95  # of the smallest feature, for the default number of iterations
FILTER_ROUNDS = 2
# Half the mean weight of evenly spread samples. With less, a node lies about a sigma outside them,
# where the iterations extrapolate wildly.
LEAST_WEIGHT = {2: 0.11, 3: 0.0675}


def response(half_wavelength: ArrayLike, sigma: float = SIGMA, iterations: int = 0) -> Floats:
    """Find the fraction of a wave's amplitude that `barnes` keeps.

    Parameters
    ----------
    half_wavelength : array_like, shape (..., axis)
        The wave's half-wavelengths, in units of those of the analysis. Along an axis where the wave
        is flat, give infinity.
    sigma : float, default 0.25
        The width of the Gaussian weights, in the same units.
    iterations : int, default 0
        How often the mean is corrected. For the higher moments it is 0.

    Returns
    -------
    numpy.ndarray
        The fraction, from 0 to 1.

    Examples
    --------
    >>> from dopplerkit.reconstruct import response
    >>> print(f"{response([1, 1], iterations=3):.2f}")
    0.96
    """
    first = np.exp(-((sigma * np.pi) ** 2) / 2 * np.sum(np.float_power(half_wavelength, -2), -1))
    return 1 - (1 - first) ** (iterations + 1)


class Method(NamedTuple):
    """The settings of an analysis, checked."""

    half_wavelength: Floats
    sigma: float
    iterations: int

    @classmethod
    def of(cls, half_wavelength: Sequence[float], sigma: float, iterations: int | None) -> Self:
        dims = len(half_wavelength)
        if dims not in (2, 3) or not all(0 < length < np.inf for length in half_wavelength):
            raise InputError(
                f"--half-wavelength takes 2 or 3 positive lengths, not {half_wavelength}"
            )
        if not LEAST_SIGMA <= sigma <= MOST_SIGMA:
            raise InputError(
                f"--sigma must lie between {LEAST_SIGMA} and {MOST_SIGMA}, not {sigma}"
            )
        if iterations is None:
            iterations = next(m for m in count() if response([1] * dims, sigma, m) >= ENOUGH)
        elif not 0 <= iterations <= MOST_ITERATIONS:
            raise InputError(f"--iterations must be from 0 to {MOST_ITERATIONS}, not {iterations}")
        return cls(np.array(half_wavelength, float), sigma, iterations)

    def attrs(self) -> dict[str, Any]:
        smallest = np.ones(len(self.half_wavelength))
        return self._asdict() | {
            "response_of_mean": float(response(smallest, self.sigma, self.iterations)),
            "response_of_moments": float(response(smallest, self.sigma)),
        }


@dataclass(frozen=True)
class Analysis:
    """Samples among nodes. A sample's weight is the number of values that it stands for."""

    method: Method
    nodes: Nodes
    positions: Floats
    weights: Floats

    @np.errstate(invalid="ignore", divide="ignore")
    def smoothed(self, values: Floats) -> Floats:
        """At each node, the Gaussian mean of the values within reach."""
        return self._sums(self.weights * values) / self._totals

    def mean(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean field, and each sample's residual from it."""
        mean, residuals = np.zeros(self.nodes.volume_shape), values
        for _ in range(self.method.iterations + 1):
            mean += self.smoothed(residuals)
            residuals = values - interpolate(self._places, _sharpened(mean))
            # With a narrow sigma, a sample may be out of reach of all its nodes. It counts nowhere.
            residuals[np.isnan(residuals)] = 0
        return mean, residuals

    def without_outliers(self, velocities: Floats) -> tuple["Analysis", Floats, Floats]:
        """The analysis in which outliers weigh nothing, with its mean and its residuals.

        Residuals are judged among their neighbours, as by Beck and Kühn's dynamic filter. An
        outlier drags the mean near it, so all are judged again without the first ones.
        """
        analysis, is_outlier = self, np.zeros(len(velocities), bool)
        mean, residuals = self.mean(velocities)
        neighbours = self.nodes.neighbourhoods(self._places, LEAST_COUNT)
        for _ in range(FILTER_ROUNDS):
            if np.array_equal(is_outlier, is_outlier := find_outliers(residuals, neighbours)):
                break
            analysis = replace(self, weights=self.weights * ~is_outlier)
            mean, residuals = analysis.mean(velocities)
        return analysis, mean, residuals

    def masked(self, field: Floats) -> Floats:
        """On the nodes' own axes, and NaN where the samples are too sparse or lie to one side."""
        is_inside = self._totals >= LEAST_WEIGHT[len(self.nodes.shape)] * self.count
        return np.where((self.spacing < 1) & is_inside, field, np.nan).reshape(self.nodes.shape)

    @cached_property
    def count(self) -> Floats:
        return self.nodes.sums(self._places, self.weights, self.method.sigma, even=True)

    @cached_property
    def spacing(self) -> Floats:
        return self.nodes.spacing(self._places[self.weights > 0], self.method.sigma)

    @cached_property
    def _places(self) -> Floats:
        return self.nodes.places(self.positions)

    @cached_property
    def _totals(self) -> Floats:
        return self._sums(self.weights)

    def _sums(self, values: Floats) -> Floats:
        return self.nodes.sums(self._places, values, self.method.sigma)


def barnes(
    positions: ArrayLike,
    values: ArrayLike,
    half_wavelength: Sequence[float],
    *,
    sigma: float = SIGMA,
    iterations: int | None = None,
    axes: str | None = None,
) -> xr.Dataset:
    """Map the statistics of scattered values on a grid, in two or three dimensions.

    Parameters
    ----------
    positions : array_like, shape (sample, axis)
        Where the values lie, in metres.
    values : array_like, shape (sample,)
        The values, in any unit.
    half_wavelength : sequence of float
        The smallest feature to resolve along each axis, in metres.
    sigma : float, default 0.25
        The width of the Gaussian weights, in half-wavelengths.
    iterations : int, optional
        How often the mean is corrected. By default, until 95% of the smallest feature is kept.
    axes : str, optional
        The names of the axes, such as ``"xz"``.

    Returns
    -------
    xarray.Dataset
        ``average``, ``variance``, ``skewness`` and ``kurtosis``, and the ``count`` of values within
        reach of each node. A node is NaN if it lies outside the samples, or if their ``spacing`` is
        not below 1.

    Examples
    --------
    >>> import numpy as np
    >>> from dopplerkit.reconstruct import barnes
    >>> positions = np.random.default_rng(0).uniform(0, 100, (2000, 2))
    >>> found = barnes(positions, positions[:, 0] / 10, half_wavelength=(20, 20))
    >>> print(f"{found['average'].interp(x=50, y=50):.1f}")
    5.0
    """
    method = Method.of(half_wavelength, sigma, iterations)
    return statistics(method, positions, values, axes, filters=False)


def statistics(
    method: Method, positions: ArrayLike, values: ArrayLike, axes: str | None, *, filters: bool
) -> xr.Dataset:
    """What ``barnes`` gives. With ``filters``, the values are velocities, less their outliers."""
    positions, values = np.asarray(positions, float), np.asarray(values, float)
    dims = len(method.half_wavelength)
    if values.ndim != 1 or positions.shape != (len(values), dims):
        raise InputError(f"positions must have shape (values, {dims}), not {positions.shape}")
    if not (known := np.isfinite(values) & np.isfinite(positions).all(axis=1)).any():
        raise InputError("there is no finite value with a finite position")
    nodes = Nodes.covering(positions[known], method.half_wavelength)
    positions, values = _in_order(positions[known], values[known], nodes)
    analysis, attrs = Analysis(method, nodes, positions, np.ones(len(values))), method.attrs()
    if filters:
        analysis, mean, residuals = analysis.without_outliers(values)
        attrs["count_outliers"] = len(values) - int(analysis.weights.sum())
    else:
        mean, residuals = analysis.mean(values)

    squares = residuals**2
    second, third, fourth = map(analysis.smoothed, (squares, squares * residuals, squares**2))
    with np.errstate(invalid="ignore", divide="ignore"):
        shapes = {"skewness": third / second**1.5, "kurtosis": fourth / second**2}
    fields = {"average": mean, "variance": second} | shapes
    fields = {name: analysis.masked(field) for name, field in fields.items()}
    spacing = np.where(np.isfinite(analysis.spacing), analysis.spacing, np.nan)
    fields |= {"count": analysis.count.astype(np.int64), "spacing": spacing}
    names = tuple(axes or "xyz"[:dims])
    return xr.Dataset(
        {name: (names, field.reshape(nodes.shape)) for name, field in fields.items()},
        dict(zip(names, nodes.axes, strict=True)),
        attrs,
    )


def _in_order(positions: Floats, values: Floats, nodes: Nodes) -> tuple[Floats, Floats]:
    """Neighbours one after another, so that their nodes stay in the cache."""
    places = nodes.places(positions)
    rows = places[:, 0].astype(np.int64) * nodes.volume_shape[1] + places[:, 1].astype(np.int64)
    order = np.argsort(rows, kind="stable")
    return positions[order], values[order]


def _sharpened(field: Floats) -> Floats:
    """Linear interpolation smooths by a twelfth of the second difference, on average.

    Left alone, the iterations would make up for that, and overshoot by 12% in three dimensions.
    """
    sharper = field.copy()
    for axis in range(field.ndim):
        np.moveaxis(sharper, axis, 0)[1:-1] -= np.moveaxis(
            np.nan_to_num(np.diff(field, 2, axis)) / 12, axis, 0
        )
    return sharper
