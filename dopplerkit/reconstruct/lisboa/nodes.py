"""The grid, and where the samples are dense enough for it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dopplerkit.arrays import Floats, Indices
from dopplerkit.errors import InputError
from dopplerkit.reconstruct.lisboa.kernels import spread

NODES_PER_HALF_WAVELENGTH = 4
REACH_SIGMAS = 3
SAME_PLACE = 0.1  # half-wavelengths; a scan that comes back so near adds no new place
MAX_NODES = 10**7


class Nodes(NamedTuple):
    """Nodes at whole multiples of their step, so that grids of separate runs share them."""

    first: NDArray[np.int64]
    shape: tuple[int, ...]
    step: Floats

    @classmethod
    def covering(cls, positions: Floats, half_wavelength: Floats | Sequence[float]) -> Self:
        step = np.array(half_wavelength) / NODES_PER_HALF_WAVELENGTH
        first = np.floor(positions.min(axis=0) / step)
        shape = np.ceil(positions.max(axis=0) / step) - first + 1
        if not shape.prod() <= MAX_NODES:
            raise InputError(
                f"--half-wavelength gives {shape.prod():.3g} nodes, and the limit is "
                f"{MAX_NODES:,}: choose a longer one, or fewer ranges"
            )
        return cls(first.astype(np.int64), tuple(map(int, shape)), step)

    @property
    def axes(self) -> list[Floats]:
        return [(f + np.arange(n)) * step for f, n, step in zip(*self, strict=True)]

    @property
    def volume_shape(self) -> tuple[int, ...]:
        return (1, *self.shape)[-3:]

    def places(self, positions: Floats) -> Floats:
        """Positions as the kernels take them."""
        places = np.zeros((len(positions), 3))
        places[:, -len(self.shape) :] = positions / self.step - self.first
        return places

    def sums(self, places: Floats, values: Floats, sigma: float, *, even: bool = False) -> Floats:
        """Of the values within reach of each node: by Gaussian weights, or by even ones."""
        sums, width = np.zeros(self.volume_shape), sigma * NODES_PER_HALF_WAVELENGTH
        spread(places, values, REACH_SIGMAS * width, 1e100 if even else width, sums)
        return sums

    def neighbourhoods(self, places: Floats, least: int) -> Indices:
        """A number for each sample's box: the smallest, from a step wide, that has so many."""
        labels, left = np.zeros(len(places), np.intp), np.arange(len(places))
        side, first = 1, 0
        while len(left):
            box = pd.factorize(_boxes(places[left], side))[0]
            labels[left], first = first + box, first + box.max() + 1
            left = left[(np.bincount(box) < least)[box] & (side < 4 * max(self.shape))]
            side *= 2
        return labels

    def spacing(self, places: Floats, sigma: float) -> Floats:
        """Of the distinct places within reach of each node, in half-wavelengths.

        At 1 or more, they alias the shortest wave of interest (Petersen and Middleton).
        """
        keys = _boxes(places, SAME_PLACE * NODES_PER_HALF_WAVELENGTH)
        distinct = places[np.unique(keys, return_index=True)[1]]
        count, n = self.sums(distinct, np.ones(len(distinct)), sigma, even=True), len(self.shape)
        ball = math.pi ** (n / 2) / math.gamma(n / 2 + 1) * (REACH_SIGMAS * sigma) ** n
        with np.errstate(divide="ignore"):
            return ball ** (1 / n) / np.maximum(count ** (1 / n) - 1, 0)


def _boxes(places: Floats, side: float) -> Indices:
    box = np.rint(places / side).astype(np.intp)
    return np.ravel_multi_index(tuple(box.T), tuple(box.max(axis=0, initial=0) + 1))
