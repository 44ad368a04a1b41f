# SPDX-License-Identifier: GPL-3.0-or-later
"""The control link's two ends, on loopback, with each other and with other ZeroMQ peers."""

import os
import socket
import struct
import threading
import warnings
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pmt
import pytest
import zmq
from gnuradio import blocks, gr, zakotfs, zeromq
from gnuradio.zakotfs.control import Report
from gnuradio.zakotfs.control.reports import plan_digest
from gnuradio.zakotfs.flowgraph.control import subscribe_to_reports
from gnuradio.zakotfs.flowgraph.control_link import read_report, report_message
from gnuradio.zakotfs.io.control_link import ends
from gnuradio.zakotfs.io.control_link.ends import Link, Publisher, Subscriber
from gnuradio.zakotfs.io.control_link.keys import KeyPair

from support import listen, wait_for

PLAN = zakotfs.Plan.load("four_ut_radios")
REPORT = Report("UT-1", plan_digest(PLAN), 1, 0, "unheard", 0.0)
WIRE = pmt.serialize_str(report_message(REPORT))
PORT = pmt.intern("reports")


def has_ipv6():
    with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def address(port):
    return f"tcp://127.0.0.1:{port}"


@pytest.fixture
def key(tmp_path):
    (tmp_path / "key").write_text("0123456789abcdef" * 4 + "\n")
    return tmp_path / "key"


@contextmanager
def joined(publishing, subscribing):
    heard = []
    with closing(Publisher(publishing)) as publisher:  # noqa: SIM117
        with closing(Subscriber(subscribing, heard.append)) as subscriber:
            yield publisher, subscriber, heard


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


def repeat_until(action, condition):
    """A subscriber misses what is published before it has joined."""
    wait_for(lambda: (action(), condition())[1], 60)


@pytest.mark.parametrize(
    "listening, connecting",
    [
        ("tcp://localhost:PORT", "tcp://localhost:PORT"),
        ("tcp://localhost:PORT", "tcp://127.0.0.1:PORT"),
        ("tcp://lo:PORT", "tcp://127.0.0.1:*;LOCALHOST:PORT"),
        pytest.param(
            *["tcp://[::1]:PORT"] * 2, marks=pytest.mark.skipif(not has_ipv6(), reason="no ::1")
        ),
        ("ipc://link", "ipc://link"),
        ("ipc://@zakotfs-PORT", "ipc://@zakotfs-PORT"),
    ],
)
def test_each_kind_of_address_in_two_runs(tmp_path, monkeypatch, port, listening, connecting):
    monkeypatch.chdir(tmp_path)
    links = [Link.of(each.replace("PORT", str(port))) for each in (listening, connecting)]
    for _ in range(2):
        with joined(*links) as (publisher, _, heard):
            repeat_until(lambda: publisher.send(WIRE), lambda: WIRE in heard)


@pytest.mark.parametrize(
    "text, words",
    [
        *((each, "tcp://HOST:PORT") for each in ("", "55510", "tcp://::1:5", "udp://localhost:5")),
        ("tcp://localhost:0", "1 to 65535"),
        ("tcp://localhost:65536", "1 to 65535"),
        ("tcp://a..b:5", "no host name"),
    ],
)
def test_a_bad_address_is_named(text, words):
    with pytest.raises(ValueError, match=words):
        Link.of(text)


def test_an_address_that_is_taken_is_named_and_a_file_is_left_alone(tmp_path, monkeypatch, address):
    with closing(Publisher(Link.of(address))), pytest.raises(ValueError, match="already in use"):
        Publisher(Link.of(address))
    monkeypatch.chdir(tmp_path)
    Path("notes").write_text("kept")
    with pytest.raises(ValueError, match="already in use"):
        Publisher(Link.of("ipc://notes"))
    assert Path("notes").read_text() == "kept"


