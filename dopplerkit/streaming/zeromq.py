"""Samples from a ZeroMQ socket.

A publisher can't be held back: it drops what a slow subscriber leaves waiting, and tells no one.
So a thread takes each message at once, and any dropping happens here, where it is counted.
"""

import struct
import threading
from collections import deque
from typing import Any

from dopplerkit.errors import InputError, require, warn
from dopplerkit.streaming.gnuradio import Unpacker
from dopplerkit.streaming.sources import CHUNK_BYTES, SCHEME_HINT, Chunk, LiveSource, host_and_port

SOCKET_TYPES = {"zmq+pull": "PULL", "zmq+sub": "SUB", "zmq+req": "REQ"}
BACKLOG_BYTES = 2**27
MESSAGE_OVERHEAD = 2**9  # bytes of Python objects
MAX_MESSAGE_BYTES = 2**28
REQUEST = struct.pack("<I", 2**16)  # the most items that a REP sink may answer with
POLL_MS = 50
RECONNECT_MS = 250


class ZeroMQ(LiveSource):
    """A socket connected to a PUSH, PUB or REP socket that the sender has bound."""

    def __init__(self, url: str, sample_nbytes: int) -> None:
        self.name = url
        self._zmq = zmq = require("zmq", "zmq", "a ZeroMQ source")
        scheme, _, address = url.partition("://")
        self._type = SOCKET_TYPES[scheme.lower()]
        self._sample_nbytes = sample_nbytes
        self._unpacker = Unpacker(sample_nbytes)
        self._kept = 0  # bytes of the stream that were queued or reported as lost
        self._split_sample = b""
        self._backlog: deque[Chunk] = deque()
        self._backlog_bytes = 0
        self._changed = threading.Condition()
        self._closing = self._dropping = self._warned = False
        self._ending: Exception | None = None

        host_and_port(url)
        self._context = zmq.Context()
        try:
            self._connect(f"tcp://{address.rstrip('/')}")
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            raise InputError(f"{url}: can't connect ({error.strerror})") from error
        self._thread = threading.Thread(target=self._run, name="zeromq", daemon=True)
        self._thread.start()

    def _connect(self, endpoint: str) -> None:
        zmq = self._zmq
        self._socket = socket = self._context.socket(getattr(zmq, self._type))
        socket.ipv6 = "[" in endpoint
        socket.maxmsgsize = MAX_MESSAGE_BYTES
        socket.reconnect_ivl = RECONNECT_MS
        socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 5
        socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 1, 5
        socket.rcvhwm = 2**16 if self._type == "SUB" else 64
        if self._type == "SUB":
            socket.subscribe(b"")
        self._events = socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        socket.connect(endpoint)

    def read(self, timeout: float) -> Chunk | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._backlog or self._ending, timeout):
                return None
            if not self._backlog and self._ending:
                raise self._ending
            chunks = [self._backlog.popleft()]
            size = len(chunks[0].data)
            while self._backlog and size < CHUNK_BYTES and not self._backlog[0].lost:
                chunks.append(self._backlog.popleft())
                size += len(chunks[-1].data)
            self._backlog_bytes -= size + len(chunks) * MESSAGE_OVERHEAD
            self._changed.notify_all()
        if self._type == "SUB" and not self._unpacker.is_counted and not self._warned:
            self._warned = True
            warn(
                f"{self.name}: its messages carry no count of samples, so the first is assumed to "
                f"begin a ray, and messages that the publisher drops go unnoticed; "
                f"turn on Pass Tags in GNU Radio's sink, or use a PUSH sink with zmq+pull://"
            )
        return Chunk(b"".join(chunk.data for chunk in chunks), chunks[0].lost)

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        self._context.destroy(linger=0)

    def _run(self) -> None:
        ending: Exception = EOFError("the peer closed the connection")
        try:
            self._receive()
        except (ValueError, self._zmq.ZMQError) as error:
            ending = InputError(f"{self.name}: {error}")
        finally:
            with self._changed:
                if self._dropping:
                    self._queue(self._unpacker.end, b"")  # reports the last gap
                self._ending = ending
                self._changed.notify_all()

    def _receive(self) -> None:
        """Until the peer has left. ZeroMQ would reconnect, but how much was missed is unknown."""
        poller = self._zmq.Poller()
        poller.register(self._socket, self._zmq.POLLIN)
        poller.register(self._events, self._zmq.POLLIN)
        joined = left = asked = False
        while not self._closing:
            if self._type == "REQ" and not asked:
                self._socket.send(REQUEST)
                asked = True
            ready: dict[Any, int] = dict(poller.poll(POLL_MS))
            if self._events in ready:
                event = struct.unpack_from("=H", self._events.recv_multipart()[0])[0]
                if event == self._zmq.EVENT_DISCONNECTED and not joined:
                    raise ValueError(
                        f"the sender is not a socket that a {self._type} socket can read; "
                        f"{SCHEME_HINT}"
                    )
                if left:
                    raise ValueError(
                        "the sender went away and connected again, so an unknown number of "
                        "samples is missing; restart the stream"
                    )
                joined, left = True, event == self._zmq.EVENT_DISCONNECTED
            elif ready:
                # A PUB sink with a key sends it as a part of its own, before the samples.
                message = self._socket.recv_multipart(copy=False)[-1].buffer
                for start, samples in self._unpacker.unpack(message):
                    self._take(start, samples)
                asked = False
            elif left:
                return

    def _take(self, start: int, samples: memoryview) -> None:
        with self._changed:
            if self._type != "SUB":
                self._changed.wait_for(lambda: self._backlog_bytes < BACKLOG_BYTES or self._closing)
            # One long gap spoils fewer rays than many short ones, so drop until half is free.
            limit = BACKLOG_BYTES // 2 if self._dropping else BACKLOG_BYTES
            self._dropping = self._backlog_bytes >= limit
            if not self._dropping:
                self._queue(start, samples)
                self._changed.notify_all()

    def _queue(self, start: int, data: memoryview | bytes) -> None:
        """Queue whole samples only, so that a gap is a whole number of them too."""
        size = self._sample_nbytes
        if start == self._kept + len(self._split_sample) and self._split_sample:
            start, data = self._kept, self._split_sample + data
        first = max(self._kept, start + -start % size)
        data = data[first - start :]
        whole = len(data) - len(data) % size
        self._backlog.append(Chunk(data[:whole], (first - self._kept) // size))
        self._backlog_bytes += whole + MESSAGE_OVERHEAD
        self._kept, self._split_sample = first + whole, bytes(data[whole:])
