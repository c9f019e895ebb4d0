"""Hard targets on range gates: a body at rest is as narrow as the pulse, and as short in range.

One spectrum can't tell it from a slow cloud, so this looks along the ray after the backend has run.
A cloud is deeper than the pulse, and is kept. The test is of shape alone, so it finds a target or
the outgoing pulse's reflection at any strength, unless it blends with a stronger wind.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dopplerkit.arrays import Mask, Singles
from dopplerkit.engine.backends.protocol import ESTIMATES, Array, Results
from dopplerkit.engine.cleaning.settings import Cleaning
from dopplerkit.engine.devices import on_device_of, on_host
from dopplerkit.profile.probe import pulse_radius, sample_length
from dopplerkit.profile.schema import Profile
from dopplerkit.quality import Quality

PULSE_RADII = 2.2  # beyond a gate's end, where an echo has fallen below 1%
FALL = 0.1  # of the power at rest, from a target's gate to those beyond its reach
LEAST_RISE = 2.0  # of all the signal, over that of those gates: shear alone gives none
MOST_WIDENING = 1.3
LINE_WIDTHS = 2.5  # a line whose centroid is so near to rest has the target's echo in it
NOISE, CENTROID, WIDTH = (ESTIMATES.index(name) for name in ("noise", "centroid", "width"))
LOST = int(Quality.HARD_TARGET | Quality.NO_SIGNAL)


def reach_in_gates(profile: Profile) -> int:
    """From the gate that a body lies in to the first that holds none of its echo."""
    assert profile.gates
    pulse = PULSE_RADII * pulse_radius(profile) / sample_length(profile)
    samples = profile.gates.length / 2 + pulse
    return int(np.ceil(samples / profile.gates.step + 0.5))


class Targets:
    def __init__(self, profile: Profile, cleaning: Cleaning) -> None:
        metres, self._reach = sample_length(profile), reach_in_gates(profile)
        # In bins: the pulse's deviation in frequency, and the width of the window's main lobe.
        size, pulse = profile.spectrum.fft_size, pulse_radius(profile) / metres / np.sqrt(2)
        lobe = (0.38 if profile.spectrum.window == "boxcar" else 0.7) / profile.window_length
        width = MOST_WIDENING * size * np.hypot(1 / (4 * np.pi * pulse), lobe)
        # The bin at rest and one on each flank, where a target keeps this share of its height.
        flank = int(np.ceil(1.5 * width))
        bins = np.rint(cleaning.zero).astype(int) + flank * np.arange(-1, 2)
        self._bins = bins.clip(0, profile.bins - 1)
        self._share = np.exp(-0.5 * (flank / width) ** 2)
        self._scatter = cleaning.search.scatter

    def without(self, results: Results, spectra: Array, gain: Singles) -> Results:
        """The results, less every line that a hard target's echo is part of."""
        estimates = on_host(results.estimates)
        at_rest = np.abs(estimates[CENTROID]) < LINE_WIDTHS * estimates[WIDTH]
        rays = np.flatnonzero(at_rest.any(axis=1))
        if not len(rays):
            return results
        lost = np.zeros_like(at_rest)
        lost[rays] = at_rest[rays] & self._holds_echo(
            on_host(spectra)[rays] * gain, estimates[NOISE, rays]
        )
        if not lost.any():
            return results
        quality, lines = on_host(results.quality), on_host(results.spectra)
        quality[lost] |= LOST
        estimates[lost & (np.arange(len(estimates)) != NOISE)[:, None, None]] = np.nan
        if lines is not None:
            lines[lost] = 0
        return Results(*(on_device_of(own, results.quality) for own in (estimates, quality, lines)))

    @np.errstate(invalid="ignore")  # damaged gates show no target
    def _holds_echo(self, power: Singles, noise: Singles) -> Mask:
        """The (ray, gate) spectra that hold a noticeable part of a target's echo."""
        # The floor, be it uneven. A low quantile passes over damaged and dark gates.
        excess = power - np.sort(power, axis=1)[:, None, power.shape[1] // 8]
        left, rest, right = np.moveaxis(excess[..., self._bins], -1, 0)
        signal, margin = excess.sum(axis=-1), 6 * self._scatter * noise
        is_target = (
            (rest > 2 * margin)
            & (np.maximum(left, right) < 2 * self._share * rest + margin)
            & (self._beyond(rest) < FALL * rest + margin)
            & (LEAST_RISE * self._beyond(signal) < signal)
        )
        # The gates beside a target have lost only if it doubles what the air gives them at rest.
        air = np.where(is_target, self._beyond(rest), np.inf)
        air = np.pad(air, [(0, 0), (self._reach - 1,) * 2], constant_values=np.inf)
        return rest > 2 * sliding_window_view(air, 2 * self._reach - 1, axis=1).min(axis=-1)

    def _beyond(self, values: Singles) -> Singles:
        """The higher of the two gates just out of each gate's reach."""
        padded = np.pad(values, [(0, 0), (self._reach,) * 2])
        return np.fmax(padded[:, : -2 * self._reach], padded[:, 2 * self._reach :])
