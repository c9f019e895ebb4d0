"""The floor under a wind that never leaves it, and how much it may put the variance off.

The logarithm of the mean spectrum is fitted as a smooth Gaussian process, the floor, plus the
logarithm of 1 and a few lines, whose tails may be Gaussian, exponential or in between. Lines are
added for as long as the data demand them.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import least_squares

from dopplerkit.arrays import Floats, Mask
from dopplerkit.engine.background.smoothing import LEAST_ERROR, Bins

HIDDEN_SHARE = 0.9  # a bin with a line in more of the spectra hardly shows its floor
MOST_POINTS = 256  # longer spectra are averaged down to this
SHAPE_ERROR = 0.01  # how far a line may depart from the fit's shapes, as a share of it
MOST_VARIANCE_ERROR = 0.02  # a larger relative standard error of the variance is warned of
SCALES = 0.025 * 1.4 ** np.arange(9)  # over which the floor changes, as shares of the band
AMPLITUDES = (0.1, 1.0)  # of the floor's logarithm
LONG_TAILS = 0.5  # their weight is 0 for a Gaussian; from here on, the floor takes in part of them
MOST_LINES = 4
LEAST_GAIN = 10.0  # in the logarithm of the likelihood, for one more line
NARROWEST, WIDEST = 0.002, 0.07  # of a line: standard deviations, as shares of the band
BOUNDS = (0, -0.1, NARROWEST, 0), (np.inf, 1.1, WIDEST, 50)
REACH_SIGMAS = 4.0


class Spectrum(NamedTuple):
    """Arrays on bins."""

    place: Floats  # as a share of the band
    level: Floats  # a logarithm
    variance: Floats  # of the level
    holds_lines: Mask  # elsewhere the level is that of the spectra without a line


class Process(NamedTuple):
    """One guess at how smooth the floor is."""

    covariance: Floats  # of the floor
    factor: Floats  # Cholesky's, of the floor and the noise

    def whitened(self, values: Floats) -> Floats:
        return solve_triangular(self.factor, values, lower=True, check_finite=False)

    def cost(self, residual: Floats) -> float:
        """Minus the logarithm of the likelihood."""
        return np.sum(self.whitened(residual) ** 2) / 2 + np.log(self.factor.diagonal()).sum()

    def floor(self, residual: Floats) -> Floats:
        return self.covariance @ cho_solve((self.factor, True), residual)


class Fit(NamedTuple):
    lines: Floats  # (line, 4): height over the floor, place, width and the tails' weight
    process: Process
    residual: Floats  # the level without the lines

    @property
    def cost(self) -> float:
        return self.process.cost(self.residual)


def floor_under_steady_wind(
    rows: Floats, taken: Mask, bins: Bins, guess: Floats, reach: int
) -> tuple[Floats, bool] | None:
    """A better floor where lines always hide it, and whether it leaves the variance in doubt."""
    hidden = taken.mean(axis=0) > HIDDEN_SHARE
    values = np.ma.array(rows, mask=taken & ~hidden)
    mean = values.mean(axis=0).data
    variance = values.var(axis=0).data / mean**2 / values.count(axis=0)
    variance *= reach  # about so many neighbouring bins share their noise
    variance += LEAST_ERROR**2 + (SHAPE_ERROR * np.maximum(1 - guess / mean, 0)) ** 2

    first = np.arange(0, len(bins), -(-len(bins) // MOST_POINTS))
    size = np.diff(first, append=len(bins))

    def averaged(values: NDArray) -> Floats:
        return np.add.reduceat(values, first, dtype=np.float64) / size

    place, scale = (bins - bins[0]) / np.ptp(bins), np.median(guess)
    holds_lines = averaged(hidden | (taken.mean(axis=0) < 1 - HIDDEN_SHARE)) > 0.5
    level = np.log(averaged(mean) / scale)
    spectrum = Spectrum(averaged(place), level, averaged(variance) / size, holds_lines)
    found = _fit_floor(spectrum, averaged(hidden) > 0, np.log(averaged(guess) / scale))
    if found is None:
        return None
    log_floor, is_uncertain = found
    floor = scale * np.exp(np.interp(place, spectrum.place, log_floor))
    share = ndimage.uniform_filter1d(1.0 * ndimage.maximum_filter1d(hidden, 8 * reach), 4 * reach)
    return guess + share * (floor - guess), is_uncertain


def _fit_floor(spectrum: Spectrum, hidden: Mask, guess: Floats) -> tuple[Floats, bool] | None:
    """The floor's logarithm, and whether it leaves the highest line's variance in doubt.

    Lines lie in the ``hidden`` bins, above about this ``guess`` of the floor's logarithm.
    None if no line can be told from the floor.
    """
    squares = (spectrum.place[:, None] - spectrum.place) ** 2
    processes = []
    for scale, amplitude in product(SCALES, AMPLITUDES):
        covariance = 1 + amplitude**2 * np.exp(np.maximum(-0.5 * squares / scale**2, -40))
        noisy = covariance + np.diag(spectrum.variance)
        processes.append(Process(covariance, cholesky(noisy, lower=True, check_finite=False)))

    fit = Fit(
        np.empty((0, 4)), min(processes, key=lambda p: p.cost(spectrum.level)), spectrum.level
    )
    for _ in range(MOST_LINES):
        if len(fit.lines):
            lines = np.vstack([fit.lines, _next_line(spectrum, fit, hidden)])
        else:
            lines = _first_line(spectrum.place, np.expm1(spectrum.level - guess) * hidden)
        rival = _fitted(spectrum, lines, processes, fit.process)
        if rival.cost > fit.cost - LEAST_GAIN:
            break
        fit = rival
    if not len(fit.lines):
        return None
    floor, weights = fit.process.floor(fit.residual), _sensitivity(spectrum, fit.lines)
    # One more line fits as well, so the floor that goes with it may be the true one.
    shift = weights @ (rival.process.floor(rival.residual) - floor)
    error = np.hypot(shift, _standard_error(spectrum, fit, weights))
    *_, tails = fit.lines[np.argmax(fit.lines[:, 0])]
    return floor, bool(error > MOST_VARIANCE_ERROR or tails > LONG_TAILS)


def _shapes(place: Floats, lines: Floats) -> Floats:
    """(bin, line), each with a height of 1. A hyperbola in the exponent stands for the parabola."""
    squares = ((place[:, None] - lines[:, 1]) / lines[:, 2]) ** 2
    return np.exp(np.maximum(-squares / (1 + np.sqrt(1 + lines[:, 3] * squares)), -40))


def _model(spectrum: Spectrum, lines: Floats) -> tuple[Floats, Floats]:
    """What the lines add to the level, and its (bin, parameter) Jacobian."""
    shapes = _shapes(spectrum.place, lines) * spectrum.holds_lines[:, None]
    (height, centre, width, tails), total = lines.T, 1 + shapes @ lines[:, 0]
    away = (spectrum.place[:, None] - centre) / width
    root = np.sqrt(1 + tails * away**2)
    slope = shapes * height * away / (width * root)
    by_tails = slope * width * away**3 / (2 * (1 + root) ** 2)
    jacobian = np.stack([shapes, slope, slope * away, by_tails], axis=-1).reshape(len(total), -1)
    return np.log(total), jacobian / total[:, None]


def _first_line(place: Floats, height: Floats) -> Floats:
    """The highest peak, with its width at half its height."""
    top = np.argmax(height)
    low = np.append(place[height < height[top] / 2], (0, 1))
    width = (low[low >= place[top]].min() - low[low <= place[top]].max()) / 2.5
    return np.array([[max(height[top], 0), place[top], np.clip(width, NARROWEST, WIDEST), 0.1]])


def _next_line(spectrum: Spectrum, fit: Fit, hidden: Mask) -> Floats:
    """The line that would explain the most of what is left: a matched filter."""
    tried = product(
        [1], spectrum.place[hidden][::2], np.geomspace(2 * NARROWEST, WIDEST / 1.5, 5), [0.1]
    )
    lines = np.array(list(tried))
    total = np.exp(spectrum.level - fit.residual)
    shapes = _shapes(spectrum.place, lines) * (spectrum.holds_lines / total)[:, None]
    shapes = fit.process.whitened(shapes)
    match, norm = fit.process.whitened(fit.residual) @ shapes, np.linalg.norm(shapes, axis=0)
    best = np.argmax(match / norm)
    return lines[best] * (max(match[best] / norm[best] ** 2, 1e-3), 1, 1, 1)


def _fitted(spectrum: Spectrum, lines: Floats, processes: list[Process], start: Process) -> Fit:
    """The lines and the process in turn. A rough floor hides lines, so a smooth one starts too."""
    fits = []
    for process in (start, processes[len(processes) // 2]):
        found = lines
        for _ in range(4):
            found = _least_squares(spectrum, found, process)
            residual, last = spectrum.level - _model(spectrum, found)[0], process
            process = min(processes, key=lambda process: process.cost(residual))
            if process is last:
                break
        fits.append(Fit(found, process, residual))
    return min(fits, key=lambda fit: fit.cost)


def _least_squares(spectrum: Spectrum, lines: Floats, process: Process) -> Floats:
    return least_squares(
        lambda x: process.whitened(_model(spectrum, x.reshape(-1, 4))[0] - spectrum.level),
        lines.ravel(),
        lambda x: process.whitened(_model(spectrum, x.reshape(-1, 4))[1]),
        np.tile(BOUNDS, len(lines)),
        x_scale="jac",
        ftol=1e-3,
        max_nfev=25,
    ).x.reshape(-1, 4)


def _sensitivity(spectrum: Spectrum, lines: Floats) -> Floats:
    """By what share the variance changes for a change of the floor's logarithm in each bin."""
    _, centre, width, _ = lines[np.argmax(lines[:, 0])]
    joined = lines[np.abs(lines[:, 1] - centre) < 3 * (lines[:, 2] + width)]
    line = _shapes(spectrum.place, joined) @ joined[:, 0]
    squares = (spectrum.place - np.average(spectrum.place, weights=line)) ** 2
    squares /= np.average(squares, weights=line)
    weights = (squares < REACH_SIGMAS**2) * (squares - 1) * (1 + line) / line.sum()
    return weights - weights.mean()  # the floor's mean level is measured anew in each spectrum


def _standard_error(spectrum: Spectrum, fit: Fit, weights: Floats) -> float:
    """Of this weighted sum of the floor, with the lines' parameters unknown too."""
    seen = fit.process.whitened(fit.process.covariance @ weights)
    directions = np.linalg.qr(fit.process.whitened(_model(spectrum, fit.lines)[1]))[0]
    prior = weights @ fit.process.covariance @ weights
    return np.sqrt(max(float(prior - seen @ seen + np.sum((seen @ directions) ** 2)), 0))
