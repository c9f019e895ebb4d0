"""``demo --live``: a simulated lidar, ``stream`` and the page, which end together."""

import itertools
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.commands.simulate import simulate
from dopplerkit.commands.view import LOOPBACK, POLL_SECONDS, served
from dopplerkit.errors import DopplerkitError, require
from dopplerkit.formats.record.layout import MANIFEST
from dopplerkit.profile.loading import dump_profile, load_profile
from dopplerkit.profile.schema import Profile
from dopplerkit.simulator.boxes import isotropic_box
from dopplerkit.streaming.signals import stopping

# A small scanning lidar, which any computer keeps up with.
PROFILE = {
    "laser": {"wavelength_nm": 1550},
    "digitizer": {
        "sample_rate_hz": 100e6,
        "sample_type": "ri16_le",
        "intermediate_frequency_hz": 25e6,
    },
    "spectrum": {"fft_size": 128, "window": "hann", "averages": 80, "ray_rate_hz": 10},
    "pulse": {"fwhm_ns": 300, "rate_hz": 10_000, "record_length": 832},
    "gates": {"first_sample": 16, "length": 64, "step": 16, "count": 48},
    "scan": {"kind": "ppi", "azimuth_deg": [0, 360], "step_deg": 4, "elevation_deg": 3},
}
SWEEPS = 2  # are made, and then played again and again
BOX = (128, 128, 16), 12.0, 60  # cells, and their size and the eddies' in metres
NOISE_COUNTS, FADING_SAMPLES = 3000, 420
MOST_SECONDS = 3600  # the record grows by 0.5 GB an hour
PATIENCE_SECONDS = 10


def live_demo(
    backend: str, port: int | None, ready: Callable[[str], None], stop: threading.Event | None
) -> xr.Dataset:
    """Run until Ctrl-C, and give the truth of the rays that were played."""
    require("bokeh", "view", "--live")
    profile = load_profile(PROFILE)
    with ExitStack() as stack:
        stop_reason = stack.enter_context(stopping(stop))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dopplerkit-")))
        (toml := folder / "lidar.toml").write_text(dump_profile(profile))
        record = folder / "simulated lidar"
        # It ends with its input, so it can't outlive us.
        command = [sys.executable, "-m", "dopplerkit", "stream", "-", "--profile", str(toml)]
        command += ["-o", str(record), "--spectra", "--backend", backend]
        log = stack.enter_context((folder / "stream.log").open("w+"))
        stream = subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stderr=log)
        stack.callback(_end, stream)
        truth = _scan(profile)
        rays = itertools.cycle(_fading(truth["samples"].values, profile))

        def is_going() -> bool:
            if stream.poll() is not None and not stop_reason():
                log.seek(0)
                raise DopplerkitError(f"the demo's stream has ended: {log.read().strip()}")
            return not stop_reason()

        while not (record / MANIFEST).exists():
            if not is_going():
                return truth.drop_vars("samples")
            time.sleep(POLL_SECONDS)
        ready(stack.enter_context(served(record, {}, LOOPBACK, port)))
        began = time.monotonic()
        for due in np.arange(0, MOST_SECONDS, profile.ray_period):
            time.sleep(max(0, began + due - time.monotonic()))
            if not is_going():
                break
            _send(stream.stdin, next(rays))
    return truth.drop_vars("samples")


def _scan(profile: Profile) -> xr.Dataset:
    """A turbine's wake, east of the lidar."""
    assert profile.scan is not None
    return simulate(
        profile,
        stage="samples",
        duration=SWEEPS * profile.scan.cycle_rays(profile.ray_period) * profile.ray_period,
        turbulence=isotropic_box(*BOX, np.random.default_rng(0)).to_array(),
        turbulence_intensity=0.08,
        wind_speed=10,
        wind_direction=255,
        hub_height=50,
        wake=(150, 40),
        rotor_diameter=90,
        snr=3,
        noise_level=NOISE_COUNTS,
    )


def _fading(rays: NDArray[np.int16], profile: Profile) -> NDArray[np.int16]:
    """The simulator's signal is as strong at any range; let it give way to noise."""
    kept = np.exp(-((np.arange(profile.record_length) / FADING_SAMPLES) ** 1.2))
    added, rng = NOISE_COUNTS * np.sqrt(1 - kept**2), np.random.default_rng(1)
    for pulses in rays.reshape(len(rays), -1, profile.record_length):
        pulses[:] = kept * pulses + added * rng.standard_normal(pulses.shape, np.float32)
    return rays


def _send(pipe: IO[bytes] | None, samples: NDArray[np.int16]) -> None:
    data = samples.view(np.uint8).data
    with suppress(OSError):  # the stream has gone, which the next look at it will tell
        while pipe and data:
            data = data[pipe.write(data) :]


def _end(stream: subprocess.Popen) -> None:
    try:
        stream.communicate(timeout=PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        stream.kill()
        stream.wait()
