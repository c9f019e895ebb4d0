"""How often the host waits for the device, and what it does between the waits."""

import gc
from itertools import repeat

import numpy as np
import pytest

from dopplerkit import Engine
from dopplerkit.engine.backends.cuda import budget, buffers
from dopplerkit.engine.engine import FileEngine
from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.samples import binary_samples, pieces_into
from tests.cuda.made import assert_same_bits, capture, profile, pushed

PROFILE = profile(256, 70, moments__floor="flat")  # else the host waits for spectra to test
RAYS = capture(PROFILE, 12).view(np.uint8).reshape(12, -1)
MEMORIES = ["pageable", "pinned", "device"]


def placed(data, memory, engine, cupy):
    if memory == "pinned":
        (pinned := engine.new_buffer(len(data)))[:] = data
        return pinned
    return cupy.asarray(data) if memory == "device" else data


@pytest.mark.parametrize("clean", [False, True])
@pytest.mark.parametrize("memory", MEMORIES)
def test_a_push_waits_once(emulated_gpu, memory, clean):
    """Even if it begins and ends inside a sample."""
    engine = Engine(PROFILE, "cuda", clean=clean)
    emulated_gpu._copied.clear()  # cleaning is tried once, at construction
    first, *chunks = np.split(RAYS.ravel(), 1001 + RAYS.shape[1] * np.arange(4))[:-1]
    engine.push(placed(first, memory, engine, emulated_gpu))
    for chunk in chunks:
        chunk, waits = placed(chunk, memory, engine, emulated_gpu), emulated_gpu._waits
        assert len(engine.push(chunk)) == 1
        assert emulated_gpu._waits == waits + 1
    back = emulated_gpu._copied["device", "host"]
    assert back == 0 if memory == "device" else back < len(chunks) * 4 * PROFILE.bins


def test_chunks_that_complete_no_ray_leave_the_device_alone(emulated_gpu):
    engine = Engine(PROFILE, "cuda")
    *chunks, last = np.array_split(RAYS[0], 9)
    waits = emulated_gpu._waits
    assert not any(len(engine.push(chunk)) for chunk in chunks)
    assert emulated_gpu._waits == waits
    assert len(engine.push(last)) == 1
    assert emulated_gpu._launches == {"fused_power": 1, "average": 1, "moments": 1}


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_memories_gaps_and_other_calls(cupy, seed):
    rng, data = np.random.default_rng(seed), RAYS.ravel()
    engine, parts = Engine(PROFILE, "cuda", keep_spectra=True), []
    engine.push(placed(data[:30_001], MEMORIES[seed % 3], engine, cupy))
    engine.reset()
    for chunk in np.split(data, np.sort(rng.integers(0, len(data), 3 + 6 * seed))):
        parts.append(engine.push(placed(chunk, rng.choice(MEMORIES), engine, cupy)))
        if rng.random() < 0.3:
            engine.moments(engine.spectra(RAYS[0]))
    assert_same_bits(parts, pushed(PROFILE, data))


def test_two_engines_in_one_thread_share_no_cufft_plan(cupy):
    """The first half of a long ray is still queued when the other engine gets its own."""
    made = profile(1000, 150, moments__floor="flat")
    channels = [capture(made, 1, seed) for seed in range(2)]
    engines = [Engine(made, "cuda", keep_spectra=True) for _ in channels]
    half = made.ray_length // 2
    for engine, samples in zip(engines, channels, strict=True):
        assert not len(engine.push(samples[:half]))
    for engine, samples in zip(engines, channels, strict=True):
        assert_same_bits([engine.push(samples[half:])], pushed(made, samples))


@pytest.mark.parametrize("memory", ["pageable", "pinned"])
def test_push_all_gives_what_push_gives_from_one_reused_buffer(cupy, memory):
    engine = FileEngine(PROFILE, "cuda", keep_spectra=True, clean=True)
    chunks = RAYS.reshape(16, -1)
    buffer = placed(chunks[0].copy(), memory, engine, cupy)

    def refilled():
        for chunk in chunks:
            buffer[:] = chunk
            yield buffer

    as_given = [(part, part.snr.copy()) for part in engine.push_all(refilled())]
    engine.reset()
    whole = engine.push(RAYS.ravel())
    assert_same_bits([part for part, _ in as_given], whole)
    np.testing.assert_array_equal(np.concatenate([snr for _, snr in as_given]), whole.snr)


def test_a_chunk_that_cannot_be_read_does_not_cost_the_one_before(cupy):
    def chunks():
        yield RAYS[0]
        raise OSError("the disk is gone")

    results = FileEngine(PROFILE, "cuda", keep_spectra=True).push_all(chunks())
    assert_same_bits([next(results)], pushed(PROFILE, RAYS[0]))
    with pytest.raises(OSError, match="the disk is gone"):
        next(results)


def test_a_file_is_read_into_pinned_memory_while_the_last_piece_is_queued(
    emulated_gpu, monkeypatch, tmp_path
):
    data = np.tile(RAYS.ravel(), 2)
    (path := tmp_path / "capture.bin").write_bytes(b"head" * 3 + data.tobytes())
    expected = pushed(PROFILE, data[RAYS.shape[1] :])
    monkeypatch.setattr(buffers.Inbox, "add_pageable", None)
    engine, crossed = FileEngine(PROFILE, "cuda", keep_spectra=True), []
    emulated_gpu._copied.clear()

    def pieces():
        samples = binary_samples(InputFile(path), "ri16_le", offset=12)
        for piece in pieces_into(engine._pipeline.buffers(), samples, PROFILE.ray_length, None):
            crossed.append(emulated_gpu._copied["host", "device"] / budget.BATCH_BYTES)
            yield piece

    assert_same_bits(list(engine.push_all(pieces())), expected)
    assert len(crossed) > 5
    assert all(count < number for number, count in enumerate(crossed[1:], 1))


def test_a_file_that_becomes_shorter(tmp_path):
    RAYS.tofile(path := tmp_path / "capture.bin")
    samples = binary_samples(InputFile(path), "ri16_le")
    path.write_bytes(RAYS[0])
    with pytest.raises(InputError, match="became shorter"):
        list(pieces_into(repeat(np.empty(1001, np.uint8)), samples, 0, None))


def test_an_engine_that_is_dropped_leaves_nothing_queued(emulated_gpu):
    """CuPy's pool hands its memory to others."""
    made = profile(256, 600)
    Engine(made, "cuda").push(capture(made, 1)[:-1])
    gc.collect()
    assert emulated_gpu._launches["average"] == 2
