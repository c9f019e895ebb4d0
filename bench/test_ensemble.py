"""Ten minutes of SpinnerLidar spectra, cleaned against a given background and ensembled."""

import tracemalloc

import numpy as np
import pytest
from scipy.sparse import csr_array

import dopplerkit as dk
from tests.ensembles import made

RAYS, CELLS, BATCH = 120_000, 400, 1024
BACKGROUND = (1 + made.tones()) * made.COLOUR
SLOW_BINS, THRESHOLD = 26, 1.17
BINS = np.arange(256, dtype=np.int16)
POWERS = np.float32(BINS[:, None]) ** np.float32([0, 1, 2])


@pytest.fixture(scope="module")
def rays():
    """As in the real recording, a third of them hold a blade."""
    spectra, *_ = made.scene(RAYS // 10, peak=15, blades=0.22, dirty=True, averages=976)
    index = np.arange(RAYS)
    return np.tile(spectra, (10, 1)), (index * 5).astype("M8[ms]"), index % CELLS


def within(first, last):
    return (first[:, None] <= BINS) & (last[:, None] >= BINS)


def floor_outside(span, power, rough):
    quiet = ~span & (power > 0) & (power < np.float32(THRESHOLD) * rough[:, None])
    return np.einsum("ij,ij->i", power, quiet) / quiet.sum(axis=1, dtype=np.float32)


@np.errstate(invalid="ignore")
def search(power):
    """The strongest line: whether it is one, its top, its span and what stands above the floor."""
    smoothed = power / 2
    smoothed[:, 1:-1] += (power[:, :-2] + power[:, 2:]) / 4
    top = smoothed.argmax(axis=1).astype(np.int16)
    rough = np.sort(power[:, 32:].reshape(-1, 7, 32).mean(axis=2))[:, 2]
    low, before = power <= np.float32(1.03) * rough[:, None], top[:, None] > BINS
    left = top - 255 + (low & before)[:, ::-1].argmax(axis=1).astype(np.int16)
    right = (low & ~before).argmax(axis=1).astype(np.int16) - top
    first, last = top - left - left // 2 - 2, top + right + right // 2 + 2
    floor = floor_outside(span := within(first, last), power, rough)

    area, moment, square = (((power - floor[:, None]) * span) @ POWERS).T
    centroid = moment / area
    reach = 4 * np.sqrt(np.maximum(square / area - centroid**2, 0))
    first = np.fmin(first, np.floor(centroid - reach)).astype(np.int16)
    last = np.fmax(last, np.ceil(centroid + reach)).astype(np.int16)
    floor = floor_outside(span := within(first, last), power, floor)
    found = smoothed[np.arange(len(top)), top] > THRESHOLD * floor
    return found, top, span, (power - floor[:, None]) * (span & (power > 0))


def in_numpy(spectra, cell):
    """Our recipe in float32 batches that fit the cache, less its skirts, shelves and errors."""
    gain = np.where(BINS > 3, 1 / BACKGROUND, 0).astype(np.float32)
    sums, counts = np.zeros((CELLS, 256)), np.zeros(CELLS)
    for first in range(0, len(spectra), BATCH):
        power = spectra[first : first + BATCH] * gain
        for tone in made.TONE_BINS:
            ends = power[:, [tone - 2, tone + 2]]
            power[:, tone - 1 : tone + 2] = ends @ np.float32([[3, 2, 1], [1, 2, 3]]) / 4
        wind, top, span, lines = search(power)
        blade = top <= SLOW_BINS
        wind[blade], _, _, lines[blade] = search(power[blade] * ~span[blade])
        cells, lines = cell[first : first + BATCH][wind], lines[wind]
        weights = (1 / lines.sum(axis=1), (cells, np.arange(len(cells))))
        sums += csr_array(weights, (CELLS, len(cells))) @ lines
        counts += np.bincount(cells, minlength=CELLS)
    mean = sums @ made.SPEED / counts
    return sums @ made.SPEED**2 / counts - mean**2 - made.HANN


@pytest.mark.parametrize("threads", [1, None])
def test_speed(rays, threads, race, figure):
    spectra, time, cell = rays
    flattened = spectra / BACKGROUND.astype(np.float32)  # the plain search is quickest on these
    engine = dk.Engine("spinnerlidar", "cpu", threads)
    gatherer = dk.Accumulator("spinnerlidar", background=BACKGROUND, backend="cpu", threads=threads)

    def ours():
        gatherer.add_spectra(spectra, time, cell)
        return gatherer.pop(min_count=1)[0].variance_unfiltered

    assert np.nanmedian(ours()) == pytest.approx(np.nanmedian(in_numpy(spectra, cell)), rel=0.01)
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
