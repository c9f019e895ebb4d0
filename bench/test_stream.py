"""Live acquisition: small chunks, latency, a pipe's rate, and ten million rays."""

import fcntl
import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import dopplerkit as dk
from dopplerkit.benchmark.workloads import WORKLOADS, make_samples
from dopplerkit.profile.loading import dump_profile

KIB, MIB = 2**10, 2**20
DIGITIZER_RATE = 100e6


@pytest.mark.parametrize("workload", WORKLOADS)
def test_push_in_chunks(race, figure, workload):
    """On one thread, as for one channel of several."""
    profile = WORKLOADS[workload]
    engine, data = dk.Engine(profile, "cpu", 1), make_samples(profile, 128 * MIB).view(np.uint8)

    def in_chunks(size):
        chunks = [data[at : at + size] for at in range(0, len(data), size)]
        return lambda: sum(len(engine.push(chunk)) for chunk in chunks)

    pushes = [in_chunks(size) for size in (len(data), 64 * KIB, MIB)]
    assert {push() for push in pushes} == {len(data) // profile.ray_nbytes}
    whole, small, large = race(*pushes)
    figure(f"push, {workload}: 64 KiB chunks against one call", whole / small, at_least=0.6)
    figure(f"push, {workload}: 1 MiB chunks against one call", whole / large, at_least=0.9)


@pytest.mark.parametrize("size", [64 * KIB, MIB])
def test_latency(figure, size):
    """From handing over the chunk with a ray's last sample to having the ray, at the real pace."""
    profile = dk.load_profile("spinnerlidar")
    engine, data = dk.Engine(profile, "cpu"), make_samples(profile, 64 * MIB).view(np.uint8)
    interval = size / profile.ray_nbytes * profile.ray_period
    delays, due = [], time.perf_counter()
    while len(delays) < 600:
        for at in range(0, len(data), size):
            due += interval
            time.sleep(max(0, due - time.perf_counter()))
            start = time.perf_counter()
            if len(engine.push(data[at : at + size])):
                delays.append(time.perf_counter() - start)
    share = np.percentile(delays, 99) / profile.ray_period
    figure(f"latency, 99th percentile, {size // KIB} KiB chunks", share, at_most=0.1, unit="ray")


FIRST_PUSH = """
import time, dopplerkit as dk
from dopplerkit.benchmark.workloads import make_samples
engine = dk.Engine("spinnerlidar", "cpu", 1)
ray = make_samples(engine.profile)
for _ in range(20):
    start = time.thread_time()
    engine.push(ray)
    print(time.thread_time() - start)
"""


def test_the_first_push(figure):
    """In a new process, where nothing but the engine's construction can have compiled."""
    first, *later = map(float, subprocess.check_output([sys.executable, "-c", FIRST_PUSH]).split())
    figure("the first push of a ray against later ones", first / np.median(later))


# Its clock starts once the reader is reading, so that the reader's start-up is not timed.
SENDER = """
import os, sys, time
data, repeats = open(sys.argv[1], "rb").read(), int(sys.argv[2])
os.write(1, data)
start = time.perf_counter()
for _ in range(repeats):
    os.write(1, data)
print(repeats * len(data) / (time.perf_counter() - start), file=sys.stderr)
"""


def carried(path, repeats, read):
    """Bytes a second that another process gets through a pipe to this reader."""
    command = [sys.executable, "-c", SENDER, path, str(repeats)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as sender:
        read(sender.stdout)
        return float(sender.stderr.read())


def test_stream_from_a_pipe(figure, tmp_path, monkeypatch):
    profile, repeats = WORKLOADS["cw"], 50
    (samples := make_samples(profile, 16 * MIB)).tofile(path := tmp_path / "capture.bin")

    def bare(pipe):
        buffer = bytearray(MIB)
        while os.readv(pipe.fileno(), [buffer]):
            pass

    def enlarged(pipe):
        fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, MIB)  # as stream does
        bare(pipe)

    def stream(pipe):
        monkeypatch.setattr(sys, "stdin", pipe)
        status = dk.stream("-", tmp_path / str(time.time_ns()), profile=profile, backend="cpu")
        assert status.rays == (repeats + 1) * samples.size // profile.ray_length

    rates = [[carried(path, repeats, read) for read in (bare, enlarged, stream)] for _ in range(7)]
    plain, large, ours = np.median(rates, axis=0)  # where the two ends run varies by chance
    figure("stream from a pipe against the bare pipe", ours / plain, at_least=0.7)
    figure("stream from a pipe against a bare pipe of 1 MiB", ours / large, at_least=0.7)
    figure("stream from a pipe against 100 MS/s", ours / samples.itemsize / DIGITIZER_RATE)


def test_ten_million_rays(figure, tmp_path):
    """The median in the last quarter of the run, less that in the second."""
    small = {"spectrum.fft_size": 32, "spectrum.averages": 1, "spectrum.ray_rate_hz": 200}
    profile = dk.load_profile(WORKLOADS["cw"], small)
    (toml := tmp_path / "small.toml").write_text(dump_profile(profile))
    data, folder = make_samples(profile, 10_000 * profile.ray_nbytes), tmp_path / "record"
    command = [sys.executable, "-m", "dopplerkit", "stream", "-", "--profile", toml, "-o", folder]
    memory, files = [], []
    with psutil.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        for _ in range(1000):
            process.stdin.write(data)
            memory.append(process.memory_info().rss / MIB)
            files.append(process.num_fds())
        assert b"10,000,000 rays" in process.communicate()[1]
    assert dk.open_dataset(max(folder.glob("*.rays"))).sizes["time"]
    for path in folder.iterdir():  # half a gigabyte
        path.unlink()

    def growth(values):
        return np.median(values[750:]) - np.median(values[250:500])

    figure("ten million rays: growth of memory", growth(memory), at_most=5, unit="MiB")
    figure("ten million rays: growth of open files", growth(files), at_most=0, unit="files")
