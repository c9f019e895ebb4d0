import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

import dopplerkit as dk
from tests.ensembles import made
from tests.ensembles.made import line, noisy

START = np.datetime64("2024-05-17T12:00", "ns")
NUMBERS = ("count", "velocity", "variance_filtered", "variance_unfiltered", "spectrum")
ERRORS = ("velocity_error", "variance_unfiltered_error")


def times(rays, seconds=0.1):
    return START + (np.arange(rays) * seconds * 1e9).astype("m8[ns]")


def gathered(spectra, profile=None, cell=0, **options):
    accumulator = dk.Accumulator(profile or made.profile(), **options)
    accumulator.add_spectra(spectra, times(len(spectra), 0.01), cell)
    (ensemble,) = accumulator.pop()
    return ensemble


def test_the_moments_of_each_cell_are_the_true_ones(backend):
    centre = np.random.default_rng(0).normal([8, 12], [0.5, 1], (40, 2))
    strength = np.geomspace(20, 2000, 80)  # each spectrum counts alike, however strong
    spectra = noisy(1 + line(centre.ravel(), 0.4, strength))
    ensemble = gathered(spectra, cell=np.tile([7, 10**9], 40), backend=backend)
    assert ensemble.time == START
    assert ensemble.cell.tolist() == [7, 10**9]
    assert ensemble.count.tolist() == [40, 40]
    np.testing.assert_allclose(ensemble.velocity, -centre.mean(axis=0), atol=0.003)
    np.testing.assert_allclose(ensemble.variance_filtered, centre.var(axis=0), rtol=0.01)
    np.testing.assert_allclose(ensemble.variance_unfiltered, centre.var(axis=0) + 0.16, rtol=0.01)
    truth = line(centre, 0.4, 1 / np.sqrt(2 * np.pi * (0.16 + made.HANN))).mean(axis=0)
    np.testing.assert_allclose(ensemble.spectrum, truth, atol=0.01)


