"""What crosses the bus, how much memory is taken, and what becomes of errors."""

import numpy as np
import pytest

from dopplerkit import Engine
from dopplerkit.benchmark.workloads import WORKLOADS
from dopplerkit.engine.backends.cuda import budget, ring, spectra
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.errors import BackendError
from tests.cuda.made import assert_agrees, assert_same_bits, backends, capture, profile, pushed

PROFILE = profile(256, 70)
SAMPLES = capture(PROFILE, 30)
MIB = 2**20
REAL_BATCH_BYTES, REAL_CUFFT_POINTS = budget.BATCH_BYTES, spectra.CUFFT_POINTS


def test_raw_integers_go_out_and_only_moments_come_back(emulated_gpu):
    Engine(PROFILE, "cuda").push(SAMPLES)
    assert emulated_gpu._copied == {("host", "device"): SAMPLES.nbytes, ("device", "host"): 30 * 26}


def test_spectra_alone_need_no_moments(emulated_gpu):
    found = Engine(PROFILE, "cuda").spectra(SAMPLES)
    assert emulated_gpu._copied["device", "host"] == found.nbytes
    assert set(emulated_gpu._launches) == {"fused_power", "average"}


def test_batches_overlap(emulated_gpu, monkeypatch):
    """The host fills the whole ring before it first waits, and then stays that far ahead."""
    ahead, send = [], ring.Slot.send

    def counting(slot, data):
        ahead.append(len(ahead) - emulated_gpu._launches["average"])
        return send(slot, data)

    monkeypatch.setattr(ring.Slot, "send", counting)
    Engine(PROFILE, "cuda").push(SAMPLES)
    assert ahead[:7] == [0, 1, 2, 2, 2, 2, 2]


def test_a_stream_allocates_nothing(emulated_gpu, monkeypatch):
    engine = Engine(PROFILE, "cuda", keep_spectra=True)
    for heap in (emulated_gpu._memory, emulated_gpu._pinned):
        monkeypatch.setattr(heap, "allocate", None)
    assert len(engine.moments(engine.push(SAMPLES).spectra)) == 30


@pytest.mark.parametrize(
    "made",
    [
        *WORKLOADS.values(),
        profile(10, 1, "ri8"),
        profile(32, 1, "ci8"),
        profile(10**5, 1, "cf64_le"),
    ],
)
def test_the_stated_budget(emulated_gpu, monkeypatch, made):
    monkeypatch.setattr(budget, "BATCH_BYTES", REAL_BATCH_BYTES)
    monkeypatch.setattr(spectra, "CUFFT_POINTS", REAL_CUFFT_POINTS)
    (backend,) = backends(made, "cuda")
    held = [backend.new_sums(), backend.new_sums(), backend._cleaning, backend._ensembles]
    assert emulated_gpu._memory.nbytes <= 256 * MIB, held
    assert emulated_gpu._pinned.nbytes <= 96 * MIB


def test_a_record_larger_than_a_batch(cupy, monkeypatch):
    monkeypatch.setattr(budget, "BATCH_BYTES", 100)
    made = profile(64, 3, gates=(0, 64, 64, 9))
    assert_agrees(made, capture(made, 4))


def test_staging_on_several_threads(cupy, monkeypatch):
    monkeypatch.setattr(ring, "STAGING_BYTES", 1000)
    found = Engine(PROFILE, "cuda", threads=3, keep_spectra=True).push(SAMPLES)
    assert_same_bits([found], Engine(PROFILE, "cuda", threads=1, keep_spectra=True).push(SAMPLES))


def test_pinned_samples_are_not_staged(cupy, monkeypatch):
    expected, pinned = pushed(PROFILE, SAMPLES), Gpu(None).pinned(SAMPLES.nbytes)
    pinned[:] = SAMPLES.view(np.uint8)
    monkeypatch.setattr(ring.Ring, "_stage", None)
    assert_same_bits([pushed(PROFILE, pinned)], expected)


def test_the_caller_may_reuse_pinned_memory_at_once(cupy):
    """Even when its chunk completes no ray, so that there is nothing to bring back."""
    engine, pinned = Engine(PROFILE, "cuda", keep_spectra=True), Gpu(None).pinned(17_920)
    parts = []
    for chunk in SAMPLES.view(np.uint8).reshape(-1, len(pinned)):
        pinned[:] = chunk
        parts.append(engine.push(pinned))
    assert_same_bits(parts, pushed(PROFILE, SAMPLES))


def test_an_error_on_the_device_never_becomes_numbers(emulated_gpu):
    engine = Engine(PROFILE, "cuda")
    engine.push(SAMPLES[:10_000])
    emulated_gpu._fault = "cudaErrorECCUncorrectable"
    with pytest.raises(BackendError, match="GPU 0 failed: cudaErrorECCUncorrectable"):
        engine.push(SAMPLES[10_000:20_000])
    emulated_gpu._fault = None
    with pytest.raises(BackendError, match="make a new one"):
        engine.push(SAMPLES[20_000:])
