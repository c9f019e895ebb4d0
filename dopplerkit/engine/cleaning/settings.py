"""Everything that cleaning needs to know, worked out once from a profile and a background."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.background.shape import background_shape, tone_reach, tones
from dopplerkit.engine.search import Search
from dopplerkit.profile.schema import Profile

# The constants of the method. backends/reference/cleaning.py shows what each does.
MOST_CLUTTER = 3
SPAN_SIGMAS = 4.0
NARROW_SHARE = 0.1
MOST_BIAS = 0.1
LEAST_POWER = 1e-3

MARGINS = 3
MAIN_LOBE_SHARE = 0.1
SKIRT_SHARE = 0.03
BLADE_M_S = 4.0
REST_M_S = 0.3  # a slower body is a hard target; so slow a line is suspect even without blades
BLADE_DB, TARGET_DB = 17.0, 25.0

Bridges = set[tuple[int, int, int]]  # gate, first bin, and one past the last


class Cleaning(NamedTuple):
    """Places and speeds count bins."""

    search: Search  # whose gain holds the background
    after_cut: Search  # what is left of a skirt must not pass for the wind's tail
    bridges: NDArray[np.int32]  # (gate, n, 2): interference, from a bin up to another; or (0, 0)
    zero: float  # the place of zero velocity
    slow: float  # no blade or hard target is faster; negative if clutter is left alone
    rest: float  # up to this speed a solid body is a hard target, and above it a blade
    solid: float  # the least height of a solid body, over the floor
    sidelobe: float  # bounds the window's sidelobes, as a share of the peak at one bin's distance
    tone_reach: int  # where a pure tone has ended; 0 if wind can be as narrow
    fastest_wins: bool
    keep_solid: bool  # report a lone solid body as a line, for an ensemble to judge

    @classmethod
    def of(cls, profile: Profile, *, strict: bool = False) -> Self:
        """For a flat background. An ensemble needs a ``strict`` threshold; a lone ray does not."""
        settings = profile.cleaning
        search = _strict_search(profile) if strict else Search.of(profile)
        if search.symmetric:  # sidelobes bring noise, and nothing that can't be calibrated
            search, margin = search._replace(leakage=MAIN_LOBE_SHARE), search.tap
        else:  # noise in the margins cancels in an ensemble, and lost tails don't
            margin = max(min(MARGINS * search.sidelobe_margin, profile.bins // 16), 1)
        search = search._replace(margin=margin, sidelobe_margin=margin)
        step = abs(search.velocity_step)
        blades = blade_speed(profile)
        padding = profile.spectrum.fft_size / profile.window_length
        return cls(
            search=search,
            after_cut=search._replace(leakage=max(search.leakage, SKIRT_SHARE)),
            bridges=_runs(np.zeros(search.gain.shape, bool)),
            zero=-search.first_velocity / search.velocity_step,
            slow=max(max(blades, REST_M_S) / step, 1.0),
            rest=max(REST_M_S / step, 1.0),
            solid=solid_height(profile),
            sidelobe=padding**2 * (0.3 if search.leakage else 0.01),
            tone_reach=0 if profile.pulse else tone_reach(profile),
            fastest_wins=settings.wins == "fastest",
            keep_solid=False,
        )

    @property
    def floor_gain(self) -> NDArray[np.float32]:
        """The search's gain, but 0 under interference, which tells nothing of the floor."""
        gain = self.search.gain.copy()
        for gate, run in zip(*np.nonzero(self.bridges[..., 1]), strict=True):
            gain[gate, slice(*self.bridges[gate, run])] = 0
        return gain

    def without_clutter(self, search: Search | None = None) -> Self:
        """The same, perhaps with another search, but nothing is taken for clutter."""
        return self._replace(search=search or self.search, slow=-1.0, tone_reach=0)

    def over(self, background: Any, profile: Profile) -> Self:
        """The same for this background, in place of a flat one."""
        shape = background_shape(background, profile)
        gain = np.divide(self.search.gain, shape, out=np.zeros(shape.shape), where=shape > 0)
        return self._replace(
            search=self.search._replace(gain=gain.astype(np.float32)),
            after_cut=self.after_cut._replace(gain=gain.astype(np.float32)),
            bridges=_runs(tones(np.where(gain > 0, shape, 0), profile)),
        )


def blade_speed(profile: Profile) -> float:
    """A blade that blocks a pulsed lidar's beam leaves no line in its gates."""
    if profile.cleaning.blade_m_s is not None:
        return profile.cleaning.blade_m_s
    return 0.0 if profile.pulse or profile.frame == "earth" else BLADE_M_S


def solid_height(profile: Profile) -> float:
    """Over the floor."""
    if (solid_db := profile.cleaning.solid_db) is None:
        solid_db = BLADE_DB if blade_speed(profile) else TARGET_DB
    return 10 ** (solid_db / 10)


def _strict_search(profile: Profile) -> Search:
    """At the false-alarm rate of ensembles.

    So far out, Student's t would lose plain lines where few bins tell the scatter. So thresholds
    by a measured scatter rise no more than the one by the stated averages does.
    """
    rate = {"false_alarm_rate": profile.cleaning.false_alarm_rate}
    strict = profile.model_copy(update={"moments": profile.moments.model_copy(update=rate)})
    plain, search = Search.of(profile), Search.of(strict)
    rise = np.float32((search.threshold - 1) / (plain.threshold - 1))
    most = 1 + max(rise, np.float32(1)) * (plain.threshold_by_scatter - 1)
    return search._replace(threshold_by_scatter=np.minimum(search.threshold_by_scatter, most))


def _runs(marked: NDArray[np.bool_]) -> NDArray[np.int32]:
    edges = [np.flatnonzero(np.diff(row, prepend=False, append=False)) for row in marked]
    runs = np.zeros((len(marked), max(2, *map(len, edges))), np.int32)
    for row, found in zip(runs, edges, strict=True):
        row[: len(found)] = found
    return runs.reshape(len(marked), -1, 2)