def test_wind_that_wraps_round_the_band_is_whole(backend):
    profile = made.profile(digitizer__sample_type="ci16_le", spectrum__fft_size=256)
    band = 512 * made.STEP
    centre = np.random.default_rng(0).normal(band / 2 - 0.5, 1, 40)
    power = 1 + sum(line(centre - shift, 0.8, 50, profile.velocity) for shift in (0, band))
    ensemble = gathered(noisy(power), profile, backend=backend)
    assert ensemble.velocity[0] == pytest.approx(centre.mean(), abs=0.01)
    assert ensemble.variance_filtered[0] == pytest.approx(centre.var(), rel=0.01)
    in_probe = 0.64 + made.HANN - 4 * made.HANN  # these bins are twice as wide
    assert ensemble.variance_unfiltered[0] == pytest.approx(centre.var() + in_probe, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_parts_merge_in_any_order_and_across_processes(seed):
    random = np.random.default_rng(seed)
    spectra, time = made.scene(900, mean=5, blades=0.1)[0], times(900, 1.3)
    cell = np.arange(900) % 2
    whole, merged = (dk.Accumulator(made.profile()) for _ in range(2))
    whole.add_spectra(spectra, time, cell)
    for rays in random.permutation(np.array(np.split(np.arange(900), [1, 40, 333, 700]), object)):
        part = dk.Accumulator(made.profile())
        for batch in np.array_split(rays[:: random.choice([1, -1])], 3):
            part.add_spectra(spectra[batch], time[batch], cell[batch])
        merged.merge(pickle.loads(pickle.dumps(part)))
    periods = list(zip(whole.pop(), merged.pop(), strict=True))
    assert len(periods) == 2
    for one, other in periods:
        for name in (*NUMBERS, *ERRORS):
            np.testing.assert_allclose(getattr(other, name), getattr(one, name), 1e-8, 1e-12)


def test_only_like_accumulators_merge():
    accumulator = dk.Accumulator(made.profile())
    for other in (
        accumulator,
        dk.Accumulator("spinnerlidar"),
        dk.Accumulator(made.profile(), "1h"),
    ):
        with pytest.raises(dk.InputError, match="merges"):
            accumulator.merge(other)


@pytest.mark.parametrize("keep_spectra", [True, False])
def test_live_from_push(keep_spectra):
    profile = made.profile(spectrum__averages=16, spectrum__ray_rate_hz=10)
    random = np.random.default_rng(0)
    speed = random.normal(10, 1, 120)
    phase = np.cumsum(np.repeat(speed, 512 * 16)) * 2 * np.pi / (512 * made.STEP)
    samples = (300 * np.sin(phase) + random.normal(0, 100, len(phase))).astype(np.int16)
    engine = dk.Engine(profile, start_time=START, keep_spectra=keep_spectra)
    accumulator, ended = dk.Accumulator(profile, "5s"), []
    for chunk in np.array_split(samples, 171):
        accumulator.add(rays := engine.push(chunk), beam=(0, 0, 2))
        if len(rays):
            ended += accumulator.pop(before=rays.time[-1])
    assert [period.count[0] for period in ended] == [50, 50]
    assert ended[1].time == START + np.timedelta64(5, "s")
    assert ended[1].beam.tolist() == [[0, 0, 1]]
    # Pure tones: all of their width is the window's.
    assert ended[1].variance_unfiltered[0] == pytest.approx(speed[50:100].var(), abs=0.001)
    (rest,) = accumulator.pop()
    assert rest.count[0] == 20
    assert np.isnan(rest.velocity[0])
    assert not accumulator.pop()


@pytest.mark.parametrize("memory", [0, 0.9, 0.98])
def test_standard_errors_match_the_scatter_of_correlated_periods(memory):
    cells, rays = 200, 1200
    shocks = np.random.default_rng(1).normal(0, np.sqrt(1 - memory**2), (rays + 300, cells))
    velocity = 10 + lfilter([1], [1, -memory], shocks, axis=0)[300:].ravel()
    same = np.ones_like(velocity)
    moments = dk.Moments(
        *[velocity] * 3,
        *(0.3 * same, same, same, velocity, np.zeros(len(same), np.uint16)),
        index=np.arange(len(same)),
        time=np.repeat(times(rays, 0.5), cells),
    )
    accumulator = dk.Accumulator(made.profile())
    accumulator.add(moments, np.arange(len(same)) % cells)
    (ensemble,) = accumulator.pop()
    for name in ("velocity", "variance_unfiltered"):
        stated = np.sqrt(np.mean(getattr(ensemble, f"{name}_error") ** 2))
        assert stated == pytest.approx(getattr(ensemble, name).std(), rel=0.2)


@pytest.mark.parametrize(
    ("wind", "blades"),
    [
        ({"mean": 2.5, "sigma": 0.4, "peak": 200}, 0),  # as strong and slow as blades, but always
        ({"mean": 4.5, "sigma": 0.8, "peak": 200}, 0),
        ({"mean": 4.5, "sigma": 0.6, "peak": 5}, 0.2),
        ({"mean": 9, "peak": 200}, 0.3),  # the blades are no stronger, but far off
    ],
    ids=str,
)
def test_the_period_tells_light_wind_from_blades(wind, blades):
    spectra, mean, variance = made.scene(1500, width=0.3, blades=blades, **wind)
    ensemble = gathered(spectra)
    assert ensemble.count_clutter[0] == pytest.approx(1500 * blades, rel=0.15)
    assert ensemble.velocity[0] == pytest.approx(-mean, abs=0.02)
    assert ensemble.variance_unfiltered[0] == pytest.approx(variance, rel=0.03)


def test_a_cell_that_is_always_blocked_has_no_wind():
    spectra = np.concatenate([made.scene(100)[0], made.scene(100, blades=0.95, seed=1)[0]])
    ensemble = gathered(spectra, cell=np.arange(200) // 100)
    assert np.isfinite(ensemble.velocity).tolist() == [True, False]


def test_noise_alone_makes_no_ensemble():
    spectra = noisy(np.ones((20000, 256), np.float32))
    assert gathered(spectra, clean=False).count[0] == 0
    white = made.profile(spectrum__window="boxcar")  # as these bins are independent
    accumulator = dk.Accumulator(white)
    accumulator.add(plain := dk.Engine(white).moments(spectra))
    assert np.isfinite(plain.velocity).sum() > 5
    assert accumulator.pop()[0].count[0] <= 1


@pytest.mark.parametrize(
    "wrong", [{"cell": 0.5}, {"cell": -1}, {"cell": [1, 2]}, {"time": "NaT"}, {"beam": (1, 0)}]
)
def test_rays_that_cannot_be_placed(wrong):
    with pytest.raises(dk.InputError):
        dk.Accumulator(made.profile()).add_spectra(np.ones((3, 256)), **{"time": START} | wrong)
