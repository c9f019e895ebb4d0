"""The shape that a Gaussian line takes under the window, as a table for the fit.

In lags, the line is the window's autocorrelation times the Gaussian's. The table holds its
transform and two derivatives, so a line between the table's nodes follows from the nearest one.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dopplerkit.arrays import Floats, Singles
from dopplerkit.engine.layout import COSINE_TERMS, autocorrelation, window_of
from dopplerkit.profile.schema import Profile

# The constants of the method. backends/reference/fit.py shows what each does.
PHASES = 8  # the table's nodes within one bin
VARIANCE_RATIO = 1.12  # from one node of the table to the next
DAMPING = 1e-5  # a share of the normal matrix's diagonal, which is added to it
MOST_STEPS = 10
SETTLED = 0.03  # the fit ends when a step changes the lines by less than this share
SPLIT_WIDTHS = 0.7  # two lines start so many widths to each side of one
LEAST_GAIN = 25.0  # in χ², with correlated bins counted once, for two lines to be accepted
LEAST_MISFIT = 12.0  # χ² above its expected value, for a blend to be sought
LEAST_DISTANCE = 0.8  # between two lines, over the sum of their widths
LEAST_PULL_M_S = 0.25  # of the second line on the fit of one, for a blend
LEAST_BLEND_M_S = 1.7  # turbulence within a gate often makes two humps that are nearer

GATE_CAP, CW_CAP = 0.02, 0.003  # a short gate's sidelobes rise and fall with the line's core
WIDEST_SHARE = 1 / 6  # of the band: the greatest standard deviation
SPARE_BINS = 16  # so that whole vectors can be read


class LineShape(NamedTuple):
    """Variances are in bins², and are those of the line before the window broadens it."""

    # (variance, phase, derivative, bin): a line of area 1 at bin phase / PHASES, its derivative
    # by place and that by variance. Bins run on past ``size``, round the whole transform again.
    table: Singles
    size: int  # of the transform
    window_variance: float  # added to a reported width: ⅓ bin² for Hann, and 0 for a rectangle
    cap: float  # a share of the line's height, which is added to the model in the weights
    parts: bool  # whether a second line is reported
    flags_blends: bool  # whether one is sought where a single line fits badly


def line_shape(profile: Profile) -> LineShape:
    size, window = profile.spectrum.fft_size, window_of(profile)
    return LineShape(
        table=_table(tuple(window), size, profile.bins),
        size=size,
        window_variance=window_variance(profile.spectrum.window) * (size / len(window)) ** 2,
        cap=GATE_CAP if profile.gates else CW_CAP,
        parts=profile.moments.lines == 2,
        flags_blends=profile.gates is not None,
    )


def window_variance(name: str) -> float:
    """In bins² without padding. Each cosine of the window shifts some power by whole bins.

    A rectangle's sidelobes have no finite variance, so they are not counted.
    """
    shares = np.square(COSINE_TERMS[name])
    shares[1:] /= 2
    return float(np.average(np.arange(len(shares)) ** 2, weights=shares))


def tone_variance(window: Floats, size: int) -> float:
    """In bins²: that of a Gaussian with the area and the height of a pure tone."""
    return float(size * np.sum(window**2) / np.sum(window) ** 2) ** 2 / (2 * np.pi)


@lru_cache(maxsize=4)
def _table(samples: tuple[float, ...], size: int, bins: int) -> Singles:
    window = np.array(samples)
    tone = tone_variance(window, size)
    count = 1 + int(np.log1p((WIDEST_SHARE * bins) ** 2 / tone) / np.log(VARIANCE_RATIO))
    angle = 2 * np.pi * np.arange(len(window)) / size
    by_lag = autocorrelation(window)
    by_lag /= by_lag[0] * size
    by_lag[1:] *= 2  # each stands for its negative too
    shifted = by_lag * np.exp(1j * np.outer(np.arange(PHASES) / PHASES, angle))
    lags = shifted[:, None] * np.array([np.ones_like(angle), 1j * angle, -(angle**2) / 2])
    table = np.empty((count, PHASES, 3, size + bins + SPARE_BINS), np.float32)
    for node, rows in enumerate(table):
        gaussian = np.exp(-tone * (VARIANCE_RATIO**node - 1) * angle**2 / 2)
        shapes = np.fft.fft(lags * gaussian, size).real
        rows[:] = shapes.take(np.arange(rows.shape[-1]), axis=-1, mode="wrap")
    return table
