"""The two steps that Barnes's analysis repeats: from samples to nodes, and back.

Places count nodes from the first. A plane is a volume whose first axis has one node.
"""

import numpy as np

from dopplerkit.arrays import Floats
from dopplerkit.jit import kernel


@kernel(fastmath=True)
def spread(places: Floats, values: Floats, reach: float, sigma: float, sums: Floats) -> None:
    """Add each value, by a Gaussian of its distance, to the nodes within reach."""
    widest = int(2 * reach) + 2
    squares, weights = np.zeros((3, widest)), np.ones((3, widest))
    first, count = np.zeros(3, np.int64), np.ones(3, np.int64)
    rate, flat = 1 / (2 * sigma * sigma), sums.reshape(-1)
    decay = np.exp(-2 * rate)
    for sample in range(len(places)):
        corner = 0.0
        for axis in range(int(sums.shape[0] == 1), 3):
            place = places[sample, axis]
            first[axis] = max(int(np.ceil(place - reach)), 0)
            count[axis] = min(int(np.floor(place + reach)) + 1, sums.shape[axis]) - first[axis]
            # From node to node, a Gaussian changes by a ratio that itself changes by a constant.
            offset = first[axis] - place
            weight, ratio = 1.0, np.exp(-rate * (2 * offset + 1))
            for node in range(count[axis]):
                squares[axis, node], weights[axis, node] = (offset + node) ** 2, weight
                weight, ratio = weight * ratio, ratio * decay
            corner += offset * offset
        at_corner = values[sample] * np.exp(-rate * corner)
        for i in range(count[0]):
            for j in range(count[1]):
                remaining = reach * reach - squares[0, i] - squares[1, j]
                if remaining < 0:
                    continue
                value = at_corner * weights[0, i] * weights[1, j]
                row = ((first[0] + i) * sums.shape[1] + first[1] + j) * sums.shape[2] + first[2]
                for k in range(count[2]):
                    flat[np.uint64(row + k)] += value * weights[2, k] * (squares[2, k] <= remaining)


@kernel
def interpolate(places: Floats, field: Floats) -> Floats:
    """Linear between the nodes round each place, of those that have a value."""
    values = np.empty(len(places))
    for sample in range(len(places)):
        x, y, z = places[sample, 0], places[sample, 1], places[sample, 2]
        total = weights = 0.0
        for i in range(max(int(x), 0), min(int(x) + 2, field.shape[0])):
            for j in range(max(int(y), 0), min(int(y) + 2, field.shape[1])):
                for k in range(max(int(z), 0), min(int(z) + 2, field.shape[2])):
                    if not np.isnan(field[i, j, k]):
                        weight = (1 - abs(x - i)) * (1 - abs(y - j)) * (1 - abs(z - k))
                        total, weights = total + weight * field[i, j, k], weights + weight
        values[sample] = total / weights
    return values
