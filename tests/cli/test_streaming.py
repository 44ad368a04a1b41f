# SPDX-License-Identifier: GPL-3.0-or-later
"""`tx --send UT=-` and `rx --out -`."""

import io
import itertools
import os
import select
import socket
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.io import byte_stream
from gnuradio.zakotfs.io.byte_stream import STREAM_MARKER, SentStream

from support import command, command_line

CONTENT = np.random.default_rng(0).bytes(20000)


@pytest.fixture
def source(tmp_path):
    (tmp_path / "sent").write_bytes(CONTENT)
    with (tmp_path / "sent").open("rb") as file:
        yield file


def assembler_for(output):
    return zakotfs.FileAssembler("unused", open_stream=lambda _: output)


def test_the_packets_are_as_the_format_says(source):
    first, second, *rest = SentStream(source.fileno(), 15000).packets()
    name = first[4:8]
    assert first == b"\xff\xdc\xdc\x01" + name + bytes(7) + CONTENT[:15000]
    assert second == b"\xff\xdc\xdc\x01" + name + b"\0\0\0\1\0\0\0" + CONTENT[15000:]
    assert rest == [b"\xff\xdc\xdc\x01" + name + b"\0\0\0\2\0\0\1"] * 3


def test_a_lost_packet_is_left_out_and_counted_and_a_copy_fills_it(source):
    assembler = assembler_for(output := io.BytesIO())
    for place, packet in enumerate(SentStream(source.fileno(), 1000, repeat=2).packets()):
        if place not in (2, 6, 7):
            assembler(packet)
    assert output.getvalue() == CONTENT[:3000] + CONTENT[4000:]
    assert [(each.lost, each.has_ended) for each in assembler.streams] == [(1, True)]


def test_an_acknowledged_stream_arrives_whole_and_in_order(source, monkeypatch):
    monkeypatch.setattr(byte_stream, "_BETWEEN_REPEATS", 0.0)
    stream, generator = SentStream(source.fileno(), 10, acknowledged=True), np.random.default_rng(1)
    assembler = assembler_for(output := io.BytesIO())
    for count, packet in enumerate(itertools.islice(stream.packets(), 20000)):
        if packet and generator.random() > 0.3:
            assembler(packet)
        if count % 20 == 0:
            stream.acknowledge(assembler.acknowledgement())
    assert stream.is_whole and output.getvalue() == CONTENT and assembler.streams[0].is_complete


def test_damaged_stream_packets_raise_nothing():
    generator, assembler = np.random.default_rng(2), assembler_for(io.BytesIO())
    for _ in range(3000):
        header = generator.choice([0, 0, 0, 0, 1, 255], 7).astype(np.uint8).tobytes()
        assembler((STREAM_MARKER + bytes(4) + header + b"data")[: generator.integers(4, 20)])
        assembler.acknowledgement()
    assert len(assembler.streams) == 1 and assembler.stray_packets


def test_a_line_comes_out_before_the_next_goes_in():
    plan = ["--plan", "four_ut_coded", "--format", "cf32"]
    with ExitStack() as stack:

        def start(*words, stdin):
            process = subprocess.Popen(command_line(*words), stdin=stdin, stdout=subprocess.PIPE)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        sender = start("tx", *plan, "--send", "UT-2=-", "--out", "-", stdin=subprocess.PIPE)
        receiver = start("rx", "-", *plan, "--ut", "UT-2", "--out", "-", stdin=sender.stdout)
        for line in (b"one\n", b"two\n"):
            os.write(sender.stdin.fileno(), line)
            assert select.select([receiver.stdout], [], [], 120)[0]
            assert os.read(receiver.stdout.fileno(), 100) == line
        sender.stdin.close()
        assert (sender.wait(120), receiver.wait(120), receiver.stdout.read()) == (0, 0, b"")


def test_a_stream_and_a_file_share_a_recording(tmp_path, source, monkeypatch, capfdbinary):
    monkeypatch.setattr("sys.stdin", source)
    (tmp_path / "note").write_bytes(b"a note")
    air = str(tmp_path / "air.sigmf-meta")
    assert main(["tx", "--send", "UT-2=-", f"UT-1={tmp_path / 'note'}", "--out", air]) == 0
    assert main(["rx", air, "--ut", "UT-2", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "UT-2.bin").read_bytes() == CONTENT
    assert b"20000 streamed" in capfdbinary.readouterr().out
    assert main(["rx", air, "--duration", "0.2", "--out", str(tmp_path / "part")]) == 1
    assert b"had not ended" in capfdbinary.readouterr().err
    assert main(["tx", "--send", "UT-1=-", "UT-2=-", "--out", air]) == 2
    monkeypatch.setattr("sys.stdin", None)
    assert main(["tx", "--send", "UT-1=-", "--out", air]) == 2


@pytest.mark.slow
def test_a_stream_crosses_the_closed_loop_whole(tmp_path, source):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    words = ["--control", address, "--send", "UT-2=-", "--snr-db", 14, "--out", tmp_path / "got"]
    done = command("testbed", *words, "--packet-bytes", 200, stdin=source)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "got" / "UT-2.bin").read_bytes() == CONTENT
