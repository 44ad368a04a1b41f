# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import os
import random
import struct
from collections import deque

import pytest
from gnuradio.zakotfs import FileAssembler, file_packets
from gnuradio.zakotfs.io.transfer import PACKET_BYTES, SentFile
from gnuradio.zakotfs.storage import write_text

MARKER = b"\xff\xdc\xdc\x00"


@pytest.mark.parametrize("size", [0, 1, 99, 100, 101, 5000])
def test_packets_rebuild_their_file_in_any_order(tmp_path, size):
    generator = random.Random(size)
    content = generator.randbytes(size)
    (tmp_path / "sent").write_bytes(content)
    packets = list(file_packets(tmp_path / "sent", 100, repeat=2))
    generator.shuffle(packets)
    assembler = FileAssembler(tmp_path / "got.bin")
    for packet in packets:
        assembler(packet)
    assert [file.intact for file in assembler.files] == [True]
    assert (tmp_path / "got.bin").read_bytes() == content


def test_lost_packets_leave_listed_gaps_of_zeros(tmp_path):
    (tmp_path / "sent").write_bytes(b"abcdefghi")
    packets, assembler = (
        list(file_packets(tmp_path / "sent", 2)),
        FileAssembler(tmp_path / "got.bin"),
    )
    for index in (3, 1):
        assembler(packets[index])
    (file,) = assembler.files
    assert (file.gaps, file.intact) == ([range(2), range(4, 6), range(8, 9)], False)
    assert file.path.read_bytes() == b"\0\0cd\0\0gh\0"


def test_a_second_file_or_a_stray_packet_overwrites_nothing(tmp_path):
    assembler = FileAssembler(tmp_path / "got.bin")
    for content in (b"first", b"other"):
        (tmp_path / "sent").write_bytes(content)
        assembler(next(file_packets(tmp_path / "sent")))
        assembler(b"hello")
    assert [(file.path.name, file.path.read_bytes()) for file in assembler.files] == [
        ("got.bin", b"first"),
        ("got.2.bin", b"other"),
    ]
    assert assembler.stray_packets == 2


@pytest.fixture
def note(tmp_path):
    (tmp_path / "note").write_bytes(random.Random(1).randbytes(200_000))
    return tmp_path / "note"


def send(sender, assembler, most=2000):
    """Over a perfect link that has been up for a while. Returns the number of packets sent."""
    sender.acknowledge(assembler.acknowledgement())
    count = 0
    for packet in itertools.islice(sender.until_whole(), most):
        assembler(packet)
        sender.acknowledge(assembler.acknowledgement())
        count += 1
    return count


@pytest.mark.parametrize("size, loss", [(20_000_000, 0.1), (2_000_000, 0.6)])
def test_a_large_file_crosses_a_lossy_loop_with_steady_progress(tmp_path, size, loss):
    """Time is counted in packets. At UT-1's rate, `tx` gives up after 1700 with no progress."""
    between_reports, round_trip, generator = 16, 4, random.Random(2)
    (tmp_path / "sent").write_bytes(content := generator.randbytes(size))
    sender, assembler = SentFile(tmp_path / "sent", marked=True), FileAssembler(tmp_path / "got")
    needed = size / PACKET_BYTES / (1 - loss)
    reports, least, progressed = deque([None] * round_trip), size, 0
    for now, packet in enumerate(sender.until_whole()):
        if generator.random() >= loss:
            assembler(packet)
        if now % between_reports == 0:
            reports.append(assembler.acknowledgement())
            report = reports.popleft()
            if generator.random() >= loss:
                sender.acknowledge(report)
            if sender.unacknowledged < least:
                least, progressed = sender.unacknowledged, now
        assert now - progressed < 500 and now < 1.05 * needed + 500
    assert sender.is_whole and (tmp_path / "got").read_bytes() == content


@pytest.mark.parametrize("size", [200_000, 100_003])
def test_a_file_that_changes_while_it_is_sent_ends_the_sending(tmp_path, note, size):
    sender, assembler = SentFile(note, marked=True), FileAssembler(tmp_path / "got")
    with note.open("r+b") as file:
        file.seek(100_000)
        file.write(b"changed")
        file.truncate(size)
    with pytest.raises(RuntimeError, match="note changed"):
        send(sender, assembler)
    assert not sender.is_whole and not assembler.files[0].intact


def test_a_file_with_a_wrong_byte_is_not_acknowledged_but_received_again(tmp_path, note):
    assembler = FileAssembler(tmp_path / "got")
    first, *rest = file_packets(note, marked=True)
    for packet in (first[:-1] + bytes([first[-1] ^ 1]), *rest):
        assembler(packet)
    assert not assembler.files[0].intact and assembler.acknowledgement() is None
    assert send(SentFile(note, marked=True), assembler) == 1 + len(rest)
    assert (tmp_path / "got").read_bytes() == note.read_bytes()


@pytest.mark.parametrize("sent_before", [100, 2000])
def test_a_file_that_was_moved_away_is_received_anew(tmp_path, note, sent_before):
    assembler = FileAssembler(tmp_path / "got")
    send(SentFile(note, marked=True), assembler, sent_before)
    (tmp_path / "got").rename(tmp_path / "kept")
    assert send(SentFile(note, marked=True), assembler) == 391
    assert (tmp_path / "got").read_bytes() == note.read_bytes()


@pytest.fixture
def flushed(monkeypatch):
    """The inode of each file or folder that has been flushed to the disk."""
    inodes, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: (inodes.append(os.fstat(fd).st_ino), fsync(fd)))
    return inodes


def test_a_file_is_acknowledged_only_once_it_is_on_disk(tmp_path, note, flushed):
    sender = SentFile(note, marked=True)
    assembler = FileAssembler(tmp_path / "got", defer_checks=True)
    assert send(sender, assembler, 500) == 500 and not sender.is_whole
    flushed.clear()
    assembler.check()
    sender.acknowledge(assembler.acknowledgement())
    assert sender.is_whole and flushed == [(tmp_path / "got").stat().st_ino]


def test_a_result_and_then_its_name_are_flushed(tmp_path, flushed):
    write_text(tmp_path / "result", "text")
    assert flushed == [(tmp_path / "result").stat().st_ino, tmp_path.stat().st_ino]


@pytest.mark.parametrize("size, files", [(2**32 - 1, 2), (2, 256)])
def test_a_sender_cannot_create_files_without_bound(tmp_path, size, files):
    assembler = FileAssembler(tmp_path / "got.bin")
    with pytest.warns(UserWarning, match="a further file is refused"):
        for crc in range(300):
            assembler(MARKER + struct.pack(">III", 0, size, crc) + b"x")
    assert (len(list(tmp_path.iterdir())), assembler.refused_packets) == (files, 300 - files)