@pytest.mark.parametrize(
    "host, warns",
    [
        *((host, True) for host in ("*", "0.0.0.0", "[::]", "192.0.2.1", "station.invalid")),
        *((host, False) for host in ("127.0.0.1", "127.3.2.1", "[::1]", "localhost", "lo")),
    ],
)
def test_beyond_loopback_a_link_without_a_key_warns(monkeypatch, key, host, warns):
    for name in ("socket", "getaddrinfo"):  # the check opens nothing and looks nothing up
        monkeypatch.delattr(socket, name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Link.of(f"tcp://{host}:55510", key)
        assert not caught
        Link.of(f"tcp://{host}:55510")
    assert ["--control-key" in str(each.message) for each in caught] == [True] * warns


@pytest.mark.parametrize("content", [None, b"", b"password\n", b" " * 64, bytes(range(256)) * 17])
def test_an_unfit_key_is_refused_with_the_way_to_make_one(tmp_path, address, content):
    if content is not None:
        (tmp_path / "key").write_bytes(content)
    with pytest.raises(ValueError, match="openssl rand"):
        Link.of(address, tmp_path / "key")


def test_a_key_survives_a_windows_editor(tmp_path, address, key):
    (tmp_path / "copy").write_bytes(b"\xef\xbb\xbf" + key.read_bytes().replace(b"\n", b"\r\n"))
    assert Link.of(address, tmp_path / "copy") == Link.of(address, key)


@pytest.mark.parametrize("keyed", [False, True])
def test_a_key_hides_the_reports(monkeypatch, address, key, keyed):
    passed, write = bytearray(), ends.asyncio.StreamWriter.write
    monkeypatch.setattr(
        ends.asyncio.StreamWriter, "write", lambda to, data: (passed.extend(data), write(to, data))
    )
    with joined(*[Link.of(address, key if keyed else None)] * 2) as (publisher, _, heard):
        repeat_until(lambda: publisher.send(WIRE), lambda: WIRE in heard)
    assert (b"CURVE" in passed, b"timing_error" in passed) == (keyed, not keyed)


@pytest.mark.parametrize("case", ["UT lacks it", "station lacks it", "other key", "other UT key"])
def test_nothing_passes_unless_both_ends_hold_the_key(tmp_path, address, key, case):
    (tmp_path / "other").write_text("x" * 32)
    keyed, plain = Link.of(address, key), Link.of(address)
    links = {
        "UT lacks it": (keyed, plain),
        "station lacks it": (plain, keyed),
        "other key": (keyed, Link.of(address, tmp_path / "other")),
        "other UT key": (
            keyed,
            replace(keyed, keys=replace(keyed.keys, ut=KeyPair(*zmq.curve_keypair()))),
        ),
    }[case]
    with joined(*links) as (publisher, subscriber, heard):
        repeat_until(lambda: publisher.send(WIRE), lambda: "same key" in subscriber.trouble)
        assert not heard


def test_a_ut_may_start_first_and_the_base_station_may_restart(address):
    heard = []
    with closing(Subscriber(Link.of(address), heard.append)) as subscriber:
        wait_for(lambda: "refused" in subscriber.trouble)
        for word in (b"first", b"second"):
            with closing(Publisher(Link.of(address))) as publisher:
                repeat_until(lambda: publisher.send(word), lambda: word in heard)  # noqa: B023
                assert not subscriber.trouble


def test_a_burst_far_beyond_the_allowance_comes_whole_and_in_order(address):
    with joined(*[Link.of(address)] * 2) as (publisher, _, heard):
        repeat_until(lambda: publisher.send(b""), lambda: heard)
        burst = [b"%d" % index + WIRE for index in range(900)]
        for message in burst:
            publisher.send(message)
        wait_for(lambda: heard[-1] == burst[-1], 60)
    assert list(filter(None, heard)) == burst


def frame(flags, body):
    return struct.pack(">BQ", flags | 2, len(body)) + body


def greet(connection, kind):
    """ZMTP 3.0's handshake, so that a test can send what no ZeroMQ socket would."""
    connection.settimeout(60)
    connection.sendall(b"\xff" + bytes(8) + b"\x7f\x03\x00" + b"NULL".ljust(52, b"\0"))
    seen = b""
    while b"Socket-Type" not in seen:
        seen += (part := connection.recv(4096))
        assert part
    connection.sendall(frame(4, b"\x05READY\x0bSocket-Type\0\0\0\x03" + kind))


def until_closed(connection):
    seen = b""
    with suppress(ConnectionError):
        while len(seen) < 1 << 16 and (part := connection.recv(4096)):
            seen += part
    assert len(seen) < 1 << 16
    return seen


def test_heartbeats_end_a_connection_that_has_gone_silent(monkeypatch, port, address):
    monkeypatch.setattr(ends, "HEARTBEAT_INTERVAL", 0.05)
    monkeypatch.setattr(ends, "HEARTBEAT_TIMEOUT", 1.0)
    with socket.create_server(("127.0.0.1", port)) as server:
        server.settimeout(60)
        with closing(Subscriber(Link.of(address), print)), server.accept()[0] as connection:
            greet(connection, b"PUB")
            assert b"PING" in until_closed(connection)
            server.accept()[0].close()


def test_the_base_station_drops_a_ut_whose_heartbeats_stop(port, address):
    with closing(Publisher(Link.of(address))), socket.create_connection(("127.0.0.1", port)) as ut:
        greet(ut, b"SUB")
        ut.sendall(frame(4, b"\x04PING\x00\x01"))  # it promises the next within 0.1 s
        assert b"PONG" in until_closed(ut)


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


# Each gives a megabyte or so at a time.
FLOODS = {
    "one huge frame": lambda at: struct.pack(">BQ", 2, 1 << 30) * (at == 0) + bytes(1 << 20),
    "a message with no last frame": lambda _: frame(1, bytes(4000)) * 256,
    "subscriptions": lambda at: b"".join(
        frame(0, b"\x01%d %d" % (at, index) + bytes(4000)) for index in range(256)
    ),
}


def assert_cut_off(connection, flood):
    before = resident_bytes()
    with pytest.raises(ConnectionError):
        for at in range(100):
            connection.sendall(FLOODS[flood](at))
            assert resident_bytes() - before < 30e6


@pytest.mark.parametrize("flood", FLOODS)
def test_a_peer_cannot_swell_the_base_station(port, address, flood):
    with joined(*[Link.of(address)] * 2) as (publisher, _, heard):
        with socket.create_connection(("127.0.0.1", port)) as connection:
            greet(connection, b"SUB")
            assert_cut_off(connection, flood)
        repeat_until(lambda: publisher.send(WIRE), lambda: WIRE in heard)


@pytest.mark.parametrize("flood", list(FLOODS)[:2])
def test_a_peer_cannot_swell_a_ut_or_end_its_link(port, address, flood):
    heard = []
    with closing(Subscriber(Link.of(address), heard.append)):
        with socket.create_server(("127.0.0.1", port)) as server, server.accept()[0] as connection:
            greet(connection, b"PUB")
            assert_cut_off(connection, flood)
        with closing(Publisher(Link.of(address))) as publisher:
            repeat_until(lambda: publisher.send(WIRE), lambda: WIRE in heard)


def test_connections_are_limited_in_number(monkeypatch, port, address):
    monkeypatch.setattr(ends, "MAX_SUBSCRIBERS", 2)
    monkeypatch.setattr(ends, "HEARTBEAT_TIMEOUT", 60)
    with closing(Publisher(Link.of(address))), ExitStack() as stack:
        peers = [stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in "123"]
        greet(peers[0], b"SUB"), greet(peers[1], b"SUB")
        assert until_closed(peers[2]) == b""


def test_a_ut_that_has_used_up_its_allowance_on_heartbeats_rejoins(monkeypatch, address):
    monkeypatch.setattr(ends, "HEARTBEAT_INTERVAL", 0.005)
    monkeypatch.setattr("gnuradio.zakotfs.io.control_link.relay.ALLOWANCE_BYTES", 300)
    made, make = [], ends.Allowance
    monkeypatch.setattr(ends, "Allowance", lambda: made.append(None) or make())
    with joined(*[Link.of(address)] * 2) as (publisher, _, heard):
        repeat_until(lambda: publisher.send(b""), lambda: len(made) > 4)
        repeat_until(lambda: publisher.send(b"again"), lambda: b"again" in heard)


def test_a_released_ut_hears_the_sink_in_each_run(address):
    graph, sink = gr.top_block(), zakotfs.report_sink(address)
    graph.msg_connect(blocks.message_strobe(report_message(REPORT), 10), "strobe", sink, "reports")
    heard = listen(graph, zeromq.sub_msg_source(address, 100, False), "out")
    for _ in range(2):
        before = len(heard())
        with running(graph):
            wait_for(lambda: len(heard()) > before + 10, 60)  # noqa: B023
    assert read_report(heard()[-1]) == REPORT


def test_the_source_hears_a_released_base_station_and_gives_its_own_uts_reports(address):
    graph, released = gr.top_block(), zeromq.pub_msg_sink(address, 100, True)
    for report in (replace(REPORT, ut="stranger"), REPORT):
        strobe = blocks.message_strobe(report_message(report), 10)
        graph.msg_connect(strobe, "strobe", released, "in")
    heard = listen(graph, zakotfs.report_source(PLAN, "UT-1", address), "reports")
    with running(graph):
        wait_for(lambda: len(heard()) > 10, 60)
    assert set(map(read_report, heard())) == {REPORT}


def test_reports_do_not_pile_up_before_a_slow_listener(address):
    graph, source = gr.top_block(), zakotfs.report_source(PLAN, "UT-1", address)
    listener, release = gr.basic_block("listener", None, None), threading.Event()
    listener.message_port_register_in(PORT)
    listener.wait = lambda _: release.wait(60)
    listener.wait.__name__ = "wait"
    listener.set_msg_handler(PORT, listener.wait)
    graph.msg_connect(source, "reports", listener, "reports")
    with closing(Publisher(Link.of(address))) as publisher, running(graph):
        try:
            repeat_until(lambda: publisher.send(WIRE), lambda: listener.nmsgs(PORT))
            for message in [WIRE] * 900 + [b"the end"]:
                publisher.send(message)
            wait_for(lambda: source.refused, 60)
            assert listener.nmsgs(PORT) == 256
        finally:
            release.set()


def test_a_ut_survives_whatever_comes_over_the_link(address):
    graph, corrector = gr.top_block(), zakotfs.ut_corrector(PLAN, "UT-1")
    graph.connect(
        blocks.null_source(8), corrector, blocks.throttle(8, PLAN.sample_rate), blocks.null_sink(8)
    )
    source = subscribe_to_reports(graph, corrector, address)
    not_a_number = pmt.dict_add(
        report_message(REPORT), pmt.intern("time"), pmt.to_pmt(float("nan"))
    )
    garbage = [b"", b"\x08\xff\xff\xff\xff", b"\x07" * 8000, WIRE[:-3], b"\x06"]
    garbage += [pmt.serialize_str(not_a_number), b"\x07" * 200_000]
    with zmq.Context() as context, context.socket(zmq.PUB) as link, running(graph):
        link.linger = 0
        link.bind(address)
        repeat_until(lambda: list(map(link.send, garbage)), lambda: source.refused > 20)
        assert corrector.state() == "silent"
        repeat_until(lambda: link.send(WIRE), lambda: corrector.state() == "ranging")
