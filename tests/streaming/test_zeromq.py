import struct
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import zmq

import dopplerkit as dk
from dopplerkit.streaming import zeromq
from dopplerkit.streaming.gnuradio import Unpacker
from tests.streaming.live import RAY, START, assert_rays, beside, capture, ray_times, stream

SCHEMES = {zmq.PUSH: "zmq+pull", zmq.XPUB: "zmq+sub", zmq.REP: "zmq+req"}
# What pmt.serialize_str of GNU Radio 3.10.12 made of a value of each kind.
VALUES = [
    "00",
    "06",
    "0300000005",
    "0d0000010000000000",
    "0b0000000000000007",
    "043ff8000000000000",
    "0500000000000000003ff0000000000000",
    "0c000000020b0000000000000001043fe0000000000000",
    "09070200016202000178090702000161030000000106",
    "0800000002030000000102000161",
    "0a080000000301003f8000004000000040400000",
    "0a0b00000001010000000000000000003ff0000000000000",
    "070001",
]


def header(item, values=()):
    tags = [bytes(8) + bytes.fromhex(f"0200016b{value}01") for value in values]
    return struct.pack("<HBQQ", 0x5FF0, 1, item, len(tags)) + b"".join(tags)


def messages(data, size, item_nbytes=None):
    return [
        (header(at // item_nbytes) if item_nbytes else b"") + data[at : at + size]
        for at in range(0, len(data), size)
    ]


@contextmanager
def sink(kind, to_send, scheme=None, before_closing=lambda: None):
    """The address of a socket that sends these messages to its first peer, and closes."""
    context = zmq.Context()
    socket = context.socket(kind)
    socket.rcvtimeo = socket.sndtimeo = socket.linger = 30_000
    socket.sndhwm = 0
    port = socket.bind_to_random_port("tcp://127.0.0.1")

    def send():
        if kind == zmq.XPUB:
            socket.recv()  # the subscription
        for message in to_send:
            if kind == zmq.REP:
                socket.recv()
            socket.send(message)
        before_closing()
        # Closing with a request unread would reset the connection.
        if kind == zmq.REP:
            socket.recv()
        context.destroy()

    with beside(send):
        yield f"{scheme or SCHEMES[kind]}://127.0.0.1:{port}"


@pytest.mark.parametrize(
    ("kind", "size", "item_nbytes"),
    [(zmq.PUSH, 1001, None), (zmq.REP, 4000, None), (zmq.XPUB, 1002, 2), (zmq.PUSH, 1024, 256)],
)
def test_each_sink(folder, kind, size, item_nbytes):
    with sink(kind, messages(capture(40), size, item_nbytes)) as url:
        status = stream(url, folder)
    assert (status.lost_samples, status.ending) == (0, "the peer closed the connection")
    assert_rays(dk.open_dataset(folder), range(40))


def test_a_publisher_without_counts_gets_a_warning(folder):
    with sink(zmq.XPUB, [capture(5)]) as url, pytest.warns(dk.DopplerkitWarning, match="Pass Tags"):
        stream(url, folder)
    assert_rays(dk.open_dataset(folder), range(5))


def test_what_the_publisher_dropped_is_counted_and_flagged(folder):
    sent = messages(capture(20), 1002, 2)
    del sent[10:20]  # bytes 10,020 to 20,040: from within ray 3 to within ray 7
    with sink(zmq.XPUB, sent) as url, pytest.warns(dk.DopplerkitWarning, match="2,505 samples"):
        assert stream(url, folder).lost_samples == 2505
    rays = dk.open_dataset(folder)
    flagged = rays.isel(time=rays.quality == dk.Quality.GAP)
    np.testing.assert_array_equal(flagged.time, ray_times([3, 7]))
    assert flagged.radial_velocity.isnull().all()
    assert_rays(rays.isel(time=rays.quality == 0), [0, 1, 2, *range(8, 20)])


def test_joining_late_keeps_the_place_in_the_stream(folder):
    with sink(zmq.XPUB, messages(capture(20), 1002, 2)[9:]) as url:
        assert stream(url, folder).lost_samples == 0
    assert_rays(dk.open_dataset(folder), range(4, 20))


def stream_slowly(kind, folder, monkeypatch):
    """With a first half second in which the engine takes nothing."""
    monkeypatch.setattr(zeromq, "BACKLOG_BYTES", 20 * RAY)
    all_sent, sent = threading.Event(), messages(capture(300), 1001, 1)

    def paced():
        for number, message in enumerate(sent):
            time.sleep(0.002 * (number > 400))
            yield message

    def dawdle(status):
        if status.samples and not all_sent.is_set():
            time.sleep(0.5)
            all_sent.set()

    monkeypatch.setattr("dopplerkit.streaming.acquisition.PROGRESS_SECONDS", 0)
    with sink(kind, paced()) as url:
        return stream(url, folder, progress=dawdle)


def test_a_push_sink_is_held_back(folder, monkeypatch):
    assert stream_slowly(zmq.PUSH, folder, monkeypatch).lost_samples == 0
    assert_rays(dk.open_dataset(folder), range(300))


@pytest.mark.filterwarnings("ignore:the last .* bytes")
def test_what_we_drop_is_counted_and_flagged(folder, monkeypatch):
    with pytest.warns(dk.DopplerkitWarning, match="were dropped"):
        status = stream_slowly(zmq.XPUB, folder, monkeypatch)
    assert status.lost_samples > 0
    assert status.samples + status.lost_samples == 300 * RAY // 4
    rays = dk.open_dataset(folder)
    index = (rays.time.values - np.datetime64(START)) // np.timedelta64(10, "ms")
    good = rays.quality.values == 0
    assert_rays(rays.isel(time=good), index[good])
    assert index[-1] == 299
    assert set(rays.quality.values[~good]) == {dk.Quality.GAP}
    assert not good[:-1][np.diff(index) > 1].any()


@pytest.mark.parametrize(
    ("scheme", "message"), [("tcp", "is a ZeroMQ socket"), ("zmq+sub", "not a socket that a SUB")]
)
def test_the_wrong_kind_of_socket(folder, scheme, message):
    done = threading.Event()
    with sink(zmq.PUSH, [], scheme, lambda: done.wait(30)) as url:
        with pytest.raises(dk.InputError, match=message):
            stream(url, folder)
        done.set()


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (header(0) + bytes(4), "went back"),
        (header(2**63) + bytes(4), "leapt"),
        (bytes(100), "lacks the tag header"),
        (header(RAY, ["0cffffffff"]), "tags are damaged"),
    ],
)
def test_a_bad_message_costs_no_earlier_ray(folder, last, message):
    with (
        sink(zmq.PUSH, [*messages(capture(4), RAY, 4), last]) as url,
        pytest.raises(dk.InputError, match=message),
    ):
        stream(url, folder)
    assert_rays(dk.open_dataset(folder), range(4))


def test_tags_of_every_kind_are_passed_over():
    message = memoryview(header(0, VALUES) + b"samples!")
    assert [(at, bytes(data)) for at, data in Unpacker(4).unpack(message)] == [(0, b"samples!")]


def test_a_message_past_the_limit_ends_the_connection(folder, monkeypatch):
    monkeypatch.setattr(zeromq, "MAX_MESSAGE_BYTES", len(capture(3)))
    with sink(zmq.XPUB, [header(0) + capture(9)]) as url, pytest.raises(dk.InputError):
        stream(url, folder)
