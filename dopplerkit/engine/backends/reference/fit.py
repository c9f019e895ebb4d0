"""The fit of the true line shape to a spectrum, with one line or two.

This file defines it; docs/estimators.md explains it. Averaged power scatters in proportion to its
mean, so least squares weighted by 1 / model² maximise its likelihood (Whittle's).

The model is a floor plus Gaussian lines as the window shows them, with their mirror images for real
samples. The weights are 1 / (model + cap)², where the cap is a share of the line's height. So a
second line that is lower than the cap is not found. On strong lines the fit scatters more than the
Cramér–Rao bound, which draws on the far tails that the cap distrusts. At the threshold it does so
because it must find the width too, and a narrow line on gates then reads about 5% too wide.

Two lines are fitted twice: from a split of the single line, and from its highest residual.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dopplerkit.arrays import Floats
from dopplerkit.engine.backends.reference.errors import correlated_sum, standard_error
from dopplerkit.engine.line_shape import (
    DAMPING,
    LEAST_DISTANCE,
    LEAST_GAIN,
    LEAST_MISFIT,
    MOST_STEPS,
    PHASES,
    SETTLED,
    SPLIT_WIDTHS,
    VARIANCE_RATIO,
    LineShape,
)
from dopplerkit.engine.search import FIT_RIGIDITY, PAIR_RIGIDITY, TINY, Search


class Gaussian(NamedTuple):
    """In bins. The variance is that before the window broadens it."""

    area: float
    place: float
    variance: float


class Fit(NamedTuple):
    lines: list[Gaussian]  # the strongest first
    error: float  # of its place
    misfit: float  # the weighted sum of the squared residuals
    expected: float  # what that would be, if each bin scattered by its own mean
    worst: Gaussian  # a line for the highest residual


def fit_lines(
    power: Floats, floor: float, start: Gaussian, scatter: float, search: Search
) -> tuple[Fit, Fit | None]:
    """The fit of one line; and that of two, if they are sought and explain the spectrum better."""
    assert search.shape is not None
    # Sidelobes and far tails share the noise of the line's core, so they must not count as much.
    height = start.area / np.sqrt(2 * np.pi * (start.variance + search.tone_variance))
    fit_from = partial(fit, power, floor, search.shape.cap * height, scatter, search)
    single, noise = fit_from([start]), max(scatter, search.scatter) ** 2
    chance = noise * search.correlation.sum()  # what one more parameter takes off the misfit
    is_suspect = single.misfit > noise * single.expected + LEAST_MISFIT * chance
    if not (search.shape.parts or (search.shape.flags_blends and is_suspect)):
        return single, None
    pairs = map(fit_from, (halves(single.lines[0], search), [single.lines[0], single.worst]))
    pair = min(pairs, key=lambda each: each.misfit)
    is_better = single.misfit - pair.misfit > LEAST_GAIN * chance
    return single, pair if is_better and are_apart(pair.lines, len(power), search) else None


def halves(line: Gaussian, search: Search) -> list[Gaussian]:
    """Two lines with the moments of one."""
    shift = SPLIT_WIDTHS * np.sqrt(max(line.variance, search.tone_variance))
    variance = max(line.variance - shift**2, 0)
    return [Gaussian(line.area / 2, line.place + side * shift, variance) for side in (-1, 1)]


def are_apart(lines: list[Gaussian], bins: int, search: Search) -> bool:
    """Else they are one skewed line."""
    widths = sum(np.sqrt(max(line.variance, search.tone_variance / 4)) for line in lines)
    return distance(lines[0], lines[1], bins, search) > LEAST_DISTANCE * widths


def distance(first: Gaussian, second: Gaussian, bins: int, search: Search) -> float:
    apart = abs(first.place - second.place)
    return min(apart, abs(bins - apart)) if search.circular else apart


def fit(
    power: Floats, floor: float, cap: float, scatter: float, search: Search, lines: list[Gaussian]
) -> Fit:
    """Gauss–Newton steps, each from the table's node that is nearest to each line."""
    assert search.shape is not None
    for _ in range(MOST_STEPS):
        nodes = [nearest_node(line, search) for line in lines]
        shapes = [tabulated(node, len(power), search.shape, search) for node in nodes]
        model = floor + np.array([node.area for node in nodes]) @ np.array(shapes)[:, 0]
        weight = (power > 0) / (model + cap)
        slopes = np.vstack([np.ones(len(power)), *shapes]) * weight
        residual = (power - model) * weight
        normal = slopes @ slopes.T
        normal += np.diag(DAMPING * np.diag(normal) + TINY / cap**2)
        change = np.linalg.solve(normal, slopes @ residual)
        floor = max(floor + change[0], 0.3 * floor)
        earlier, changes = lines, change[1:].reshape(-1, 3)
        lines = [moved(node, own, search) for node, own in zip(nodes, changes, strict=True)]
        if all(has_settled(*both, search) for both in zip(lines, earlier, strict=True)):
            break

    strongest = int(np.argmax([line.area for line in lines]))
    line, noise = lines[strongest], model * weight
    # How much each bin's noise moves the place, by the last step.
    influence = np.linalg.solve(normal, np.eye(len(normal))[2 + 3 * strongest]) @ slopes * noise
    measured = line.variance + search.tone_variance
    height = line.area / np.sqrt(2 * np.pi * measured)
    variance = correlated_sum(influence / line.area, search)
    rigidity = FIT_RIGIDITY if len(lines) == 1 else PAIR_RIGIDITY
    highest = int(np.argmax(residual))
    worst_variance = max(line.variance / 2, 0)
    worst_area = max(power[highest] - model[highest], cap) * np.sqrt(
        2 * np.pi * (worst_variance + search.tone_variance)
    )
    return Fit(
        [line, *lines[:strongest], *lines[strongest + 1 :]],
        standard_error(variance, scatter, measured, height / floor, rigidity, search),
        misfit=np.sum((residual - change @ slopes) ** 2),
        expected=float(noise @ noise),
        worst=Gaussian(worst_area, highest, worst_variance),
    )


