import numpy as np
import pytest

import dopplerkit as dk
from dopplerkit.engine.background.shape import background_shape
from tests.engine import made

CW = made.profile()
PULSED = made.profile("ci16_le", gates=(0, 32, 32, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dk.Engine(CW, "cpuu"), "did you mean 'cpu'"),
        (lambda: dk.Engine(CW, threads=0), "threads must be"),
        (lambda: dk.Engine(CW, start_time="noon"), "not a time"),
        (lambda: dk.Engine(CW).spectra(np.zeros(100, np.int16)), "fewer than the 2,560"),
        (lambda: dk.Engine(CW).spectra(np.zeros(2560, complex)), "sample_type"),
        (lambda: dk.Engine(CW).spectra(np.zeros((2560, 2), np.int16)), "one channel"),
        (lambda: dk.Engine(CW).push(np.full(10, 0.5)), "can't hold"),
        (lambda: dk.Engine(CW).push("capture.bin"), "sample_type"),
        (lambda: dk.Engine(CW).moments(np.ones((3, 31))), "32 bins"),
        (lambda: dk.Engine(PULSED).moments(np.ones((3, 64))), "2 gates"),
        (lambda: dk.Engine(CW).gap(-1), "0 or more"),
        (lambda: dk.Engine(made.profile(moments={"ignore_hz": [[0, 1e9]]})), "ignore_hz"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(dk.DopplerkitError, match=message):
        call()


@pytest.mark.parametrize("units", ["linear", "dB"])
def test_masked_and_complex_spectra_give_no_number(units):
    engine = dk.Engine(made.profile(spectrum={"units": units}), "reference")
    spectra = np.ma.array(made.lines([16, 16], 1, 20, bins=32))
    spectra[0, 16] = np.ma.masked
    assert engine.moments(spectra).quality.tolist() == [dk.Quality.DAMAGED, 0]
    with pytest.raises(dk.InputError, match="real numbers"):
        engine.moments(spectra.data + 0j)


def test_a_backgrounds_masked_bins_are_blank():
    """netCDF4 gives such arrays, with a huge fill value under the mask."""
    profile, background = made.profile(), np.ma.masked_greater([1.0] * 29 + [9e36] * 3, 1e30)
    assert background_shape(background, profile).tolist() == [[1] * 29 + [0] * 3]


def test_a_capture_cut_short_keeps_its_whole_rays():
    samples, engine = made.capture(CW, rays=3), dk.Engine(CW)
    with pytest.warns(dk.DopplerkitWarning, match="no whole ray"):
        np.testing.assert_array_equal(engine.spectra(samples[:-1]), engine.spectra(samples)[:2])


def test_complex_rows_and_strided_views_equal_flat_samples(backend):
    samples, engine = made.capture(PULSED), dk.Engine(PULSED, backend)
    pulses = samples.astype(float).view(complex).reshape(-1, PULSED.record_length)
    for other in (pulses, np.asfortranarray(pulses), np.repeat(samples, 2)[::2]):
        np.testing.assert_array_equal(engine.spectra(other), engine.spectra(samples))


def test_floats_are_not_rounded_to_the_profiles_integers(backend):
    samples = made.capture(CW) / 100
    spectra = dk.Engine(CW, backend).spectra(samples)
    np.testing.assert_allclose(spectra, made.welch(samples, CW), rtol=1e-4)


def test_nothing_in_gives_nothing_out(backend):
    engine = dk.Engine(PULSED, backend)
    assert engine.spectra(b"").shape == (0, 2, 64)
    assert engine.moments(np.empty((0, 2, 64))).centroid.shape == (0, 2)
    assert len(engine.push(b"")) == 0
