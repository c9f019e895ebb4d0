"""Rays as they happen, as JSON: on standard output, and on a ZeroMQ publisher."""

import io
import json
import os
import select
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.datasets import FORMAT_VERSION
from dopplerkit.engine.moments import Moments, by_variable
from dopplerkit.errors import OutputError, require, warn
from dopplerkit.formats.motion import at_rest
from dopplerkit.profile.measured import Columns, RayColumns
from dopplerkit.profile.pointing import point_rays
from dopplerkit.profile.schema import Profile

LOOPBACK = "127.0.0.1"
SUBSCRIBER_BACKLOG_BYTES = 2**25
BYTES_PER_GATE = 256
LINGER_MS = 1000
PATIENCE_SECONDS = 3


def json_lines(moments: Moments, profile: Profile, measured: Columns) -> list[str]:
    """One object a ray, with the names of the dataset. A missing value is null."""
    count = len(moments)
    columns: dict[str, list[Any]] = {
        "time": [f"{time}Z" for time in moments.time],
        "index": moments.index.tolist(),
    }
    arrays = by_variable(moments)
    pointing = point_rays(profile, moments.index, RayColumns(measured) if measured else None)
    if pointing and pointing.platform_velocity is not None:
        arrays |= at_rest(arrays, pointing.platform_velocity)
    columns |= {name: _plain(array) for name, array in arrays.items()}
    if profile.ranges is not None:
        columns["range"] = [_plain(profile.ranges)] * count
    if pointing:
        aim = {
            "azimuth": pointing.azimuth,
            "elevation": pointing.elevation,
            "range": pointing.focus,
            "platform_velocity": pointing.platform_velocity,
        }
        columns |= {name: _plain(values) for name, values in aim.items() if values is not None}
    if profile.is_homodyne:
        columns["velocity_sign"] = ["unknown"] * count
    columns["format_version"] = [FORMAT_VERSION] * count
    rays = (dict(zip(columns, ray, strict=True)) for ray in zip(*columns.values(), strict=True))
    return [json.dumps(ray, separators=(",", ":")) for ray in rays]


def _plain(values: NDArray) -> list[Any]:
    if values.dtype.kind != "f":
        return values.tolist()
    plain = values.astype(np.float32).astype(str).astype(float).astype(object)  # shortest digits
    plain[~np.isfinite(values)] = None
    return plain.tolist()


class StandardOutput:
    """A slow reader holds the stream back. One that leaves does not end the recording."""

    def __init__(self, is_stopping: Callable[[], bool]) -> None:
        self._is_stopping = is_stopping
        self._is_open = True

    def send(self, lines: list[str]) -> None:
        if not self._is_open:
            return
        text = "\n".join(lines) + "\n"
        try:
            self._write(text)
        except OSError as error:
            self._is_open = False
            warn(
                f"no more rays are printed, as standard output failed ({error.strerror}); "
                f"they are still recorded"
            )

    def _write(self, text: str) -> None:
        try:
            descriptor = sys.stdout.fileno()
        except (AttributeError, io.UnsupportedOperation):  # replaced from Python
            print(text, end="", flush=True)
            return
        data = text.encode()
        place = 0
        while place < len(data) and sys.platform == "win32":  # which can't wait on a pipe
            place += os.write(descriptor, data[place:])
        while place < len(data):
            self._wait_until_writable(descriptor)
            # No more than this is sure to fit, and whole lines leave no half of one behind.
            end = data.rfind(b"\n", place, place + select.PIPE_BUF) + 1 or place + select.PIPE_BUF
            place += os.write(descriptor, data[place:end])

    def _wait_until_writable(self, descriptor: int) -> None:
        since, warned = time.monotonic(), False
        while not select.select([], [descriptor], [], 0.5)[1]:
            if self._is_stopping():
                raise OSError(0, "nothing reads it")
            if not warned and time.monotonic() - since > PATIENCE_SECONDS:
                warned = True
                warn(
                    f"{clock()}: nothing reads the lines of --json from standard output, "
                    f"so the stream is held back until something does"
                )


class Publisher:
    """One message a ray. A slow subscriber holds nothing back; ``index`` shows what it missed."""

    def __init__(self, address: str | int, profile: Profile) -> None:
        zmq = require("zmq", "zmq", "--publish")
        endpoint = _endpoint(str(address))
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.ipv6 = "[" in endpoint
        gates = profile.gates.count if profile.gates else 1
        self._socket.sndhwm = max(16, SUBSCRIBER_BACKLOG_BYTES // (BYTES_PER_GATE * gates))
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            cause = zmq.strerror(error.errno)
            raise OutputError(f"--publish {address}: can't listen there ({cause})") from error

    def send(self, lines: list[str]) -> None:
        for line in lines:
            self._socket.send_string(line)

    def close(self) -> None:
        self._context.destroy(linger=LINGER_MS)


def _endpoint(address: str) -> str:
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 2**16) or "/" in host:
        raise OutputError(f"--publish {address}: give a port from 1 to 65535, or HOST:PORT")
    return f"tcp://{LOOPBACK if host in ('', 'localhost') else host}:{port}"


def clock() -> str:
    """Now, for a message that may be read months later in a log."""
    return f"{np.datetime64('now')}Z"
