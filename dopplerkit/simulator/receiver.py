"""From light to counts: the Doppler shift, the receiver's noise and gain, and the digitizer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dopplerkit.arrays import Floats
from dopplerkit.errors import ProfileError
from dopplerkit.profile.schema import Profile
from dopplerkit.simulator.clutter import BLADE_POWER
from dopplerkit.simulator.scene import Scene

HEADROOM = 8  # standard deviations from zero to the digitizer's limit
CLUTTER_HEADROOM = 3 * BLADE_POWER
TONES = np.array([0.2, 0.425])  # interference, in cycles a sample
TONE_POWER = 0.2
SPURS = np.array([0.13, 0.37])  # weak tones, in cycles a sample
SPUR_HEIGHT = 2.0  # over the floor, roughly
OFFSET = 0.5  # of the ADC, as a share of the noise's rms
ROUNDING_NOISE = 1 / 12  # counts²


class Receiver:
    """Powers are ratios to that of the shot noise, and frequencies are in cycles a sample."""

    def __init__(self, profile: Profile, scene: Scene) -> None:
        self._profile, self._scene = profile, scene
        self.is_coloured = bool(
            scene.coloured_background or {*scene.receiver} - {"spurs", "offset"}
        )
        self.offset = OFFSET * ("offset" in scene.receiver)
        self.snr = 10 ** (scene.snr / 10)
        tones = dict.fromkeys(TONES, TONE_POWER) if "interference" in scene.clutter else {}
        if "spurs" in scene.receiver:
            tones |= dict.fromkeys(SPURS, 3 * SPUR_HEIGHT / profile.window_length)
        self.tones, self.tone_powers = np.array([*tones]), np.array([*tones.values()])

        digitizer = profile.digitizer
        self._dtype, self.is_complex = digitizer.sample
        self._is_whole = self._dtype.kind != "f"
        info: Any = np.iinfo(self._dtype) if self._is_whole else np.finfo(self._dtype)
        low, high = digitizer.clip_range
        self._limits = max(low, float(info.min)), min(high, float(info.max))
        is_offset = self._dtype.kind == "u" and not digitizer.zero_level
        self._zero = (low + high + 1) // 2 if is_offset else digitizer.zero_level
        if not self._limits[0] < self._zero < self._limits[1]:
            raise ProfileError(
                f"digitizer.zero_level ({self._zero:g}) leaves no room for a signal within "
                f"digitizer.sample_type and digitizer.clip_levels"
            )

        self.noise_level = scene.noise_level or 1.0
        if not scene.noise_level and (self._is_whole or digitizer.clip_levels):
            full_scale = min(self._limits[1] - self._zero, self._zero - self._limits[0])
            has_echoes = set(scene.clutter) - {"interference"}
            strongest = 1 + self.snr * (CLUTTER_HEADROOM if has_echoes else 1)
            self.noise_level = full_scale / (HEADROOM * np.sqrt(strongest))

    @property
    def rounding(self) -> float:
        """The power of the noise that rounding to whole counts adds."""
        parts = self._profile.digitizer.sample.components
        return self._is_whole * parts * ROUNDING_NOISE / self.noise_level**2

    def frequency(self, velocity: Floats) -> Floats:
        """Of a radial velocity: f = f_IF − 2 v / λ."""
        digitizer = self._profile.digitizer
        shift = 2 * velocity / (self._profile.laser.wavelength_nm * 1e-9)
        hertz = digitizer.intermediate_frequency_hz + (shift if digitizer.inverted else -shift)
        return hertz / digitizer.sample_rate_hz

    def gain(self, frequency: ArrayLike) -> Floats:
        """Of power, for signal and noise alike."""
        x, digitizer = 2 * np.abs(frequency), self._profile.digitizer
        centre = 2 * abs(digitizer.intermediate_frequency_hz) / digitizer.sample_rate_hz
        colours = {
            "tilt": 10 ** (-0.2 * x),
            "band-pass": 0.03 + 1 / (1 + ((x - centre) / (0.3 if centre else 0.6)) ** 6),
            "ripple": 10 ** (0.03 * np.sin(9 * np.pi * x)),
            "laser-noise": 1 + 8 / (1 + (x / 0.03) ** 2),
        }
        gain = np.ones_like(x)
        if self._scene.coloured_background:  # a rise at low frequency, ripple, and roll-off
            gain = (1 + 1.5 / (1 + (x / 0.1) ** 2) + 0.15 * np.cos(7 * np.pi * x)) / (1 + x**4)
        return np.prod([gain, *(colours[n] for n in colours if n in self._scene.receiver)], axis=0)

    def digitize(self, voltage: NDArray[Any]) -> NDArray[Any]:
        """Samples in the digitizer's type, I and Q interleaved. ``voltage`` is used up."""
        counts = voltage.view(voltage.real.dtype)
        if self._dtype.itemsize > 2:  # float32 can't hold their limits
            counts = counts.astype(np.float64)
        counts *= float(self.noise_level)
        counts += self._zero + self.offset * float(self.noise_level)
        if self._is_whole:
            np.rint(counts, out=counts)
        return counts.clip(*self._limits, out=counts).astype(self._dtype)
