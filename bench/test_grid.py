"""LiSBOA on a million samples, against the same analysis on SciPy's k-d tree."""

import tracemalloc

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from dopplerkit.reconstruct.lisboa.analysis import barnes

SIGMA = 0.25


def on_a_tree(positions, values, axes, iterations):
    """The weights are found once, and kept as a sparse matrix."""
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
    flat = nodes.reshape(-1, len(axes))
    pairs = cKDTree(flat).sparse_distance_matrix(
        cKDTree(positions), 3 * SIGMA, output_type="ndarray"
    )
    weights = np.exp(-0.5 * (pairs["v"] / SIGMA) ** 2)
    weights = csr_array((weights, (pairs["i"], pairs["j"])), (len(flat), len(values)))
    del pairs
    total, mean, residuals = weights.sum(axis=1), 0, values
    for _ in range(iterations + 1):
        mean = mean + (weights @ residuals / total).reshape(nodes.shape[:-1])
        residuals = values - RegularGridInterpolator(axes, mean)(positions)
    return mean, *(weights @ residuals**n / total for n in (2, 3, 4))


def samples(count, dims):
    random = np.random.default_rng(0)
    positions = random.uniform(0, 15 if dims == 3 else 60, (count, dims))
    return positions, np.sin(positions).prod(axis=1) + random.normal(0, 0.1, count)


# In 3D, the tree's pairs of a million samples alone would take 2.7 GB.
@pytest.mark.parametrize(("dims", "count"), [(2, 10**6), (3, 250_000)])
def test_against_a_tree(race, figure, dims, count):
    given = samples(count, dims)
    grid = barnes(*given, [1] * dims)
    axes = [grid[dim].values for dim in grid["count"].dims]
    slow, fast = race(
        lambda: on_a_tree(*given, axes, grid.attrs["iterations"]),
        lambda: barnes(*given, [1] * dims),
        rounds=1,
    )
    figure(f"LiSBOA, {dims}D, {count:,} samples, over a k-d tree", slow / fast, at_least=5)


@pytest.mark.parametrize("dims", [2, 3])
def test_a_million_samples(race, figure, dims):
    many, few = samples(10**6, dims), samples(10**5, dims)
    fast, tenth = race(
        lambda: barnes(*many, [1] * dims), lambda: barnes(*few, [1] * dims), rounds=1
    )
    tracemalloc.start()
    barnes(*many, [1] * dims)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    figure(f"LiSBOA, {dims}D, peak of its arrays", peak / 1e6, at_most=1000, unit="MB")
    figure(f"LiSBOA, {dims}D, ten times the samples", fast / tenth, at_most=12)
