"""Where live samples come from. A source is read only as fast as the engine works."""

import hashlib
import io
import os
import re
import selectors
import socket
import time
import zlib
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from dopplerkit.arrays import Bytes
from dopplerkit.errors import InputError

CHUNK_BYTES = 2**20
CONNECT_SECONDS = 5
FILE_POLL_SECONDS = 0.005
FINGERPRINT_BYTES = 2**20
VERSION_1_FINGERPRINT_BYTES = 4096
NOISY_BYTES = 256  # what zlib makes of a test pattern or of silence is shorter
# A peer that loses power sends nothing: ask after 5 s of silence, and give up after 5 more.
KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 5}
ZEROMQ_GREETING = re.compile(rb"\xff\0{7}.\x7f", re.DOTALL)  # all it says until it is answered
SCHEME_HINT = "write zmq+pull:// for a PUSH sink, zmq+sub:// for PUB, or zmq+req:// for REP"


class Chunk(NamedTuple):
    """Bytes of samples, valid until the next read."""

    data: memoryview | bytes
    lost: int = 0  # samples missing before them, of any channel


class LiveSource(ABC):
    """Bytes as they arrive."""

    name: str

    def read_into(self, buffer: Bytes) -> None:
        """Use this memory for the chunks, unless they come in a library's own."""
        self._buffer = buffer.data

    @abstractmethod
    def read(self, timeout: float) -> Chunk | None:
        """The next chunk, or None if none comes in time. EOFError says how the source ended."""

    @abstractmethod
    def close(self) -> None: ...


class ByteStream(LiveSource):
    """A source that has an end, and that holds its writer back until it is read."""

    ending = "the input ended"

    def __init__(self, name: str) -> None:
        self.name = name
        self._buffer = memoryview(bytearray(CHUNK_BYTES))

    def read(self, timeout: float) -> Chunk | None:
        try:
            size = self._fill(timeout)
        except OSError as error:
            raise InputError(f"{self.name}: the source went away ({error.strerror})") from error
        if size == 0:
            raise EOFError(self.ending)
        return None if size is None else Chunk(self._buffer[:size])

    @abstractmethod
    def _fill(self, timeout: float) -> int | None:
        """Read into the buffer. Gives how many bytes: 0 at the end, None if none come in time."""


class Connection(ByteStream):
    """A connection to a TCP server, whose flow control holds the sender back."""

    ending = "the peer closed the connection"

    def __init__(self, url: str) -> None:
        super().__init__(url)
        try:
            self._socket = socket.create_connection(host_and_port(url), CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{url}: can't connect ({cause})") from error
        self._socket.settimeout(None)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in KEEPALIVE.items():
            with suppress(AttributeError, OSError):  # not every system has each
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._socket, selectors.EVENT_READ)
        self._is_new = True

    def _fill(self, timeout: float) -> int | None:
        if not self._selector.select(timeout):
            return None
        size = self._socket.recv_into(self._buffer)
        if self._is_new and ZEROMQ_GREETING.fullmatch(self._buffer[:size]):
            raise InputError(f"{self.name}: is a ZeroMQ socket, not plain TCP; {SCHEME_HINT}")
        self._is_new = False
        return size

    def close(self) -> None:
        self._selector.close()
        self._socket.close()


class GrowingFile(LiveSource):
    """A file that another program appends to. It has no end, so it is read until we stop."""

    def __init__(self, file: io.FileIO, name: str) -> None:
        self.name = name
        self._file = file
        self._buffer = memoryview(bytearray(CHUNK_BYTES))

    def read(self, timeout: float) -> Chunk | None:
        deadline = time.monotonic() + timeout
        try:
            while not (size := self._file.readinto(self._buffer)):
                self._check_still_there()
                if time.monotonic() >= deadline:
                    return None
                time.sleep(FILE_POLL_SECONDS)
        except OSError as error:
            raise InputError(f"{self.name}: the source went away ({error.strerror})") from error
        return Chunk(self._buffer[:size])

    def _check_still_there(self) -> None:
        ours = self.status()
        if ours.st_size < self._file.tell():
            raise InputError(f"{self.name}: the file was cut short while it was being read")
        if ours.st_size > self._file.tell():
            return
        try:
            named = Path(self.name).stat()
        except FileNotFoundError:
            if ours.st_nlink:  # it has only been renamed
                return
            raise
        if not os.path.samestat(ours, named):
            raise InputError(f"{self.name}: another file has taken its place; restart to read that")

    def status(self) -> os.stat_result:
        return os.fstat(self._file.fileno())

    def fingerprints(self, nbytes: int) -> list[str]:
        """What tells this capture from others, under any name: the noise in its first bytes.

        Without noise, its path must do. Records of the first release used that for all captures,
        so it comes last in any case.
        """
        place = self._file.tell()
        self._file.seek(0)
        head = self._file.read(min(FINGERPRINT_BYTES, nbytes)) or b""
        self._file.seek(place)
        placed = os.fsencode(os.path.realpath(self.name)) + head[:VERSION_1_FINGERPRINT_BYTES]
        has_noise = len(zlib.compress(head)) > min(NOISY_BYTES + len(head) // 100, len(head) // 2)
        return [hashlib.sha256(own).hexdigest() for own in [head] * has_noise + [placed]]

    def skip(self, nbytes: int) -> None:
        self._file.seek(nbytes)

    def close(self) -> None:
        self._file.close()


def host_and_port(url: str) -> tuple[str, int]:
    """The parts of ``scheme://host:port``."""
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.hostname and parts.port and parts.path in ("", "/"):
            return parts.hostname, parts.port
    raise InputError(
        f"{url}: is not a valid address; write it as {url.partition('://')[0]}://host:port, "
        f"with a port from 1 to 65535"
    )
