"""Stated uncertainties, carried through a fit by Monte Carlo (Borraccino 2017)."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from dopplerkit.arrays import Floats, Indices
from dopplerkit.errors import InputError, check_choice
from dopplerkit.profile.frames import turn
from dopplerkit.reconstruct.calibration import Calibration
from dopplerkit.reconstruct.fitting import Problem
from dopplerkit.reconstruct.normal_equations import invert
from dopplerkit.reconstruct.runs import Columns

SOURCES = ("velocity", "gain", "yaw", "tilt", "roll", "opening", "range")
SUFFIXES = ("_uncertainty", "_low", "_high")
ANGLES = ("wind_direction", "yaw_misalignment")
DEFAULT_TRIALS = 2000
MAX_TRIALS = 100_000
BATCH_VALUES = 2**18
MAX_STEPS = 8

Stated = Mapping[str, float] | Iterable[str]


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """Standard uncertainties, and how far the beams share each error, by source."""

    uncertainty: Mapping[str, float] = field(default_factory=dict)
    correlation: Mapping[str, float] = field(default_factory=dict)
    calibration: Calibration | None = None
    trials: int = DEFAULT_TRIALS
    seed: int = 0

    @classmethod
    def of(
        cls,
        uncertainty: Stated | None,
        correlation: Stated | None,
        calibration: Calibration | None,
        trials: int,
        seed: int,
    ) -> Self | None:
        """None if nothing is uncertain. A mapping may also be ``["source=value"]``."""
        sizes = _stated("--uncertainty", uncertainty, math.inf)
        shares = _stated("--correlation", correlation, 1)
        if alone := shares.keys() - sizes.keys():
            raise InputError(
                f"--correlation names {alone.pop()}, but --uncertainty does not give its size"
            )
        if not 100 <= trials <= MAX_TRIALS:
            raise InputError(f"--trials must be from 100 to {MAX_TRIALS:,}, not {trials}")
        if seed < 0:
            raise InputError(f"--seed can't be negative, but is {seed}")
        if not sizes and calibration is None:
            return None
        return cls(
            uncertainty=sizes, correlation=shares, calibration=calibration, trials=trials, seed=seed
        )

    def draw(self, case: "Case") -> Floats:
        """Values (trial, unknown) that the truth may have, given one fit."""
        problem, random = case.problem, np.random.default_rng([self.seed, *case.seed])
        scale = problem.setting("scale")
        exact = problem.model.radial(problem.beam, problem.position, case.values)
        problem = replace(problem, velocity=exact)
        inverse = invert(problem.jacobian(case.values, 0 * exact) * case.free, problem.weight)
        batch = max(1, BATCH_VALUES // exact.size)
        fitted, misfits = [], []
        for done in range(0, self.trials, batch):
            # What a lidar with these errors would read of the fitted wind is fitted again.
            trial = replace(
                problem, velocity=self._read(case, min(batch, self.trials - done), random)
            )
            values = case.values
            for _ in range(MAX_STEPS):
                step = inverse.solve(residual := trial.residual(values))
                values = values + step * scale
                if np.abs(step).max() < 1e-4:
                    break
            fitted.append(values)
            misfits.append(np.average(residual**2, -1, problem.weight[0]))
        noise = _noise(case, inverse.covariance[0], np.concatenate(misfits), random)
        return 2 * case.values - np.concatenate(fitted) + noise * scale

    def _read(self, case: "Case", trials: int, random: np.random.Generator) -> Floats:
        problem = case.problem
        beams = np.unique(case.direction, return_inverse=True)[1]

        def error(source: str) -> Floats:
            if not (size := self.uncertainty.get(source)):
                return np.zeros((1, 1))
            shared = self.correlation.get(source, 0)
            draws = random.standard_normal((trials, beams.max() + 2))
            return size * (
                math.sqrt(shared) * draws[:, -1:] + math.sqrt(1 - shared) * draws[:, beams]
            )

        beam = _opened(problem.beam, error("opening"), case.frame)
        beam = turn(beam, error("roll"), error("tilt"), error("yaw"), case.frame)
        distance = np.linalg.norm(problem.position - case.origin, axis=-1) + error("range")
        true = problem.model.radial(beam, case.origin + beam * distance[..., None], case.values)
        read = true * (1 + error("gain")) + error("velocity")
        if self.calibration:  # the reference's error is the same for all beams
            size = self.calibration.uncertainty(case.beam_number, true)
            read = read + np.copysign(size, true) * random.standard_normal((trials, 1))
        return np.broadcast_to(read, (trials, len(beams)))


@dataclass(frozen=True, kw_only=True)
class Case:
    """One fit, with only the cells that took part."""

    problem: Problem
    values: Floats  # (1, unknown)
    free: Floats  # (unknown,): 0 for those that were held
    variance: float  # of the mean of the data, from their scatter
    freedom: float
    direction: Indices  # (cell,): cells of one beam share its errors
    beam_number: Floats
    origin: Floats
    frame: str
    seed: tuple[int, ...]  # gives each fit its own draws, whatever else is in the run


def seed_of(time: np.datetime64, height: float = 0) -> tuple[int, ...]:
    return int(time.astype(np.int64)) % 2**64, round(height * 1000) % 2**64


def spread(
    draws: Floats, values: Floats, quantities: Callable[[Floats], Columns]
) -> dict[str, float]:
    """Each quantity's standard uncertainty and 95% interval."""
    best, drawn = quantities(values), quantities(draws)
    offsets = np.array([drawn[name] - best[name] for name in best])
    is_angle = [name in ANGLES for name in best]
    offsets[is_angle] = (offsets[is_angle] + 180) % 360 - 180
    low, below, above, high = np.quantile(offsets, (0.025, 0.1587, 0.8413, 0.975), axis=1)
    middle = np.concatenate(list(best.values()))
    ends = zip(SUFFIXES, ((above - below) / 2, middle + low, middle + high), strict=True)
    return {name + suffix: end[place] for suffix, end in ends for place, name in enumerate(best)}


