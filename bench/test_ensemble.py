"""Ten minutes of SpinnerLidar spectra, cleaned against a given background and ensembled."""

import tracemalloc

import numpy as np
import pytest
from scipy.sparse import csr_array

import dopplerkit as dk
from bench.numpy_cleaning import wind_lines
from dopplerkit.engine.cleaning.settings import Cleaning
from tests.ensembles import made

RAYS, CELLS, BATCH = 120_000, 400, 2048
BACKGROUND = (1 + made.tones()) * made.COLOUR


@pytest.fixture(scope="module")
def rays():
    """As in the real recording, a third of them hold a blade."""
    spectra, *_ = made.scene(RAYS // 10, peak=15, blades=0.22, dirty=True, averages=976)
    index = np.arange(RAYS)
    return np.tile(spectra, (10, 1)), (index * 5).astype("M8[ms]"), index % CELLS


@np.errstate(invalid="ignore", divide="ignore")
def in_numpy(spectra, cell):
    """Each cell's unfiltered variance, with no filtered one and no standard errors."""
    profile = dk.load_profile("spinnerlidar")
    cleaning, sums = Cleaning.of(profile).over(BACKGROUND, profile), np.zeros((CELLS, 256))
    for first in range(0, len(spectra), BATCH):
        rays, lines = zip(*wind_lines(spectra[first : first + BATCH], cleaning), strict=True)
        cells = cell[first + np.concatenate(rays)]
        picks = (np.ones(len(cells), np.float32), (cells, np.arange(len(cells))))
        sums += csr_array(picks, (CELLS, len(cells))) @ np.concatenate(lines)
    sums /= sums.sum(axis=1, keepdims=True)
    return sums @ made.SPEED**2 - (sums @ made.SPEED) ** 2 - made.HANN


@pytest.mark.parametrize("threads", [1, None])
def test_speed(rays, threads, race, figure):
    spectra, time, cell = rays
    flattened = spectra / BACKGROUND.astype(np.float32)  # the plain search is quickest on these
    engine = dk.Engine("spinnerlidar", "cpu", threads)
    accumulator = dk.Accumulator(
        "spinnerlidar", background=BACKGROUND, backend="cpu", threads=threads
    )

    def ours():
        accumulator.add_spectra(spectra, time, cell)
        return accumulator.pop(min_count=1)[0].variance_unfiltered

    np.testing.assert_allclose(ours(), in_numpy(spectra, cell), rtol=1e-3)
    plain, cleaned, numpy = race(
        lambda: engine.moments(flattened), ours, lambda: in_numpy(spectra, cell)
    )
    cores = "1 thread" if threads else "all threads"
    figure(f"ensemble, {cores}: time over plain moments", cleaned / plain, at_most=3)
    figure(f"ensemble, {cores}: speed over NumPy", numpy / cleaned, at_least=10)


def test_memory_with_periods(rays, tmp_path, figure):
    def peak(count):
        tracemalloc.start()
        options = {"profile": "spinnerlidar", "background": BACKGROUND, "min_count": 1}
        dk.ensemble(rays[0][:count], tmp_path / f"{count}.nc", period="10s", **options).close()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(100)  # imports
    figure("ensemble: peak memory, 60 periods over 15", peak(RAYS) / peak(RAYS // 4), at_most=1.5)