def nearest_node(line: Gaussian, search: Search) -> Gaussian:
    variance = search.tone_variance * (VARIANCE_RATIO ** variance_node(line, search) - 1)
    return Gaussian(line.area, np.floor(line.place * PHASES + 0.5) / PHASES, variance)


def variance_node(line: Gaussian, search: Search) -> int:
    assert search.shape is not None
    node = np.log1p(max(line.variance, 0) / search.tone_variance) / np.log(VARIANCE_RATIO)
    return min(int(node + 0.5), len(search.shape.table) - 1)


def tabulated(node: Gaussian, bins: int, shape: LineShape, search: Search) -> Floats:
    """The (3, bin) line of area 1, and its derivatives. Real samples add its mirror image."""

    def at(place: float) -> Floats:
        whole, phase = divmod(round(place * PHASES), PHASES)
        first = -whole % shape.size
        return shape.table[variance_node(node, search), phase, :, first : first + bins].astype(
            float
        )

    return at(node.place) + (0 if search.circular else at(-node.place) * np.c_[[1, -1, 1]])


def has_settled(line: Gaussian, earlier: Gaussian, search: Search) -> bool:
    """Whether the area, and place and width as shares of the width, have hardly changed."""
    measured = line.variance + search.tone_variance
    area, place, variance = np.subtract(line, earlier)
    change = (area / line.area) ** 2 + place**2 / measured + (variance / (2 * measured)) ** 2
    return bool(change < SETTLED**2)


def moved(node: Gaussian, change: Floats, search: Search) -> Gaussian:
    """After a step, which is kept short enough for the derivatives to hold."""
    by_area, by_place, by_variance = change
    measured, area = node.variance + search.tone_variance, node.area + by_area
    divisor, width = max(area, 0.7 * node.area), np.sqrt(measured)
    shift = np.clip(by_place / divisor, -width, width)
    widening = by_variance / divisor - shift**2  # about the node, a shift shows as variance too
    variance = node.variance + np.clip(widening, -0.6 * measured, 1.5 * measured)
    bins = search.gain.shape[1]
    beyond = bins // 2 * search.circular
    place = np.clip(node.place + shift, -beyond, bins - 1 + beyond)
    return Gaussian(max(area, 0.3 * node.area), place, max(variance, -search.tone_variance / 2))