def empty_spreads(quantities: Columns) -> Columns:
    """Columns of NaN for the spreads of these quantities."""
    return {n + end: np.full(a.shape, np.nan) for n, a in quantities.items() for end in SUFFIXES}


def _noise(case: Case, covariance: Floats, misfits: Floats, random: np.random.Generator) -> Floats:
    """The error that noise adds to each trial. Student's t, since the scatter is itself estimated.

    ``misfits`` are the mean squares that each trial's stated errors leave about the fit. That part
    of the observed scatter must not count twice, and it can't be more than the whole.
    """
    if not case.freedom > 0:
        return np.zeros(1)
    trials, unexplained = len(misfits), case.variance - misfits / case.freedom
    if not len(possible := unexplained[unexplained > 0]):
        return np.zeros(1)
    power, axes = np.linalg.eigh(covariance)
    normal = random.standard_normal((trials, len(power))) * np.sqrt(np.maximum(power, 0)) @ axes.T
    variance = (
        random.choice(possible, trials) * case.freedom / random.chisquare(case.freedom, trials)
    )
    return normal * np.sqrt(variance)[:, None]


def _opened(beam: Floats, degrees: Floats, frame: str) -> Floats:
    """Beams turned away from the scanner's axis."""
    axis = np.array([0.0, 0, 1] if frame == "earth" else [-1.0, 0, 0])
    away = beam * (beam @ axis)[..., None] - axis
    length = np.linalg.norm(away, axis=-1, keepdims=True)
    angle = np.deg2rad(degrees)[..., None] * (length > 0.02)  # a centre beam has no opening
    return beam * np.cos(angle) + away / np.maximum(length, 0.02) * np.sin(angle)


def _stated(flag: str, given: Stated | None, most: float) -> dict[str, float]:
    given = [given] if isinstance(given, str) else given or {}
    pairs = given.items() if isinstance(given, Mapping) else [t.partition("=")[::2] for t in given]
    stated = {}
    for source, text in pairs:
        check_choice(f"source in {flag}", source := source.strip(), SOURCES)
        try:
            stated[source] = float(text)
        except (TypeError, ValueError):
            raise InputError(f"{flag} needs a number, as in {source}=0.1, not '{text}'") from None
        if not (0 <= stated[source] <= most and math.isfinite(stated[source])):
            limits = "from 0 to 1" if most == 1 else "of 0 or more"
            raise InputError(f"{flag} {source} must be a number {limits}, not {text}")
    return stated
