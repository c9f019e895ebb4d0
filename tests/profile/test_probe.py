import numpy as np
import pytest
from scipy.signal import get_window
from scipy.special import erf

from dopplerkit import load_profile
from dopplerkit.profile.probe import gate_fwhm, gate_reach, gate_weight, rayleigh_length

# One sample a metre, and a pulse of 24.73 m.
RECTANGULAR = {"spectrum.window": "boxcar", "gates.length": 38}
PULSE_RADIUS = 165e-9 * 299_792_458 / 2 / (2 * np.sqrt(np.log(2)))


def test_the_rayleigh_length_is_that_of_fu():
    lengths = rayleigh_length(load_profile("spinnerlidar"), [62, 124])
    assert lengths == pytest.approx([2.44, 4 * 2.44], rel=2e-3)


def test_a_rectangular_gate_is_a_difference_of_error_functions():
    s = np.linspace(-80, 80, 161)
    expected = (erf((s + 19) / PULSE_RADIUS) - erf((s - 19) / PULSE_RADIUS)) / (2 * 38)
    weight = gate_weight(load_profile("avent-5-beam", RECTANGULAR), s)
    np.testing.assert_allclose(weight, expected, atol=1e-12)


def test_a_windowed_gate_is_the_pulse_under_the_squared_window():
    profile = load_profile("avent-5-beam")
    s, step = np.linspace(-gate_reach(profile), gate_reach(profile), 301, retstep=True)
    pulses = np.exp(-(((s[:, None] - np.arange(-37.5, 38)) / PULSE_RADIUS) ** 2))
    expected = pulses @ get_window("hann", 76) ** 2
    np.testing.assert_allclose(gate_weight(profile, s), expected / expected.sum() / step, atol=1e-5)


@pytest.mark.parametrize(("change", "fwhm"), [("pulse.fwhm_ns=1", 38), ("gates.length=2", 24.73)])
def test_the_probe_is_as_long_as_the_longer_of_gate_and_pulse(change, fwhm):
    profile = load_profile(load_profile("avent-5-beam", RECTANGULAR), change)
    assert gate_fwhm(profile) == pytest.approx(fwhm, abs=0.1)
